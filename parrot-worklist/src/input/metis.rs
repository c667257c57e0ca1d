//! METIS files: a header `NODES EDGES [FORMAT [WEIGHTS]]`, then a line for each node, counting from 1.
//!
//! The format's three digits say whether a line starts with the node's size, whether its weights
//! come next, and whether each neighbour is followed by the edge's weight. Each edge is listed at
//! both ends, and a blank line is a node without neighbours.

use std::cmp::Ordering;

use super::declared::Declared;
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError};

/// An edge as one of its ends lists it: the lower node, the higher, and the bits of the weight.
type Listing = (u32, u32, u64);

struct Header<'a> {
    line: Line<'a>,
    nodes: u64,
    edges: u64,
    has_sizes: bool,
    weights_per_node: usize,
    has_edge_weights: bool,
}

impl<'a> Header<'a> {
    fn of(text: &'a str) -> Result<Self, ParseError> {
        let missing = || ParseError::new(1, "found no header; add a line \"NODES EDGES\"");
        let line = text::lines(text).find(|line| line.starts_as_data());
        let fields = line.ok_or_else(missing)?.fields();
        let optional = |column, what| {
            fields
                .get(column)
                .map_or(Ok(0), |_| fields.whole(column, what))
        };
        let format = optional(2, "the format")?;
        let weights = optional(3, "the number of weights for a node")?;
        let digits = [format / 100, format / 10 % 10, format % 10];
        if fields.count > 4
            || digits.iter().any(|&digit| digit > 1)
            || weights > 0 && digits[1] == 0
        {
            return Err(fields.line.error(
                "this is no METIS header; write NODES EDGES, then perhaps a format of three digits \
                 0 or 1, then the number of weights for a node if the middle digit is 1",
            ));
        }
        Ok(Self {
            line: fields.line,
            nodes: fields.whole(0, "the number of nodes")?,
            edges: fields.whole(1, "the number of edges")?,
            has_sizes: digits[0] == 1,
            weights_per_node: weights.max(digits[1]).min(text.len() as u64) as usize,
            has_edge_weights: digits[2] == 1,
        })
    }

    /// The lines that may stand for nodes, blank ones included.
    fn lines(&self, text: &'a str) -> impl Iterator<Item = Line<'a>> + Clone + use<'a> {
        let is_comment = |line: &Line<'_>| line.content.is_empty() && !line.raw.is_empty();
        (text::lines(text).skip(self.line.number)).filter(move |line| !is_comment(line))
    }
}

fn is_filled(line: &Line<'_>) -> bool {
    line.words().next().is_some()
}

/// Whether a file that does not parse is still more like METIS than like an edge list: it has a line
/// for each node, or hardly any of its first neighbours lie beyond the declared nodes.
pub(super) fn resembles(text: &str) -> bool {
    let Ok(header) = Header::of(text) else {
        return false;
    };
    let skipped = usize::from(header.has_sizes) + header.weights_per_node;
    let (mut rows, mut strays, mut ragged) = (0, 0, false);
    let width = header.line.words().count();
    for line in header.lines(text).filter(is_filled) {
        let neighbours = line.words().skip(skipped);
        let mut neighbours = neighbours
            .step_by(1 + usize::from(header.has_edge_weights))
            .take(2);
        let is_node = |word: &str| word.parse().is_ok_and(|label: u64| label <= header.nodes);
        strays += u64::from(!neighbours.all(is_node));
        ragged |= line.words().count() != width;
        rows += 1;
    }
    header.nodes > 1 && ragged && (rows == header.nodes || strays * 100 < rows)
}

pub(super) fn parse(text: &str) -> Result<GraphFile, ParseError> {
    let header = Header::of(text)?;
    let Header {
        line, nodes, edges, ..
    } = header;
    let mut declared = Declared::new(GraphFormat::Metis, text, line, [nodes, edges])?;
    declared.file.symmetric = true;
    declared.file.weights_per_node = header.weights_per_node;

    let mut filled = header.lines(text).filter(is_filled);
    let filled_count = filled.by_ref().take(nodes as usize).count() as u64;
    if let Some(extra) = filled.next() {
        return Err(extra.error(format!(
            "there are more lines than the {nodes} nodes that the header declares; correct it"
        )));
    }
    // If every node has a filled line, blank ones are only spacing.
    let mut lines = (header.lines(text)).filter(|line| filled_count < nodes || is_filled(line));
    let mut reader = Reader {
        header: &header,
        declared,
        line_numbers: Vec::new(),
        upward: Vec::new(),
        downward: Vec::new(),
        loops: 0,
    };
    for line in lines.by_ref().take(nodes as usize) {
        reader.read_node(line)?;
    }
    if let Some(extra) = lines.find(is_filled) {
        return Err(extra.error(format!(
            "this line comes after those of all {nodes} nodes; remove any blank line that is not a \
             node without neighbours"
        )));
    }
    reader.finish()
}

struct Reader<'a> {
    header: &'a Header<'a>,
    declared: Declared<'a>,
    /// Of each node so far.
    line_numbers: Vec<usize>,
    /// The edges as their lower ends list them.
    upward: Vec<Listing>,
    downward: Vec<Listing>,
    loops: u64,
}

impl Reader<'_> {
    fn read_node(&mut self, line: Line<'_>) -> Result<(), ParseError> {
        let node = self.line_numbers.len() as u32;
        self.line_numbers.push(line.number);
        let missing = |what: &str| {
            line.error(format!(
                "{what} is missing; add it, or correct the header's format"
            ))
        };
        let mut words = line.words();
        let mut leading = |what| line.whole(words.next().ok_or_else(|| missing(what))?, what);
        if self.header.has_sizes {
            leading("the node's size")?;
        }
        for _ in 0..self.header.weights_per_node {
            let weight = leading("the node's weight")?;
            self.declared.file.node_weights.push(weight);
        }
        while let Some(word) = words.next() {
            let label = line.whole(word, "a neighbour")?;
            let neighbour = self.declared.node_called(line, label, "a neighbour")?;
            let mut weight = 0.0;
            if self.header.has_edge_weights {
                let word = words
                    .next()
                    .ok_or_else(|| missing("the last edge's weight"))?;
                weight = line.real(word, "an edge's weight")?;
                if node <= neighbour {
                    self.declared.file.weights.record(line, word);
                }
            }
            if node <= neighbour {
                self.declared.file.edges.push((node, neighbour));
            }
            match node.cmp(&neighbour) {
                Ordering::Less => self.upward.push((node, neighbour, weight.to_bits())),
                Ordering::Equal => self.loops += 1,
                Ordering::Greater => self.downward.push((neighbour, node, weight.to_bits())),
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<GraphFile, ParseError> {
        let Header {
            line, nodes, edges, ..
        } = *self.header;
        let (listed, pairs) = (self.line_numbers.len() as u64, self.upward.len() as u64);
        let one_sided = self.first_one_sided();
        // Editors drop the blank lines of the last nodes, and the edges show when that is all.
        let only_blanks_lost =
            one_sided.is_none() && pairs > 0 && self.declared.file.node_weights.is_empty();
        if listed < nodes && !only_blanks_lost {
            return Err(line.error(format!(
                "the header declares {nodes} nodes and the file has lines for {listed}; check \
                 that the file is complete, or correct the header"
            )));
        }
        if let Some([from, to]) = one_sided {
            let weight = if self.header.has_edge_weights {
                " with the same weight"
            } else {
                ""
            };
            let message = format!(
                "node {} lists node {}, which does not list it back{weight}; give each edge at \
                 both of its ends",
                from + 1,
                to + 1
            );
            return Err(ParseError::new(self.line_numbers[from as usize], message));
        }
        // METIS has no self-loops, and writers that allow them count each as one edge or as half.
        if edges == pairs + self.loops / 2 {
            return Ok(self.declared.file);
        }
        self.declared.finish()
    }

    /// A node, and a neighbour of it that does not list it back.
    fn first_one_sided(&mut self) -> Option<[u32; 2]> {
        self.upward.sort_unstable();
        self.downward.sort_unstable();
        let pairs = self.upward.iter().zip(&self.downward);
        let same = pairs.take_while(|(up, down)| up == down).count();
        match (self.upward.get(same), self.downward.get(same)) {
            (Some(up), down) if down.is_none_or(|down| up < down) => Some([up.0, up.1]),
            (_, down) => down.map(|down| [down.1, down.0]),
        }
    }
}
