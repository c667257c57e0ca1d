//! The traits that turn a value into a followed iterator, and that into one of rayon's.

use std::fmt;

use super::ParallelIterator;

/// A chain of rayon's adaptors that is followed, with the methods of this crate's traits.
///
/// It is not one of rayon's iterators itself, so that both sets of traits can be in scope at once.
#[derive(Clone)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Par<I>(pub(super) I);

impl<I> Par<I> {
    /// The chain as one of rayon's iterators, for a function or a trait that asks for one. Its items
    /// are still followed, unless an adaptor that needs indices is then added.
    pub fn into_inner(self) -> I {
        self.0
    }
}

/// Shows nothing of the chain, so that it works whatever closures the chain holds.
impl<I> fmt::Debug for Par<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Par").finish_non_exhaustive()
    }
}

impl<I: rayon::iter::ParallelIterator> rayon::iter::IntoParallelIterator for Par<I> {
    type Item = I::Item;
    type Iter = I;

    #[inline]
    fn into_par_iter(self) -> I {
        self.0
    }
}

/// Rayon's `IntoParallelIterator` under other names. As a supertrait it lets generic code hand an
/// iterator to rayon, without making `Item` or `into_par_iter` ambiguous.
pub trait IntoRayon {
    type Element: Send;
    type Rayon: rayon::iter::ParallelIterator<Item = Self::Element>;

    fn into_rayon(self) -> Self::Rayon;
}

impl<I: rayon::iter::ParallelIterator> IntoRayon for Par<I> {
    type Element = I::Item;
    type Rayon = I;

    #[inline]
    fn into_rayon(self) -> I {
        self.0
    }
}

/// [`IntoParallelIterator`] under other names. It is a supertrait of `ParallelIterator`, since an
/// impl for every iterator would overlap the one for every reference.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a followed iterator, and does not turn into one",
    note = "if rayon can iterate it, pass it to `parrot_check::iter::from_rayon`"
)]
pub trait Start {
    type Yield: Send;
    type Followed: ParallelIterator<Item = Self::Yield>;

    #[track_caller]
    fn start_chain(self) -> Self::Followed;
}

impl<I: rayon::iter::ParallelIterator> Start for Par<I> {
    type Yield = I::Item;
    type Followed = Self;

    #[inline]
    fn start_chain(self) -> Self {
        self
    }
}

/// The iterator that `T` turns into, as rayon sees it.
pub type Base<T> = <<T as IntoParallelIterator>::Iter as IntoRayon>::Rayon;

#[inline]
#[track_caller]
pub(super) fn base<T: IntoParallelIterator>(items: T) -> Base<T> {
    items.into_par_iter().into_rayon()
}

/// Gives `into_par_iter` to ranges, tuples, the collections of `std`, and any reference that has
/// rayon's. For other types there is [`from_rayon`](super::from_rayon).
pub trait IntoParallelIterator {
    /// What the iterator yields.
    type Item: Send;
    /// The iterator.
    type Iter: ParallelIterator<Item = Self::Item>;

    /// Iterates in parallel.
    #[track_caller]
    fn into_par_iter(self) -> Self::Iter;
}

impl<T: Start> IntoParallelIterator for T {
    type Item = T::Yield;
    type Iter = T::Followed;

    #[inline]
    fn into_par_iter(self) -> Self::Iter {
        self.start_chain()
    }
}

/// Gives `par_iter` to whatever can be iterated by reference.
pub trait IntoParallelRefIterator<'a>: RefItem<'a> {
    /// The iterator.
    type Iter: ParallelIterator<Item = Self::Item>;

    /// Iterates over references in parallel.
    #[track_caller]
    fn par_iter(&'a self) -> Self::Iter;
}

impl<'a, C: 'a + ?Sized> IntoParallelRefIterator<'a> for C
where
    &'a C: IntoParallelIterator,
{
    type Iter = <&'a C as IntoParallelIterator>::Iter;

    fn par_iter(&'a self) -> Self::Iter {
        self.into_par_iter()
    }
}

/// Gives `par_iter_mut` to whatever can be iterated by mutable reference.
pub trait IntoParallelRefMutIterator<'a>: RefMutItem<'a> {
    /// The iterator.
    type Iter: ParallelIterator<Item = Self::Item>;

    /// Iterates over mutable references in parallel.
    #[track_caller]
    fn par_iter_mut(&'a mut self) -> Self::Iter;
}

impl<'a, C: 'a + ?Sized> IntoParallelRefMutIterator<'a> for C
where
    &'a mut C: IntoParallelIterator,
{
    type Iter = <&'a mut C as IntoParallelIterator>::Iter;

    fn par_iter_mut(&'a mut self) -> Self::Iter {
        self.into_par_iter()
    }
}

/// Lets a bound name `Item`, as in rayon, while an impl gives only `Iter`. With one trait in place
/// of two, each of those types would be defined by the other.
macro_rules! items {
    ($($item:ident $iterator:ident $source:ident;)*) => {$(
        pub trait $iterator<'a> {
            type Followed: ParallelIterator;
        }

        impl<'a, C: $source<'a> + ?Sized> $iterator<'a> for C {
            type Followed = C::Iter;
        }

        pub trait $item<'a> {
            type Item: Send;
        }

        impl<'a, C: $iterator<'a> + ?Sized> $item<'a> for C {
            type Item = <C::Followed as ParallelIterator>::Item;
        }
    )*};
}

items! {
    RefItem RefIter IntoParallelRefIterator;
    RefMutItem RefMutIter IntoParallelRefMutIterator;
}
