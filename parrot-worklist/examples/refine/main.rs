//! Delaunay mesh refinement.

#[path = "../shared/cli.rs"]
mod cli;
#[path = "../shared/mesh/mod.rs"]
mod mesh;
#[path = "../shared/mesh_output.rs"]
mod mesh_output;
mod quality;
mod refinement;

use std::process::ExitCode;

use clap::Parser;
use parrot_worklist::input::parse_points;
use quality::Quality;

/// Refinement is proved to end up to 20.7 degrees, and in practice ends up to a little over this.
const LARGEST_MIN_ANGLE: f64 = 30.0;

/// Meshes a rectangle around a list of points with no thin triangles, and prints the mesh in the
/// OFF format.
///
/// The vertices are the input's points in their order, the rectangle's corners, and the points
/// that refinement added.
#[derive(Parser)]
#[command(name = "refine")]
struct Arguments {
    #[command(flatten)]
    common: cli::Common,
    #[command(flatten)]
    output: mesh_output::Output,
    /// The smallest angle to allow, from 0 to 30
    #[arg(long, value_name = "DEGREES", default_value_t = 20.0, value_parser = parse_angle)]
    min_angle: f64,
}

fn parse_angle(text: &str) -> Result<f64, String> {
    let degrees = text
        .parse()
        .ok()
        .filter(|degrees| (0.0..=LARGEST_MIN_ANGLE).contains(degrees));
    degrees.ok_or_else(|| format!("give a number from 0 to {LARGEST_MIN_ANGLE}"))
}

fn run(
    Arguments {
        common,
        output,
        min_angle,
    }: Arguments,
) -> cli::Outcome {
    let mut points = common.load(parse_points, mesh::random_points)?;
    points.extend(refinement::frame(&points));
    let quality = Quality::with_min_angle(min_angle);
    let mesh = common.run(|scheduler| {
        let (mut mesh, mut stats) = mesh::delaunay::triangulate(scheduler, &points);
        let (added, refining) = refinement::refine(scheduler, &mut mesh, points.len(), quality);
        points.extend(added);
        stats += refining;
        (mesh, stats)
    })?;
    let left = refinement::thin_triangles(&mesh, quality).len();
    if left > 0 {
        cli::note(format_args!(
            "warning: {left} triangles stay below {min_angle} degrees, because points agree in \
             their first 12 digits; merge those points, or move the origin nearer to them"
        ));
    }
    output.write(&points, &mesh)
}

fn main() -> ExitCode {
    cli::exit_code(run(Arguments::parse()))
}
