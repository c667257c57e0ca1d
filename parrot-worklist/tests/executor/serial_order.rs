//! Every result is that of some serial order, and the deterministic scheduler's is always the same.

use std::collections::{BTreeMap, BTreeSet};

use parrot_worklist::Scheduler;
use petgraph::graph::{DiGraph, NodeIndex};
use proptest::prelude::*;

use crate::random_operator::{Program, Record, Task, programs};
use crate::support::{on_threads, seeded, under_load, varies};

/// Orders the tasks by what each saw, or returns `None` if no order fits.
fn serial_order(records: &[Record]) -> Option<Vec<Task>> {
    let mut before = DiGraph::<Task, ()>::new();
    let (mut writers, mut creators, mut named) =
        (BTreeMap::new(), BTreeMap::new(), BTreeMap::new());
    for Record {
        task,
        plan,
        first_created,
    } in records
    {
        let node = before.add_node(*task);
        named.insert(task.name, node);
        let written = plan
            .seen
            .iter()
            .filter(|(index, _)| plan.writes.contains(index));
        writers.extend(written.map(|&(index, version)| ((index, version + 1), node)));
        if let &Some(first) = first_created {
            writers.extend((first..first + plan.created).map(|index| ((index, 1), node)));
            creators.insert(first, node);
        }
    }
    let mut edges = Vec::from_iter(
        creators
            .values()
            .copied()
            .zip(creators.values().copied().skip(1)),
    );
    for (position, Record { task, plan, .. }) in records.iter().enumerate() {
        let node = NodeIndex::new(position);
        edges.extend(
            plan.children_of(*task)
                .map(|child| (node, named[&child.name])),
        );
        for &(index, version) in &plan.seen {
            edges.extend(writers.get(&(index, version)).map(|&writer| (writer, node)));
            edges.extend(
                writers
                    .get(&(index, version + 1))
                    .map(|&writer| (node, writer)),
            );
        }
    }
    before.extend_with_edges(edges.into_iter().filter(|(from, to)| from != to));
    let order = petgraph::algo::toposort(&before, None).ok()?;
    Some(order.into_iter().map(|node| before[node]).collect())
}

fn assert_serial(program: Program, scheduler: Scheduler, threads: usize) {
    let (cells, stats, records) = on_threads(threads, move || program.run(scheduler, 0));
    assert_eq!(stats.commits, records.len() as u64);
    let mut replayed = program.initial_cells();
    let mut pool = BTreeSet::from_iter(program.initial_tasks().map(|task| task.name));
    for task in serial_order(&records).expect("the tasks saw each other in a cycle") {
        assert!(
            pool.remove(&task.name),
            "{task:?} ran twice, or before its parent"
        );
        pool.extend(
            program
                .interpret(task, &mut replayed)
                .iter()
                .map(|child| child.name),
        );
    }
    assert!(pool.is_empty(), "{scheduler} lost tasks");
    assert!(
        cells == replayed,
        "{scheduler} differs from the serial replay"
    );
}

const CONTENDED: Program = Program {
    seed: 1,
    cells: 300,
    tasks: 600,
    most_reads: 3,
    most_writes: 2,
    grows: true,
    clustered: true,
    supplies_ids: false,
};

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn every_result_equals_a_serial_order(program in programs(), threads in 2..6usize) {
        for &scheduler in Scheduler::ALL {
            assert_serial(program, scheduler, threads);
        }
    }

    #[test]
    fn neither_threads_nor_reserved_room_change_a_deterministic_run(program in programs()) {
        let run = |threads, reserved| {
            let (cells, stats, _) = on_threads(threads, move || program.run(Scheduler::Deterministic, reserved));
            (cells, stats)
        };
        let expected = run(1, 0);
        for (threads, reserved) in [(2, 5000), (3, 7), (16, 0)] {
            prop_assert!(run(threads, reserved) == expected, "on {} threads", threads);
        }
    }
}

#[test]
fn a_program_that_varies_under_speculation_repeats_under_load() {
    let cells = |scheduler, threads| on_threads(threads, move || CONTENDED.run(scheduler, 0).0);
    assert!(varies(|| cells(Scheduler::Speculative, 4)));
    let expected = cells(Scheduler::Deterministic, 1);
    under_load(|| {
        for threads in [2, 3, 16] {
            assert!(cells(Scheduler::Deterministic, threads) == expected);
        }
    });
}

#[test]
fn the_check_rejects_two_tasks_that_each_missed_the_others_write() {
    let (_, _, mut records) = Program {
        tasks: 2,
        ..CONTENDED
    }
    .run(Scheduler::Sequential, 0);
    assert!(serial_order(&records).is_some());
    for (record, own) in records.iter_mut().zip([9000, 9001]) {
        record.plan.seen.extend([(9000, 0), (9001, 0)]);
        record.plan.writes.push(own);
    }
    assert!(serial_order(&records).is_none());
}
