use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;

use super::{Data, FREE, Internal, Reach, UNBORN, Upkeep, View};

/// An array of fixed length whose elements tasks can read and acquire.
///
/// Outside a run it is an ordinary slice. It holds fewer than 2³² elements, and each costs four
/// bytes more than in a `Vec`.
///
/// ```
/// use parrot_worklist::MarkedArray;
///
/// let mut depths = MarkedArray::from(vec![u32::MAX; 4]);
/// depths[0] = 0;
/// assert_eq!(depths.iter().filter(|&&depth| depth == 0).count(), 1);
/// ```
pub struct MarkedArray<T> {
    pub(super) values: Vec<T>,
    /// As long as `values`, and apart from them because most reads never look at a mark.
    pub(super) marks: Vec<AtomicU32>,
    watermark: u32,
}

impl<T> MarkedArray<T> {
    /// Returns the elements, without copying them.
    pub fn into_vec(self) -> Vec<T> {
        self.values
    }

    /// Frees the marks of the first `live` slots and closes the rest to tasks.
    pub(super) fn reset_marks_below(&mut self, live: usize) {
        let (elements, spare) = self.marks.split_at_mut(live);
        elements.fill_with(|| AtomicU32::new(FREE));
        spare.fill_with(|| AtomicU32::new(UNBORN));
        self.watermark = FREE;
    }

    pub(super) fn view_of_first(&mut self, len: usize) -> View<'static, T> {
        assert!(len <= self.values.len() && len <= self.marks.len());
        View::new(self.values.as_mut_ptr(), self.marks.as_ptr(), len as u32)
    }
}

/// Returns `len` as an element count, which has to fit the 32 bits of an index.
pub(super) fn checked_len(len: usize) -> u32 {
    u32::try_from(len)
        .unwrap_or_else(|_| panic!("{len} elements are too many: the limit is {}", u32::MAX))
}

impl<T> From<Vec<T>> for MarkedArray<T> {
    /// # Panics
    ///
    /// If there are 2³² elements or more.
    fn from(values: Vec<T>) -> Self {
        // Zeroed memory comes untouched, so its pages are faulted in by the threads that use them.
        let marks = vec![FREE; checked_len(values.len()) as usize];
        Self {
            marks: marks.into_iter().map(AtomicU32::new).collect(),
            values,
            watermark: FREE,
        }
    }
}

impl<T> FromIterator<T> for MarkedArray<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

impl<T: Clone> Clone for MarkedArray<T> {
    fn clone(&self) -> Self {
        self.to_vec().into()
    }
}

impl<T> Deref for MarkedArray<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values
    }
}

impl<T> DerefMut for MarkedArray<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values
    }
}

impl<T: fmt::Debug> fmt::Debug for MarkedArray<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values.fmt(formatter)
    }
}

impl<T> Upkeep for MarkedArray<T> {
    fn watermark(&mut self) -> &mut u32 {
        &mut self.watermark
    }

    fn reset_marks(&mut self) {
        self.reset_marks_below(self.values.len());
    }
}

impl<T: Send + Sync> Data for &mut MarkedArray<T> {
    type Views<'t> = View<'t, T>;

    fn views(&mut self, _: Reach, _: Internal) -> View<'static, T> {
        self.view_of_first(self.values.len())
    }

    fn rebrand<'t>(view: View<'static, T>, _: Internal) -> View<'t, T> {
        view.rebrand()
    }

    fn visit(&mut self, visitor: &mut impl FnMut(&mut dyn Upkeep), _: Internal) {
        visitor(*self);
    }
}
