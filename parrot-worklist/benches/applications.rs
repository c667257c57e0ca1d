//! Criterion benchmarks of the seven applications at a million nodes or points.

mod contenders;
include!("contenders/applications.rs");

use std::time::Duration;

use criterion::{Criterion, SamplingMode};

const SIZE: u32 = 1_000_000;

fn main() {
    contenders::in_pool(|| {
        let mut criterion = Criterion::default()
            .sample_size(10)
            .warm_up_time(Duration::from_millis(200))
            .measurement_time(Duration::from_secs(1))
            .configure_from_args();
        // `cargo test --benches` runs each one once, unoptimized, to see that it works.
        let size = if cfg!(debug_assertions) {
            SIZE / 1000
        } else {
            SIZE
        };
        for (application, contenders) in contenders::APPLICATIONS {
            let mut group = criterion.benchmark_group(application);
            group.sampling_mode(SamplingMode::Flat);
            for contender in contenders(size) {
                group.bench_function(&contender.name, |bencher| {
                    bencher.iter_custom(|runs| (0..runs).map(|_| (contender.run)()).sum());
                });
            }
        }
        criterion.final_summary();
    });
}
