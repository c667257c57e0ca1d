//! Maximum flow by preflow-push.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/graph_input.rs"]
mod graph_input;
mod network;
mod preflow;
#[path = "../shared/random_graph.rs"]
mod random_graph;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use network::{Network, Problem};
use parrot_worklist::input::{GraphFile, ParseError};

/// Finds a maximum flow, and prints "s VALUE" and then "f FROM TO FLOW" for each arc.
///
/// Weights are capacities, 1 if there are none. In a symmetric format, each edge is two arcs.
#[derive(Parser)]
#[command(name = "maxflow")]
struct Arguments {
    #[command(flatten)]
    options: graph_input::GraphOptions,
    /// Where the flow starts [default: the file's source, or the lowest node]
    #[arg(long, value_name = "NODE")]
    source: Option<String>,
    /// Where the flow ends [default: the file's sink, or the highest node]
    #[arg(long, value_name = "NODE")]
    sink: Option<String>,
}

fn problem_in(file: &GraphFile) -> Result<Problem, ParseError> {
    let (mut arcs, mut capacities) = (file.edges().to_vec(), file.capacities()?);
    if file.is_symmetric() {
        arcs.extend(file.edges().iter().map(|&(from, to)| (to, from)));
        capacities.extend_from_within(..);
    }
    let node_count = file.node_count();
    let source = file.source().unwrap_or(0);
    let sink = file.sink().unwrap_or(node_count.saturating_sub(1));
    Ok(Problem {
        node_count,
        arcs,
        capacities,
        source,
        sink,
    })
}

fn run(
    Arguments {
        options,
        source,
        sink,
    }: Arguments,
) -> cli::Outcome {
    let (input, mut problem) = options.load(problem_in, Problem::random)?;
    if problem.node_count < 2 {
        return Err("the graph has fewer than two nodes; a flow needs a source and a sink".into());
    }
    problem.source = input.node("--source", source.as_deref(), problem.source)?;
    problem.sink = input.node("--sink", sink.as_deref(), problem.sink)?;
    let (source, sink) = (input.label(problem.source), input.label(problem.sink));
    if problem.source == problem.sink {
        return Err(format!(
            "node {sink} is both source and sink; set --source or --sink"
        ));
    }
    if problem
        .capacities
        .iter()
        .try_fold(0u64, |sum, &next| sum.checked_add(next))
        .is_none()
    {
        return Err(format!(
            "the capacities add up to more than {}; scale them down",
            u64::MAX
        ));
    }
    cli::note(format_args!("source {source}, sink {sink}"));

    let network = Network::new(&problem);
    let flow = options
        .common
        .run(|scheduler| preflow::maximum_flow(scheduler, &network))?;
    let flows = network.arc_flows(&problem, flow.residuals);
    cli::print(|out| {
        writeln!(out, "s {}", flow.value)?;
        problem
            .arcs
            .iter()
            .zip(flows)
            .try_for_each(|(&(from, to), flow)| {
                writeln!(out, "f {} {} {flow}", input.label(from), input.label(to))
            })
    })
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
