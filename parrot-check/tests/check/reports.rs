//! The text of reports.

use parrot_check::prelude::*;
use parrot_check::{Checker, Report};

use crate::harness::{fails, log, one_report, tree, with_timeout};
use crate::permits::Handshake;

fn shift_left() {
    let row = CheckedVec::from(vec![0; 500]);
    (0..499).into_par_iter().for_each(|i| {
        let next = row.get(i + 1);
        row.set(i, next);
    });
}

#[test]
fn a_report_reads_like_a_compilers() {
    let expected = "\
error[conflict]: two operations on element 1 of a `CheckedVec` can run in either order
  --> FILE:12:24
12 | let next = row.get(i + 1);
   |                ^^^ `read` in iteration 0 of the loop at FILE:11:30
  --> FILE:13:13
13 | row.set(i, next);
   |     ^^^ `write` in iteration 1 of the loop at FILE:11:30
  --> FILE:10:15
10 | let row = CheckedVec::from(vec![0; 500]);
   |           ^^^^^^^^^^ the `CheckedVec` was made here
   = help: read from one vector and write to another, or split the work into two loops"
        .replace("FILE", file!());
    assert_eq!(one_report(&tree(), shift_left).to_string(), expected);
    assert_eq!(
        one_report(&log().detail(true), shift_left).to_string(),
        expected
    );

    let brief = expected.replace("iteration 0", "one iteration");
    let brief = brief.replace("iteration 1", "another iteration");
    assert_eq!(one_report(&log(), shift_left).to_string(), brief);
}

#[test]
fn tasks_are_named_by_where_they_part() {
    let report = fails(&["increment", "get"], || {
        let count = &Counter::new(0);
        scope(|s| {
            s.spawn(|_| ());
            s.spawn(|_| _ = join(|| (), || count.increment()));
            count.get()
        })
    });
    let tasks = report.operations().iter().map(|operation| {
        let words = operation.task().split(' ');
        let prose: Vec<_> = words.filter(|word| !word.contains(file!())).collect();
        prose.join(" ")
    });
    assert!(tasks.eq([
        "the second closure of the join at within task 1 of its parent, spawned at",
        "the body of the scope at",
    ]));
    assert_eq!(report.made_at().file(), file!());
}

#[test]
fn the_report_is_the_same_when_later_tasks_run_first() {
    // A covering of two stamps would keep the first and the last read, and lose the one to report.
    let run = |threads: usize| -> Report {
        let (cell, handshake) = (CheckedCell::new(0), Handshake::default());
        let first = || {
            let old = cell.get();
            if threads > 1 {
                handshake.let_the_other_go();
            }
            cell.set(old + 1);
        };
        let readers = || (0..100).into_par_iter().for_each(|_| _ = cell.get());
        let second = || {
            if threads > 1 {
                handshake.go(readers)
            } else {
                readers()
            }
        };
        let checker = Checker::default().threads(threads);
        with_timeout(|| checker.run(|| join(first, second))).unwrap_err()
    };
    let in_order = run(1);
    assert!(
        in_order.operations()[1]
            .task()
            .starts_with("iteration 0 of")
    );
    assert_eq!([run(2), run(8)], [in_order.clone(), in_order]);
}

#[test]
fn a_test_can_return_the_verdict() -> Result<(), Report> {
    assert_eq!(with_timeout(|| check(|| join(|| 1, || 2)))?, (1, 2));
    let failure = format!("{:?}", with_timeout(|| check(shift_left)));
    assert!(failure.starts_with("Err(\nerror[conflict]"), "{failure}");
    Ok(())
}
