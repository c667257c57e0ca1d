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
use graph_input::GraphInput;
use independent_set::independent_set;

/// Finds a maximal independent set, and prints its nodes, one on each line.
///
/// The directions of edges and self-loops are ignored. The input is an edge list, a DIMACS file or
/// a Matrix Market file.
#[derive(Parser)]
#[command(name = "mis")]
struct Arguments {
    #[command(flatten)]
    common: cli::Common,
}

fn run(Arguments { common }: Arguments) -> cli::Outcome {
    let (input, graph) = GraphInput::load(&common, false)?;
    let members = common.run(|scheduler| independent_set(scheduler, &graph))?;
    let mut chosen = graph.nodes().filter(|&node| members[node as usize]);
    cli::print(|out| chosen.try_for_each(|node| writeln!(out, "{}", input.label(node))))
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
