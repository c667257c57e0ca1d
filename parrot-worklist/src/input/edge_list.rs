//! Edge lists: two node labels on each line, then optionally a weight and columns that are ignored.

use super::graph_file::{Capacities, MAX_COUNT};
use super::table::Table;
use super::{GraphFile, ParseError, text};

/// What headings call the two ends of an edge.
const ENDS: [[&str; 2]; 13] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["origin", "destination"],
    ["orig", "dest"],
    ["start", "end"],
    ["tail", "head"],
    ["u", "v"],
    ["i", "j"],
    ["node1", "node2"],
    ["fromnode", "tonode"],
    ["fromnodeid", "tonodeid"],
    ["sourceid", "targetid"],
];
const WEIGHT: &[&str] = &["capacity", "weight"];

pub(super) fn parse(text: &str) -> Result<GraphFile, ParseError> {
    let mut labelled = Vec::new();
    let table = Table::new(text, [&ENDS.map(|[from, _]| from), &ENDS.map(|[_, to]| to)]);
    let [from, to] = table.required;
    let (weight, mut capacities) = match table.column(WEIGHT) {
        Some(column) => (column, Capacities::Given(Vec::new())),
        None => (from.max(to) + 1, Capacities::Unknown),
    };
    for row in table.rows() {
        let node = |column, what| {
            row.whole(column, what)
                .map_err(|error| table.explain(error))
        };
        labelled.push([node(from, "the first node")?, node(to, "the second node")?]);
        capacities.record(&row, weight);
    }
    if labelled.is_empty() {
        let first = text::filled_lines_after(text, 0)
            .next()
            .map_or(1, |line| line.number);
        let message = "found no edges; give two node numbers on each line, or a DIMACS file with \
                       its \"p\" line, or a Matrix Market file with its banner";
        return Err(ParseError::new(first, message));
    }

    // Labels may be sparse and huge, so nodes are numbered by rank.
    let mut labels = labelled.as_flattened().to_vec();
    labels.sort_unstable();
    labels.dedup();
    labels.shrink_to_fit();
    if labels.len().max(labelled.len()) as u64 > MAX_COUNT {
        let message = format!("the graph has more than {MAX_COUNT} nodes or edges; split it");
        return Err(ParseError::new(1, message));
    }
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
    let unlabelled = GraphFile::without_edges(labels.len() as u32);
    Ok(GraphFile {
        labels: Some(labels),
        edges,
        capacities,
        ..unlabelled
    })
}
