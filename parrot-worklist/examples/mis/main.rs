//! Maximal independent set.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
mod independent_set;
#[path = "../shared/random_graph.rs"]
mod random_graph;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use independent_set::independent_set;

/// Finds a maximal independent set, and prints its nodes, one on each line.
///
/// The directions of edges and self-loops are ignored.
#[derive(Parser)]
#[command(name = "mis")]
struct Arguments {
    #[command(flatten)]
    options: graph_input::GraphOptions,
}

fn run(Arguments { options }: Arguments) -> cli::Outcome {
    let (input, graph) = options.load_graph(false)?;
    let members = options
        .common
        .run(|scheduler| independent_set(scheduler, &graph))?;
    let mut chosen = graph.nodes().filter(|&node| members[node as usize]);
    cli::print(|out| chosen.try_for_each(|node| writeln!(out, "{}", input.label(node))))
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
