//! What checking costs: `cargo bench -p parrot-check [-- kernel | access]`.
//!
//! Criterion times each engine. Every timed run of a kernel is also paired with a run of the same
//! kernel in plain rayon, and the tables at the end give the median ratio of those pairs.

mod access;
mod kernels;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};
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

/// Benchmarks `run` under each checker. It returns the time for criterion, and a figure of which
/// the median is kept, or `NaN` for a checker that the filter skips.
fn medians(
    criterion: &mut Criterion,
    name: &str,
    mut run: impl FnMut(&Checker) -> (Duration, f64),
) -> [f64; 6] {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    checkers().map(|(engine, checker)| {
        let mut figures = Vec::new();
        group.bench_function(engine, |bencher| {
            bencher.iter_custom(|runs| {
                let runs = (0..runs).map(|_| run(&checker));
                runs.map(|(time, figure)| (figures.push(figure), time).1)
                    .sum()
            });
        });
        figures.sort_by(f64::total_cmp);
        figures.get(figures.len() / 2).copied().unwrap_or(f64::NAN)
    })
}

fn slowdowns(criterion: &mut Criterion, name: &str, kernel: &dyn Kernel) -> [f64; 6] {
    let mut plain_first = false;
    medians(criterion, &format!("kernel/{name}"), |checker| {
        let plain = || time(|| kernel.plain());
        plain_first = !plain_first;
        let before = plain_first.then(plain);
        let (checked_time, checked) = time(|| checker.run(|| kernel.checked()));
        let (plain_time, expected) = before.unwrap_or_else(plain);
        assert_eq!(checked, Ok(expected), "{name}");
        (checked_time, checked_time.div_duration_f64(plain_time))
    })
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
    print_table("Nanoseconds of one thread", 1, &accesses);
}
