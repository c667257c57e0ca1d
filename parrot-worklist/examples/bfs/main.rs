//! Breadth-first search with parents.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
#[path = "../shared/random_graph.rs"]
mod random_graph;
mod search;
#[path = "../shared/search_cli.rs"]
mod search_cli;

use std::process::ExitCode;

use clap::Parser;
use search::{UNREACHED, Visit};

/// Searches a graph breadth first, and prints "NODE DISTANCE PARENT" for each node.
///
/// The source is its own parent, and a node out of reach has "-" for both.
#[derive(Parser)]
#[command(name = "bfs")]
struct Arguments {
    #[command(flatten)]
    options: search_cli::SearchOptions,
}

fn run(Arguments { options }: Arguments) -> cli::Outcome {
    let (input, graph) = options.graph.load_graph(options.directed)?;
    let Some(source) = options.source(&input)? else {
        return Ok(());
    };
    let visits =
        (options.graph.common).run(|scheduler| search::search(scheduler, &graph, source))?;
    let reached = |visit: Visit| (visit != UNREACHED).then_some((visit.distance, visit.parent));
    search_cli::print_tree(&input, visits.into_iter().map(reached))
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
