//! Minimum spanning forest, with an ordered loop.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
mod kruskal;
#[path = "../shared/random_graph.rs"]
mod random_graph;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

/// Finds a minimum spanning forest, and prints "FROM TO WEIGHT" for each of its edges.
///
/// The edges come lightest first, and of equal ones the earlier in the file is preferred. Their
/// directions are ignored, and a file without weights gives each 1.
#[derive(Parser)]
#[command(name = "spanning_forest")]
struct Arguments {
    #[command(flatten)]
    options: graph_input::GraphOptions,
}

fn run(Arguments { options }: Arguments) -> cli::Outcome {
    let (input, edges) = options.load_weighted_edges()?;
    let nodes = input.node_count();
    let forest =
        (options.common).run(|scheduler| kruskal::spanning_forest(scheduler, nodes, &edges))?;
    let total = forest.iter().fold(0.0, |total, edge| total + edge.2);
    let trees = nodes as usize - forest.len();
    cli::note(format_args!("weight {total}, trees {trees}"));
    cli::print(|out| {
        forest.iter().try_for_each(|&(from, to, weight)| {
            writeln!(out, "{} {} {weight}", input.label(from), input.label(to))
        })
    })
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
