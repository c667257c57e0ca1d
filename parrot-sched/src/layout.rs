//! Where the scheduler's busiest memory is, for a host that wants to prefetch it.

use std::mem::offset_of;
use std::ops::Range;

use crate::thread::Thread;
use crate::{Request, Scheduler, ThreadId};

fn span<T>(start: *const T, bytes: usize) -> Range<usize> {
    start.addr()..start.addr() + bytes
}

impl Scheduler {
    /// The thread that most likely takes turns with this one.
    pub fn neighbour(&self, thread: ThreadId) -> Option<ThreadId> {
        let mut slots = self.rotation.iter().map(|seat| seat.0.slot);
        slots
            .find(|&slot| slot != thread.slot)
            .map(|slot| self.threads[slot].id)
    }

    /// The addresses that a request of `thread` is most likely to write to, for now.
    pub fn hot_memory(&self, thread: ThreadId) -> impl Iterator<Item = Range<usize>> {
        let seats = self.rotation.as_slice();
        let neighbour = self.neighbour(thread).map(|neighbour| neighbour.slot);
        let of_thread = |slot| {
            let state: &Thread = &self.threads[slot];
            [
                span(state, offset_of!(Thread, previous)),
                span(state.requests.as_slices().0.as_ptr(), size_of::<Request>()),
            ]
        };
        let shared = [
            span(self, offset_of!(Self, threads)),
            span(seats.as_ptr(), 1),
        ];
        shared.into_iter().chain(
            [thread.slot]
                .into_iter()
                .chain(neighbour)
                .flat_map(of_thread),
        )
    }
}
