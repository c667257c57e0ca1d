//! Shortest paths from one source, with priorities.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
mod paths;
#[path = "../shared/random_graph.rs"]
mod random_graph;
#[path = "../shared/search_cli.rs"]
mod search_cli;

use std::process::ExitCode;

use clap::Parser;
use parrot_worklist::WeightedGraph;

/// Finds the shortest paths from one node, and prints "NODE DISTANCE PARENT" for each node.
///
/// Weights are lengths, 1 if there are none, and none may be negative. The source is its own
/// parent, and a node out of reach has "-" for both.
#[derive(Parser)]
#[command(name = "sssp")]
struct Arguments {
    #[command(flatten)]
    options: search_cli::SearchOptions,
}

fn run(Arguments { options }: Arguments) -> cli::Outcome {
    let (input, edges) = options.graph.load_weighted_edges()?;
    if let Some(&(from, to, weight)) = edges.iter().find(|edge| edge.2 < 0.0) {
        let (from, to) = (input.label(from), input.label(to));
        return Err(format!(
            "the edge from {from} to {to} weighs {weight}; give weights of 0 or more"
        ));
    }
    if edges.iter().map(|edge| edge.2).sum::<f64>().is_infinite() {
        return Err("the weights add up to more than 1e308; scale them down".into());
    }
    let graph = match options.directed && !input.is_symmetric() {
        true => WeightedGraph::directed(input.node_count(), &edges),
        false => WeightedGraph::undirected(input.node_count(), &edges),
    };
    drop(edges);
    let Some(source) = options.source(&input)? else {
        return Ok(());
    };
    let common = &options.graph.common;
    let paths = common.run(|scheduler| paths::shortest_paths(scheduler, &graph, source))?;
    let reached = |path: paths::Path| {
        path.distance
            .is_finite()
            .then_some((path.distance, path.parent))
    };
    search_cli::print_tree(&input, paths.into_iter().map(reached))
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
