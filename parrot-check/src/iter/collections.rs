//! Starts chains at collections: any that is borrowed, and those of `std` that are owned.
//!
//! One impl for all of rayon's `IntoParallelIterator` would take in ranges, and deny them indices.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap, HashMap, HashSet, LinkedList, VecDeque};

use rayon::iter::IntoParallelIterator as Rayon;

use super::convert::Start;
use super::{Source, from_rayon};

macro_rules! collections {
    ($([$($generics:tt)*] $collection:ty;)*) => {$(
        impl<$($generics)*> Start for $collection
        where
            Self: Rayon,
        {
            type Yield = <Self as Rayon>::Item;
            type Followed = Source<<Self as Rayon>::Iter>;

            #[inline]
            fn start_chain(self) -> Self::Followed {
                from_rayon(self)
            }
        }
    )*};
}

collections! {
    [C: ?Sized] &C;
    [C: ?Sized] &mut C;
    [T, const N: usize] [T; N];
    [T] Box<[T]>;
    [T] Vec<T>;
    [T] VecDeque<T>;
    [T] LinkedList<T>;
    [T] BinaryHeap<T>;
    [T] BTreeSet<T>;
    [K, V] BTreeMap<K, V>;
    [T, S] HashSet<T, S>;
    [K, V, S] HashMap<K, V, S>;
    [T] Option<T>;
    [T, E] Result<T, E>;
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        collections!([$first, $($rest),*] ($first, $($rest),*););
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L);
