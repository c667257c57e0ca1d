//! Starts chains at other crates' iterators and owned collections.

use super::Par;
use super::source::Source;

/// Follows anything that rayon can iterate, such as a collection of another crate, taken by value.
#[inline]
#[track_caller]
pub fn from_rayon<T: rayon::iter::IntoParallelIterator>(items: T) -> Par<Source<T::Iter>> {
    Par(Source::new(items.into_par_iter()))
}

/// Gives `into_par_iter` to iterators that implement rayon's traits.
pub trait RayonIterator: rayon::iter::ParallelIterator {
    /// The same as [`from_rayon`].
    #[inline]
    #[track_caller]
    fn into_par_iter(self) -> Par<Source<Self>> {
        from_rayon(self)
    }
}

impl<I: rayon::iter::ParallelIterator> RayonIterator for I {}
