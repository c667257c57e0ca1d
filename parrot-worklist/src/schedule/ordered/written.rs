//! The elements that the commits of an ordered round have acquired so far.

use std::sync::atomic::Ordering::Relaxed;

use crate::data::Mark;

/// Fits the first-level cache, and leaves a full window's writes few bits in common.
const FILTER_WORDS: usize = 1 << 12;

/// The marks hold the truth. A filter, with a bit for many addresses, spares fetching most of them.
pub(super) struct Written {
    filter: Box<[u64; FILTER_WORDS]>,
    /// The mark of this round's commits.
    stamp: u32,
    is_empty: bool,
}

impl Written {
    pub fn new() -> Self {
        Self {
            filter: Box::new([0; FILTER_WORDS]),
            stamp: 0,
            is_empty: true,
        }
    }

    /// Starts a round, with a `stamp` that no element bears.
    pub fn clear(&mut self, stamp: u32) {
        if !self.is_empty {
            self.filter.fill(0);
        }
        (self.stamp, self.is_empty) = (stamp, true);
    }

    #[inline]
    fn place(mark: Mark) -> (usize, u64) {
        let number = mark.address() / size_of::<u32>();
        (number / 64 % FILTER_WORDS, 1 << (number % 64))
    }

    /// # Safety
    ///
    /// The views behind `marks` must still be valid.
    #[inline]
    pub unsafe fn insert(&mut self, marks: &[Mark]) {
        for &mark in marks {
            let (word, bit) = Self::place(mark);
            self.filter[word] |= bit;
            self.is_empty = false;
            // SAFETY: the caller's promise.
            unsafe { mark.get() }.store(self.stamp, Relaxed);
        }
    }

    /// The position of the first of `marks` that has been inserted.
    ///
    /// # Safety
    ///
    /// As for `insert`.
    #[inline]
    pub unsafe fn first_among(&self, marks: &[Mark]) -> Option<usize> {
        if self.is_empty {
            return None;
        }
        marks.iter().position(|&mark| {
            let (word, bit) = Self::place(mark);
            // SAFETY: the caller's promise.
            self.filter[word] & bit != 0 && unsafe { mark.get() }.load(Relaxed) == self.stamp
        })
    }
}
