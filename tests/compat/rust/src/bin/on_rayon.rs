//! Parallel iterators, a parallel sort and recursive joins.

use rayon::prelude::*;

fn fibonacci(n: u32) -> u64 {
    if n < 2 {
        return n.into();
    }
    let (first, second) = rayon::join(|| fibonacci(n - 1), || fibonacci(n - 2));
    first + second
}

fn main() {
    let scramble = |n: u64| n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
    let mut numbers: Vec<_> = (0..1_000_000).into_par_iter().map(scramble).collect();
    numbers.par_sort();
    assert!(numbers.is_sorted());
    let sum: u64 = numbers.par_iter().sum();
    println!("{sum} {}", fibonacci(24));
}
