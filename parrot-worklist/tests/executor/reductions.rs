use parrot_worklist::{MarkedArray, Reduction, Scheduler, for_each};

use crate::support::{on_threads, under_load, varies};

const TASKS: u32 = 4000;

/// Tasks conflict, so some run twice, and the terms' sizes make the sum depend on their order.
fn sum_and_list(scheduler: Scheduler, threads: usize) -> (u64, Vec<u32>) {
    on_threads(threads, move || {
        let mut cells = MarkedArray::from(vec![(); 3001]);
        let (mut sum, mut list) = (Reduction::sum(), Reduction::list());
        let data = (&mut cells, &mut sum, &mut list);
        for_each(
            scheduler,
            data,
            0..TASKS,
            |&task, (cells, sum, list), inspect| {
                inspect.acquire(cells, task * task % 3001)?;
                if task % 64 == 0 {
                    // Lets tasks overlap even on one core.
                    std::thread::yield_now();
                }
                inspect.commit(move |commit| {
                    commit.add(sum, (-1.1f64).powi(task as i32 % 301));
                    commit.add(list, task);
                })
            },
        );
        (sum.into_value().to_bits(), list.into_value())
    })
}

#[test]
fn a_sum_of_floats_that_varies_under_speculation_repeats() {
    assert!(varies(|| sum_and_list(Scheduler::Speculative, 8).0));
    let expected = sum_and_list(Scheduler::Deterministic, 1);
    under_load(|| {
        for threads in [2, 3, 8] {
            assert!(sum_and_list(Scheduler::Deterministic, threads) == expected);
        }
    });
}

#[test]
fn each_task_counts_once() {
    for &scheduler in Scheduler::ALL {
        let (_, mut list) = sum_and_list(scheduler, 4);
        list.sort_unstable();
        assert!(list.into_iter().eq(0..TASKS), "under {scheduler}");
    }
}

#[test]
fn adding_causes_no_conflict_and_a_second_run_goes_on() {
    on_threads(2, || {
        let (mut low, mut high) = (Reduction::min(), Reduction::max());
        let mut bins = Reduction::new([0; 2], |bins, bin: usize| bins[bin] += 1);
        for tasks in [10..900, 3..5] {
            let data = (&mut low, &mut high, &mut bins);
            let stats = for_each(
                Scheduler::Deterministic,
                data,
                tasks,
                |&task, views, inspect| {
                    inspect.commit(move |commit| {
                        commit.add(views.0, task);
                        commit.add(views.1, task);
                        commit.add(views.2, task % 2);
                    })
                },
            );
            assert_eq!(stats.aborts, 0);
        }
        assert_eq!((low.value(), high.value()), (&Some(3), &Some(899)));
        assert_eq!(bins.value(), &[446, 446]);
    });
}
