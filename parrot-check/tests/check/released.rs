//! Forms that compile against release 0.1.0, and so must go on compiling.

use std::error::Error;
use std::fmt;
use std::ops::ControlFlow;

use parrot_check::iter::{self, Integers};
use parrot_check::prelude::*;

use crate::harness::{fails, on_each_pool, passes};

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

#[test]
fn try_for_each_names_its_error() {
    fn vet<E: Send>(test: impl Fn(u8) -> Result<(), E> + Send + Sync) -> Result<(), E> {
        (0..9).into_par_iter().try_for_each::<_, E>(test)
    }
    assert_eq!(vet(|n| if n < 4 { Ok(()) } else { Err(n) }), Err(4));

    // The name alone must tell the closure what to coerce to.
    let boxed = (0..9_u8).into_par_iter();
    let boxed = boxed.try_for_each::<_, Box<dyn Error + Send>>(|_| Err(Box::new(fmt::Error)));
    assert!(boxed.unwrap_err().is::<fmt::Error>());

    let parsed = ["1", "x"]
        .par_iter()
        .try_for_each::<_, Box<dyn Error + Send + Sync>>(|text| {
            text.parse::<u8>()?;
            Ok(())
        });
    assert!(parsed.is_err());

    let digits = || (0..9_u8).into_par_iter();
    assert_eq!(digits().try_for_each(|n| n.checked_sub(1).map(drop)), None);
    assert_eq!(
        digits().try_for_each(ControlFlow::Break),
        ControlFlow::Break(0)
    );
}

#[test]
fn chain_belongs_to_the_indexed_trait() {
    fn by_type<I: IndexedParallelIterator<Item = u8>>(items: I) -> Vec<(usize, u8)> {
        numbered(I::chain(items, [9]))
    }
    fn by_method(items: impl IndexedParallelIterator<Item = u8>) -> Vec<(usize, u8)> {
        numbered(items.chain([9]))
    }
    fn without_indices(items: impl ParallelIterator<Item = u8>) -> Vec<u8> {
        use parrot_check::iter::ParallelChain;
        items.chain([9]).collect()
    }
    let (seven, both) = (|| [7].into_par_iter(), [(0, 7), (1, 9)]);
    assert_eq!(numbered(IndexedParallelIterator::chain(seven(), [9])), both);
    assert_eq!(by_type(seven()), both);
    assert_eq!(by_method(seven()), both);
    assert_eq!(without_indices(seven().filter(|_| true)), [7, 9]);
}

#[test]
fn the_parameters_of_map_are_inferred_and_need_no_bounds() {
    fn same<I, F>(items: iter::Map<I, F>) -> iter::Map<I, F> {
        items
    }
    let doubled: iter::Map<_, _> = (1..3).into_par_iter().map(|n| n * 2);
    assert_eq!(numbered(same(doubled)), [(0, 2), (1, 4)]);
}

#[test]
fn impls_need_no_more_items() {
    use rayon::slice::{Chunks, ChunksMut, Iter, IterMut, Windows};

    struct Row(Vec<u8>);
    impl<'a> IntoParallelRefIterator<'a> for Row {
        type Iter = iter::Source<Iter<'a, u8>>;

        fn par_iter(&'a self) -> Self::Iter {
            self.0.par_iter()
        }
    }
    impl<'a> IntoParallelRefMutIterator<'a> for Row {
        type Iter = iter::Source<IterMut<'a, u8>>;

        fn par_iter_mut(&'a mut self) -> Self::Iter {
            self.0.par_iter_mut()
        }
    }
    impl ParallelSlice<u8> for Row {
        fn par_chunks(&self, size: usize) -> iter::Source<Chunks<'_, u8>> {
            self.0.par_chunks(size)
        }

        fn par_windows(&self, size: usize) -> iter::Source<Windows<'_, u8>> {
            self.0.par_windows(size)
        }
    }
    impl ParallelSliceMut<u8> for Row {
        fn par_chunks_mut(&mut self, size: usize) -> iter::Source<ChunksMut<'_, u8>> {
            self.0.par_chunks_mut(size)
        }

        fn par_sort_by<F: Fn(&u8, &u8) -> std::cmp::Ordering + Sync>(&mut self, compare: F) {
            self.0.par_sort_by(compare);
        }
    }
    fn total<'a>(row: &'a impl IntoParallelRefIterator<'a, Item = &'a u8>) -> u8 {
        row.par_iter().sum()
    }
    let mut row = Row(vec![2, 0, 1]);
    row.par_iter_mut().for_each(|n| *n += 1);
    row.par_sort_unstable();
    assert_eq!(row.as_parallel_slice(), [1, 2, 3]);
    assert_eq!((total(&row), total(&row.0)), (6, 6));
    assert_eq!(Row(Vec::new()).as_parallel_slice(), []);
}

#[test]
fn float_sums_keep_their_tree() {
    fn halving(terms: &[f64], block: usize) -> f64 {
        if terms.len() <= block {
            return terms.iter().sum();
        }
        let (left, right) = terms.split_at(terms.len() / 2);
        halving(left, block) + halving(right, block)
    }
    for len in [1_u32, 1023, 1025, 7001] {
        let terms = Vec::from_iter((1..=len).map(|n| f64::from(n).tan()));
        let expected = halving(&terms, terms.len().div_ceil(1024));
        let sums = on_each_pool(|| terms.par_iter().sum::<f64>());
        assert_eq!(sums.map(f64::to_bits), [expected.to_bits(); 3]);
    }
}
