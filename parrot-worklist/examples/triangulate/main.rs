//! Delaunay triangulation. The operator is in `shared/mesh/delaunay.rs`.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/mesh/mod.rs"]
mod mesh;
#[path = "../shared/mesh_output.rs"]
mod mesh_output;

use std::process::ExitCode;

use clap::Parser;
use parrot_worklist::input::parse_points;

/// Computes the Delaunay triangulation of a list of points, and prints it in the OFF format.
///
/// The vertices are the input's points in their order. Of equal points, triangles use the first.
#[derive(Parser)]
#[command(name = "triangulate")]
struct Arguments {
    #[command(flatten)]
    common: cli::Common,
    #[command(flatten)]
    output: mesh_output::Output,
}

fn run(Arguments { common, output }: Arguments) -> cli::Outcome {
    let points = common.load(parse_points, mesh::random_points)?;
    let mesh = common.run(|scheduler| mesh::delaunay::triangulate(scheduler, &points))?;
    if mesh.triangles.is_empty() {
        let distinct = mesh.vertices.len();
        cli::note(format_args!(
            "no triangles: all {distinct} distinct points lie on one line"
        ));
    }
    output.write(&points, &mesh)
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
