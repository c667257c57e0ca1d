//! Runs end, however their tasks contend and whatever else the pool is doing.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::mpsc;

use parrot_worklist::{MarkedArray, Scheduler, Stats, for_each};
use rayon::prelude::*;

use crate::support::on_threads;

/// Every task takes both of two cells, half of them in the opposite order.
fn dine(scheduler: Scheduler, tasks: u32, between: impl Fn() + Sync) -> Stats {
    let mut forks = MarkedArray::from(vec![0; 2]);
    let stats = for_each(scheduler, &mut forks, 0..tasks, |task, forks, inspect| {
        let first = inspect.acquire(forks, task % 2)?;
        between();
        let second = inspect.acquire(forks, 1 - task % 2)?;
        inspect.commit(move |commit| {
            commit[first] += 1;
            commit[second] += 1;
        })
    });
    assert_eq!(forks[..], [tasks; 2]);
    stats
}

#[test]
fn tasks_that_all_conflict_waste_a_bounded_number_of_attempts() {
    for &scheduler in Scheduler::ALL {
        let stats = on_threads(8, move || dine(scheduler, 3000, || {}));
        assert!(stats.aborts < 12 * stats.commits, "{scheduler}: {stats}");
    }
}

#[test]
fn few_attempts_are_wasted_on_work_that_the_first_task_does_for_all() {
    let stats = on_threads(2, || {
        let mut done = MarkedArray::from(vec![false]);
        let scheduler = Scheduler::Deterministic;
        for_each(scheduler, &mut done, 0..1000, |_, done, inspect| {
            if *inspect.read(done, 0)? {
                return inspect.finish();
            }
            let flag = inspect.acquire(done, 0)?;
            inspect.commit(move |commit| commit[flag] = true)
        })
    });
    assert_eq!(stats.aborts, 7);
}

#[test]
fn speculation_does_not_livelock_when_tasks_stall_holding_marks() {
    let stats = on_threads(8, || {
        dine(Scheduler::Speculative, 100, std::thread::yield_now)
    });
    assert!(stats.aborts <= 2 * stats.commits, "{stats}");
}

#[test]
fn an_ignored_conflict_still_aborts_the_task() {
    let total = on_threads(4, || {
        let mut total = MarkedArray::from(vec![0]);
        for_each(
            Scheduler::Speculative,
            &mut total,
            0..200,
            |_, total, inspect| {
                let owned = inspect.acquire(total, 0).ok();
                std::thread::yield_now();
                inspect.commit(move |commit| owned.into_iter().for_each(|cell| commit[cell] += 1))
            },
        );
        total[0]
    });
    assert_eq!(total, 200);
}

#[test]
fn a_winning_task_is_inspected_once() {
    let (stats, inspections) = on_threads(3, || {
        let inspections = AtomicU32::new(0);
        let stats = dine(Scheduler::Deterministic, 100, || {
            _ = inspections.fetch_add(1, Relaxed)
        });
        (stats, inspections.into_inner())
    });
    assert_eq!(u64::from(inspections), stats.commits + stats.aborts);
}

#[test]
fn runs_nest_in_each_other_and_in_other_parallel_work() {
    for &scheduler in Scheduler::ALL {
        let commits: u64 = on_threads(3, move || {
            let inner = || {
                rayon::join(|| dine(scheduler, 3, || {}), || dine(scheduler, 2, || {}));
            };
            (0..3)
                .into_par_iter()
                .map(|_| dine(scheduler, 5, inner).commits)
                .sum()
        });
        assert_eq!(commits, 15);
    }
}

#[test]
fn a_run_ends_while_the_pools_other_thread_is_taken() {
    for &scheduler in Scheduler::ALL {
        let stats = on_threads(2, move || {
            let ((release, released), (start, started)) = (mpsc::channel::<()>(), mpsc::channel());
            rayon::spawn(move || {
                start.send(()).unwrap();
                released.recv().unwrap();
            });
            started.recv().unwrap();
            let stats = dine(scheduler, 100, || {});
            release.send(()).unwrap();
            stats
        });
        assert_eq!(stats.commits, 100);
    }
}

#[test]
fn two_long_tasks_run_side_by_side() {
    for scheduler in [Scheduler::Deterministic, Scheduler::Speculative] {
        let stats = on_threads(2, move || {
            let meeting = std::sync::Barrier::new(2);
            let mut nothing = MarkedArray::<u8>::from(vec![]);
            for_each(scheduler, &mut nothing, 0..2, |_, _, inspect| {
                meeting.wait();
                inspect.finish()
            })
        });
        assert_eq!((stats.rounds, stats.commits), (1, 2));
    }
}
