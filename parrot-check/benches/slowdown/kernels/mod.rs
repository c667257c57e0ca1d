//! The papers' kernels. Each is written twice around the same arithmetic, and the two must agree.

mod bfs;
mod blackscholes;
mod crypt;
mod nqueens;
mod series;
mod sor;
mod sparse;
mod word_weight;

use std::ops::Range;

pub trait Kernel: Sync {
    /// Runs in plain rayon, and returns a digest of the result.
    fn plain(&self) -> u64;
    /// Runs on checked data, and returns the same digest.
    fn checked(&self) -> u64;
}

pub fn all() -> [(&'static str, Box<dyn Kernel>); 8] {
    [
        ("blackscholes", Box::new(blackscholes::Portfolio::new())),
        ("series", Box::new(series::Series)),
        ("crypt", Box::new(crypt::Crypt::new())),
        ("sparse", Box::new(sparse::Matrix::new())),
        ("sor", Box::new(sor::Grid::new())),
        ("bfs", Box::new(bfs::Graph::new())),
        ("nqueens", Box::new(nqueens::Queens)),
        ("word-weight", Box::new(word_weight::Text::new())),
    ]
}

fn random() -> fastrand::Rng {
    fastrand::Rng::with_seed(2014)
}

/// Samples sparsely, so that the serial digest does not dilute the slowdown.
fn digest(values: &[f64]) -> u64 {
    let sampled = values.iter().step_by(values.len().div_ceil(997));
    sampled.fold(0, |digest, value| digest.rotate_left(7) ^ value.to_bits())
}

/// Block `number` of `0..len`.
fn block(number: usize, size: usize, len: usize) -> Range<usize> {
    number * size..len.min((number + 1) * size)
}
