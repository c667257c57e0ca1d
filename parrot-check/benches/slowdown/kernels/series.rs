//! The first 200 Fourier coefficients of (x + 1)^x on [0, 2]: a task and two element writes each.

use std::f64::consts::PI;

use super::{Kernel, digest};

const COEFFICIENTS: usize = 200;
const STEPS: usize = 1000;

pub struct Series;

/// Integrates by the trapezoid rule.
#[inline(never)]
fn coefficient(n: usize, wave: fn(f64) -> f64) -> f64 {
    let width = 2.0 / STEPS as f64;
    let height = |step: usize| {
        let x = step as f64 * width;
        (x + 1.0).powf(x) * wave(PI * n as f64 * x)
    };
    ((1..STEPS).map(height).sum::<f64>() + (height(0) + height(STEPS)) / 2.0) * width
}

impl Kernel for Series {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let (mut cosines, mut sines) = (vec![0.0; COEFFICIENTS], vec![0.0; COEFFICIENTS]);
        let pairs = cosines.par_iter_mut().zip(&mut sines).enumerate();
        pairs.for_each(|(n, (cosine, sine))| {
            *cosine = coefficient(n, f64::cos);
            *sine = coefficient(n, f64::sin);
        });
        digest(&[cosines, sines].concat())
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let zeros = || CheckedVec::from(vec![0.0; COEFFICIENTS]);
        let (cosines, sines) = (zeros(), zeros());
        (0..COEFFICIENTS).into_par_iter().for_each(|n| {
            cosines.set(n, coefficient(n, f64::cos));
            sines.set(n, coefficient(n, f64::sin));
        });
        digest(&[cosines.into_vec(), sines.into_vec()].concat())
    }
}
