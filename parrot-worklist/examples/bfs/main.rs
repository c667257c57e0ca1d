//! Breadth-first search with parents.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
#[path = "../shared/random_graph.rs"]
mod random_graph;
mod search;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use graph_input::GraphInput;
use search::{UNREACHED, Visit};

/// Searches a graph breadth first, and prints "NODE DISTANCE PARENT" for each node.
///
/// The source is its own parent, and a node out of reach has "-" for both. The input is an edge
/// list, a DIMACS file or a Matrix Market file.
#[derive(Parser)]
#[command(name = "bfs")]
struct Arguments {
    #[command(flatten)]
    common: cli::Common,
    /// The node to start from [default: the lowest]
    #[arg(long, value_name = "NODE")]
    source: Option<u64>,
    /// Follow edges only from their first node to their second, unless the format is symmetric
    #[arg(long)]
    directed: bool,
}

fn run(
    Arguments {
        common,
        source,
        directed,
    }: Arguments,
) -> cli::Outcome {
    let (input, graph) = GraphInput::load(&common, directed)?;
    let source = match source {
        Some(label) => input.node("--source", label)?,
        None if graph.node_count() == 0 => return Ok(()),
        None => 0,
    };
    let visits = common.run(|scheduler| search::search(scheduler, &graph, source))?;
    cli::print(|out| {
        graph
            .nodes()
            .zip(visits)
            .try_for_each(|(node, visit)| match visit {
                UNREACHED => writeln!(out, "{} - -", input.label(node)),
                Visit { distance, parent } => {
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

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
