//! A graph from a file or a generator, with the names that the user knows its nodes by.
#![allow(dead_code, reason = "each example uses some of it")]

use std::fmt::{self, Display};

use parrot_worklist::Graph;
use parrot_worklist::input::{GraphFile, GraphFormat, ParseError, parse_graph, parse_graph_as};

use crate::cli::{Common, Outcome};
use crate::random_graph::{self, WeightedEdge};

/// The command line of an example that takes a graph.
#[derive(clap::Args)]
#[group(skip)]
pub struct GraphOptions {
    #[command(flatten)]
    pub common: Common,
    /// edge-list, named-edge-list, counted-edge-list, dimacs, matrix-market, metis or pbbs
    /// [default: told from the content]
    #[arg(long, conflicts_with = "generate")]
    format: Option<GraphFormat>,
}

impl GraphOptions {
    /// Takes what an example needs from the file, or generates it from a size and a seed.
    pub fn load<T>(
        &self,
        take: impl FnOnce(&GraphFile) -> Result<T, ParseError>,
        generate: impl FnOnce(u32, u64) -> T,
    ) -> Outcome<(GraphInput, T)> {
        let parse = |bytes: &[u8]| {
            let file = match self.format {
                Some(format) => parse_graph_as(bytes, format)?,
                None => parse_graph(bytes)?,
            };
            let taken = take(&file)?;
            Ok((GraphInput::File(Box::new(file)), taken))
        };
        self.common.load(parse, |node_count, seed| {
            (
                GraphInput::Generated { node_count },
                generate(node_count, seed),
            )
        })
    }

    /// The graph has both directions of each edge, unless it is `directed` and the format allows.
    pub fn load_graph(&self, directed: bool) -> Outcome<(GraphInput, Graph)> {
        let build = |symmetric: bool| {
            if directed && !symmetric {
                Graph::directed
            } else {
                Graph::undirected
            }
        };
        self.load(
            |file| Ok(build(file.is_symmetric())(file.node_count(), file.edges())),
            |node_count, seed| build(false)(node_count, &random_graph::edges(node_count, seed)),
        )
    }

    pub fn load_weighted_edges(&self) -> Outcome<(GraphInput, Vec<WeightedEdge>)> {
        self.load(GraphFile::weighted_edges, random_graph::weighted_edges)
    }
}

pub enum GraphInput {
    File(Box<GraphFile>),
    Generated { node_count: u32 },
}

impl GraphInput {
    pub fn node_count(&self) -> u32 {
        match self {
            Self::File(file) => file.node_count(),
            Self::Generated { node_count } => *node_count,
        }
    }

    pub fn is_symmetric(&self) -> bool {
        matches!(self, Self::File(file) if file.is_symmetric())
    }

    /// A name that is more than one field is put in quotes, so that the output can be read back.
    pub fn label(&self, node: u32) -> impl Display {
        fmt::from_fn(move |out| match self {
            Self::File(file) if file.format() == GraphFormat::NamedEdgeList => {
                let name = file.name(node);
                match name.contains(|c: char| c.is_whitespace() || ",;".contains(c)) {
                    true => write!(out, "\"{name}\""),
                    false => name.fmt(out),
                }
            }
            Self::File(file) => file.label(node).fmt(out),
            Self::Generated { .. } => node.fmt(out),
        })
    }

    /// The node that the user named with `flag`, or else `default`.
    pub fn node(&self, flag: &str, name: Option<&str>, default: u32) -> Outcome<u32> {
        let Some(name) = name else {
            return Ok(default);
        };
        let count = self.node_count();
        let node = match self {
            Self::File(file) => file.node_named(name),
            Self::Generated { .. } => name.parse().ok().filter(|&node| node < count),
        };
        node.ok_or_else(|| match count.checked_sub(1) {
            Some(last) => format!(
                "{flag} {name} is not a node; the graph's {count} nodes lie between {} and {}",
                self.label(0),
                self.label(last)
            ),
            None => format!("{flag} {name} is not a node; the graph has none"),
        })
    }
}
