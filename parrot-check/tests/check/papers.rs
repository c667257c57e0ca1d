//! The examples of the three papers.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine, ReportKind};

use crate::harness::{fails, passes, with_timeout};
use crate::permits::Handshake;

fn count_factors(n: u32, on_factor: impl Fn(&Counter) + Sync) -> i64 {
    let (count, on_factor) = (&Counter::new(0), &on_factor);
    scope(|s| {
        for candidate in 2..n {
            s.spawn(move |_| {
                if n.is_multiple_of(candidate) {
                    on_factor(count);
                }
            });
        }
    });
    count.get()
}

#[test]
fn factor_counting_is_deterministic_until_a_task_looks_at_the_count() {
    passes(22, || count_factors(360, |count| count.increment()));
    fails(&["fetch_add"; 2], || {
        count_factors(360, |count| _ = count.fetch_add(1))
    });
    fails(&["increment", "get"], || {
        count_factors(360, |count| {
            count.increment();
            count.get();
        })
    });
}

#[test]
fn memo_table_lookups_commute() {
    passes((0..200).map(|n| (n % 7) * (n % 7)).sum::<u32>(), || {
        let squares = Memo::new(|_, &n: &u32| n * n);
        (0..200).into_par_iter().map(|n| squares.get(n % 7)).sum()
    });
}

#[test]
fn memo_table_remembers() {
    let calls = AtomicUsize::new(0);
    let memo = Memo::new(|_, &n: &u32| calls.fetch_add(1, Relaxed) + n as usize);
    assert_eq!([5, 5, 9, 5].map(|n| memo.get(n)), [5, 5, 10, 5]);
}

#[test]
fn memo_function_must_not_depend_on_what_a_sibling_writes() {
    let report = fails(&["read", "write"], || {
        let scale = CheckedCell::new(2);
        let scaled = Memo::new(|_, &n: &u32| n * scale.get());
        join(|| scaled.get(3), || scale.set(3))
    });
    assert_eq!(report.type_name(), "CheckedCell");
}

/// Node 0 is the head, and each node holds the number of the next.
struct Stack([CheckedCell<Option<usize>>; 3]);

impl Stack {
    fn holding_node_one() -> Self {
        Self([Some(1), None, None].map(CheckedCell::new))
    }

    fn push(&self, node: usize) {
        let mut head = self.0[0].write();
        *self.0[node].write() = head.replace(node);
    }

    fn pop(&self, midway: impl FnOnce()) -> Option<usize> {
        let mut head = self.0[0].write();
        let top = (*head)?;
        midway();
        *head = *self.0[top].read();
        Some(top)
    }
}

#[test]
fn racing_stack_is_a_conflict_in_any_schedule() {
    passes([Some(2), Some(1), None], || {
        let stack = Stack::holding_node_one();
        stack.push(2);
        [(); 3].map(|()| stack.pop(|| ()))
    });
    fails(&["write"; 2], || {
        let stack = Stack::holding_node_one();
        join(|| stack.push(2), || stack.pop(|| ()))
    });
}

#[test]
fn racing_stack_violates_a_permit_when_the_push_lands_inside_the_pop() {
    let (stack, handshake) = (Stack::holding_node_one(), Handshake::default());
    let pop = || stack.pop(|| handshake.let_the_other_go());
    let push = || handshake.go(|| stack.push(2));
    let checker = Checker::new(Engine::Permits).threads(2);
    let report = with_timeout(|| checker.run(|| join(pop, push))).unwrap_err();
    assert_eq!(report.kind(), ReportKind::Overlap);
    assert_eq!(stack.0.map(CheckedCell::into_inner), [None; 3]);
}

fn three_stages(first: impl Fn() + Sync, last: impl Fn() + Sync) -> Vec<String> {
    let mut total = 0;
    pipeline(0..5)
        .stage(|n| (first(), n * n).1)
        .stage(|square| {
            total += square;
            total
        })
        .stage(|sum| (last(), format!("obj {sum}")).1)
        .collect()
}

#[test]
fn three_stage_pipeline_allows_a_stage_to_depend_on_itself() {
    let expected = [0, 1, 5, 14, 30].map(|sum| format!("obj {sum}"));
    passes((expected.to_vec(), 5), || {
        let seen = CheckedCell::new(0);
        (three_stages(|| *seen.write() += 1, || ()), seen.get())
    });
}

#[test]
fn three_stage_pipeline_rejects_state_that_two_stages_share() {
    let report = fails(&["write", "read"], || {
        let seen = CheckedCell::new(0);
        three_stages(|| *seen.write() += 1, || _ = seen.get())
    });
    let tasks = report.operations().iter().map(|op| &op.task()[..23]);
    assert!(tasks.eq(["stage 0 of the pipeline", "stage 2 of the pipeline"]));
}
