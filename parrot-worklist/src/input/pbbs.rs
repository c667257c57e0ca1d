//! Adjacency graphs of the Problem Based Benchmark Suite. After the banner come the numbers of nodes
//! and of edges, where each node's edges start, each edge's target, and perhaps each edge's weight.
//! Any white space separates them, and nodes count from 0.

use super::declared::Declared;
use super::error::quoted;
use super::graph_file::Labels;
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError};

const PLAIN: &str = "AdjacencyGraph";
const WEIGHTED: &str = "WeightedAdjacencyGraph";

fn starts_with(line: Line<'_>, banner: &str) -> bool {
    let first = line.words().next();
    first.is_some_and(|word| word.eq_ignore_ascii_case(banner))
}

pub(super) fn is_banner(line: Line<'_>) -> bool {
    starts_with(line, PLAIN) || starts_with(line, WEIGHTED)
}

pub(super) fn parse(text: &str, banner: Line<'_>) -> Result<GraphFile, ParseError> {
    let lines = text::filled_lines_after(text, banner.number - 1);
    let mut words = lines
        .flat_map(|line| line.words().map(move |word| (line, word)))
        .skip(1);
    let mut latest = banner;
    let mut next = |what: &str| {
        let word = words.next().inspect(|&(line, _)| latest = line);
        word.ok_or_else(|| {
            latest.error(format!(
                "the file ends before {what}; check that it is complete"
            ))
        })
    };
    let mut next_whole = |what: &str| {
        let (line, word) = next(what)?;
        Ok::<_, ParseError>((line, line.whole(word, what)?))
    };

    let (header, nodes) = next_whole("the number of nodes")?;
    let (_, edges) = next_whole("the number of edges")?;
    let mut declared = Declared::new(GraphFormat::Pbbs, text, header, [nodes, edges])?;
    declared.file.labels = Labels::From(0);

    let mut starts = Vec::new();
    for _ in 0..nodes {
        let (line, start) = next_whole("a node's offset")?;
        let allowed = starts.last().map_or(0..=0, |&previous| previous..=edges);
        if !allowed.contains(&start) {
            return Err(line.error(format!(
                "a node's offset is {start}; offsets start at 0, never fall, and stay within the \
                 {edges} edges"
            )));
        }
        starts.push(start);
    }
    let ends = starts.iter().skip(1).chain([&edges]);
    for (from, (&start, &end)) in (0..).zip(starts.iter().zip(ends)) {
        for _ in start..end {
            let (line, label) = next_whole("an edge's target")?;
            let to = declared.node_called(line, label, "an edge's target")?;
            declared.file.edges.push((from, to));
        }
    }
    if starts_with(banner, WEIGHTED) {
        for _ in 0..edges {
            let (line, word) = next("an edge's weight")?;
            line.real(word, "an edge's weight")?;
            declared.file.weights.record(line, word);
        }
    }
    match words.next() {
        None => declared.finish(),
        Some((line, word)) => Err(line.error(format!(
            "{} follows the last of {edges} edges; correct the header, or start a file that has \
             weights with {WEIGHTED}",
            quoted(word)
        ))),
    }
}
