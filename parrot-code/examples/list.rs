//! usage: list [--each] FILE...
//!
//! Prints what the reader finds in each file: a line of totals, or with `--each` a line for each
//! instruction, to hold against `objdump -d`.

use std::process::ExitCode;
use std::time::Instant;

use parrot_code::{Loops, Module};

fn print_each(module: &Module) {
    let stops = module.stops();
    for atomic in &stops.atomics {
        let (address, operation, access) = (atomic.address, atomic.operation, atomic.access);
        println!("{address:x} atomic {operation:?} {access:x?}");
    }
    for wait in &stops.wait_loops {
        let (address, head, counts) = (wait.address, wait.head, wait.has_counter);
        println!("{address:x} wait {head:x} counts={counts}");
    }
    for special in &stops.specials {
        println!("{:x} special {:?}", special.address, special.kind);
    }
    for branch in &module.branches().list {
        let (end, target, kind) = (branch.end(), branch.target, branch.kind);
        let (weight, live) = (branch.weight, branch.flags_are_live);
        println!("{end:x} after {kind:?} {target:x} weight={weight} live={live}");
    }
    for detour in [Loops::Polling, Loops::Working]
        .into_iter()
        .flat_map(|it| module.detours(it))
    {
        println!(
            "{:x} detour {} waits={} {:?}",
            detour.address, detour.length, detour.only_waits, detour.trips
        );
    }
}

fn print_totals(path: &str, module: &Module) {
    let start = Instant::now();
    let stops = module.stops();
    let stops_time = start.elapsed();
    let branches = module.branches();
    let branches_time = start.elapsed() - stops_time;
    let detours = module.detours(Loops::Working);
    let detours_time = start.elapsed() - stops_time - branches_time;
    let live = branches.list.iter().filter(|b| b.flags_are_live).count();
    println!(
        "{path}: {} functions, {} skipped; {} atomics, {} waits, {} specials in {stops_time:.1?}; \
         {} branches, {live} with live flags, in {branches_time:.1?}; {} detours in {detours_time:.1?}",
        module.functions().len(),
        branches.skipped_functions,
        stops.atomics.len(),
        stops.wait_loops.len(),
        stops.specials.len(),
        branches.list.len(),
        detours.len(),
    );
}

fn main() -> ExitCode {
    let (flags, paths): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|a| a == "--each");
    if paths.is_empty() {
        eprintln!("usage: list [--each] FILE...");
        return ExitCode::from(2);
    }
    let mut status = ExitCode::SUCCESS;
    for path in &paths {
        match std::fs::read(path).as_deref().map(Module::parse) {
            Ok(Ok(module)) if flags.is_empty() => print_totals(path, &module),
            Ok(Ok(module)) => print_each(&module),
            Ok(Err(reason)) => println!("{path}: left alone: {reason}"),
            Err(error) => {
                eprintln!("{path}: {error}");
                status = ExitCode::FAILURE;
            }
        }
    }
    status
}
