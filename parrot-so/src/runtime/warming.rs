//! Fetches the scheduler's memory all at once.
//!
//! When the turn moves between cores, every cache line that a request touches is in the other
//! core's cache. Met one after another, those misses are most of what a turn costs.

use std::cell::Cell;

use parrot_sched::{Scheduler, ThreadId};

use super::world::World;
use crate::os::sys;

const MOST_LINES: usize = 14;
const LINE: usize = 64;
/// Requests between two looks at where that memory is.
const REFRESH: u32 = 64;

/// The lines that a thread's last requests touched. They are only ever prefetched, so an address
/// that has gone stale does no harm.
#[derive(Default)]
pub struct Warming {
    lines: [Cell<usize>; MOST_LINES],
    count: Cell<usize>,
}

impl Warming {
    #[inline(always)]
    pub fn fetch(&self) {
        for line in self.lines.iter().take(self.count.get()) {
            sys::prefetch_to_write(line.get());
        }
    }

    #[inline(always)]
    pub fn update(&self, requests: u32, scheduler: &Scheduler, world: &World, thread: ThreadId) {
        if requests % REFRESH == REFRESH - 1 {
            self.refresh(scheduler, world, thread);
        }
    }

    #[cold]
    fn refresh(&self, scheduler: &Scheduler, world: &World, thread: ThreadId) {
        let lines = scheduler
            .hot_memory(thread)
            .flat_map(|bytes| (bytes.start / LINE * LINE..bytes.end).step_by(LINE));
        let mailbox = scheduler
            .neighbour(thread)
            .map(|other| (&raw const world.thread(other).mailbox).addr());
        self.count.set(
            self.lines
                .iter()
                .zip(mailbox.into_iter().chain(lines))
                .map(|(place, line)| place.set(line))
                .count(),
        );
    }
}
