//! Fetches the scheduler's memory all at once.
//!
//! When the turn moves between cores, every cache line that a request touches is in the other
//! core's cache. Met one after another, those misses are most of what a turn costs.

use std::cell::Cell;

use parrot_sched::{Scheduler, ThreadId};

use super::mailbox::Mailbox;
use crate::os::sys;

const MOST_LINES: usize = 14;
const LINE: usize = 64;
/// Requests between two looks at where that memory is.
const REFRESH: u32 = 64;

/// The lines that a thread's last requests touched. They are only ever prefetched, so an address
/// that has gone stale does no harm.
#[derive(Default)]
pub struct Prefetcher {
    lines: [Cell<usize>; MOST_LINES],
    count: Cell<usize>,
}

impl Prefetcher {
    #[inline(always)]
    pub fn fetch(&self) {
        for line in self.lines.iter().take(self.count.get()) {
            sys::prefetch_to_write(line.get());
        }
    }

    /// Whether it is time to [`aim`](Self::aim) again, after this many requests.
    #[inline(always)]
    pub fn is_stale(requests: u32) -> bool {
        requests % REFRESH == REFRESH - 1
    }

    #[cold]
    pub fn aim(&self, scheduler: &Scheduler, thread: ThreadId, neighbour: Option<&Mailbox>) {
        let lines = scheduler
            .hot_memory(thread)
            .flat_map(|bytes| (bytes.start / LINE * LINE..bytes.end).step_by(LINE));
        let mailbox = neighbour.map(|mailbox| std::ptr::from_ref(mailbox).addr());
        let places = self.lines.iter().zip(mailbox.into_iter().chain(lines));
        self.count
            .set(places.map(|(place, line)| place.set(line)).count());
    }
}
