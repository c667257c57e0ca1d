use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use rayon::prelude::*;

use super::array::checked_len;
use super::{ArenaView, Data, Internal, MarkedArray, Reach, UNBORN, Upkeep};

/// Adding slots interrupts the run, so add at least this many.
const MIN_GROWTH: usize = 1024;

/// A [`MarkedArray`] to which tasks can add elements, with [`Inspect::grow`](crate::Inspect::grow).
///
/// New elements take the next free indices, without gaps. Under the deterministic scheduler they
/// take the same ones on any number of threads, whatever room was reserved. Elements are never
/// removed: a task that replaces some reuses their slots. Outside a run it is an ordinary slice.
///
/// ```
/// use parrot_worklist::{Arena, Scheduler, for_each};
///
/// let mut squares = Arena::new();
/// for_each(Scheduler::Deterministic, &mut squares, 1..=4, |&n, squares, inspect| {
///     let growth = inspect.grow(squares, 1);
///     inspect.commit(move |commit| {
///         for square in commit.created(growth) {
///             commit[square] = n * n;
///         }
///     })
/// });
/// assert_eq!(squares[..], [1, 4, 9, 16]);
/// ```
pub struct Arena<T> {
    /// The elements, then spare slots that hold `T::default()` and are marked `UNBORN`.
    slots: MarkedArray<T>,
    extent: Extent,
}

/// How much of an arena is in use. Only one thread at a time changes it: the scheduler between
/// phases, or a speculative task that holds the growth lock.
#[derive(Debug)]
pub(crate) struct Extent {
    /// At most `room`.
    len: AtomicU32,
    /// At most the number of slots.
    room: u32,
    /// The largest length that was refused.
    wanted: AtomicUsize,
}

impl Extent {
    /// Takes `count` spare slots and returns the index of the first, if there are enough.
    #[inline]
    pub(crate) fn claim(&self, count: u32) -> Option<u32> {
        let first = self.len.load(Relaxed);
        if count > self.room - first {
            self.wanted
                .fetch_max(first as usize + count as usize, Relaxed);
            return None;
        }
        self.len.store(first + count, Relaxed);
        Some(first)
    }

    /// Gives back the `count` slots claimed last.
    pub(crate) fn unclaim(&self, count: u32) {
        self.len.fetch_sub(count, Relaxed);
    }
}

impl<T> Arena<T> {
    /// Creates an empty arena.
    pub fn new() -> Self {
        Vec::new().into()
    }

    /// Returns the elements, without copying them.
    pub fn into_vec(self) -> Vec<T> {
        let len = self.live();
        let mut values = self.slots.into_vec();
        values.truncate(len);
        values
    }

    fn live(&self) -> usize {
        self.extent.len.load(Relaxed) as usize
    }
}

impl<T: Default + Send> Arena<T> {
    /// Makes room for `additional` more elements, which saves time and changes no result.
    ///
    /// # Panics
    ///
    /// If that makes 2³² elements or more.
    pub fn reserve(&mut self, additional: usize) {
        let room = checked_len(self.live().saturating_add(additional));
        if room > self.extent.room {
            let MarkedArray { values, marks, .. } = &mut self.slots;
            let missing = room as usize - values.len();
            // In parallel, because the cost is in touching new pages.
            values.par_extend((0..missing).into_par_iter().map(|_| T::default()));
            marks.resize_with(room as usize, || AtomicU32::new(UNBORN));
            self.extent.room = room;
        }
    }
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> From<Vec<T>> for Arena<T> {
    /// # Panics
    ///
    /// If there are 2³² elements or more.
    fn from(values: Vec<T>) -> Self {
        let room = checked_len(values.len());
        let extent = Extent {
            len: room.into(),
            room,
            wanted: 0.into(),
        };
        Self {
            slots: values.into(),
            extent,
        }
    }
}

impl<T> FromIterator<T> for Arena<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

impl<T: Clone> Clone for Arena<T> {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl<T> Deref for Arena<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.slots[..self.live()]
    }
}

impl<T> DerefMut for Arena<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let len = self.live();
        &mut self.slots[..len]
    }
}

impl<T: fmt::Debug> fmt::Debug for Arena<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self[..].fmt(formatter)
    }
}

impl<T: Default + Send> Upkeep for Arena<T> {
    fn watermark(&mut self) -> &mut u32 {
        self.slots.watermark()
    }

    fn reset_marks(&mut self) {
        self.slots.reset_marks_below(self.live());
        *self.extent.wanted.get_mut() = 0;
    }

    fn make_room(&mut self) -> bool {
        let wanted = std::mem::take(self.extent.wanted.get_mut());
        let short = wanted > self.extent.room as usize;
        if short {
            let ample = (wanted + wanted / 4 + MIN_GROWTH).min(u32::MAX as usize);
            self.reserve(ample.max(wanted) - self.live());
        }
        short
    }
}

impl<T: Default + Send + Sync> Data for &mut Arena<T> {
    type Views<'t> = ArenaView<'t, T>;

    fn views(&mut self, reach: Reach, _: Internal) -> ArenaView<'static, T> {
        let len = match reach {
            Reach::Elements => self.live(),
            Reach::SpareSlotsToo => self.extent.room as usize,
        };
        ArenaView {
            slots: self.slots.view_of_first(len),
            extent: &raw const self.extent,
        }
    }

    fn rebrand<'t>(view: ArenaView<'static, T>, _: Internal) -> ArenaView<'t, T> {
        ArenaView {
            slots: view.slots.rebrand(),
            extent: view.extent,
        }
    }

    unsafe fn renew(mut view: ArenaView<'static, T>, _: Internal) -> ArenaView<'static, T> {
        // SAFETY: the view is valid, so its arena has not moved.
        view.slots.len = unsafe { &*view.extent }.len.load(Relaxed);
        view
    }

    fn visit(&mut self, visitor: &mut impl FnMut(&mut dyn Upkeep), _: Internal) {
        visitor(*self);
    }
}
