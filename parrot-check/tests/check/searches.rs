//! Loops that stop early, and methods whose results depend on the schedule.

use parrot_check::ReportKind;
use parrot_check::prelude::*;

use crate::harness::{fails, passes};

#[test]
fn searches_without_end_stop_under_every_engine() {
    passes((Some(1234), true, Err(99), Err(99), None), || {
        let all = || (0..u64::MAX).into_par_iter();
        let below = |n| if n < 99 { Ok(()) } else { Err(n) };
        (
            all().find_first(|&n| n >= 1234),
            (0..=u64::MAX).into_par_iter().any(|n| n == 500),
            all().try_for_each(below),
            all().map(below).collect::<Result<Vec<_>, _>>(),
            all().map(|n| below(n).ok()).collect::<Option<Vec<_>>>(),
        )
    });
}

#[test]
fn a_fallible_fold_stops_too() {
    passes(None, || {
        let sums = (0..u64::MAX)
            .into_par_iter()
            .try_fold(|| 0_u8, |sum, _| sum.checked_add(1));
        sums.try_reduce(|| 0, u8::checked_add)
    });
}

#[test]
fn a_conflict_past_the_match_is_found() {
    fails(&["write"; 2], || {
        let cell = CheckedCell::new(0);
        let is_first = |&n: &u32| (n > 900).then(|| cell.set(n)).is_none();
        (0..1000).into_par_iter().find_first(is_first)
    });
}

#[test]
fn an_effect_that_a_search_may_skip_is_reported() {
    let count_until = |last: u32| {
        let seen = Counter::new(0);
        let visit = |n| (seen.increment(), (n != last).then_some(())).1;
        (0..100).into_par_iter().try_for_each(visit);
        seen.get()
    };
    passes(100, || count_until(99));
    let report = fails(&["increment"], || count_until(50));
    assert_eq!(report.kind(), ReportKind::Schedule);
}

#[test]
fn methods_that_vary_are_reported_unless_accepted() {
    type Program = fn() -> usize;
    let programs: [(&str, Program); 4] = [
        ("find_any", || {
            (0..9).into_par_iter().find_any(|&n| n == 4).unwrap()
        }),
        ("par_bridge", || (0..4).par_bridge().count()),
        ("take_any", || {
            (0..=u64::MAX).into_par_iter().take_any(4).count()
        }),
        ("map_init", || {
            (0..4).into_par_iter().map_init(|| 1, |one, _| *one).sum()
        }),
    ];
    for (name, program) in programs {
        let report = fails(&[name], program);
        assert_eq!(report.kind(), ReportKind::Schedule);
        assert_eq!(report.operations()[0].location().file(), file!());
        passes(4, || accept(program));
    }
}

#[test]
fn items_of_strings_and_of_wrapped_chains_are_tasks() {
    fails(&["write"; 2], || {
        let last = CheckedCell::new(' ');
        "ab".par_chars().for_each(|c| last.set(c));
    });
    fails(&["write"; 2], || {
        let last = CheckedCell::new(0);
        let none = (0..2).into_par_iter().filter(|&n| last.replace(n) > 9);
        none.into_par_iter().count()
    });
}
