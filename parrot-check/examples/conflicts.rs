//! Prints the reports for typical mistakes: `cargo run -p parrot-check --example conflicts`.

use std::process::ExitCode;
use std::sync::Arc;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine};

fn push_to_a_shared_vector() {
    let squares = CheckedCell::new(Vec::new());
    (0..100).into_par_iter().for_each(|n| {
        squares.write().push(n * n);
    });
}

fn read_a_counter_that_a_sibling_raises() {
    let done = Counter::new(0);
    let work = || done.increment();
    let progress = || done.get();
    join(work, progress);
}

fn sum_floats_under_a_lock() {
    let total = CheckedCell::new(0.0);
    [0.1, 1e16, -1e16].par_iter().for_each(|term| {
        isolated(|| *total.write() += term);
    });
}

fn update_a_stencil_in_place() {
    let heat = CheckedVec::from(vec![1.0; 100]);
    (1..99).into_par_iter().for_each(|i| {
        let around = heat.get(i - 1) + heat.get(i + 1);
        heat.set(i, around / 2.0);
    });
}

fn split_a_vector_off_by_one() {
    let pixels = CheckedVec::from(vec![0_u8; 100]);
    let top = || pixels.write(..=50).fill(1);
    let bottom = || pixels.write(50..).fill(2);
    join(top, bottom);
}

fn insert_one_key_twice() {
    let owners = &Map::new();
    scope(|s| {
        s.spawn(|_| _ = owners.insert("lock", "reader"));
        s.spawn(|_| _ = owners.insert("door", "reader"));
        s.spawn(|_| _ = owners.insert("lock", "writer"));
    });
}

fn share_state_between_stages() {
    let line = CheckedCell::new(0);
    pipeline(["a", "b", "c"])
        .stage(|text| (text, *line.write() += 1))
        .stage(|(text, ())| format!("{}: {text}", line.get()))
        .for_each(drop);
}

fn reach_out_of_a_future() {
    let scale = Arc::new(CheckedCell::new(2));
    spawn_future(21, move |n| n * scale.get()).get();
}

fn write_under_a_read_guard() {
    let prices = CheckedVec::from(vec![10; 8]);
    let old = prices.read(..);
    (0..8).into_par_iter().for_each(|i| {
        prices.set(i, old[i] * 2);
    });
}

fn main() -> ExitCode {
    let mistakes: [(&str, Engine, fn()); 9] = [
        (
            "Pushing to a shared vector",
            Engine::Tree,
            push_to_a_shared_vector,
        ),
        (
            "Reading a changing counter",
            Engine::Tree,
            read_a_counter_that_a_sibling_raises,
        ),
        (
            "Summing floats under a lock",
            Engine::Log,
            sum_floats_under_a_lock,
        ),
        (
            "Updating a stencil in place",
            Engine::Tree,
            update_a_stencil_in_place,
        ),
        (
            "Splitting a vector off by one",
            Engine::Log,
            split_a_vector_off_by_one,
        ),
        (
            "Inserting one key twice",
            Engine::Tree,
            insert_one_key_twice,
        ),
        (
            "Sharing state between stages",
            Engine::Tree,
            share_state_between_stages,
        ),
        (
            "Reaching out of a future",
            Engine::Tree,
            reach_out_of_a_future,
        ),
        (
            "Writing under a read guard",
            Engine::Permits,
            write_under_a_read_guard,
        ),
    ];
    for (title, engine, program) in mistakes {
        let Err(report) = Checker::new(engine).run(program) else {
            eprintln!("{title}: the {engine:?} engine found nothing");
            return ExitCode::FAILURE;
        };
        println!("# {title} ({engine:?} engine)\n\n{report}\n");
    }
    ExitCode::SUCCESS
}
