//! The closures that the crate calls for the user: merges, comparisons, reducers and memo functions.

use parrot_check::ReportKind;
use parrot_check::prelude::*;

use crate::harness::{fails, passes};

#[test]
fn merges_that_share_an_object_conflict() {
    let report = fails(&["write"; 2], || {
        let merged = CheckedCell::new(Vec::new());
        let add = |a, b| (merged.write().push(b), a + b).1;
        (0..64).into_par_iter().reduce(|| 0, add)
    });
    assert!(report.operations()[0].task().contains("merge of the loop"));
    fails(&["add", "get"], || {
        let count = Counter::new(0);
        let counted = (0..64).into_par_iter().inspect(|_| count.add(1));
        counted.reduce_with(|a, _| a + count.get())
    });
}

#[test]
fn merges_may_use_their_own_items_and_commuting_operations() {
    passes((2016, 63), || {
        let (cells, merges) = (
            Vec::from_iter((0..64).map(CheckedCell::new)),
            Counter::new(0),
        );
        let sum = cells.par_iter().reduce_with(|a, b| {
            merges.increment();
            a.set(a.get() + b.get());
            a
        });
        (sum.unwrap().get(), merges.get())
    });
}

#[test]
fn a_merge_conflicts_with_a_task_beside_its_loop() {
    fails(&["read", "write"], || {
        let scale = CheckedCell::new(1);
        let scaled = || {
            (0..2)
                .into_par_iter()
                .reduce_with(|a, b| a + b * scale.get())
        };
        join(scaled, || scale.set(2))
    });
}

#[test]
fn comparisons_of_a_parallel_sort_are_tasks() {
    let sort = |len: u32| {
        let (mut numbers, last) = (Vec::from_iter(0..len), CheckedCell::new(0));
        numbers.par_sort_by(|a, b| (last.set(*a), a.cmp(b)).1);
        numbers.len()
    };
    passes(9, || sort(9));
    fails(&["write"; 2], || sort(2500));
}

#[test]
fn a_reduction_that_rounds_is_reported() {
    let reduce = |combine: fn(f64, f64) -> f64, item: fn(f64) -> f64| {
        let total = Reduction::with(0.0, combine);
        (1..=64)
            .into_par_iter()
            .for_each(|n| total.push(item(n.into())));
        total.get()
    };
    let report = fails(&["push"], || reduce(|a, b| a + b, f64::recip));
    assert_eq!(report.kind(), ReportKind::Schedule);
    passes(1.0, || reduce(f64::max, f64::recip));
    passes(2080.0, || reduce(|a, b| a + b, |whole| whole));
}

#[test]
fn a_memo_function_is_part_of_the_task_that_asks() {
    let intern = |key_of: fn(u32) -> u32| {
        let next = Counter::new(0);
        let ids = Memo::new(|_, _: &u32| next.fetch_add(1));
        let all = (0..64).into_par_iter().map(|n| ids.get(key_of(n)));
        all.collect::<Vec<_>>()
    };
    fails(&["fetch_add"; 2], || intern(|n| n));
    // One key is computed once on one thread, but perhaps twice on more.
    let verdicts = crate::harness::on_each_pool(|| check(|| intern(|_| 0)).is_err());
    assert_eq!(verdicts, [true; 3]);
}
