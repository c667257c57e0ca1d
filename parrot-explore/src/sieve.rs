//! Decides at which of its accesses to memory a thread stops.
//!
//! The decision depends only on the thread's own past and on that of the address, so schedules
//! that the reduction takes for equivalent stop at the same places.

use std::collections::BTreeMap;

use parrot_sched::ThreadId;

/// An address that no other thread has touched stops a thread this often. Another thread may
/// still be reading it with plain loads, or may come to it later.
const PRIVATE_STOPS: u32 = 6;
/// After this many stops a thread stops ever more rarely, so that a long loop does not run into
/// the step limit.
const DENSE_STOPS: u64 = 4096;
/// A thread that polls has to keep stopping, or the one that it waits for would never run.
const WIDEST_POLLING_GAP: u64 = 64;
/// A thread is polling once it finds a variable unchanged this often in a row.
const POLLS: u32 = 2;

/// What a thread does at an access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sifted {
    /// It stops.
    Stop,
    /// It stops, and lets others go first.
    Poll,
    /// It goes on, since no other thread has used the address.
    Private,
    /// It goes on, since it has stopped so often.
    Skipped,
}

#[derive(Debug, Default)]
struct Past {
    candidates: u64,
    address: u64,
    value: Option<u64>,
    repeats: u32,
    /// Passes of loops that wait, since its last access.
    spins: u32,
}

/// What one run has seen of accesses.
#[derive(Debug, Default)]
pub struct Sieve {
    threads: BTreeMap<ThreadId, Past>,
    /// The only thread that has touched each address, and how often.
    owners: BTreeMap<u64, Option<(ThreadId, u32)>>,
}

impl Sieve {
    /// Sifts an access. `value` reads the variable, and is called only if the thread's last access
    /// was to the same one.
    pub fn access(
        &mut self,
        thread: ThreadId,
        address: u64,
        value: impl FnOnce() -> u64,
    ) -> Sifted {
        let owner = self.owners.entry(address).or_insert(Some((thread, 0)));
        *owner =
            owner.and_then(|(it, count)| (it == thread).then_some((it, count.saturating_add(1))));
        let is_private = owner.is_some_and(|(_, count)| count > PRIVATE_STOPS);
        let past = self.threads.entry(thread).or_default();
        let value = (past.address == address).then(value);
        let is_unchanged = value.is_some() && value == past.value;
        past.repeats = if is_unchanged {
            past.repeats.saturating_add(1)
        } else {
            0
        };
        (past.address, past.value, past.spins) = (address, value, 0);
        match past.repeats >= POLLS {
            true => past.thin(Sifted::Poll, WIDEST_POLLING_GAP),
            false if is_private => Sifted::Private,
            false => past.thin(Sifted::Stop, u64::MAX),
        }
    }

    /// Says whether a thread lets others go first at a pass of a loop that waits. One that
    /// `may_end` by itself, as a back-off does, has most of its passes for free.
    pub fn spin(&mut self, thread: ThreadId, may_end: bool) -> bool {
        let past = self.threads.entry(thread).or_default();
        past.spins = past.spins.wrapping_add(1);
        let is_due = past.spins <= POLLS || past.spins.is_multiple_of(WIDEST_POLLING_GAP as u32);
        !may_end || is_due && past.thin(Sifted::Poll, WIDEST_POLLING_GAP) == Sifted::Poll
    }
}

impl Past {
    fn thin(&mut self, stop: Sifted, widest_gap: u64) -> Sifted {
        self.candidates += 1;
        // An odd gap, so that a loop does not always stop at the same one of its accesses.
        let gap = (self.candidates / DENSE_STOPS * 16).min(widest_gap) | 1;
        if self.candidates.is_multiple_of(gap) {
            stop
        } else {
            Sifted::Skipped
        }
    }
}
