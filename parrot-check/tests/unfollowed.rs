//! Checked objects and constructs used from plain rayon, other pools and other threads.
//!
//! These are apart from the other tests, whose unchecked racy programs could pass for guests here.

#[expect(dead_code, reason = "the other tests use the rest")]
#[path = "check/harness.rs"]
mod harness;

use std::thread;

use parrot_check::prelude::*;
use parrot_check::{Checker, Report, ReportKind, install};

use self::harness::{THREADS, log, pool, tree, with_timeout};

/// What a dependency would do.
fn plain_loop(body: &(dyn Fn(i64) + Sync)) {
    use rayon::iter::{IntoParallelIterator, ParallelIterator};
    let body = |n| (thread::yield_now(), body(n)).1;
    IntoParallelIterator::into_par_iter(0..8_i64).for_each(body);
}

/// The verdict, which must be the same from outside any pool and on pools of every size.
#[track_caller]
fn verdict<R: Send + PartialEq + std::fmt::Debug>(
    program: &(dyn Fn() -> R + Sync),
) -> Result<R, ReportKind> {
    let run = |checker: Checker| with_timeout(|| checker.run(program));
    let sizes = [0].into_iter().chain(THREADS);
    let checkers = sizes.flat_map(|threads| [tree(), log()].map(|c| c.threads(threads)));
    let mut all = checkers.map(|checker| run(checker).map_err(|report: Report| report.kind()));
    let first = all.next().unwrap();
    all.for_each(|other| assert_eq!(first, other));
    first
}

fn racy_loop() -> Vec<i32> {
    let order = CheckedCell::new(Vec::new());
    (0..100).into_par_iter().for_each(|n| order.write().push(n));
    order.into_inner()
}

#[test]
fn commuting_operations_from_plain_rayon_pass_on_any_pool() {
    let scaled_total = |_| {
        let (total, scale) = (Counter::new(0), CheckedCell::new(0));
        scale.set(2);
        plain_loop(&|n| total.add(n * scale.get()));
        total.get()
    };
    let totals = || (0..16).into_par_iter().map(scaled_total).collect();
    assert_eq!(verdict(&totals), Ok(vec![56; 16]));
    assert_eq!(verdict(&|| scaled_total(0)), Ok(56));
}

#[test]
fn objects_that_stay_within_one_plain_task_pass() {
    let scratch = |n| {
        let cell = CheckedCell::new(0);
        cell.set(cell.get() + n);
    };
    assert_eq!(verdict(&|| plain_loop(&scratch)), Ok(()));
}

#[test]
fn conflicts_in_plain_rayon_are_reported_on_any_pool() {
    let programs: [fn(&Counter); 5] = [
        |count| plain_loop(&|_| _ = count.fetch_add(1)),
        |count| _ = rayon::join(|| count.add(1), || count.get()),
        |count| _ = rayon::scope(|s| (s.spawn(|_| count.add(1)), count.get())),
        |count| _ = join(|| plain_loop(&|n| count.add(n)), || count.get()),
        |count| _ = join(|| plain_loop(&|n| count.set(n)), || ()),
    ];
    for program in programs {
        assert_eq!(
            verdict(&|| program(&Counter::new(0))),
            Err(ReportKind::Unfollowed)
        );
        let made_before = Counter::new(0);
        assert_eq!(
            verdict(&|| program(&made_before)),
            Err(ReportKind::Unfollowed)
        );
    }
}

#[test]
fn another_thread_is_reported_unless_accepted() {
    let on_a_thread = |change: fn(&Counter)| {
        let count = Counter::new(0);
        thread::scope(|threads| _ = threads.spawn(|| change(&count)));
        count.get()
    };
    let plain = || on_a_thread(|count| count.add(1));
    assert_eq!(verdict(&plain), Err(ReportKind::Unfollowed));
    assert_eq!(
        verdict(&|| on_a_thread(|count| accept(|| count.add(1)))),
        Ok(1)
    );
}

#[test]
fn a_loop_is_checked_inside_install() {
    for threads in [1, 4] {
        let pool = pool(threads);
        assert_eq!(
            verdict(&|| pool.install(racy_loop)),
            Err(ReportKind::Conflict)
        );
        assert_eq!(
            verdict(&|| install(&pool, racy_loop)),
            Err(ReportKind::Conflict)
        );
        let any = || pool.install(|| (0..9).into_par_iter().find_any(|_| true));
        assert_eq!(verdict(&any), Err(ReportKind::Schedule));
        let in_phases = || {
            let squares = CheckedVec::from(vec![0; 9]);
            pool.install(|| {
                (0..9).into_par_iter().for_each(|n| squares.set(n, n * n));
                (0..9).into_par_iter().map(|n| squares.get(8 - n)).sum()
            })
        };
        assert_eq!(verdict(&in_phases), Ok(204_usize));
    }
}

#[test]
fn a_loop_is_checked_inside_a_plain_loop_and_on_another_thread() {
    let on_a_thread = || thread::spawn(racy_loop).join().unwrap();
    assert_eq!(verdict(&on_a_thread), Err(ReportKind::Conflict));
    let nested = || plain_loop(&|_| drop(racy_loop()));
    assert_eq!(verdict(&nested), Err(ReportKind::Conflict));
}
