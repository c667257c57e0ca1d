//! Loops that touch nothing checked, each built on rayon and on this crate. A few operations for
//! each item leave the iterators' own cost nowhere to hide.

use std::collections::HashMap;

const ITEMS: u64 = 1 << 20;

pub struct Input {
    numbers: Vec<u64>,
    text: String,
    /// The number that the searches look for, which is three quarters of the way along.
    wanted: u64,
}

impl Input {
    pub fn new() -> Self {
        let words = (0..ITEMS / 4).map(|n| format!("{} ", mix(n) % 100_000));
        Self {
            numbers: (0..ITEMS).collect(),
            text: words.collect(),
            wanted: mix(ITEMS / 4 * 3),
        }
    }
}

#[inline]
fn mix(n: u64) -> u64 {
    let n = (n ^ n >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    (n ^ n >> 27).wrapping_mul(0x94d0_49bb_1331_11eb)
}

fn merge_counts(mut all: HashMap<u64, u64>, part: HashMap<u64, u64>) -> HashMap<u64, u64> {
    (part.into_iter()).for_each(|(key, count)| *all.entry(key).or_default() += count);
    all
}

/// Returns a digest of its result.
pub type Loop = fn(&Input) -> u64;

macro_rules! loops {
    ($input:ident; $($name:ident $body:block)*) => {
        loops!(@on plain rayon; $input; $($name $body)*);
        loops!(@on followed parrot_check; $input; $($name $body)*);
        pub const ALL: &[(&str, Loop, Loop)] = &[$((stringify!($name), plain::$name, followed::$name)),*];
    };
    (@on $module:ident $library:ident; $input:ident; $($name:ident $body:block)*) => {
        mod $module {
            use $library::prelude::*;

            use super::{HashMap, Input, merge_counts, mix};

            $(pub fn $name($input: &Input) -> u64 $body)*
        }
    };
}

loops! {
    input;
    find_first {
        let all = (0..u64::MAX).into_par_iter();
        all.find_first(|&n| mix(n) == input.wanted).unwrap()
    }
    any {
        input.numbers.par_iter().any(|&n| mix(n) == !input.wanted).into()
    }
    try_for_each {
        let vet = |&n| if mix(n) == !input.wanted { Err(n) } else { Ok(()) };
        input.numbers.par_iter().try_for_each(vet).is_ok().into()
    }
    collect_result {
        let vet = |&n| if mix(n) == !input.wanted { Err(n) } else { Ok(n) };
        let all: Result<Vec<_>, _> = input.numbers.par_iter().map(vet).collect();
        all.unwrap().len() as u64
    }
    collect {
        input.numbers.par_iter().map(|&n| mix(n)).collect::<Vec<_>>()[9]
    }
    filter_flat_map {
        let rows = input.numbers.par_chunks(1024);
        rows.flat_map(|row| row).filter(|&&n| mix(n) < input.wanted).count() as u64
    }
    zip_max {
        let pairs = input.numbers.par_iter().zip(&input.numbers[1..]);
        pairs.map(|(&a, &b)| mix(a) ^ b).max().unwrap()
    }
    integer_sum {
        input.numbers.par_iter().map(|&n| mix(n) >> 32).sum()
    }
    float_sum {
        input.numbers.par_iter().map(|&n| (n as f64).sqrt()).sum::<f64>() as u64
    }
    reduce {
        input.numbers.par_iter().map(|&n| mix(n)).reduce(|| 0, |a, b| a ^ b)
    }
    fold_histogram {
        let count = |mut counts: HashMap<_, _>, &n| {
            *counts.entry(mix(n) >> 58).or_default() += 1;
            counts
        };
        let parts = input.numbers[..1 << 18].par_iter().fold(HashMap::new, count);
        parts.reduce(HashMap::new, merge_counts)[&0]
    }
    words_count {
        input.text.par_split(' ').filter(|word| word.len() == 4).count() as u64
    }
    words_reduce {
        let numbers = input.text.par_split_whitespace().map(|word| word.parse().unwrap());
        numbers.reduce(|| 0, u64::wrapping_add)
    }
}
