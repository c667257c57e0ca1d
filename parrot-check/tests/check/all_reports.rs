//! Gathering every conflict of a run, and accepting the harmless ones.

use parrot_check::prelude::*;
use parrot_check::{ReportKind, Reports};

use crate::harness::{fails, on_each_pool, passes, precise};

#[test]
fn each_pair_of_lines_is_reported_once() {
    let first_line = line!() + 4;
    let program = || {
        let (cell, ids) = (CheckedCell::new(0), Counter::new(0));
        (0..200).into_par_iter().for_each(|n| {
            cell.set(n);
            cell.get();
        });
        join(|| ids.fetch_add(1), || ids.fetch_add(2));
        (0..9).into_par_iter().find_any(|_| true)
    };
    let lines = |reports: Reports| {
        let of = |operation: &parrot_check::Operation| operation.location().line() - first_line;
        let all = reports
            .iter()
            .map(|report| report.operations().iter().map(of).collect());
        all.collect::<Vec<Vec<_>>>()
    };
    for checker in precise() {
        let [one, two, eight] = on_each_pool(|| checker.run_all(program).unwrap_err());
        assert_eq!([&one, &one], [&two, &eight]);
        assert_eq!(one[3].kind(), ReportKind::Schedule);
        assert_eq!(lines(one), [vec![0, 0], vec![0, 1], vec![3, 3], vec![4]]);
    }
    assert_eq!(
        on_each_pool(|| check_all(|| join(|| 1, || 2)).ok()),
        [Some((1, 2)); 3]
    );
}

#[test]
fn harmless_conflicts_can_be_accepted() {
    passes((vec![0, 3, 6], true, 2), || {
        let (found, any) = (CheckedCell::new(Vec::new()), CheckedCell::new(false));
        let best = CheckedCell::new(u32::MAX);
        (0..9).into_par_iter().for_each(|n| {
            if n % 3 == 0 {
                accept(|| (found.write().push(n), any.set(true)));
            }
            if n + 2 < accept(|| best.get()) {
                let mut best = accept(|| best.write());
                *best = (n + 2).min(*best);
            }
        });
        found.write().sort_unstable();
        (found.into_inner(), any.get(), best.get())
    });
}

#[test]
fn an_accepted_operation_still_conflicts_with_the_others() {
    fails(&["write", "read"], || {
        let flag = CheckedCell::new(false);
        join(|| accept(|| flag.set(true)), || flag.get())
    });
}
