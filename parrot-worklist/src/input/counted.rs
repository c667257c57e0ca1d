//! Edge lists after a line `NODES EDGES`, or `NODES NODES EDGES` as in a Matrix Market file that has
//! lost its banner. Nodes count from 1, or from 0 if there is a node 0.

use super::declared::Declared;
use super::fields::Fields;
use super::graph_file::Labels;
use super::{GraphFile, GraphFormat, ParseError, text};

pub(super) fn parse(text: &str) -> Result<GraphFile, ParseError> {
    let mut lines = text::filled_lines_after(text, 0).skip_while(|line| !line.starts_as_data());
    let header = lines.next().map(|line| line.fields());
    let is_header = |fields: &Fields<'_>| {
        fields.count == 2 || fields.count == 3 && fields.get(0) == fields.get(1)
    };
    let Some(header) = header.filter(is_header) else {
        let message = "found no header; start the file with a line \"NODES EDGES\"";
        return Err(ParseError::new(1, message));
    };
    let nodes = header.whole(0, "the number of nodes")?;
    let edges = header.whole(header.count - 1, "the number of edges")?;
    let format = GraphFormat::CountedEdgeList;
    let mut declared = Declared::new(format, text, header.line, [nodes, edges])?;
    let mut declared_rows = lines.clone().take(edges as usize);
    if declared_rows.any(|line| line.words().take(2).any(|label| label == "0")) {
        declared.file.labels = Labels::From(0);
    }
    for line in lines {
        declared.push_edge(&line.fields(), 0)?;
    }
    declared.finish()
}
