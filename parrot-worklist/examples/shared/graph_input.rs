//! A graph from a file or a generator, with the names that the user knows its nodes by.

use parrot_worklist::Graph;
use parrot_worklist::input::{GraphFile, parse_graph};

use crate::cli::{Common, Outcome};
use crate::random_graph;

pub enum GraphInput {
    File(GraphFile),
    Generated { node_count: u32 },
}

impl GraphInput {
    /// The graph has both directions of each edge, unless it is `directed` and the format allows.
    #[allow(dead_code, reason = "maxflow loads capacities too")]
    pub fn load(common: &Common, directed: bool) -> Outcome<(Self, Graph)> {
        let build = |symmetric: bool| {
            if directed && !symmetric {
                Graph::directed
            } else {
                Graph::undirected
            }
        };
        let parse = |bytes: &[u8]| {
            let file = parse_graph(bytes)?;
            let graph = build(file.is_symmetric())(file.node_count(), file.edges());
            Ok((Self::File(file), graph))
        };
        common.load(parse, |node_count, seed| {
            let graph = build(false)(node_count, &random_graph::edges(node_count, seed));
            (Self::Generated { node_count }, graph)
        })
    }

    fn node_count(&self) -> u32 {
        match self {
            Self::File(file) => file.node_count(),
            Self::Generated { node_count } => *node_count,
        }
    }

    pub fn label(&self, node: u32) -> u64 {
        match self {
            Self::File(file) => file.label(node),
            Self::Generated { .. } => node.into(),
        }
    }

    /// The node that the user named with `flag`.
    #[allow(dead_code, reason = "mis has no such flag")]
    pub fn node(&self, flag: &str, label: u64) -> Outcome<u32> {
        let count = self.node_count();
        let node = match self {
            Self::File(file) => file.node(label),
            Self::Generated { .. } => u32::try_from(label).ok().filter(|&node| node < count),
        };
        node.ok_or_else(|| match count.checked_sub(1) {
            Some(last) => format!(
                "{flag} {label} is not a node; the graph's {count} nodes lie between {} and {}",
                self.label(0),
                self.label(last)
            ),
            None => format!("{flag} {label} is not a node; the graph has none"),
        })
    }
}
