//! Edge lists: two node labels on each line, then optionally a weight and columns that are ignored.

use super::graph_file::{Capacities, MAX_COUNT};
use super::{GraphFile, ParseError, text};

pub(super) fn parse(text: &str) -> Result<GraphFile, ParseError> {
    let mut labelled = Vec::new();
    let mut capacities = Capacities::Unknown;
    for line in text::filled_lines_after(text, 0).skip_while(|line| !line.starts_with_number()) {
        let fields = line.fields()?;
        labelled.push([
            fields.whole(0, "the first node")?,
            fields.whole(1, "the second node")?,
        ]);
        capacities.record(&fields, 2);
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
