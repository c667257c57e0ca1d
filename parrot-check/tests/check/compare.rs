//! Comparing the results of programs that use plain rayon and `std`.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Debug;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use parrot_check::{Comparer, compare, replay};
use rayon::prelude::*;

use crate::harness::{in_each_setting, panic_message, raise, with_timeout};

/// Asserts that a difference is found, and that its seeds give its results.
#[track_caller]
fn varies<R: Send + PartialEq + Debug>(program: impl Fn() -> R + Sync) {
    let difference = with_timeout(|| compare(&program)).unwrap_err();
    assert!(difference.repeats(), "{difference}");
    let replayed = (difference.seeds()).map(|seed| format!("{:?}", replay(seed, &program)));
    assert_eq!(replayed, difference.results());
}

fn arrivals(start: impl Fn(&(dyn Fn(u32) + Sync))) -> Vec<u32> {
    let order = Mutex::new(Vec::new());
    start(&|n| order.lock().unwrap().push(n));
    order.into_inner().unwrap()
}

fn loop_arrivals() -> Vec<u32> {
    arrivals(|arrive| (0..40).into_par_iter().for_each(arrive))
}

#[test]
fn each_construct_is_reordered_however_short_its_tasks() {
    varies(loop_arrivals);
    varies(|| arrivals(|arrive| _ = rayon::join(|| arrive(0), || arrive(1))));
    varies(|| arrivals(|arrive| rayon::scope(|s| (s.spawn(|_| arrive(0)), arrive(1)).0)));
    varies(|| {
        arrivals(|arrive| _ = rayon::join(|| (), || rayon::join(|| arrive(0), || arrive(1))))
    });
}

#[test]
fn first_comers_splits_and_thread_state_show() {
    varies(|| {
        let first = OnceLock::new();
        (0..9).into_par_iter().for_each(|n| _ = first.set(n));
        first.into_inner()
    });
    varies(|| (0..1000).into_par_iter().find_any(|n| n % 2 == 0));
    varies(|| {
        (1..200)
            .into_par_iter()
            .map(|n| 1.0 / n as f64)
            .sum::<f64>()
    });
    varies(|| {
        thread_local!(static CALLS: Cell<u32> = const { Cell::new(0) });
        let calls = (0..40)
            .into_par_iter()
            .map(|_| CALLS.replace(CALLS.get() + 1));
        calls.collect::<Vec<_>>()
    });
}

#[test]
fn a_seed_repeats_its_order_under_load_and_on_one_core() {
    let seeds = [7, 10, 13];
    let orders = in_each_setting(|| seeds.map(|seed| replay(seed, loop_arrivals)));
    let [a, b, c] = &orders[0];
    assert!(a != b && b != c && !a.is_sorted(), "{orders:?}");
    assert!(orders.iter().all(|order| *order == orders[0]), "{orders:?}");
}

#[test]
fn deterministic_programs_pass() {
    let program = || {
        let (mut sorted, total) = (loop_arrivals(), AtomicUsize::new(0));
        sorted.par_sort();
        (sorted.par_iter()).for_each(|&n| _ = total.fetch_add(n as usize, Relaxed));
        (
            sorted,
            total.into_inner(),
            rayon::broadcast(|_| 1)[0],
            f64::NAN,
        )
    };
    let (sorted, total, ..) = with_timeout(|| compare(program)).unwrap();
    assert_eq!((sorted, total), ((0..40).collect(), 780));
}

#[test]
fn tasks_may_block_start_threads_and_run_commands() {
    let program = || {
        let (sender, receiver) = mpsc::sync_channel(1);
        let send = move || (1..=4).for_each(|n| sender.send(n).unwrap());
        let (sum, ()) = rayon::join(move || receiver.iter().sum::<u32>(), send);
        let outside = thread::spawn(|| Command::new("true").status().unwrap().success());
        (sum, outside.join().unwrap())
    };
    let verdict = with_timeout(|| Comparer::new().runs(6).min_threads(2).run(program));
    assert_eq!(verdict, Ok((10, true)));
}

#[test]
fn a_lost_update_is_found_by_the_free_runs() {
    let program = || {
        let count = AtomicUsize::new(0);
        (0..16).into_par_iter().for_each(|_| {
            let seen = count.load(Relaxed);
            thread::sleep(Duration::from_millis(1));
            count.store(seen + 1, Relaxed);
        });
        count.into_inner()
    };
    let difference = with_timeout(|| compare(program)).unwrap_err();
    assert!(!difference.repeats());
    assert!(difference.to_string().contains("depends on timing"));
}

#[test]
fn a_cause_other_than_the_schedule_is_told_apart() {
    let program = || Vec::from_iter((0..64).map(|n| (n, n)).collect::<HashMap<_, _>>());
    let difference = with_timeout(|| compare(program)).unwrap_err();
    assert_eq!(difference.seeds(), [0, 0]);
    assert!(difference.to_string().contains("`HashMap`"));
}

#[test]
fn a_panic_is_a_difference_unless_every_schedule_has_it() {
    let sometimes = || (!loop_arrivals().is_sorted()).then(|| raise("out of order"));
    let difference = with_timeout(|| compare(sometimes)).unwrap_err();
    assert_eq!(difference.results(), ["None", "a panic: out of order"]);
    let always = || Comparer::new().runs(3).run(|| raise("always"));
    assert_eq!(with_timeout(|| panic_message(always)), "always");
}
