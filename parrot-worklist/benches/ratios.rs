//! Runs each application's contenders in turn, again and again, so that a change in the machine's
//! speed falls on all of them alike. Criterion finishes one before it starts the next.

mod contenders;
include!("contenders/applications.rs");

use clap::Parser;

/// Prints each contender's median time, and the deterministic scheduler's time as a ratio to it.
#[derive(Parser)]
struct Arguments {
    /// Which applications to run [default: all]
    #[arg(value_parser = contenders::APPLICATIONS.map(|(name, _)| name))]
    applications: Vec<String>,
    /// Nodes or points
    #[arg(long, default_value_t = if cfg!(debug_assertions) { 1000 } else { 1_000_000 })]
    size: u32,
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// Which contenders to run beside the deterministic scheduler [default: all]
    #[arg(long, value_delimiter = ',')]
    against: Vec<String>,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

/// The lowest, the median and the highest.
fn spread(values: impl Iterator<Item = f64>) -> [f64; 3] {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    [
        values[0],
        values[values.len() / 2],
        values[values.len() - 1],
    ]
}

fn main() {
    let Arguments {
        applications,
        size,
        repeats,
        against,
        ..
    } = Arguments::parse();
    let chosen = |names: &[String], name: &str| names.is_empty() || names.iter().any(|n| n == name);
    contenders::in_pool(|| {
        println!(
            "size {size}, {} threads, {repeats} repeats",
            contenders::THREADS
        );
        for (application, contenders) in contenders::APPLICATIONS {
            if !chosen(&applications, application) {
                continue;
            }
            let mut contenders = contenders(size);
            contenders.retain(|one| one.name == "deterministic" || chosen(&against, &one.name));
            let turn = || Vec::from_iter(contenders.iter().map(|one| (one.run)().as_secs_f64()));
            let turns = Vec::from_iter((0..repeats).map(|_| turn()));
            for (column, contender) in contenders.iter().enumerate() {
                let [_, millis, _] = spread(turns.iter().map(|turn| turn[column] * 1e3));
                let [low, ratio, high] = spread(turns.iter().map(|turn| turn[0] / turn[column]));
                println!(
                    "{application:12}{:14}{millis:9.1} ms   deterministic/this {ratio:.2} \
                     ({low:.2} to {high:.2})",
                    contender.name
                );
            }
        }
    });
}
