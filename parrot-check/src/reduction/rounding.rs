//! Catches a closure of `Reduction::with` that rounds, and so gives a result for each grouping.

use std::{any, ptr, slice};

/// Enough copies for a sum or a product to need more digits than one item has.
const COPIES: usize = 12;

/// Whether combining copies of `item` gives other bits in another grouping. The answer depends on
/// nothing but `item`, so it is the same in every schedule. Only floats are tried.
pub(super) fn shows_in<T: Clone>(item: &T, combine: impl Fn(T, T) -> T) -> bool {
    if !is_only_floats(any::type_name::<T>()) {
        return false;
    }
    let bytes = |value: &T| {
        // SAFETY: `T` is made of floats of one size alone, so it has no padding.
        unsafe { slice::from_raw_parts(ptr::from_ref(value).cast::<u8>(), size_of::<T>()) }.to_vec()
    };
    // `in_turn[n]` combines `n + 1` copies, one at a time.
    let mut in_turn = vec![item.clone()];
    (1..COPIES).any(|n| {
        in_turn.push(combine(in_turn[n - 1].clone(), item.clone()));
        let halves = combine(in_turn[n / 2].clone(), in_turn[(n - 1) / 2].clone());
        bytes(&halves) != bytes(&in_turn[n])
    })
}

/// Whether `name` is a float, or tuples and arrays of one kind of float.
fn is_only_floats(name: &str) -> bool {
    ["f32", "f64"].iter().any(|float| {
        let mut rest = name.split(float).flat_map(str::chars);
        name.contains(float) && rest.all(|c| c.is_ascii_digit() || "()[];, ".contains(c))
    })
}
