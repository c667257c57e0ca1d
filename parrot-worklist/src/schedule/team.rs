//! Running many short phases on rayon's pool.
//!
//! A rayon thread falls asleep within microseconds of running dry, and waking it can take longer
//! than a phase. So the leader posts helper jobs that stay for a while and watch for phases. The
//! leader works too and takes whatever no helper has, so it never depends on one turning up, and
//! a helper that has had nothing to do for long returns its thread to the pool.

use std::any::Any;
use std::cell::UnsafeCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::{Backoff, CachePadded};

/// How long a waiting thread stays awake. It spans the serial work between most phases.
const PATIENCE: Duration = Duration::from_millis(1);

type Phase<'a> = dyn Fn(usize) + Sync + 'a;

pub(super) struct Team {
    board: Arc<Board>,
    threads: usize,
}

struct Board {
    /// Written by the leader while no item is open or running, and read by whoever takes one.
    phase: UnsafeCell<Option<&'static Phase<'static>>>,
    /// Whoever turns an item's flag off runs that item.
    open: Box<[CachePadded<AtomicBool>]>,
    unfinished: CachePadded<AtomicUsize>,
    /// Counts phases, for helpers to watch.
    posted: CachePadded<AtomicUsize>,
    items: AtomicUsize,
    /// For each thread but the leader, whether a helper is queued or at work.
    staffed: Box<[AtomicBool]>,
    disbanded: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

// SAFETY: `open` and `unfinished` order every read of `phase` between two of the leader's writes.
unsafe impl Sync for Board {}

impl Team {
    pub fn new(threads: usize, most_items: usize) -> Self {
        let board = Board {
            phase: UnsafeCell::new(None),
            open: (0..most_items).map(|_| CachePadded::default()).collect(),
            unfinished: CachePadded::default(),
            posted: CachePadded::default(),
            items: AtomicUsize::new(0),
            staffed: (1..threads).map(|_| AtomicBool::new(false)).collect(),
            disbanded: AtomicBool::new(false),
            panic: Mutex::new(None),
        };
        Self {
            board: Arc::new(board),
            threads,
        }
    }

    /// Calls `work` on each of `items`, and returns or unwinds when all the calls have ended.
    pub fn each<T: Send>(&mut self, items: &mut [T], work: impl Fn(&mut T) + Sync) {
        let (board, count) = (&*self.board, items.len());
        let flags = &board.open[..count];
        let first = AtomicPtr::new(items.as_mut_ptr());
        // SAFETY: each index below `count` is taken once, so the borrows are disjoint.
        let phase = |index| work(unsafe { &mut *first.load(Relaxed).add(index) });
        // SAFETY: the reference is used only by those who take an item, and from here on nothing
        // returns or unwinds until every item is finished.
        let phase = unsafe { std::mem::transmute::<&Phase<'_>, &'static Phase<'static>>(&phase) };
        // SAFETY: the last phase is over, and `&mut self` excludes another leader.
        unsafe { *board.phase.get() = Some(phase) };
        board.unfinished.store(count, Relaxed);
        board.items.store(count, Relaxed);
        flags.iter().for_each(|open| open.store(true, Release));
        board.posted.fetch_add(1, Release);

        self.call_helpers(count);
        board.work(0, self.threads);
        let finished = || board.unfinished.load(Acquire) == 0;
        if !wait_until(finished) {
            while !finished() {
                thread::sleep(PATIENCE / 10);
            }
        }
        // SAFETY: every item is finished, so nobody reads it.
        unsafe { *board.phase.get() = None };
        let panic = board
            .panic
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        if let Some(payload) = panic {
            panic::resume_unwind(payload);
        }
    }

    fn call_helpers(&self, items: usize) {
        for (staffed, seat) in self.board.staffed.iter().zip(1..items) {
            if !staffed.load(Relaxed) {
                staffed.store(true, Relaxed);
                let (board, threads) = (Arc::clone(&self.board), self.threads);
                rayon::spawn(move || board.help(seat, threads));
            }
        }
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.board.disbanded.store(true, Relaxed);
        self.board.posted.fetch_add(1, Release);
    }
}

impl Board {
    fn help(&self, seat: usize, threads: usize) {
        loop {
            let seen = self.posted.load(Acquire);
            if self.disbanded.load(Relaxed) {
                break;
            }
            self.work(seat, threads);
            if !wait_until(|| self.posted.load(Relaxed) != seen) {
                break;
            }
        }
        self.staffed[seat - 1].store(false, Relaxed);
    }

    /// Takes the seat's own items first, which keeps an item on one core from phase to phase, and
    /// then the others' from the far end.
    fn work(&self, seat: usize, threads: usize) {
        let count = self.items.load(Relaxed);
        let own = (count * seat).div_ceil(threads)..(count * (seat + 1)).div_ceil(threads);
        for index in own
            .clone()
            .chain((0..own.start).rev())
            .chain((own.end..count).rev())
        {
            if self.open[index].load(Relaxed) && self.open[index].swap(false, Acquire) {
                // SAFETY: the phase cannot end, nor the next be written, until this item finishes.
                let phase = unsafe { *self.phase.get() };
                let outcome = panic::catch_unwind(AssertUnwindSafe(|| phase.map(|run| run(index))));
                if let Err(payload) = outcome {
                    self.keep_first_panic(payload);
                }
                self.unfinished.fetch_sub(1, Release);
            }
        }
    }

    fn keep_first_panic(&self, payload: Box<dyn Any + Send>) {
        match &mut *self.panic.lock().unwrap_or_else(PoisonError::into_inner) {
            none @ None => *none = Some(payload),
            // Dropping it could panic again, with the phase still running.
            Some(_) => std::mem::forget(payload),
        }
    }
}

/// Spins and then yields, and gives up after `PATIENCE`.
fn wait_until(done: impl Fn() -> bool) -> bool {
    let (backoff, start) = (Backoff::new(), Instant::now());
    while !done() {
        if backoff.is_completed() && start.elapsed() > PATIENCE {
            return false;
        }
        backoff.snooze();
    }
    true
}
