//! A thread's requests so far, and the logical time that they have brought it to.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::{Answer, Cause};

use crate::setup::sites::{Node, NodeCell};

#[derive(Default)]
pub struct Requests {
    /// Lets a watcher see it move.
    count: AtomicU32,
    /// Those posted since its last answer.
    posted: Cell<u32>,
    last_site: NodeCell,
    time: Cell<u64>,
    last_answer: Cell<Option<Answer>>,
    /// How timing has entered its waits. From then on it waits only briefly for a thread that is
    /// computing.
    timing_cause: Cell<Option<Cause>>,
    /// The count when it was last shown that it has the turn.
    saw_turn_at: Cell<Option<u32>>,
    /// The count when a call last failed, and how many had failed since the request before.
    failures: Cell<(u32, u32)>,
}

impl Requests {
    /// Starts a thread off at `site`, from where another is.
    pub fn inherit(&self, parent: &Self, site: &'static Node) {
        self.time.set(parent.time.get());
        self.last_answer.set(parent.last_answer.get());
        self.last_site.set(site);
    }

    pub(super) fn forget_answers(&self) {
        self.last_answer.set(None);
        self.timing_cause.set(None);
        self.saw_turn_at.set(None);
    }

    #[inline(always)]
    pub fn note(&self, site: &'static Node, answered: bool) {
        self.posted
            .update(|posted| if answered { 0 } else { posted + 1 });
        self.count.store(self.count().wrapping_add(1), Relaxed);
        self.last_site.set(site);
    }

    #[inline(always)]
    pub fn note_answer(&self, answer: Answer) {
        self.time.set(answer.time);
        self.last_answer.set(Some(answer));
    }

    #[inline(always)]
    pub fn pass_time(&self, nanos: u64) {
        self.time.update(|time| time + nanos);
    }

    #[inline(always)]
    pub fn count(&self) -> u32 {
        self.count.load(Relaxed)
    }

    #[inline(always)]
    pub fn posted(&self) -> u32 {
        self.posted.get()
    }

    #[inline(always)]
    pub fn time(&self) -> u64 {
        self.time.get()
    }

    pub fn last_site(&self) -> Option<&'static Node> {
        self.last_site.get()
    }

    pub fn last_answer(&self) -> Option<Answer> {
        self.last_answer.get()
    }

    /// The turns that all threads had taken at its last answer.
    pub fn turns_seen(&self) -> u64 {
        self.last_answer().map_or(0, |answer| answer.turns)
    }

    pub fn timing_cause(&self) -> Option<Cause> {
        self.timing_cause.get()
    }

    pub fn note_timing(&self, cause: Cause) {
        self.timing_cause.set(Some(cause));
    }

    pub fn has_seen_turn(&self) -> bool {
        self.saw_turn_at.get() == Some(self.count())
    }

    pub fn note_turn_seen(&self) {
        self.saw_turn_at.set(Some(self.count()));
    }

    /// Counts a failed call. `react` gets the number in a row with no other requests than its own.
    pub fn count_failure(&self, react: impl FnOnce(u32)) {
        let (count, before) = self.failures.get();
        let failures = if count == self.count() {
            before.saturating_add(1)
        } else {
            1
        };
        react(failures);
        self.failures.set((self.count(), failures));
    }
}
