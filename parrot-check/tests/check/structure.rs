//! Joins, scopes, isolated sections and pipelines: nesting, stopping and panics.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine};

use crate::harness::{self, every_checker, fails, on_each_pool, panic_message, passes, raise};

#[test]
fn constructs_nest_in_one_another() {
    passes(2 * 3 * (6 + 10), || {
        let total = &Counter::new(0);
        let inner = || {
            let doubled = pipeline(0..3).stage(|n| spawn_future(n, |n| 2 * n));
            doubled.for_each(|future| total.add(future.get()));
            isolated(|| scope(|s| s.spawn(|_| total.add((1..=4).into_par_iter().sum()))));
        };
        scope(|s| (0..3).for_each(|_| s.spawn(move |_| _ = join(inner, inner))));
        total.get()
    });
}

#[test]
fn isolated_sections_exclude_each_other_even_around_parallel_work() {
    let count = AtomicUsize::new(0);
    let slow_increment = |_| {
        let (seen, ()) = join(|| count.load(SeqCst), thread::yield_now);
        isolated(|| count.store(seen + 1, SeqCst));
    };
    on_each_pool(|| {
        (0..200)
            .into_par_iter()
            .for_each(|n| isolated(|| slow_increment(n)))
    });
    assert_eq!(count.into_inner(), 600);
}

#[test]
fn isolated_sections_are_atomic_but_not_ordered() {
    let program = || {
        let order = CheckedCell::new(Vec::new());
        (0..50)
            .into_par_iter()
            .for_each(|n| isolated(|| order.write().push(n)));
        order.into_inner().len()
    };
    assert_eq!(
        on_each_pool(|| Checker::new(Engine::Permits).run(program)),
        [Ok(50), Ok(50), Ok(50)]
    );
    fails(&["write"; 2], program);
}

#[test]
fn the_tree_engine_fails_at_the_call_and_the_log_engine_at_the_join() {
    let progress = |checker: Checker| {
        let (cell, reached) = (CheckedCell::new(0), AtomicUsize::new(0));
        let result = checker.threads(1).run(|| {
            join(|| cell.set(1), || (cell.set(2), reached.store(1, SeqCst)));
            reached.store(2, SeqCst);
        });
        (result.is_err(), cell.get(), reached.into_inner())
    };
    assert_eq!(progress(harness::tree()), (true, 1, 0));
    assert_eq!(progress(harness::log()), (true, 2, 1));
    assert_eq!(progress(Checker::new(Engine::Off)), (false, 2, 2));
}

#[test]
fn a_report_survives_a_program_that_catches_the_unwinding() {
    fails(&["write"; 2], || {
        let cell = CheckedCell::new(0);
        let racy = std::panic::AssertUnwindSafe(|| join(|| cell.set(1), || cell.set(2)));
        std::panic::catch_unwind(racy).is_ok()
    });
}

#[test]
fn a_panic_propagates_after_the_other_tasks_end() {
    type Program = fn(&(dyn Fn() + Sync));
    let programs: [Program; 7] = [
        |sibling| _ = join(|| raise("first"), sibling),
        |sibling| _ = join(|| raise("first"), || (sibling(), raise("second"))),
        |sibling| _ = isolated(|| join(|| raise("first"), sibling)),
        |sibling| scope(|s| (s.spawn(|_| sibling()), s.spawn(|_| raise("first"))).0),
        |sibling| isolated(|| scope(|s| (s.spawn(|_| sibling()), raise("first")).0)),
        |sibling| {
            (0..2)
                .into_par_iter()
                .for_each(|n| if n == 0 { raise("first") } else { sibling() })
        },
        |sibling| {
            pipeline([1])
                .stage(|_| sibling())
                .stage(|()| raise("first"))
                .for_each(drop)
        },
    ];
    for (checker, program) in every_checker().flat_map(|c| programs.map(|p| (c.clone(), p))) {
        let ends = on_each_pool(|| {
            let count = Counter::new(0);
            let message = panic_message(|| checker.run(|| program(&|| count.increment())));
            (message, count.get())
        });
        assert!(
            ends.iter().all(|end| *end == ("first".into(), 1)),
            "{ends:?}"
        );
    }
}

#[test]
fn checking_goes_on_after_a_caught_panic() {
    fails(&["write", "read"], || {
        let cell = CheckedCell::new(0);
        let doomed = || join(|| (cell.set(1), raise("caught")), || ());
        join(|| panic_message(doomed), || cell.get())
    });
}

#[test]
fn runs_that_share_a_pool_and_an_object_do_not_see_each_other() {
    let cell = CheckedCell::new(0);
    let one_writer = || _ = join(|| cell.set(1), thread::yield_now);
    on_each_pool(|| {
        let runs = rayon::iter::IntoParallelIterator::into_par_iter(0..64);
        rayon::iter::ParallelIterator::for_each(runs, |run| match run % 3 {
            0 => harness::tree().run(one_writer).unwrap(),
            1 => harness::log().run(one_writer).unwrap(),
            _ => _ = join(one_writer, one_writer),
        });
    });
    assert_eq!(cell.get(), 1);
}

#[test]
fn a_checker_works_from_outside_any_pool() {
    let racy = || {
        let cell = CheckedCell::new(0);
        scope(|s| s.spawn(|_| (0..9).into_par_iter().for_each(|n| cell.set(n))));
    };
    assert_eq!(
        harness::with_timeout(|| check(racy)),
        Err(fails(&["write"; 2], racy))
    );
}

#[test]
fn pipelines_handle_no_items_and_no_stages() {
    passes((vec![], vec![1, 2]), || {
        let empty = pipeline(0..0).stage(|n| n + 1).collect::<Vec<i32>>();
        (empty, pipeline([1, 2]).collect::<Vec<_>>())
    });
}
