use std::fmt;
use std::ops::{Bound, RangeBounds};

use super::store::{Many, ReadGuard, Region, WriteGuard};
use crate::identity::Identity;

/// A vector of fixed length whose elements tasks share, one at a time or through range views.
///
/// Uses of different elements never conflict. A view is checked once and is then a plain slice,
/// so prefer views in inner loops. It counts as a use of every element in its range.
///
/// Indexing out of bounds panics, as for a slice. Guards overlap as those of a
/// [`CheckedCell`](crate::CheckedCell) do.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let squares = CheckedVec::from(vec![0; 40]);
/// check(|| {
///     (0..4).into_par_iter().for_each(|block| {
///         let start = block * 10;
///         for (offset, square) in squares.write(start..start + 10).iter_mut().enumerate() {
///             *square = (start + offset).pow(2);
///         }
///     });
/// })?;
/// assert_eq!(squares.get(12), 144);
/// # Ok::<(), parrot_check::Report>(())
/// ```
pub struct CheckedVec<T>(Many<T>);

impl<T> CheckedVec<T> {
    /// The number of elements.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there are no elements.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Reads one element.
    #[inline]
    #[track_caller]
    pub fn get(&self, index: usize) -> T
    where
        T: Copy,
    {
        self.0.slot(index).get()
    }

    /// Writes one element.
    #[inline]
    #[track_caller]
    pub fn set(&self, index: usize, value: T) {
        self.replace(index, value);
    }

    /// Writes one element and returns its old value.
    #[inline]
    #[track_caller]
    pub fn replace(&self, index: usize, value: T) -> T {
        self.0.slot(index).replace(value)
    }

    /// Takes a permit to read a range.
    #[track_caller]
    pub fn read(&self, range: impl RangeBounds<usize>) -> ReadGuard<'_, [T]> {
        self.region(range).read()
    }

    /// Takes a permit to read and write a range.
    #[track_caller]
    pub fn write(&self, range: impl RangeBounds<usize>) -> WriteGuard<'_, [T]> {
        self.region(range).write()
    }

    /// Reads all elements into a `Vec`.
    #[track_caller]
    pub fn to_vec(&self) -> Vec<T>
    where
        T: Clone,
    {
        self.read(..).to_vec()
    }

    /// The elements, with no check: the borrow proves that no other task has them.
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        self.0.as_mut_slice()
    }

    /// The elements, with no check.
    pub fn into_vec(self) -> Vec<T> {
        self.0.into_vec()
    }

    #[track_caller]
    fn region(&self, range: impl RangeBounds<usize>) -> Region<'_, [T]> {
        let after = |index: &usize| index.checked_add(1);
        let start = match range.start_bound() {
            Bound::Included(&start) => Some(start),
            Bound::Excluded(before) => after(before),
            Bound::Unbounded => Some(0),
        };
        let end = match range.end_bound() {
            Bound::Included(last) => after(last),
            Bound::Excluded(&end) => Some(end),
            Bound::Unbounded => Some(self.len()),
        };
        let (start, end) = start.zip(end).expect("a range must end below usize::MAX");
        self.0.region(start..end)
    }
}

impl<'a, T> ReadGuard<'a, [T]> {
    /// Moves the permit to a range of `vec`, which may overlap the old one. The new permit is
    /// taken before the old one ends.
    #[track_caller]
    pub fn rebind(&mut self, vec: &'a CheckedVec<T>, range: impl RangeBounds<usize>) {
        self.move_to(vec.region(range));
    }
}

impl<'a, T> WriteGuard<'a, [T]> {
    /// Moves the permit to a range of `vec`, which may overlap the old one. The new permit is
    /// taken before the old one ends.
    #[track_caller]
    pub fn rebind(&mut self, vec: &'a CheckedVec<T>, range: impl RangeBounds<usize>) {
        self.move_to(vec.region(range));
    }
}

impl<T> From<Vec<T>> for CheckedVec<T> {
    /// Reports point to the caller's line.
    #[track_caller]
    fn from(elements: Vec<T>) -> Self {
        Self(Many::of_elements(Identity::new(), elements))
    }
}

impl<T> FromIterator<T> for CheckedVec<T> {
    /// `collect` hides its caller's line from reports; [`From`] shows it.
    #[track_caller]
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Self::from(Vec::from_iter(elements))
    }
}

impl<T: Clone> Clone for CheckedVec<T> {
    /// Reads all elements into a new vector.
    #[track_caller]
    fn clone(&self) -> Self {
        Self(Many::of_elements(self.0.identity().clone(), self.to_vec()))
    }
}

impl<T: fmt::Debug> fmt::Debug for CheckedVec<T> {
    /// Reads all elements.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.read(..).fmt(f)
    }
}
