//! A panic in an operator reaches the caller, leaks nothing, and leaves the data usable.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use parrot_worklist::{Arena, MarkedArray, Scheduler, for_each};

use crate::support::on_threads;

const TASKS: u32 = if cfg!(miri) { 40 } else { 1000 };

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Inspection,
    Commit,
}

fn panic_and_carry_on(scheduler: Scheduler, fault: Fault) {
    let mut arena = Arena::from(vec![0u32; 20]);
    let alive = Arc::new(());
    let tasks = (0..TASKS).map(|number| (number, Arc::clone(&alive)));
    let run = AssertUnwindSafe(|| {
        for_each(scheduler, &mut arena, tasks, |task, arena, inspect| {
            let fail_in = move |phase| {
                if task.0 == TASKS / 2 && phase == fault {
                    panic::resume_unwind(Box::new(fault));
                }
            };
            let cell = inspect.acquire(arena, task.0 % 20)?;
            inspect.grow(arena, 1);
            fail_in(Fault::Inspection);
            let carried = Arc::clone(&task.1);
            inspect.commit(move |commit| {
                fail_in(Fault::Commit);
                commit[cell] += 1;
                if task.0 < TASKS {
                    commit.push((TASKS, carried));
                }
            })
        })
    });
    let payload = panic::catch_unwind(run).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&fault));
    assert_eq!(
        Arc::strong_count(&alive),
        1,
        "a task or a continuation was leaked"
    );

    for &next in Scheduler::ALL {
        let expected = Vec::from_iter(arena.iter().map(|count| count + 1));
        let everything = 0..arena.len() as u32;
        let stats = for_each(next, &mut arena, everything, |&index, arena, inspect| {
            let cell = inspect.acquire(arena, index)?;
            inspect.commit(move |commit| commit[cell] += 1)
        });
        assert_eq!((&arena[..], stats.aborts), (&expected[..], 0));
    }
}

#[test]
fn a_panic_propagates_from_either_phase() {
    for &scheduler in Scheduler::ALL {
        for (fault, threads) in [
            (Fault::Inspection, 4),
            (Fault::Commit, 4),
            (Fault::Commit, 1),
        ] {
            on_threads(threads, move || panic_and_carry_on(scheduler, fault));
        }
    }
}

#[test]
fn an_index_out_of_bounds_is_a_panic_that_names_it() {
    for &scheduler in Scheduler::ALL {
        on_threads(2, move || {
            let (mut array, mut arena) = (MarkedArray::from(vec![0; 3]), Arena::from(vec![0; 3]));
            // Reserved room must not pass for elements.
            arena.reserve(100);
            for in_arena in [false, true] {
                let run = AssertUnwindSafe(|| {
                    for_each(
                        scheduler,
                        (&mut array, &mut arena),
                        0..4,
                        |&index, views, inspect| {
                            inspect.read(if in_arena { views.1.into() } else { views.0 }, index)?;
                            inspect.finish()
                        },
                    )
                });
                let payload = panic::catch_unwind(run).unwrap_err();
                let message = payload.downcast_ref::<String>().unwrap();
                assert_eq!(
                    message,
                    "index 3 is out of bounds: the collection has 3 elements"
                );
            }
        });
    }
}
