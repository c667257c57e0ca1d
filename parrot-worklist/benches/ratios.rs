//! Runs each application's contenders in turn, again and again, so that a change in the machine's
//! speed falls on all of them alike. Criterion finishes one before it starts the next.

mod contenders;
mod figures;
include!("contenders/applications.rs");

use clap::Parser;
use contenders::Contender;
use figures::Turns;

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
    /// Run everything, and print the tables of the figures page as Markdown
    #[arg(long, conflicts_with_all = ["applications", "repeats", "against"])]
    figures: bool,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    let Arguments {
        applications,
        size,
        repeats,
        against,
        figures,
        ..
    } = Arguments::parse();
    if figures {
        return contenders::in_pool(|| figures::print(size));
    }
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
            let turns = Turns::take(contenders, |turns, _| turns < repeats as usize);
            for (column, Contender { name, .. }) in turns.contenders.iter().enumerate() {
                let (millis, ratio) = (turns.millis(column), turns.ratio_with_range(0, column));
                println!("{application:16}{name:14}{millis:9.1} ms   deterministic/this {ratio}");
            }
        }
    });
}
