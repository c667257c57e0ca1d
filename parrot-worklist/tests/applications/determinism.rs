//! Each application prints the same bytes on any number of threads, under load and on one core,
//! although it varies under speculation.

use crate::program::{launch, printed, run};
use crate::support::{under_load, varies};

/// A core that this process may use.
fn one_core() -> String {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let (_, cores) = status.split_once("Cpus_allowed_list:").unwrap();
    cores
        .trim_start()
        .chars()
        .take_while(char::is_ascii_digit)
        .collect()
}

fn assert_repeats(application: &str, size: u32) {
    assert_input_repeats(&format!("{application} --generate {size} --seed 7"), "");
}

fn assert_input_repeats(command: &str, input: &str) {
    let on = |threads| format!("{command} --threads {threads}");
    assert!(varies(|| run(
        &format!("{} --scheduler speculative", on(16)),
        input
    )));

    let expected = run(&on(1), input);
    let on_each_count = || {
        for threads in [1, 2, 3, 8, 16] {
            assert!(
                run(&on(threads), input) == expected,
                "differs on {threads} threads"
            );
        }
    };
    on_each_count();
    under_load(on_each_count);
    let pinned = printed(launch(
        &["taskset", "--cpu-list", &one_core()],
        &on(3),
        input,
    ));
    assert!(pinned == expected, "differs on one core");
}

#[test]
fn bfs() {
    assert_repeats("bfs", 4000);
}

#[test]
fn mis() {
    assert_repeats("mis", 4000);
}

#[test]
fn triangulate() {
    assert_repeats("triangulate", 2000);
}

#[test]
fn refine() {
    assert_repeats("refine", 1000);
}

#[test]
fn maxflow() {
    assert_repeats("maxflow", 1000);
}

/// Without weights, many paths are equally short.
#[test]
fn sssp() {
    let mut random = fastrand::Rng::with_seed(7);
    let edges = (0..12_000).map(|edge| format!("{} {}\n", edge % 3000, random.u32(..3000)));
    assert_input_repeats("sssp -", &String::from_iter(edges));
}
