//! Measures time and peak memory as the number of tasks grows to ten million.
//!
//! `cargo run --release -p parrot-check --example scaling [SHAPE...]`
//!
//! Each figure comes from a process of its own, so that the peaks are separate.

use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine, Scope};

const SIZES: [usize; 3] = [100_000, 1_000_000, 10_000_000];
const ENGINES: [Engine; 4] = [Engine::Off, Engine::Permits, Engine::Tree, Engine::Log];
const SHAPES: [&str; 4] = ["loop", "joins", "spawns", "chain"];

/// Every task writes an element of its own and adds to a shared sum.
struct Work {
    marks: CheckedVec<bool>,
    done: Reduction<parrot_check::reduction::Sum<usize>>,
}

impl Work {
    fn task(&self, index: usize) {
        self.marks.set(index, true);
        self.done.push(1);
    }

    fn joins(&self, first: usize, count: usize) {
        if count == 1 {
            return self.task(first);
        }
        let half = count / 2;
        join(
            || self.joins(first, half),
            || self.joins(first + half, count - half),
        );
    }

    fn chain<'a>(&'a self, s: &Scope<'a>, index: usize) {
        self.task(index);
        if index > 0 {
            s.spawn(move |s| self.chain(s, index - 1));
        }
    }

    fn run(&self, shape: &str) {
        let tasks = self.marks.len();
        match shape {
            "loop" => (0..tasks)
                .into_par_iter()
                .for_each(|index| self.task(index)),
            "joins" => self.joins(0, tasks),
            "spawns" => scope(|s| (0..tasks).for_each(|index| s.spawn(move |_| self.task(index)))),
            _ => scope(|s| self.chain(s, tasks - 1)),
        }
    }
}

fn measure(shape: &str, engine: Engine, tasks: usize) {
    let work = Work {
        marks: CheckedVec::from(vec![false; tasks]),
        done: Reduction::sum(),
    };
    let start = Instant::now();
    Checker::new(engine).run(|| work.run(shape)).unwrap();
    let nanoseconds = start.elapsed().as_nanos() / tasks as u128;
    assert_eq!(work.done.get(), tasks);

    let status = fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kilobytes: u64 = peak.unwrap().trim_end_matches("kB").trim().parse().unwrap();
    print!(" {nanoseconds} ns, {} MB |", kilobytes / 1024);
}

fn main() {
    let mut shapes: Vec<String> = env::args().skip(1).collect();
    if let [flag, shape, engine, tasks] = &shapes[..]
        && flag == "--measure"
    {
        let engine = ENGINES[engine.parse::<usize>().unwrap()];
        return measure(shape, engine, tasks.parse().unwrap());
    }
    if let Some(unknown) = shapes.iter().find(|name| !SHAPES.contains(&name.as_str())) {
        eprintln!("there is no shape `{unknown}`; choose among {SHAPES:?}");
        std::process::exit(2);
    }
    if shapes.is_empty() {
        shapes = SHAPES.map(String::from).into();
    }
    println!("Time for each task, and peak memory, at {SIZES:?} tasks");
    for shape in shapes {
        for (index, engine) in ENGINES.iter().enumerate() {
            let cells = SIZES.map(|tasks| {
                let mut child = Command::new(env::current_exe().unwrap());
                child.args(["--measure", &shape, &index.to_string(), &tasks.to_string()]);
                let output = child.output().unwrap();
                assert!(output.status.success(), "{output:?}");
                String::from_utf8(output.stdout).unwrap()
            });
            println!("| {shape} | {engine:?} |{}", cells.concat());
        }
    }
}
