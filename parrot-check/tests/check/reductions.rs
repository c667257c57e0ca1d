//! Reductions, and float sums that do not vary.

use std::collections::BTreeSet;

use parrot_check::prelude::*;

use crate::harness::{every_checker, fails, in_each_setting, on_each_pool, passes};

/// Multiples of 2^-40 of very different sizes, and their exact sum rounded once.
fn awkward_terms() -> (Vec<f64>, f64) {
    let unit = 2.0_f64.powi(-40);
    let integers = (1..5000_i128).map(|n| ((n * 2_654_435_761) % 1_000_003 - 500_001) << (n % 80));
    let exact = integers.clone().sum::<i128>() as f64 * unit;
    (integers.map(|n| n as f64 * unit).collect(), exact)
}

#[test]
fn float_sums_vary_in_plain_rayon_but_not_here() {
    let (terms, exact) = awkward_terms();
    let plain = on_each_pool(|| {
        let terms = rayon::iter::IntoParallelRefIterator::par_iter(&terms);
        rayon::iter::ParallelIterator::sum::<f64>(terms).to_bits()
    });
    assert!(
        BTreeSet::from(plain).len() > 1,
        "these terms do not show the order"
    );

    let sums = || {
        let pushed = Reduction::sum();
        terms.par_iter().for_each(|&term| pushed.push(term));
        assert_eq!(pushed.get(), exact);
        let folded = terms.par_iter().fold(|| 0.0, |sum, term| sum + term);
        [terms.par_iter().sum::<f64>(), folded.sum()].map(f64::to_bits)
    };
    let runs = in_each_setting(|| {
        every_checker()
            .map(|checker| checker.run(sums))
            .collect::<Vec<_>>()
    });
    let distinct: BTreeSet<_> = runs.into_iter().flatten().map(Result::unwrap).collect();
    assert_eq!(distinct.len(), 1);
}

#[test]
fn each_reducer_gives_its_result() {
    passes(
        (55, 3_628_800, Some(-10), Some(5.0), 0b111_1111_1110, 55.0),
        || {
            let (sum, product) = (Reduction::sum(), Reduction::product());
            let (min, max) = (Reduction::min(), Reduction::max());
            let (bits, narrow) = (Reduction::with(0, |a, b| a | b), Reduction::sum());
            (1..=10).into_par_iter().for_each(|n: i32| {
                sum.push(n);
                product.push(n);
                min.push(-n);
                max.push(f64::from(n) / 2.0);
                bits.push(1 << n);
                narrow.push(n as f32);
            });
            (
                sum.get(),
                product.get(),
                min.get(),
                max.get(),
                bits.get(),
                narrow.get(),
            )
        },
    );
}

#[test]
fn edge_values_do_not_depend_on_the_order() {
    for flip in [false, true] {
        let (bytes, zeros, huge) = (Reduction::sum(), Reduction::min(), Reduction::sum());
        let mut items = [
            (100_i8, 0.0, f64::MAX),
            (100, -0.0, f64::MAX),
            (-100, 0.0_f64, -f64::MAX),
        ];
        if flip {
            items.reverse();
        }
        for (byte, zero, large) in items {
            bytes.push(byte);
            zeros.push(zero);
            huge.push(large);
        }
        assert_eq!((bytes.get(), huge.get()), (100, f64::MAX));
        assert!(zeros.get().unwrap().is_sign_negative());
    }
    assert_eq!(Reduction::max().get(), None::<u8>);
}

#[test]
fn reading_a_reduction_beside_a_push_is_a_conflict() {
    fails(&["push", "get"], || {
        let sum = Reduction::sum();
        join(|| sum.push(1), || sum.get())
    });
}
