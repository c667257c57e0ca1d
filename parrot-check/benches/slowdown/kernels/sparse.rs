//! Twenty products of a 50,000-row matrix of 250,000 entries with its last result. Each product
//! takes one view of the input, and one of the output for each block of 512 rows.

use super::{Kernel, block, digest, random};

const ROWS: usize = 50_000;
const ENTRIES: usize = 250_000;
const BLOCK: usize = 512;
const PRODUCTS: usize = 20;

pub struct Matrix {
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Matrix {
    pub fn new() -> Self {
        let mut random = random();
        let mut starts: Vec<_> = (1..ROWS).map(|_| random.usize(..ENTRIES)).collect();
        starts.extend([0, ENTRIES]);
        starts.sort_unstable();
        let entry = |_| (random.u32(..ROWS as u32), random.f64() * 0.4);
        let entries = (0..ENTRIES).map(entry).collect();
        Self { starts, entries }
    }

    #[inline(never)]
    fn multiply(&self, number: usize, x: &[f64], y: &mut [f64]) {
        for (bounds, y) in self.starts[number * BLOCK..].windows(2).zip(y) {
            let row = self.entries[bounds[0]..bounds[1]].iter();
            *y = row.map(|&(column, value)| value * x[column as usize]).sum();
        }
    }
}

impl Kernel for Matrix {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let (mut x, mut y) = (vec![1.0; ROWS], vec![0.0; ROWS]);
        for _ in 0..PRODUCTS {
            let blocks = y.par_chunks_mut(BLOCK).enumerate();
            blocks.for_each(|(number, y)| self.multiply(number, &x, y));
            (x, y) = (y, x);
        }
        digest(&x)
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let mut x = CheckedVec::from(vec![1.0; ROWS]);
        let mut y = CheckedVec::from(vec![0.0; ROWS]);
        for _ in 0..PRODUCTS {
            let input = x.read(..);
            (0..ROWS.div_ceil(BLOCK))
                .into_par_iter()
                .for_each(|number| {
                    self.multiply(number, &input, &mut y.write(block(number, BLOCK, ROWS)));
                });
            drop(input);
            (x, y) = (y, x);
        }
        digest(&x.into_vec())
    }
}
