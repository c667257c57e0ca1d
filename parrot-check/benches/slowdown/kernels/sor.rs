//! Ten sweeps of successive over-relaxation on a grid of 1,000 by 1,000, odd rows and then even.
//! Each row is a task with three views.

use super::{Kernel, digest, random};

const SIDE: usize = 1000;
const SWEEPS: usize = 10;
const OMEGA: f64 = 1.25;

pub struct Grid(Vec<f64>);

impl Grid {
    pub fn new() -> Self {
        let mut random = random();
        Self((0..SIDE * SIDE).map(|_| random.f64()).collect())
    }
}

#[inline(never)]
fn relax(above: &[f64], row: &mut [f64], below: &[f64]) {
    for i in 1..SIDE - 1 {
        let around = above[i] + below[i] + row[i + 1] + row[i - 1];
        row[i] = OMEGA / 4.0 * around + (1.0 - OMEGA) * row[i];
    }
}

fn first_rows() -> impl Iterator<Item = usize> {
    [[1, 2]; SWEEPS].into_iter().flatten()
}

impl Kernel for Grid {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let mut grid = self.0.clone();
        for first in first_rows() {
            let (mut fixed, mut relaxed) = (Vec::new(), Vec::new());
            for (offset, row) in grid.chunks_mut(SIDE).skip(first - 1).enumerate() {
                match offset % 2 {
                    0 => fixed.push(&*row),
                    _ => relaxed.push(row),
                }
            }
            let rows = fixed.par_windows(2).zip(relaxed);
            rows.for_each(|(around, row)| relax(around[0], row, around[1]));
        }
        digest(&grid)
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let grid = CheckedVec::from(self.0.clone());
        let row = |number: usize| number * SIDE..(number + 1) * SIDE;
        for first in first_rows() {
            (first..SIDE - 1).into_par_iter().step_by(2).for_each(|i| {
                let (above, below) = (grid.read(row(i - 1)), grid.read(row(i + 1)));
                relax(&above, &mut grid.write(row(i)), &below);
            });
        }
        digest(&grid.into_vec())
    }
}
