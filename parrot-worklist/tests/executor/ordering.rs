//! Ids, generations, pauses and spreading.

use parrot_worklist::{MarkedArray, Scheduler, Stats, Worklist, for_each};

use crate::support::on_threads;

/// Each task appends itself to one list, and those below 10 create two more.
fn history(scheduler: Scheduler, worklist: &mut Worklist<'_, u32>) -> Vec<u32> {
    let mut list = MarkedArray::from(vec![Vec::new()]);
    worklist.for_each(scheduler, &mut list, |&task, list, inspect| {
        let list = inspect.acquire(list, 0)?;
        inspect.commit(move |commit| {
            commit[list].push(task);
            if task < 10 {
                commit.push(task * 10 + 2);
                commit.push(task * 10 + 1);
            }
        })
    });
    list[0].clone()
}

#[test]
fn children_follow_their_parents_ids_and_then_their_births() {
    for scheduler in [Scheduler::Deterministic, Scheduler::Sequential] {
        let order = on_threads(3, move || history(scheduler, &mut Worklist::new([3, 1, 2])));
        assert_eq!(order, [3, 1, 2, 32, 31, 12, 11, 22, 21]);
    }
}

#[test]
fn a_parent_that_commits_late_keeps_its_childrens_place() {
    let order = on_threads(2, || {
        let mut lists = MarkedArray::from(vec![Vec::new(); 3]);
        // The second task loses to the first, so the third commits before it.
        let tasks = [(0, 'a'), (0, 'b'), (1, 'c')];
        for_each(
            Scheduler::Deterministic,
            &mut lists,
            tasks,
            |&(list, name), lists, inspect| {
                let owned = inspect.acquire(lists, list)?;
                inspect.commit(move |commit| {
                    commit[owned].push(name);
                    if list < 2 {
                        commit.push((2, name));
                    }
                })
            },
        );
        lists[2].clone()
    });
    assert_eq!(order, ['a', 'b', 'c']);
}

#[test]
fn supplied_ids_order_every_generation() {
    let order = on_threads(3, || {
        history(
            Scheduler::Deterministic,
            &mut Worklist::new([3, 1, 2]).with_ids(|&task| task),
        )
    });
    assert_eq!(order, [1, 2, 3, 11, 12, 21, 22, 31, 32]);
}

#[test]
fn a_pause_falls_between_generations_and_loses_nothing() {
    for &scheduler in Scheduler::ALL {
        on_threads(2, move || {
            let mut worklist = Worklist::new([1, 2]).with_ids(|&task| task).pause_after(1);
            assert_eq!(history(scheduler, &mut worklist).len(), 2);
            assert_eq!(worklist.remaining(), [11, 12, 21, 22]);
            assert_eq!(history(scheduler, &mut worklist).len(), 4);
            assert_eq!(worklist.remaining(), []);
        });
    }
}

#[test]
fn neighbours_in_the_order_are_spread_across_rounds() {
    const TASKS: u32 = 20_000;
    let stats = on_threads(2, || {
        let mut cells = MarkedArray::from(vec![0; TASKS as usize + 1]);
        for_each(
            Scheduler::Deterministic,
            &mut cells,
            0..TASKS,
            |&task, cells, inspect| {
                let (left, right) = (
                    inspect.acquire(cells, task)?,
                    inspect.acquire(cells, task + 1)?,
                );
                inspect.commit(move |commit| {
                    assert!(commit.pair_mut(left, left).is_none());
                    let (left, right) = commit.pair_mut(left, right).unwrap();
                    std::mem::swap(left, right);
                })
            },
        )
    });
    // Taken in order, a round of this chain would commit one task.
    assert!(stats.rounds < 600 && stats.abort_ratio() < 0.15, "{stats}");
}

#[test]
fn tasks_that_share_only_reads_never_abort_and_the_window_doubles() {
    let stats = on_threads(2, || {
        let mut cells = MarkedArray::from(vec![1; 2041]);
        for_each(
            Scheduler::Deterministic,
            &mut cells,
            1..2041,
            |&task, cells, inspect| {
                let (shared, own) = (*inspect.read(cells, 0)?, inspect.acquire(cells, task)?);
                inspect.commit(move |commit| commit[own] += shared)
            },
        )
    });
    assert_eq!(
        (stats.rounds, stats.commits, stats.aborts),
        (8, 8 + 16 + 32 + 64 + 128 + 256 + 512 + 1024, 0)
    );
}

#[test]
fn a_commit_lists_what_it_acquired_in_each_array() {
    for &scheduler in Scheduler::ALL {
        let mut numbers = MarkedArray::from(vec![0; 4]);
        let mut names = MarkedArray::from(vec![""; 4]);
        for_each(
            scheduler,
            (&mut numbers, &mut names),
            [()],
            |(), (numbers, names), inspect| {
                inspect.acquire(numbers, 3)?;
                inspect.acquire(names, 2)?;
                inspect.read(numbers, 0)?;
                inspect.acquire(numbers, 1)?;
                inspect.commit(move |commit| {
                    commit
                        .acquired(numbers)
                        .zip(1..)
                        .for_each(|(cell, rank)| commit[cell] = rank);
                    commit
                        .acquired(names)
                        .for_each(|cell| commit[cell] = "taken");
                })
            },
        );
        assert_eq!(
            (&numbers[..], &names[..]),
            (&[0, 2, 0, 1][..], &["", "", "taken", ""][..])
        );
    }
}

#[test]
fn no_tasks_give_empty_statistics() {
    let mut nothing = MarkedArray::<u8>::from(vec![]);
    let stats = for_each(Scheduler::default(), &mut nothing, 0..0, |_, _, inspect| {
        inspect.finish()
    });
    assert_eq!((stats, stats.abort_ratio()), (Stats::default(), 0.0));
}
