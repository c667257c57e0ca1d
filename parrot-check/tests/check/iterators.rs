//! Parallel iterators against their sequential namesakes.

use std::collections::BTreeMap;

use parrot_check::prelude::*;

use crate::harness::{fails, passes};

/// Compares a chain on a sequential and a parallel iterator, for several lengths.
macro_rules! same_as_sequential {
    ($($($method:ident $(::<$output:ty>)? ($($argument:expr),*)).+;)*) => {
        let inputs = || [0, 1, 2, 37, 2100].map(|len| (0..len).map(|n| n * 37 % 101).collect::<Vec<i64>>());
        $(passes(
            inputs().map(|input| input.into_iter()$(.$method $(::<$output>)? ($($argument),*))+),
            || inputs().map(|input| input.into_par_iter()$(.$method $(::<$output>)? ($($argument),*))+),
        );)*
    };
}

#[test]
fn adaptors_keep_the_sequential_order() {
    same_as_sequential! {
        map(|n| n + 1).enumerate().rev().skip(1).step_by(3).take(500).collect::<Vec<_>>();
        zip(10..40).filter(|(n, _)| n % 3 == 0).collect::<BTreeMap<_, _>>();
        filter_map(|n| (n % 9 == 0).then_some(n)).flat_map(|n| 0..n % 4).collect::<Vec<_>>();
        map(|n| if n > 90 { Err(n) } else { Ok(n) }).collect::<Result<Vec<_>, _>>();
    }
}

#[test]
fn items_that_are_left_out_are_never_produced() {
    passes((vec![(18, 3), (12, 2), (6, 1), (0, 0)], 4), || {
        let calls = Counter::new(0);
        let counted = (0..100).into_par_iter().map(|n| (calls.increment(), n).1);
        let mut kept = Vec::new();
        (counted.step_by(6).zip(0..4).rev()).collect_into_vec(&mut kept);
        (kept, calls.get())
    });
}

#[test]
fn chains_unzip_and_partition_in_order() {
    let (odd, even): (Vec<_>, Vec<_>) =
        (0..3).into_par_iter().chain(7..9).partition(|n| n % 2 == 1);
    let pairs = odd.into_par_iter().zip(even);
    assert_eq!(pairs.unzip(), (vec![1, 7], vec![0, 2]));
}

#[test]
fn consumers_give_the_sequential_results() {
    same_as_sequential! {
        sum::<i64>();
        take(9).map(|n| n + 1).product::<i64>();
        filter(|n| n % 2 == 0).count();
        min();
        max();
        enumerate().min_by_key(|(_, n)| n % 5);
        enumerate().max_by_key(|(_, n)| n % 5);
        any(|n| n == 74);
        all(|n| n < 100);
        try_for_each(|n| if n > 90 { Err(n) } else { Ok(()) });
    }
}

#[test]
fn folds_and_reductions_need_not_commute() {
    let digits = || (0..3000_u32).map(|n| char::from_digit(n % 10, 10).unwrap());
    passes((digits().collect::<String>(), Some('7')), || {
        let digits: Vec<_> = digits().collect();
        let pieces = digits
            .par_iter()
            .fold(String::new, |text, digit| format!("{text}{digit}"));
        let first = digits
            .par_iter()
            .copied()
            .with_min_len(50)
            .find_first(|&digit| digit > '6');
        (pieces.reduce(String::new, |a, b| a + &b), first)
    });
}

#[test]
fn ranges_reach_the_ends_of_their_types() {
    passes((256, -128, vec![u64::MAX - 1, u64::MAX], 0), || {
        let (low, high) = (1_i64, 0);
        (
            (0..=u8::MAX).into_par_iter().count(),
            (i8::MIN..=i8::MAX)
                .into_par_iter()
                .map(i32::from)
                .sum::<i32>(),
            (u64::MAX - 1..=u64::MAX)
                .into_par_iter()
                .collect::<Vec<_>>(),
            (low..high).into_par_iter().count() + (low..=high).into_par_iter().count(),
        )
    });
}

#[test]
fn slices_split_into_chunks_and_windows() {
    passes(([3, 3, 7, 7, 5], vec![0, 4, 0, -2]), || {
        let (input, mut output) = ([1, 2, 3, 4, 5], [0; 5]);
        let pairs = output.par_chunks_mut(2).zip(input.par_chunks(2));
        pairs.for_each(|(to, from)| to.fill(from.iter().sum()));
        (
            output,
            output
                .par_windows(2)
                .map(|pair| pair[1] - pair[0])
                .collect::<Vec<_>>(),
        )
    });
}

#[test]
fn sorts_are_stable() {
    let mut expected: Vec<_> = (0..2500).collect();
    expected.sort_by_key(|n| n % 3);
    passes([expected.clone(), expected], || {
        let sorted = || {
            let mut numbers: Vec<_> = (0..2500).rev().collect();
            numbers.par_sort_unstable();
            numbers.par_sort_unstable_by(|a, b| (a % 3 == 2).cmp(&(b % 3 == 2)));
            assert!(numbers.is_sorted_by_key(|&n| (n % 3 == 2, n)));
            numbers.par_sort_unstable_by_key(|n| n % 3);
            numbers
        };
        [sorted(), isolated(sorted)]
    });
}

#[test]
fn every_iteration_is_a_task_wherever_in_the_chain_it_touches_data() {
    const LEN: usize = 5000;
    // Only two neighbours conflict, which no split of the loop would separate.
    let touch = |vec: &CheckedVec<u8>, index| {
        if matches!(index, 4097 | 4098) {
            vec.set(0, 1);
        }
        index
    };
    type Chain<'a> = &'a (dyn Fn(&CheckedVec<u8>) -> usize + Sync);
    let chains: [Chain; 3] = [
        &|vec| (0..LEN).into_par_iter().map(|n| touch(vec, n)).sum(),
        &|vec| {
            (0..LEN)
                .into_par_iter()
                .map(|n| touch(vec, n))
                .enumerate()
                .count()
        },
        &|vec| {
            (0..LEN)
                .into_par_iter()
                .with_min_len(LEN)
                .filter(|&n| touch(vec, n) > 0)
                .count()
        },
    ];
    for chain in chains {
        let report = fails(&["write"; 2], || chain(&CheckedVec::from(vec![0])));
        assert!(
            report.operations()[1]
                .task()
                .starts_with("iteration 4098 of")
        );
    }
}

#[test]
fn checked_objects_may_be_accumulators() {
    passes(3000, || {
        let add = |sum: CheckedCell<i32>, n: i32| {
            *sum.write() += n;
            sum
        };
        let sums = (0..3000)
            .into_par_iter()
            .fold(|| CheckedCell::new(0), |sum, _| add(sum, 1));
        sums.reduce(|| CheckedCell::new(0), |a, b| add(a, b.get()))
            .get()
    });
    fails(&["write"; 2], || {
        let outside = CheckedCell::new(0);
        (0..3000)
            .into_par_iter()
            .fold(|| (), |(), n| outside.set(n))
            .count()
    });
}
