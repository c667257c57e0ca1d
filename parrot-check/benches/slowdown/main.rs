//! What checking costs: `cargo bench -p parrot-check [-- kernel | loop | access]`.
//!
//! Criterion times each engine. Every timed run of a kernel is also paired with a run of the same
//! kernel in plain rayon, and the tables at the end give the median ratio of those pairs.

mod access;
mod kernels;
mod loops;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};
use parrot_check::{Checker, Engine};

use self::kernels::Kernel;

const COLUMNS: &str = "Off | Permits | Tree | Log | Log, out of band | Log, detail";

fn checkers() -> [(&'static str, Checker); 6] {
    let log = Checker::new(Engine::Log);
    [
        ("off", Checker::new(Engine::Off)),
        ("permits", Checker::new(Engine::Permits)),
        ("tree", Checker::new(Engine::Tree)),
        ("log", log.clone()),
        ("out-of-band", log.clone().out_of_band(true)),
        ("detail", log.detail(true)),
    ]
}

/// Runs on a worker, so that no loop pays for waking the pool.
fn time<R: Send>(body: impl FnOnce() -> R + Send) -> (Duration, R) {
    rayon::scope(|_| {
        let start = Instant::now();
        let result = black_box(body());
        (start.elapsed(), result)
    })
}

type Group<'a> = BenchmarkGroup<'a, WallTime>;

fn group<'a>(criterion: &'a mut Criterion, name: &str) -> Group<'a> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    group
}

/// Benchmarks `run`. It returns the time for criterion, and a figure of which the median is kept,
/// or `NaN` if the filter skips it.
fn median(group: &mut Group<'_>, name: &str, mut run: impl FnMut() -> (Duration, f64)) -> f64 {
    let mut figures = Vec::new();
    group.bench_function(name, |bencher| {
        bencher.iter_custom(|runs| {
            let runs = (0..runs).map(|_| run());
            runs.map(|(time, figure)| (figures.push(figure), time).1)
                .sum()
        });
    });
    figures.sort_by(f64::total_cmp);
    figures.get(figures.len() / 2).copied().unwrap_or(f64::NAN)
}

/// The [`median`] of `run` under each checker.
fn medians(
    criterion: &mut Criterion,
    name: &str,
    mut run: impl FnMut(&Checker) -> (Duration, f64),
) -> [f64; 6] {
    let mut group = group(criterion, name);
    checkers().map(|(engine, checker)| median(&mut group, engine, || run(&checker)))
}

/// Times `ours` and its ratio to `plain`, which goes first every other time and must agree.
fn paired(
    plain_first: &mut bool,
    plain: impl Fn() -> u64 + Sync,
    ours: impl FnOnce() -> u64 + Send,
) -> (Duration, f64) {
    *plain_first = !*plain_first;
    let before = plain_first.then(|| time(&plain));
    let (our_time, digest) = time(ours);
    let (plain_time, expected) = before.unwrap_or_else(|| time(&plain));
    assert_eq!(digest, expected);
    (our_time, our_time.div_duration_f64(plain_time))
}

fn slowdowns(criterion: &mut Criterion, name: &str, kernel: &dyn Kernel) -> [f64; 6] {
    let mut plain_first = false;
    medians(criterion, &format!("kernel/{name}"), |checker| {
        let checked = || checker.run(|| kernel.checked()).unwrap();
        paired(&mut plain_first, || kernel.plain(), checked)
    })
}

fn loop_slowdowns(criterion: &mut Criterion) -> Vec<(&'static str, f64)> {
    let (input, mut group, mut plain_first) =
        (loops::Input::new(), group(criterion, "loop"), false);
    let ratios = loops::ALL.iter().map(|&(name, plain, followed)| {
        let run = || paired(&mut plain_first, || plain(&input), || followed(&input));
        (name, median(&mut group, name, run))
    });
    ratios.filter(|(_, ratio)| !ratio.is_nan()).collect()
}

fn print_table(title: &str, decimals: usize, rows: &[(&str, [f64; 6])]) {
    println!("\n| {title} | {COLUMNS} |\n|---{}|", "|--:".repeat(6));
    for (name, figures) in rows {
        if figures.iter().any(|figure| !figure.is_nan()) {
            let cells = figures.map(|figure| format!("{figure:.decimals$}"));
            println!("| {name} | {} |", cells.join(" | "));
        }
    }
}

fn main() {
    let criterion = &mut Criterion::default()
        .sample_size(10)
        .nresamples(2000)
        .warm_up_time(Duration::from_millis(150))
        .measurement_time(Duration::from_millis(1000))
        .configure_from_args();

    let kernels = kernels::all().map(|(name, kernel)| (name, slowdowns(criterion, name, &*kernel)));
    let mean = std::array::from_fn(|engine| {
        let logarithms = kernels.iter().map(|(_, ratios)| ratios[engine].ln());
        (logarithms.sum::<f64>() / kernels.len() as f64).exp()
    });
    let loops = loop_slowdowns(criterion);
    let accesses = access::CASES.map(|(name, case)| {
        let costs = medians(criterion, &format!("access/{name}"), |checker| {
            let data = access::Data::new();
            let (time, verdict) = time(|| checker.run(|| case(&data)));
            let thread_time = time.as_secs_f64() * rayon::current_num_threads() as f64;
            (time, thread_time * 1e9 / verdict.unwrap() as f64)
        });
        (name, costs)
    });
    criterion.final_summary();

    let rows = [&kernels[..], &[("geometric mean", mean)]].concat();
    print_table("Time over plain rayon", 2, &rows);
    println!("\n| Loop, with no checker | Time over plain rayon |\n|---|--:|");
    (loops.iter()).for_each(|(name, ratio)| println!("| {name} | {ratio:.2} |"));
    print_table("Nanoseconds of one thread", 1, &accesses);
}
