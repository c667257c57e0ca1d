//! Forms that compile against release 0.1.0, and so must go on compiling.

use parrot_check::iter::{self, Integers};
use parrot_check::prelude::*;

use crate::harness::{fails, passes};

fn numbered<I: IndexedParallelIterator>(items: I) -> Vec<(usize, I::Item)> {
    items.enumerate().collect()
}

#[test]
fn every_range_of_integers_has_indices() {
    macro_rules! each {
        ($($integer:ty)*) => {$(
            let (min, max) = (<$integer>::MIN, <$integer>::MAX);
            let expected = Vec::from_iter((min..min + 3).enumerate());
            assert_eq!(numbered((min..min + 3).into_par_iter()), expected);
            let expected = Vec::from_iter((max - 2..=max).enumerate());
            assert_eq!(numbered((max - 2..=max).into_par_iter()), expected);
            assert_eq!(numbered((max..min).into_par_iter()), []);
            assert_eq!(numbered((max..=min).into_par_iter()), []);
        )*};
    }
    each!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize);
    assert_eq!(numbered((7..=8).into_par_iter()), [(0, 7), (1, 8)]);
    assert_eq!((i8::MIN..=i8::MAX).into_par_iter().len(), 256);

    let mut spent = 3..=3_u64;
    spent.next();
    assert_eq!(spent.into_par_iter().count(), 0);
}

#[test]
fn a_range_keeps_its_indices_as_an_argument_and_through_adaptors() {
    fn evens(end: u64) -> impl IndexedParallelIterator<Item = u64> {
        (0..end).into_par_iter().step_by(2)
    }
    passes(vec![(9, -1), (8, 0), (2, 1)], || {
        let chained = evens(4).chain(7..9).chain(9..=9).rev();
        let skipped = chained.zip(-1..=2_i64).filter(|pair| pair.0 != 7);
        let pairs = skipped.map(|(a, b)| (a, b.min(1)));
        pairs.collect::<Vec<_>>()
    });
}

#[test]
fn a_chained_range_is_followed() {
    fails(&["write", "write"], || {
        let last = CheckedCell::new(0);
        let items = (0..1_u64).into_par_iter().chain(1..=1).enumerate();
        items.for_each(|(_, n)| last.set(n));
    });
}

#[test]
fn iterators_keep_their_names() {
    fn up_to(end: u64, inclusive: bool) -> Integers<u64> {
        match inclusive {
            true => (0..=end).into_par_iter(),
            false => (0..end).into_par_iter(),
        }
    }
    fn same<I: ParallelIterator>(items: I) -> I {
        items.into_par_iter()
    }
    let doubled: iter::Map<Integers<u64>, fn(u64) -> u64> = up_to(1, true).map(|n| n * 2);
    assert_eq!(numbered(same(doubled)), [(0, 0), (1, 2)]);
    assert_eq!(up_to(1, false).len(), 1);
}

#[test]
fn a_type_of_the_users_can_be_iterated() {
    struct Ids(u64);
    impl IntoParallelIterator for Ids {
        type Item = u64;
        type Iter = Integers<u64>;

        fn into_par_iter(self) -> Self::Iter {
            (1..=self.0).into_par_iter()
        }
    }
    struct Row(Vec<u8>);
    impl<'a> IntoParallelIterator for &'a Row {
        type Item = &'a u8;
        type Iter = iter::Source<rayon::slice::Iter<'a, u8>>;

        fn into_par_iter(self) -> Self::Iter {
            self.0.par_iter()
        }
    }
    passes(vec![(5, 1), (6, 2)], || {
        let row = Row(vec![5, 6]);
        row.par_iter().copied().zip(Ids(9)).collect::<Vec<_>>()
    });
}

#[test]
fn generic_code_needs_no_more_bounds() {
    fn halves<A, B>(pairs: impl ParallelIterator<Item = (A, B)>) -> (Vec<A>, Vec<B>) {
        pairs.unzip()
    }
    fn paired<'a, T: Copy + Send + Sync + 'a, Z>(
        left: impl IndexedParallelIterator<Item = &'a T>,
        right: Z,
    ) -> impl IndexedParallelIterator<Item = (T, Z::Item)>
    where
        Z: IntoParallelIterator<Iter: IndexedParallelIterator>,
    {
        left.copied().zip::<Z>(right)
    }
    passes((vec!['a', 'b'], vec![1, 2]), || {
        halves(paired(['a', 'b'].par_iter(), 1..=u64::from(u32::MAX)))
    });
}
