//! What a thread has seen on the clocks, which turns a deadline back into a duration.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use crate::os::sys::NANOS_PER_MILLI;

/// A moment on one of the program's clocks, and the thread's logical time for it.
#[derive(Clone, Copy)]
pub struct Moment {
    /// Clocks that show the same time are one family.
    pub family: usize,
    pub shown: u64,
    pub logical: u64,
}

/// The newest `N` moments.
struct Ring<const N: usize> {
    moments: [Cell<Option<Moment>>; N],
    next: Cell<usize>,
}

impl<const N: usize> Default for Ring<N> {
    fn default() -> Self {
        Self {
            moments: [const { Cell::new(None) }; N],
            next: Cell::new(0),
        }
    }
}

impl<const N: usize> Ring<N> {
    #[inline]
    fn push(&self, moment: Moment) {
        let index = self.next.get() % N;
        self.next.set(index + 1);
        self.moments[index].set(Some(moment));
    }

    fn newest_first(&self, family: usize) -> impl Iterator<Item = Moment> {
        let moments = (1..=N).filter_map(|age| self.moments[(self.next.get() + N - age) % N].get());
        moments.filter(move |moment| moment.family == family)
    }
}

/// A loop that polls the clock must not push all earlier readings out, so only this many are kept
/// from between two requests.
const KEPT_IN_A_ROW: u32 = 8;

#[derive(Default)]
pub struct Readings {
    latest: [Cell<Option<Moment>>; 4],
    earlier: Ring<32>,
    deadlines: Ring<4>,
    in_a_row: Cell<u32>,
    /// The thread has come back from a wait in the kernel, or run a handler, since its last one.
    heard_outside: Cell<bool>,
    /// Lets a watcher see that the thread polls the clock.
    count: AtomicU32,
}

impl Readings {
    pub fn inherit(&self, parent: &Self) {
        for (family, latest) in self.latest.iter().enumerate() {
            latest.set(parent.latest[family].get());
        }
        for (own, parents) in self.earlier.moments.iter().zip(&parent.earlier.moments) {
            own.set(parents.get());
        }
        self.earlier.next.set(parent.earlier.next.get());
    }

    #[inline]
    pub fn note(&self, reading: Moment) {
        self.count.store(self.count().wrapping_add(1), Relaxed);
        let before = self.latest[reading.family].replace(Some(reading));
        let follows = before.is_some_and(|before| before.logical == reading.logical);
        self.in_a_row.set(if follows {
            self.in_a_row.get().saturating_add(1)
        } else {
            0
        });
        if self.in_a_row.get() < KEPT_IN_A_ROW {
            self.earlier.push(reading);
        }
    }

    /// Remembers what a deadline came to, for a wait that is taken up again or the next period.
    pub fn note_deadline(&self, deadline: Moment) {
        let mut known = self.deadlines.newest_first(deadline.family);
        if known.all(|known| known.shown != deadline.shown) {
            self.deadlines.push(deadline);
        }
    }

    /// Notes that one of the kernel's timers may have gone off.
    pub fn note_outside(&self) {
        self.heard_outside.set(true);
    }

    pub fn take_heard_outside(&self) -> bool {
        self.heard_outside.take()
    }

    pub fn count(&self) -> u32 {
        self.count.load(Relaxed)
    }

    /// The moment that a deadline was worked out from. Counting from a later reading would let the
    /// real time in between into the order. Programs add round durations, which gives it away.
    pub fn base_of(&self, family: usize, deadline: u64) -> Option<Moment> {
        let latest = self.latest[family].get()?;
        let is_round = |base: &Moment, unit: u64| {
            (deadline.checked_sub(base.shown)).is_some_and(|length| length.is_multiple_of(unit))
        };
        let is_brief = deadline.wrapping_sub(latest.shown) < NANOS_PER_MILLI;
        let is_latest = is_round(&latest, NANOS_PER_MILLI);
        let deadlines = || self.deadlines.newest_first(family);
        let base = (is_latest.then_some(latest))
            .or_else(|| self.period_before(family, deadline))
            .or_else(|| deadlines().find(|known| known.shown == deadline))
            .or_else(|| (is_brief && is_round(&latest, 1000)).then_some(latest))
            .or_else(|| {
                self.earlier
                    .newest_first(family)
                    .find(|it| is_round(it, NANOS_PER_MILLI))
            })
            .or_else(|| deadlines().find(|it| is_round(it, NANOS_PER_MILLI / 10)));
        Some(base.unwrap_or(latest))
    }

    /// The last deadline, if this one follows it by the same round period as it followed its own
    /// base. Any reading in between is a whole number of microseconds off once in a thousand times.
    fn period_before(&self, family: usize, deadline: u64) -> Option<Moment> {
        let last = self.deadlines.newest_first(family).next()?;
        let period = deadline.checked_sub(last.shown)?;
        let start = last.shown.checked_sub(period)?;
        let mut known =
            (self.deadlines.newest_first(family)).chain(self.earlier.newest_first(family));
        // On a clock of microseconds, equal periods come about by chance.
        let is_periodic = !deadline.is_multiple_of(1000)
            && period.is_multiple_of(NANOS_PER_MILLI / 10)
            && known.any(|it| it.shown == start);
        is_periodic.then_some(last)
    }
}
