//! Shapes that would overflow a stack or take quadratic time. The `scaling` example measures them
//! at ten million tasks.

use parrot_check::prelude::*;
use parrot_check::{Checker, Scope};

use crate::harness::{log, one_report, tree, with_timeout};

const TASKS: usize = 50_000;

fn checkers() -> [Checker; 3] {
    [tree(), log(), log().out_of_band(true)].map(|checker| checker.threads(2))
}

fn chain<'a>(s: &Scope<'a>, vec: &'a CheckedVec<usize>, index: usize, racy_end: bool) {
    if index == TASKS {
        return vec.set(usize::from(!racy_end), 0);
    }
    vec.set(index + 1, vec.get(index) + 1);
    s.spawn(move |s| chain(s, vec, index + 1, racy_end));
    vec.get(0);
}

#[test]
fn a_long_chain_of_spawns_is_checked_end_to_end() {
    for checker in checkers() {
        let vec = CheckedVec::from(vec![0; TASKS + 1]);
        let run = |racy| with_timeout(|| checker.run(|| scope(|s| chain(s, &vec, 0, racy))));
        assert_eq!((run(false), vec.get(TASKS)), (Ok(()), TASKS));
        assert_eq!(run(true).unwrap_err().index(), Some(0));
    }
}

#[test]
fn one_conflict_is_found_among_many_commuting_operations() {
    // Enough to overflow a backlog and a tape.
    const KEYS: u32 = 540_000;
    for checker in checkers() {
        let set = Set::new();
        let fill = || {
            (0..KEYS)
                .into_par_iter()
                .with_min_len(usize::MAX)
                .for_each(|n| set.insert(n))
        };
        let report = with_timeout(|| checker.run(|| join(fill, || set.contains(&17))));
        assert_eq!(report.unwrap_err().type_name(), "Set");
    }
}

#[test]
fn out_of_band_analysis_keeps_a_conflict_from_early_in_a_long_loop() {
    let vec = CheckedVec::from(vec![(); TASKS]);
    let store = |n: usize| vec.set(if n == 8 { 7 } else { n }, ());
    let program = || (0..TASKS).into_par_iter().for_each(store);
    let report = one_report(&log().out_of_band(true), program);
    assert_eq!(report.index(), Some(7));
}

#[test]
fn thinning_a_full_backlog_keeps_the_first_use_of_each_key() {
    // The keys come round often enough to fill a backlog, and too seldom to be dropped on entry.
    const KEYS: u32 = 30_000;
    let set = Set::new();
    let insert = |n: u32| set.insert(n % KEYS);
    let fill = || (0..20 * KEYS).into_par_iter().for_each(insert);
    let program = || join(fill, || set.contains(&12_345));
    let report = with_timeout(|| tree().threads(1).run(program)).unwrap_err();
    let inserter = report.operations()[0].task();
    assert!(inserter.starts_with("iteration 12345 of"), "{report}");
}

#[test]
fn spawns_that_all_conflict_and_run_backwards_are_reported_quickly() {
    for checker in checkers() {
        let cell = &CheckedCell::new(0);
        let program = || scope(|s| (0..TASKS).for_each(|n| s.spawn(move |_| cell.set(n))));
        assert!(with_timeout(|| checker.threads(1).run(program)).is_err());
    }
}

#[test]
fn a_wide_operation_in_every_iteration_does_not_scan_the_others() {
    for checker in checkers() {
        let (set, vec) = (Set::new(), CheckedVec::from(vec![(); 128 * TASKS]));
        let halves = |n: usize| (vec.read(..64 * TASKS).len(), vec.set(64 * (TASKS + n), ())).0;
        let growing = |n: usize| (set.insert((n, n)), set.is_empty()).1;
        let apart = with_timeout(|| checker.run(|| (0..TASKS).into_par_iter().map(halves).min()));
        assert_eq!(apart, Ok(Some(64 * TASKS)));
        assert!(with_timeout(|| checker.run(|| (0..TASKS).into_par_iter().any(growing))).is_err());
    }
}
