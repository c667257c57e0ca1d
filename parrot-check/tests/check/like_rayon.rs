//! One program text, built on rayon and on this crate, gives one result.

use crate::harness::{fails, on_each_pool, passes};

macro_rules! programs {
    ($module:ident, $library:ident) => {
        mod $module {
            use std::collections::{BTreeMap, BTreeSet, VecDeque};
            use std::ops::ControlFlow;

            use $library::iter::{self, Either};
            use $library::prelude::*;

            fn numbers() -> impl IndexedParallelIterator<Item = u32> {
                (0..2500_u32).into_par_iter().map(|n| n * 37 % 101)
            }

            fn total<I: IntoParallelIterator<Item = u32>>(items: I) -> u32 {
                items.into_par_iter().sum()
            }

            pub fn adaptors() -> String {
                let mixed = numbers().interleave(0..9).chunks(700).flatten();
                let mixed = mixed.update(|n| *n += 1).intersperse(0).chain([7]);
                let sums = numbers().fold_chunks(999, || 0, |a, b| a + b);
                let (small, large): (Vec<_>, BTreeSet<_>) =
                    (numbers().take(9)).partition_map(|n| {
                        if n < 50 {
                            Either::Left(n)
                        } else {
                            Either::Right(n)
                        }
                    });
                let places: Vec<_> = numbers().positions(|n| n == 5).collect();
                let sums: Vec<_> = sums.zip_eq(0..3_u8).collect();
                format!("{:?}", (total(mixed), sums, small, large, places))
            }

            pub fn searches() -> String {
                let add = |a: u32, b| a.checked_add(b).filter(|sum| *sum < 9000);
                let stop = |n| {
                    if n == 3 {
                        ControlFlow::Break(n)
                    } else {
                        ControlFlow::Continue(())
                    }
                };
                let found = (
                    numbers().position_last(|n| n == 3),
                    numbers().by_exponential_blocks().find_first(|&n| n > 99),
                    numbers().try_fold(|| 0, add).try_reduce(|| 0, add),
                    numbers().take(20).map(Some).try_reduce_with(add),
                    numbers().try_for_each(stop),
                    numbers()
                        .map(|n| (n < 100).then_some(n))
                        .collect::<Option<Vec<_>>>(),
                    (
                        numbers().cmp(0..9),
                        numbers().eq(numbers()),
                        numbers().lt(0..9),
                    ),
                );
                format!("{found:?}")
            }

            pub fn sources() -> String {
                let text = "one two\nthree, four";
                let lengths: BTreeMap<_, _> = text
                    .par_split([' ', '\n'])
                    .map(|word| (word, word.len()))
                    .collect();
                let longest = lengths.par_iter().max_by_key(|(_, len)| **len);
                let vowels = text.par_chars().filter(|c| "aeiou".contains(*c));
                let vowels = vowels.fold(String::new, |s, c| format!("{s}{c}"));
                let (mut left, right) = (vec![1, 2, 3], VecDeque::from([4, 5, 6]));
                (&mut left, &right)
                    .into_par_iter()
                    .for_each(|(a, b)| *a += b);
                left.par_extend(iter::repeat(9).take(2));
                let runs = left.par_chunk_by(|a, b| a == b).count();
                let mut keyed: Vec<_> = numbers().take(7).collect();
                keyed.par_sort_by_cached_key(|n| n.to_string());
                let below = |&n: &u32| (n * 2..n * 2 + 2).filter(|n| *n < 8);
                let tree: Vec<_> = iter::walk_tree_prefix(1, below).collect();
                let letters = ('\u{d7fe}'..='\u{e001}').into_par_iter().rev();
                let letters: String = letters.chain('a'..'d').collect();
                let wide: u128 = (u128::MAX - 3..=u128::MAX)
                    .into_par_iter()
                    .map(|n| !n)
                    .sum();
                let vowels = vowels.reduce(String::new, |a, b| a + &b);
                format!(
                    "{:?}",
                    (
                        longest,
                        vowels,
                        runs,
                        total(left.par_drain(1..)),
                        keyed,
                        letters,
                        wide,
                        tree
                    )
                )
            }
        }
    };
}

programs!(plain, rayon);
programs!(followed, parrot_check);

#[test]
fn adaptors_agree() {
    passes(plain::adaptors(), followed::adaptors);
}

#[test]
fn searches_agree() {
    passes(plain::searches(), followed::searches);
}

#[test]
fn sources_agree() {
    passes(plain::sources(), followed::sources);
}

#[test]
fn ranges_have_indices_where_rayon_gives_none() {
    use parrot_check::prelude::*;
    let pairs = || {
        let numbered = (-2..1_i64).into_par_iter().enumerate();
        numbered.zip(7..=9).zip(5..9_u64).collect::<Vec<_>>()
    };
    let expected = Vec::from_iter((-2..1).enumerate().zip(7..=9).zip(5..9));
    assert_eq!(on_each_pool(pairs), [(); 3].map(|()| expected.clone()));
}

#[test]
fn other_crates_types_are_followed() {
    use parrot_check::iter::from_rayon;
    use parrot_check::prelude::*;

    struct Bag(Vec<u32>);
    impl rayon::iter::IntoParallelIterator for Bag {
        type Item = u32;
        type Iter = rayon::vec::IntoIter<u32>;

        fn into_par_iter(self) -> Self::Iter {
            rayon::iter::IntoParallelIterator::into_par_iter(self.0)
        }
    }
    impl<'a> rayon::iter::IntoParallelIterator for &'a Bag {
        type Item = &'a u32;
        type Iter = rayon::slice::Iter<'a, u32>;

        fn into_par_iter(self) -> Self::Iter {
            rayon::iter::IntoParallelIterator::into_par_iter(&self.0)
        }
    }
    fn race(items: impl ParallelIterator<Item = u32>) {
        let last = CheckedCell::new(0);
        items.for_each(|n| last.set(n));
    }
    fails(&["write", "write"], || {
        race(Bag(vec![1, 2]).par_iter().copied())
    });
    fails(&["write", "write"], || race(from_rayon(Bag(vec![1, 2]))));
    fails(&["write", "write"], || {
        race(rayon::iter::repeat_n(1, 2).into_par_iter())
    });
}
