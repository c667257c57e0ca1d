//! Edge lists: two node labels on each line, then optionally a weight and columns that are ignored.

use super::fields::{Fields, KEPT_FIELDS, separator_of};
use super::graph_file::{Labels, checked_count};
use super::heading::Heading;
use super::table::Table;
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError};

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

/// What the line just above the first `row` says, when the table did not take it for its heading.
enum Above {
    Nothing,
    Heading(Heading, [usize; 2]),
    Unclear(usize),
}

fn read_line_above(text: &str, row: &Fields<'_>) -> Above {
    let above = text::lines(text).take(row.line.number - 1);
    let Some(line) = above.filter(|line| !line.raw.is_empty()).last() else {
        return Above::Nothing;
    };
    // NumPy and SNAP write the heading as a comment, which may also be prose.
    let (is_comment, content) = (
        line.content.is_empty(),
        line.raw.trim_start_matches(['#', '%', '/']),
    );
    let fields = Line { content, ..line }.fields();
    let heading = Heading::new(&fields);
    let is_separated =
        !is_comment && separator_of(content).is_some() && separator_of(row.line.content).is_some();
    let misplaces_ends =
        find_ends(&fields).is_some_and(|ends| ends != [0, 1]) || heading.starts_with_edge_ids();
    if is_separated && misplaces_ends
        || fields.count == row.count && heading.is_unclear() && heading.named_ends().is_none()
    {
        return Above::Unclear(line.number);
    }
    let named = heading
        .named_ends()
        .filter(|&ends| heading.is_all_known(ends));
    let names_weight = heading.weight().is_some_and(|column| column > 1);
    let by_weight = names_weight && (!is_comment || heading.is_all_known([0, 1]));
    match named.or((is_separated || by_weight).then_some([0, 1])) {
        Some(ends) if fields.count == row.count => Above::Heading(heading, ends),
        _ => Above::Nothing,
    }
}

pub(super) fn parse(text: &str) -> Result<Reading, ParseError> {
    let table = Table::new(text, find_ends);
    let Some(first) = table.rows().next() else {
        let line = text::filled_lines_after(text, 0)
            .next()
            .map_or(1, |line| line.number);
        let message = "found no edges; give two nodes on each line, or a DIMACS, Matrix Market, \
                       METIS or PBBS file with its header";
        return Err(ParseError::new(line, message));
    };
    let above = match &table.heading {
        Some(fields) => Above::Heading(Heading::new(fields), table.required),
        None => read_line_above(text, &first),
    };
    let ([from, to], (columns, mut weights)) = match &above {
        Above::Heading(heading, ends) => (*ends, heading.weights(*ends, &first)),
        _ => ([0, 1], ([Some(2); 2], Default::default())),
    };

    let (mut labelled, mut widths, mut only_whole_numbers) = (Vec::new(), 0, true);
    for row in table.rows() {
        let node = |column, what| {
            row.whole(column, what).map_err(|error| {
                match row.get(column).is_some_and(text::is_name) {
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
        unclear_heading: match above {
            Above::Unclear(line) => Some(line),
            _ => None,
        },
        widths,
        only_whole_numbers,
    })
}
