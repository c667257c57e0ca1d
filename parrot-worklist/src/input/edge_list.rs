//! Edge lists: two node labels on each line, then optionally a weight and columns that are ignored.

use super::fields::{Fields, KEPT_FIELDS, separator_of};
use super::graph_file::{Labels, checked_count};
use super::heading::Heading;
use super::table::Table;
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError, named};

/// A file read as an edge list, with what shows whether it is one.
pub(super) struct Reading {
    pub file: GraphFile,
    pub first_line: usize,
    pub has_heading: bool,
    /// The line of a heading that leaves the columns in doubt.
    pub unclear_heading: Option<usize>,
    /// A bit for each number of fields that some row has.
    pub widths: u64,
    pub only_whole_numbers: bool,
}

fn find_ends(fields: &Fields<'_>) -> Option<[usize; 2]> {
    let heading = Heading::new(fields);
    // Between spaces, plain words are more likely a title.
    let content = fields.line.content;
    let is_heading = separator_of(content).is_some() || content.contains(['\t', '_']);
    let guessed = || heading.remaining_ends().filter(|_| is_heading);
    heading.named_ends().or_else(guessed)
}

/// The line just above `row`, without any comment sign, if it has as many fields.
fn line_above<'a>(text: &'a str, row: &Fields<'_>) -> Option<Fields<'a>> {
    let above = text::lines(text).take(row.line.number - 1);
    let line = above.filter(|line| !line.raw.is_empty()).last()?;
    let content = line.raw.trim_start_matches(['#', '%', '/']);
    Some(Line { content, ..line }.fields()).filter(|fields| fields.count == row.count)
}

pub(super) fn parse(text: &str) -> Result<Reading, ParseError> {
    let table = Table::new(text, find_ends);
    let first = table.rows().next();
    let mut headed = (table.heading.as_ref()).map(|fields| (Heading::new(fields), table.required));
    let mut unclear_heading = None;
    if headed.is_none()
        && let Some(above) = first.as_ref().and_then(|row| line_above(text, row))
    {
        // NumPy and SNAP write the heading as a comment, which may also be prose.
        let heading = Heading::new(&above);
        let ends = heading
            .named_ends()
            .filter(|&ends| heading.is_all_known(ends));
        unclear_heading = (ends.is_none() && heading.is_unclear()).then_some(above.line.number);
        let names_weight = heading.is_all_known([0, 1]) && above.count > 2;
        headed = ends
            .or(names_weight.then_some([0, 1]))
            .map(|ends| (heading, ends));
    }
    let [from, to] = headed.as_ref().map_or([0, 1], |&(_, ends)| ends);
    let (columns, mut weights) = match &headed {
        Some((heading, ends)) => heading.weights(*ends),
        None => ([Some(2); 2], Default::default()),
    };

    let (mut labelled, mut widths, mut only_whole_numbers) = (Vec::new(), 0, true);
    for row in table.rows() {
        let node = |column, what| {
            row.whole(column, what).map_err(|error| {
                match row.get(column).is_some_and(named::is_name) {
                    true => table
                        .explain(error)
                        .or_format("it is a name", GraphFormat::NamedEdgeList),
                    false => table.explain(error),
                }
            })
        };
        labelled.push([node(from, "the first node")?, node(to, "the second node")?]);
        weights.record_columns(&row, columns);
        widths |= 1 << row.count.min(63);
        let is_whole = |field: &str| field.bytes().all(|byte| byte.is_ascii_digit());
        only_whole_numbers &=
            (2..row.count.min(KEPT_FIELDS)).all(|at| row.get(at).is_some_and(is_whole));
    }
    let Some(first) = first else {
        let line = text::filled_lines_after(text, 0)
            .next()
            .map_or(1, |line| line.number);
        let message = "found no edges; give two nodes on each line, or a DIMACS, Matrix Market, \
                       METIS or PBBS file with its header";
        return Err(ParseError::new(line, message));
    };

    // Labels may be sparse and huge, so nodes are numbered by rank.
    let mut labels = labelled.as_flattened().to_vec();
    labels.sort_unstable();
    labels.dedup();
    labels.shrink_to_fit();
    checked_count(labelled.len())?;
    let node_count = checked_count(labels.len())?;
    let lowest = labels[0];
    let gapless = labels[labels.len() - 1] - lowest == labels.len() as u64 - 1;
    let rank = |label: u64| match gapless {
        true => (label - lowest) as u32,
        false => labels.partition_point(|&other| other < label) as u32,
    };
    let edges = labelled
        .iter()
        .map(|&[from, to]| (rank(from), rank(to)))
        .collect();
    let file = GraphFile {
        edges,
        weights,
        ..GraphFile::without_edges(GraphFormat::EdgeList, node_count, Labels::Numbers(labels))
    };
    Ok(Reading {
        file,
        first_line: first.line.number,
        has_heading: table.heading.is_some(),
        unclear_heading,
        widths,
        only_whole_numbers,
    })
}
