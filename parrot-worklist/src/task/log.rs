//! The record of tasks' neighbourhoods, and the operations on their marks.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::data::{Extent, FREE, Mark, Place};

/// The neighbourhoods of one or more attempts, back to back.
#[derive(Default)]
pub(crate) struct Log {
    /// Only under `Isolation::Deferred`.
    pub reads: Vec<Place>,
    pub writes: Vec<Place>,
    /// Under `Isolation::Exclusive`, every mark that the attempt took.
    taken: Vec<Mark>,
    pub requests: Vec<Request>,
    /// The sum of the requests for each arena, so that a lane needs only one claim for each.
    pub totals: Vec<Request>,
}

// SAFETY: the pointers lead to atomics, which any thread may use.
unsafe impl Send for Log {}

/// A position in a [`Log`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    pub reads: usize,
    pub writes: usize,
    pub requests: usize,
}

/// The unused capacity of a log's reads. An inspection appends through a copy of this, which stays
/// in registers, and which costs nothing to abandon when the task turns out to write nothing.
#[derive(Clone, Copy)]
pub(super) struct ReadTail {
    next: *mut Place,
    end: *mut Place,
}

impl ReadTail {
    #[inline]
    pub fn of(log: &mut Log) -> Self {
        let start = log.reads.as_mut_ptr();
        Self {
            next: start.wrapping_add(log.reads.len()),
            end: start.wrapping_add(log.reads.capacity()),
        }
    }

    /// # Safety
    ///
    /// `self` must be the latest tail of `log`, whose reads nothing else has changed.
    #[inline(always)]
    pub unsafe fn push(mut self, log: &mut Log, place: Place) -> Self {
        if self.next == self.end {
            // SAFETY: the caller's promise.
            self = unsafe { self.enlarge(log) };
        }
        // SAFETY: `next` is within the capacity.
        unsafe { self.next.write(place) };
        Self {
            next: self.next.wrapping_add(1),
            ..self
        }
    }

    /// Takes back the latest push.
    ///
    /// # Safety
    ///
    /// There must have been one, and it must not have been taken back.
    #[inline]
    pub unsafe fn pop(self) -> Self {
        Self {
            next: self.next.wrapping_sub(1),
            ..self
        }
    }

    /// Makes what was pushed part of the log.
    ///
    /// # Safety
    ///
    /// As for `push`.
    #[inline]
    pub unsafe fn keep(self, log: &mut Log) {
        // SAFETY: `next` is in the log's buffer, and everything before it has been written.
        unsafe {
            log.reads
                .set_len(self.next.offset_from_unsigned(log.reads.as_ptr()))
        };
    }

    /// # Safety
    ///
    /// As for `push`.
    #[cold]
    unsafe fn enlarge(self, log: &mut Log) -> Self {
        let kept = log.reads.len();
        // SAFETY: the caller's promise.
        unsafe { self.keep(log) };
        log.reads.reserve(1);
        let tail = Self::of(log);
        // What was pushed has moved along, and stays beyond the end until it is kept.
        log.reads.truncate(kept);
        tail
    }
}

/// A task's request for new elements.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    pub extent: *const Extent,
    /// The mark of the arena's element 0.
    pub marks: Mark,
    pub count: u32,
    /// Meaningful once claimed.
    pub first: u32,
}

impl Request {
    #[inline]
    pub fn indices(&self) -> Range<u32> {
        self.first..self.first + self.count
    }
}

impl Log {
    #[inline]
    pub fn end(&self) -> Cursor {
        Cursor {
            reads: self.reads.len(),
            writes: self.writes.len(),
            requests: self.requests.len(),
        }
    }

    #[inline]
    pub fn truncate(&mut self, end: Cursor) {
        self.reads.truncate(end.reads);
        self.writes.truncate(end.writes);
        self.requests.truncate(end.requests);
    }

    pub fn add_up_requests(&mut self) {
        self.totals.clear();
        for request in &self.requests {
            match self
                .totals
                .iter_mut()
                .find(|total| total.extent == request.extent)
            {
                Some(total) => {
                    let sum = total.count.checked_add(request.count);
                    total.count = sum.expect("an arena holds fewer than 2^32 elements");
                }
                None => self.totals.push(*request),
            }
        }
    }

    /// Gives each request its indices, in order, once the totals have been claimed.
    pub fn share_out_totals(&mut self) {
        for total in &self.totals {
            let mut next = total.first;
            let same_arena = |request: &&mut Request| request.extent == total.extent;
            for request in self.requests.iter_mut().filter(same_arena) {
                request.first = next;
                next += request.count;
            }
        }
    }

    /// Takes `mark` for `owner`, unless another task holds it.
    ///
    /// # Safety
    ///
    /// `mark` must come from a valid view.
    #[inline]
    pub unsafe fn take(&mut self, mark: Mark, owner: u32, floor: u32) -> bool {
        // SAFETY: the caller's promise.
        let atomic = unsafe { mark.get() };
        let holder = atomic.load(Relaxed);
        if holder > floor {
            return holder == owner;
        }
        let taken = atomic
            .compare_exchange(holder, owner, Acquire, Relaxed)
            .is_ok();
        if taken {
            self.taken.push(mark);
        }
        taken
    }

    /// Frees the marks that [`Log::take`] took, and empties the log.
    ///
    /// # Safety
    ///
    /// Their views must still be valid, and the attempt over.
    #[inline]
    pub unsafe fn release(&mut self) {
        for mark in &self.taken {
            // SAFETY: the caller's promise.
            unsafe { mark.get() }.store(FREE, Release);
        }
        self.taken.clear();
        self.truncate(Cursor::default());
    }
}

/// Gives indices to all the requests of all the `logs` in order, or to none if room is short.
///
/// # Safety
///
/// The requests' views must still be valid, and no other thread may be claiming.
#[inline]
pub(crate) unsafe fn claim_all<L>(
    logs: &mut [L],
    requests_of: impl Fn(&mut L) -> &mut [Request],
) -> bool {
    let mut claimed = 0;
    let granted = logs.iter_mut().flat_map(&requests_of).all(|request| {
        // SAFETY: the view is valid, so its arena has not moved.
        let first = unsafe { &*request.extent }.claim(request.count);
        request.first = first.unwrap_or(0);
        claimed += usize::from(first.is_some());
        first.is_some()
    });
    if !granted {
        for request in logs.iter_mut().flat_map(&requests_of).take(claimed) {
            // SAFETY: as above.
            unsafe { &*request.extent }.unclaim(request.count);
        }
    }
    granted
}
