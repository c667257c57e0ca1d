//! Isolated futures.

use std::sync::Arc;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine, ReportKind};

use crate::harness::{
    every_checker, fails, on_each_pool, one_report, panic_message, passes, raise, tree,
    with_timeout,
};
use crate::permits::Handshake;

#[test]
fn a_future_owns_its_arguments_what_it_makes_and_what_its_futures_return() {
    passes((6, 7), || {
        let arguments = (vec![CheckedCell::new(1)], Counter::new(2));
        let future = spawn_future(arguments, |(cells, counter)| {
            let made = spawn_future((), |()| spawn_future(3, CheckedCell::new).get()).get();
            *made.write() += cells[0].get() + counter.get();
            made
        });
        let (result, other) = join(|| future.get(), || 7);
        (result.get(), other)
    });
}

#[test]
fn touching_outside_state_is_a_violation_even_if_nobody_else_does() {
    let through_arc = || spawn_future(Arc::new(CheckedCell::new(1)), |cell| cell.get()).get();
    assert_eq!(fails(&["read"], through_arc).kind(), ReportKind::Isolation);
    let permits = one_report(&Checker::new(Engine::Permits), through_arc);
    assert_eq!(permits.kind(), ReportKind::Isolation);
    assert_eq!(on_each_pool(through_arc), [1; 3]);

    fails(&["increment"], || {
        let captured = Counter::new(0);
        spawn_future((), move |()| join(|| (), || captured.increment())).get()
    });
}

#[test]
fn a_future_that_nobody_waits_for_is_still_checked() {
    fails(&["write"], || {
        let cell = Arc::new(CheckedCell::new(1));
        drop(spawn_future(cell, |cell| {
            drop(spawn_future(cell, |cell| cell.set(2)))
        }));
    });
}

#[test]
fn tasks_inside_a_future_are_checked() {
    let racy = |cell: CheckedCell<i32>| join(|| cell.set(1), || cell.get());
    let report = fails(&["write", "read"], || {
        spawn_future(CheckedCell::new(0), racy).get()
    });
    assert_eq!(report.kind(), ReportKind::Conflict);
}

#[test]
fn futures_recurse_and_cross_loops_without_deadlock() {
    fn fibonacci(n: u32) -> u32 {
        if n < 2 {
            return n;
        }
        let previous = spawn_future(n - 1, fibonacci);
        let (a, b) = join(|| fibonacci(n - 2), || previous.get());
        a + b
    }
    passes(88, || {
        let futures: Vec<_> = (0..10)
            .into_par_iter()
            .map(|n| spawn_future(n, fibonacci))
            .collect();
        futures
            .into_par_iter()
            .map(|future| future.get())
            .sum::<u32>()
    });
}

#[test]
fn a_section_can_wait_for_a_future_that_has_sections() {
    let handshake = Arc::new(Handshake::default());
    let program = || {
        let future = spawn_future(Arc::clone(&handshake), |handshake| {
            handshake.let_the_other_go();
            isolated(|| 7)
        });
        isolated(|| {
            handshake.go(|| ());
            future.get()
        })
    };
    assert_eq!(with_timeout(|| tree().threads(2).run(program)), Ok(7));
}

#[test]
fn a_futures_panic_is_raised_by_get() {
    for checker in every_checker() {
        let program = || spawn_future((), |()| raise("in the future")).get();
        let messages = on_each_pool(|| panic_message(|| checker.run::<()>(program)));
        assert_eq!(messages, ["in the future"; 3]);
    }
}
