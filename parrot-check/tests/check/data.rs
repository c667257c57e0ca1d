//! The cell and the vector as containers, and their safety when programs race.

use std::ops::Bound;
use std::rc::Rc;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine};

use crate::harness::{fails, panic_message, passes, with_timeout};

#[test]
fn elements_and_views_conflict_only_where_they_meet() {
    let program = |element| {
        let vec = CheckedVec::from(vec![0; 100]);
        join(|| vec.write(10..20).fill(1), || vec.set(element, 5));
        vec.read(..).iter().sum::<i32>()
    };
    passes(15, || program(9));
    passes(15, || program(20));
    assert_eq!(fails(&["write"; 2], || program(19)).index(), Some(19));
}

#[test]
fn racing_tasks_never_see_a_torn_value_with_checking_off() {
    const ROUNDS: usize = 4000;
    let vec = CheckedVec::from(vec![[0_usize; 16]; 600]);
    let total = CheckedCell::new(0);
    let race = |round: usize| {
        let (at, whole) = (254 + round % 4, |value: &[usize; 16]| {
            *value == [value[0]; 16]
        });
        match round % 5 {
            0 => vec.set(at, [round; 16]),
            1 => vec.write(at..at + 3).fill([round; 16]),
            2 => assert!(whole(&vec.get(at))),
            _ => assert!(vec.read(250..262).iter().all(whole)),
        }
        *total.write() += 1;
    };
    let checker = Checker::new(Engine::Off).threads(8);
    with_timeout(|| checker.run(|| (0..ROUNDS).into_par_iter().for_each(race))).unwrap();
    assert_eq!(total.get(), ROUNDS);
}

#[test]
fn bad_indices_panic_as_for_a_slice() {
    let vec = CheckedVec::from(vec![1, 2, 3]);
    assert!(panic_message(|| vec.get(3)).contains("the len is 3 but the index is 3"));
    assert!(panic_message(|| vec.read(..4)).contains("out of range for slice of length 3"));
    let backwards = (Bound::Excluded(2), Bound::Excluded(1));
    assert!(panic_message(|| vec.write(backwards)).contains("starts at 3 but ends at 1"));
    assert!(panic_message(|| vec.read(..=usize::MAX)).contains("usize::MAX"));
    assert!(vec.read(3..).is_empty() && CheckedVec::<u8>::from(vec![]).write(..).is_empty());
}

#[test]
fn values_are_dropped_once_and_clones_are_separate() {
    let value = Rc::new(());
    let mut vec: CheckedVec<_> = (0..3).map(|_| Rc::clone(&value)).collect();
    let cell = CheckedCell::new(vec.replace(0, Rc::new(())));
    let copies = (vec.clone(), cell.clone());
    assert_eq!(Rc::strong_count(&value), 7);
    vec.as_mut_slice()[1] = Rc::new(());
    drop((vec, cell));
    assert_eq!(Rc::strong_count(&value), 4);
    assert_eq!(format!("{copies:?}"), "([(), (), ()], CheckedCell(()))");
}

#[test]
fn a_leaked_guard_keeps_its_permit() {
    let mut cell = CheckedCell::new(1);
    std::mem::forget(cell.write());
    assert!(panic_message(|| cell.get()).starts_with("error[overlap]"));
    assert_eq!(*cell.get_mut(), 1);
}

#[test]
fn objects_that_reuse_an_address_are_still_different() {
    passes(4950, || {
        let scratch = |n| {
            let cell = CheckedCell::new(0);
            cell.set(n);
            cell.get()
        };
        (0..100).into_par_iter().map(scratch).sum::<i32>()
    });
}
