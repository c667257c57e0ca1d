//! Permission regions, and what happens when guards meet under the other engines.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use parrot_check::prelude::*;
use parrot_check::{Checker, Engine, Report, ReportKind};

use crate::harness::{fails, one_report, panic_message, passes, precise, with_timeout};

/// Makes one task act at a chosen point of another.
#[derive(Default)]
pub struct Handshake(AtomicU8);

impl Handshake {
    fn wait_for(&self, state: u8) {
        while self.0.load(SeqCst) != state {
            thread::sleep(Duration::from_micros(50));
        }
    }

    pub fn let_the_other_go(&self) {
        self.0.store(1, SeqCst);
        self.wait_for(2);
    }

    pub fn go<R>(&self, action: impl FnOnce() -> R) -> R {
        struct Done<'a>(&'a AtomicU8);
        impl Drop for Done<'_> {
            fn drop(&mut self) {
                self.0.store(2, SeqCst);
            }
        }
        self.wait_for(1);
        let _done = Done(&self.0);
        action()
    }
}

/// Runs `intrude` while another task holds the guard that `hold` takes.
fn overlap<G>(
    engine: Engine,
    hold: impl Fn() -> G + Sync,
    intrude: impl Fn() + Sync,
) -> Result<(), Report> {
    let handshake = Handshake::default();
    let holder = || {
        let _guard = hold();
        handshake.let_the_other_go();
    };
    let program = || _ = join(holder, || handshake.go(&intrude));
    with_timeout(|| Checker::new(engine).threads(2).run(program))
}

#[test]
fn views_overlap_exactly_where_their_ranges_do() {
    let vec = CheckedVec::from(vec![0; 5000]);
    let at = |result: Result<(), Report>| result.err().map(|report| report.index().unwrap());
    let under_write = |intrude: &(dyn Fn() + Sync)| {
        at(overlap(Engine::Permits, || vec.write(500..2100), intrude))
    };
    assert_eq!(
        under_write(&|| drop((vec.write(..500), vec.write(2100..)))),
        None
    );
    assert_eq!(under_write(&|| drop(vec.write(600..600))), None);
    assert_eq!(under_write(&|| drop(vec.read(..=500))), Some(500));
    assert_eq!(under_write(&|| drop(vec.write(2099..))), Some(2099));
    assert_eq!(under_write(&|| _ = vec.get(1234)), Some(1234));

    let under_read =
        |intrude: &(dyn Fn() + Sync)| at(overlap(Engine::Permits, || vec.read(..), intrude));
    assert_eq!(under_read(&|| drop(vec.read(7..4000))), None);
    assert_eq!(under_read(&|| vec.set(4999, 1)), Some(4999));
    assert_eq!(under_read(&|| drop(vec.read(3..5).upgrade())), Some(3));
    assert_eq!(
        vec.write(..).iter().sum::<i32>(),
        0,
        "no permit was left behind"
    );
}

#[test]
fn an_atomicity_violation_names_both_tasks() {
    let balance = CheckedCell::new(100);
    let withdraw = || isolated(|| balance.set(0));
    let report = overlap(Engine::Permits, || balance.read(), withdraw).unwrap_err();
    let [holder, intruder] = report.operations() else {
        panic!("{report}")
    };
    assert!(holder.name() == "read" && holder.task().starts_with("the first closure"));
    assert!(intruder.name() == "write" && intruder.task().starts_with("the second closure"));
    assert_eq!(balance.get(), 100);
}

#[test]
fn permits_miss_a_conflict_whose_guards_never_meet() {
    let cell = CheckedCell::new(0);
    let racy = || join(|| *cell.write() += 1, || *cell.write() *= 2);
    assert!(Checker::new(Engine::Permits).threads(1).run(racy).is_ok());
    assert!(check(racy).is_err());
}

#[test]
fn a_rebound_guard_covers_its_new_target_only() {
    let cells = [1, 2].map(CheckedCell::new);
    let moved = || {
        let mut guard = cells[0].write();
        guard.rebind(&cells[0]);
        guard.rebind(&cells[1]);
        guard
    };
    assert!(overlap(Engine::Permits, moved, || cells[0].set(3)).is_ok());
    assert!(overlap(Engine::Permits, moved, || cells[1].set(3)).is_err());
}

#[test]
fn regions_nest_slide_and_pass_into_functions_and_tasks() {
    fn double(part: &mut [u32]) {
        part.par_iter_mut().for_each(|n| *n *= 2);
    }
    passes(vec![2, 6, 12, 21], || {
        let vec = CheckedVec::from(vec![1, 2, 3, 4]);
        let mut window = vec.write(..0);
        for start in 0..3 {
            window.rebind(&vec, start..start + 2);
            window[1] += window[0];
        }
        window.rebind(&vec, ..);
        let (low, high) = window.split_at_mut(2);
        join(|| double(low), || double(high));
        drop(window);
        let (outer, inner) = (vec.read(..), vec.read(3..));
        assert_eq!(outer[3], inner[0]);
        drop(outer);
        inner.upgrade()[0] += 1;
        vec.into_vec()
    });
}

#[test]
fn an_access_under_an_enclosing_guard_is_reported_by_every_engine() {
    let program = || {
        let vec = CheckedVec::from(vec![0; 64]);
        let old = vec.read(..);
        (0..64).into_par_iter().for_each(|i| vec.set(i, old[i] + 1));
    };
    for checker in precise().into_iter().chain([Checker::new(Engine::Permits)]) {
        let report = one_report(&checker, program);
        assert_eq!(
            (report.kind(), report.index()),
            (ReportKind::Overlap, Some(0))
        );
    }
    let message = with_timeout(|| panic_message(program));
    assert!(
        message.contains("the guard is held around this access"),
        "{message}"
    );
}

#[test]
fn a_guard_held_across_a_spawn_is_parallel_to_the_task() {
    let program = |drop_first: bool| {
        let cell = &CheckedCell::new(0);
        scope(|s| {
            let guard = Some(cell.read()).filter(|_| !drop_first);
            s.spawn(|_| cell.set(1));
            drop(guard);
        });
        cell.get()
    };
    passes(1, || program(true));
    fails(&["read", "write"], || program(false));
}

#[test]
fn guards_taken_in_opposite_orders_are_a_conflict_and_no_deadlock() {
    let both = |first: &CheckedCell<u8>, second: &CheckedCell<u8>| {
        let _first = first.write();
        thread::sleep(Duration::from_millis(2));
        drop(second.write());
    };
    let report = fails(&["write"; 2], || {
        let (a, b) = (CheckedCell::new(0), CheckedCell::new(0));
        join(|| both(&a, &b), || both(&b, &a))
    });
    assert_eq!(report.kind(), ReportKind::Conflict);
}

#[test]
fn a_holder_that_waits_unseen_ends_in_a_report() {
    let cell = CheckedCell::new(0);
    let report = overlap(Engine::Log, || cell.write(), || cell.set(1)).unwrap_err();
    assert_eq!(report.kind(), ReportKind::Conflict);
}
