//! Prices 65,536 European options four times over, in blocks of 256 with two views each.

use parrot_check::CheckedVec;

use super::{Kernel, block, digest, random};

const OPTIONS: usize = 65_536;
const BLOCK: usize = 256;
const ROUNDS: usize = 4;

#[derive(Clone)]
struct Call {
    spot: f64,
    strike: f64,
    rate: f64,
    volatility: f64,
    years: f64,
}

pub struct Portfolio {
    plain: Vec<Call>,
    checked: CheckedVec<Call>,
}

impl Portfolio {
    pub fn new() -> Self {
        let mut random = random();
        let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
        let call = |_| Call {
            spot: between(20.0, 120.0),
            strike: between(20.0, 120.0),
            rate: between(0.01, 0.1),
            volatility: between(0.1, 0.6),
            years: between(0.1, 2.0),
        };
        let plain: Vec<_> = (0..OPTIONS).map(call).collect();
        let checked = CheckedVec::from(plain.clone());
        Self { plain, checked }
    }
}

/// Abramowitz and Stegun's approximation 26.2.17.
fn normal_cdf(x: f64) -> f64 {
    let t = 1.0 / (1.0 + 0.231_641_9 * x.abs());
    let terms = [
        1.330_274_429,
        -1.821_255_978,
        1.781_477_937,
        -0.356_563_782,
        0.319_381_530,
    ];
    let polynomial = terms.iter().fold(0.0, |sum, term| (sum + term) * t);
    let tail = polynomial * (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt();
    if x < 0.0 { tail } else { 1.0 - tail }
}

#[inline(never)]
fn price(calls: &[Call], prices: &mut [f64]) {
    for (call, price) in calls.iter().zip(prices) {
        let spread = call.volatility * call.years.sqrt();
        let d = ((call.spot / call.strike).ln() + call.rate * call.years) / spread + spread / 2.0;
        let discounted = call.strike * (-call.rate * call.years).exp();
        *price = call.spot * normal_cdf(d) - discounted * normal_cdf(d - spread);
    }
}

impl Kernel for Portfolio {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let mut prices = vec![0.0; OPTIONS];
        for _ in 0..ROUNDS {
            let blocks = self
                .plain
                .par_chunks(BLOCK)
                .zip(prices.par_chunks_mut(BLOCK));
            blocks.for_each(|(calls, prices)| price(calls, prices));
        }
        digest(&prices)
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let prices = CheckedVec::from(vec![0.0; OPTIONS]);
        for _ in 0..ROUNDS {
            (0..OPTIONS / BLOCK).into_par_iter().for_each(|number| {
                let range = block(number, BLOCK, OPTIONS);
                price(&self.checked.read(range.clone()), &mut prices.write(range));
            });
        }
        digest(&prices.into_vec())
    }
}
