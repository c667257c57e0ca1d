//! The reducers that come with the crate.

use std::cmp::Ordering;
use std::fmt;
use std::marker::PhantomData;

use super::{Reducer, Reduction, rounding};

mod sealed {
    use std::cmp::Ordering;

    pub trait Integer: Copy {
        const ONE: Self;
        fn plus(self, other: Self) -> Self;
        fn times(self, other: Self) -> Self;
    }

    pub trait Summand: Copy {
        type Exact;
        const ZERO: Self::Exact;
        fn add_to(self, sum: &mut Self::Exact);
        fn merge(sum: &mut Self::Exact, other: &Self::Exact);
        fn round(sum: Self::Exact) -> Self;
    }

    pub trait Ordered: Copy {
        fn order(&self, other: &Self) -> Ordering;
    }
}

/// The primitive integers. Their sums and products wrap, since an overflow along the way would
/// depend on the order.
pub trait Integer: sealed::Integer {}

/// The primitive integers and floats, which [`Reduction::sum`] can add in any order.
pub trait Summand: sealed::Summand {}

/// The primitive integers, and floats in the order of `total_cmp`.
pub trait Ordered: sealed::Ordered {}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Integer for $integer {}
        impl Summand for $integer {}
        impl Ordered for $integer {}

        impl sealed::Integer for $integer {
            const ONE: Self = 1;

            #[inline]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }

            #[inline]
            fn times(self, other: Self) -> Self {
                self.wrapping_mul(other)
            }
        }

        impl sealed::Summand for $integer {
            type Exact = Self;
            const ZERO: Self = 0;

            #[inline]
            fn add_to(self, sum: &mut Self) {
                *sum = sum.wrapping_add(self);
            }

            fn merge(sum: &mut Self, other: &Self) {
                other.add_to(sum);
            }

            fn round(sum: Self) -> Self {
                sum
            }
        }

        impl sealed::Ordered for $integer {
            #[inline]
            fn order(&self, other: &Self) -> Ordering {
                self.cmp(other)
            }
        }
    )*};
}

integers!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);

macro_rules! floats {
    ($($float:ty: $exact:ty),*) => {$(
        impl Summand for $float {}
        impl Ordered for $float {}

        impl sealed::Summand for $float {
            type Exact = $exact;
            const ZERO: $exact = <$exact>::new();

            #[inline]
            fn add_to(self, sum: &mut $exact) {
                sum.add(self);
            }

            fn merge(sum: &mut $exact, other: &$exact) {
                sum.merge(other);
            }

            fn round(sum: $exact) -> Self {
                sum.value()
            }
        }

        impl sealed::Ordered for $float {
            #[inline]
            fn order(&self, other: &Self) -> Ordering {
                self.total_cmp(other)
            }
        }
    )*};
}

floats!(f32: bitrep::SumF32, f64: bitrep::SumF64);

/// The reducer of [`Reduction::sum`].
#[derive(Debug)]
pub struct Sum<T>(PhantomData<T>);

impl<T: Summand> Reduction<Sum<T>> {
    /// A sum. Floats are added exactly and rounded once, so every order gives the same bits.
    #[track_caller]
    pub fn sum() -> Self {
        Self::new(Sum(PhantomData))
    }
}

impl<T: Summand> Reducer for Sum<T> {
    type Item = T;
    type Partial = T::Exact;
    type Output = T;

    fn identity(&self) -> T::Exact {
        T::ZERO
    }

    #[inline]
    fn push(&self, sum: &mut T::Exact, item: T) {
        item.add_to(sum);
    }

    fn merge(&self, sum: &mut T::Exact, other: &T::Exact) {
        T::merge(sum, other);
    }

    fn finish(&self, sum: T::Exact) -> T {
        T::round(sum)
    }
}

/// The reducer of [`Reduction::product`].
#[derive(Debug)]
pub struct Product<T>(PhantomData<T>);

impl<T: Integer> Reduction<Product<T>> {
    /// A product of integers. One of floats would depend on the order of the pushes; for those,
    /// use [`ParallelIterator::product`](crate::iter::ParallelIterator::product).
    #[track_caller]
    pub fn product() -> Self {
        Self::new(Product(PhantomData))
    }
}

impl<T: Integer> Reducer for Product<T> {
    type Item = T;
    type Partial = T;
    type Output = T;

    fn identity(&self) -> T {
        T::ONE
    }

    #[inline]
    fn push(&self, product: &mut T, item: T) {
        *product = product.times(item);
    }

    fn merge(&self, product: &mut T, other: &T) {
        self.push(product, *other);
    }

    fn finish(&self, product: T) -> T {
        product
    }
}

macro_rules! extreme {
    ($reducer:ident, $constructor:ident, $better:ident, $what:literal) => {
        #[doc = concat!("The reducer of [`Reduction::", stringify!($constructor), "`].")]
        #[derive(Debug)]
        pub struct $reducer<T>(PhantomData<T>);

        impl<T: Ordered> Reduction<$reducer<T>> {
            #[doc = concat!("The ", $what, " number pushed, or `None` if there was none.")]
            #[track_caller]
            pub fn $constructor() -> Self {
                Self::new($reducer(PhantomData))
            }
        }

        impl<T: Ordered> Reducer for $reducer<T> {
            type Item = T;
            type Partial = Option<T>;
            type Output = Option<T>;

            fn identity(&self) -> Option<T> {
                None
            }

            #[inline]
            fn push(&self, best: &mut Option<T>, item: T) {
                if best.is_none_or(|best| item.order(&best) == Ordering::$better) {
                    *best = Some(item);
                }
            }

            fn merge(&self, best: &mut Option<T>, other: &Option<T>) {
                other.iter().for_each(|&item| self.push(best, item));
            }

            fn finish(&self, best: Option<T>) -> Option<T> {
                best
            }
        }
    };
}

extreme!(Min, min, Less, "least");
extreme!(Max, max, Greater, "greatest");

/// The reducer of [`Reduction::with`].
pub struct Custom<T, F> {
    identity: T,
    combine: F,
}

impl<T: Clone, F: Fn(T, T) -> T> Reduction<Custom<T, F>> {
    /// A reduction by `combine`, which must be commutative and associative, and must leave any
    /// value unchanged when the other is `identity`.
    ///
    /// Float arithmetic is not associative. A checker reports it if `T` is a float, or a tuple or
    /// an array of floats; for any other type it trusts `combine`.
    #[track_caller]
    pub fn with(identity: T, combine: F) -> Self {
        Self::new(Custom { identity, combine })
    }
}

impl<T: Clone, F: Fn(T, T) -> T> Reducer for Custom<T, F> {
    type Item = T;
    type Partial = Option<T>;
    type Output = T;

    fn identity(&self) -> Option<T> {
        None
    }

    #[inline]
    fn push(&self, partial: &mut Option<T>, item: T) {
        *partial = Some((self.combine)(self.finish(partial.take()), item));
    }

    fn merge(&self, partial: &mut Option<T>, other: &Option<T>) {
        (other.iter()).for_each(|item| self.push(partial, item.clone()));
    }

    fn finish(&self, partial: Option<T>) -> T {
        partial.unwrap_or_else(|| self.identity.clone())
    }

    fn rounds(&self, item: &T) -> bool {
        rounding::shows_in(item, &self.combine)
    }
}

impl<T, F> fmt::Debug for Custom<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Custom").finish_non_exhaustive()
    }
}
