//! An ordered loop against a plain loop over a sorted map.

use std::collections::BTreeMap;
use std::panic;

use parrot_worklist::{MarkedArray, Reduction, Scheduler, Worklist};
use proptest::prelude::*;

use crate::random_operator::{Cell, Program, Task, programs};
use crate::support::{on_threads, seeded, under_load, varies};

/// Few enough that ties are common, and children both overtake and wait.
fn priority(task: &Task) -> u64 {
    task.name % 13
}

fn one_by_one(program: Program, prioritized: bool) -> (Vec<Cell>, Vec<u64>) {
    let (mut cells, mut history) = (program.initial_cells(), Vec::new());
    let (mut waiting, mut births) = (BTreeMap::new(), 0..);
    let mut born = Vec::from_iter(program.initial_tasks());
    loop {
        for task in born {
            let id = program.supplies_ids.then(|| task.id());
            waiting.insert(
                (prioritized.then(|| priority(&task)), id, births.next()),
                task,
            );
        }
        let Some((_, task)) = waiting.pop_first() else {
            return (cells, history);
        };
        history.push(task.name);
        born = program.interpret(task, &mut cells);
    }
}

fn in_order(
    program: Program,
    (prioritized, pause): (bool, u64),
    (scheduler, threads): (Scheduler, usize),
) -> (Vec<Cell>, Vec<u64>) {
    on_threads(threads, move || {
        let mut worklist = program.worklist().in_order().pause_after(pause);
        if prioritized {
            worklist = worklist.with_priorities(priority);
        }
        let (cells, _, records) = program.run_on(worklist, scheduler, 0);
        (
            cells,
            records.iter().map(|record| record.task.name).collect(),
        )
    })
}

const CONFIGURATIONS: [(Scheduler, usize); 5] = [
    (Scheduler::Sequential, 1),
    (Scheduler::Speculative, 3),
    (Scheduler::Deterministic, 1),
    (Scheduler::Deterministic, 2),
    (Scheduler::Deterministic, 8),
];

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn an_ordered_loop_equals_the_sequential_one(
        program in programs(),
        prioritized: bool,
        pause in prop_oneof![Just(u64::MAX), 20..200u64],
    ) {
        let expected = one_by_one(program, prioritized);
        for configuration in CONFIGURATIONS {
            let found = in_order(program, (prioritized, pause), configuration);
            prop_assert!(found == expected, "under {:?}", configuration);
        }
    }
}

#[test]
fn wide_windows_repeat_under_load_where_other_loops_differ() {
    let program = Program {
        seed: 5,
        cells: 20_000,
        tasks: 1500,
        most_reads: 3,
        most_writes: 1,
        grows: true,
        clustered: false,
        supplies_ids: false,
    };
    let expected = one_by_one(program, false);
    let unordered = |scheduler| on_threads(4, move || program.run(scheduler, 0).0);
    assert!(unordered(Scheduler::Deterministic) != expected.0);
    assert!(varies(|| unordered(Scheduler::Speculative)));
    under_load(|| {
        for configuration in CONFIGURATIONS {
            assert!(in_order(program, (false, u64::MAX), configuration) == expected);
        }
    });
}

/// Tasks that only read still have to see the write just before them.
#[test]
fn a_task_that_would_have_finished_early_runs_again_after_a_write() {
    let run = |threads| {
        on_threads(threads, || {
            let (mut gate, mut passed) = (MarkedArray::from(vec![false]), Reduction::list());
            let mut worklist = Worklist::new(0..5000).in_order();
            let data = (&mut gate, &mut passed);
            let stats = worklist.for_each(
                Scheduler::Deterministic,
                data,
                |&task, (gate, passed), inspect| {
                    let open = inspect.acquire(gate, 0).map(|gate| (gate, inspect[gate]))?;
                    match open {
                        (gate, false) if task % 1000 == 700 => {
                            inspect.commit(move |commit| commit[gate] = true)
                        }
                        (_, false) => inspect.finish(),
                        (gate, true) => inspect.commit(move |commit| {
                            commit[gate] = false;
                            commit.add(passed, task);
                        }),
                    }
                },
            );
            (passed.into_value(), stats)
        })
    };
    let (passed, stats) = run(1);
    assert_eq!(passed, [701, 1701, 2701, 3701, 4701]);
    assert!(stats.commits == 5000 && stats.aborts > 0, "{stats}");
    assert_eq!([run(2), run(8)], [(passed.clone(), stats), (passed, stats)]);
}

#[test]
fn many_tasks_are_sorted_by_priority_with_ties_in_the_order_given() {
    const TASKS: u32 = 70_000;
    let priority = |&task: &u32| u64::from(task % 251) << 40;
    let mut expected = Vec::from_iter(0..TASKS);
    expected.sort_by_key(priority);
    let left = on_threads(3, move || {
        let mut worklist = Worklist::new(0..TASKS)
            .with_priorities(priority)
            .in_order()
            .pause_after(1);
        let mut nothing = MarkedArray::<u8>::from(vec![]);
        worklist.for_each(Scheduler::Deterministic, &mut nothing, |_, _, inspect| {
            inspect.finish()
        });
        worklist.remaining().to_vec()
    });
    assert!(left == expected[1..]);
}

#[test]
fn only_a_panic_in_a_tasks_turn_counts() {
    let count_up = |broken: u32| {
        on_threads(2, move || {
            let mut cells = MarkedArray::from(vec![None; 200]);
            cells[0] = Some(0);
            let mut worklist = Worklist::new((1..200).filter(|&cell| cell != broken)).in_order();
            let outcome = panic::catch_unwind(panic::AssertUnwindSafe(|| {
                worklist.for_each(
                    Scheduler::Deterministic,
                    &mut cells,
                    |&cell, cells, inspect| {
                        let before = inspect.read(cells, cell - 1)?.expect("it has been filled");
                        let own = inspect.acquire(cells, cell)?;
                        inspect.commit(move |commit| commit[own] = Some(before + 1))
                    },
                )
            }));
            (outcome.is_ok(), cells.iter().flatten().copied().max())
        })
    };
    assert_eq!(count_up(0), (true, Some(199)));
    assert_eq!(count_up(90), (false, Some(89)));
}
