//! What the command lines of `bfs` and `sssp` have in common.

use std::fmt::Display;
use std::io::Write;

use crate::cli::{self, Outcome};
use crate::graph_input::{GraphInput, GraphOptions};

#[derive(clap::Args)]
#[group(skip)]
pub struct SearchOptions {
    #[command(flatten)]
    pub graph: GraphOptions,
    /// The node to start from [default: the lowest]
    #[arg(long, value_name = "NODE")]
    source: Option<String>,
    /// Follow edges only from their first node to their second, unless the format is symmetric
    #[arg(long)]
    pub directed: bool,
}

impl SearchOptions {
    /// `None` if the graph has no nodes.
    pub fn source(&self, input: &GraphInput) -> Outcome<Option<u32>> {
        let source = input.node("--source", self.source.as_deref(), 0)?;
        Ok((input.node_count() > 0).then_some(source))
    }
}

/// Prints each node with its distance and its parent, if it was reached.
pub fn print_tree(
    input: &GraphInput,
    tree: impl Iterator<Item = Option<(impl Display, u32)>>,
) -> Outcome {
    cli::print(|out| {
        (0..)
            .zip(tree)
            .try_for_each(|(node, reached)| match reached {
                None => writeln!(out, "{} - -", input.label(node)),
                Some((distance, parent)) => {
                    writeln!(
                        out,
                        "{} {distance} {}",
                        input.label(node),
                        input.label(parent)
                    )
                }
            })
    })
}
