//! Predicts a run's time on other numbers of cores, under Parrot and natively.
//!
//! A trace becomes a script for each thread: so much CPU time, then this request. The real
//! scheduler serves those scripts on a simulated machine. For the native time it serves them again
//! with every thread outside the rotation, where requests are applied as they come.

mod machine;
mod native;
mod pools;
mod script;
mod simulation;

use anyhow::Result;
use serde::Serialize;

use self::script::Script;
use self::simulation::{Prices, simulate};
use crate::recording::Recording;

/// A futex wake-up of a thread on an idle core.
const WAKE_UP_NANOS: f64 = 15_000.0;

/// A turn is a few cache misses, and so is the answer reaching a spinning thread.
const PARROT: Prices = Prices {
    turn: 100.0,
    handoff: 150.0,
    spin: 100_000.0,
    wake_up: WAKE_UP_NANOS,
};

/// glibc's uncontended calls cost too little to count. It does not spin, but a running thread may
/// take a mutex ahead of a sleeping one, so short waits do not queue up behind wake-ups either.
const NATIVE: Prices = Prices {
    turn: 0.0,
    handoff: 100.0,
    spin: 2.0 * WAKE_UP_NANOS,
    wake_up: WAKE_UP_NANOS,
};

/// The predicted wall times on one number of cores.
#[derive(Serialize)]
pub struct Prediction {
    pub cores: u32,
    pub native_nanos: u64,
    pub parrot_nanos: u64,
    pub over_native: f64,
    /// The simulated scheduler made the very decisions that were recorded.
    pub same_schedule: bool,
}

/// A prediction for each number of cores.
pub fn on(cores: &[u32], recording: Recording) -> Result<Vec<Prediction>> {
    let script = Script::read(recording)?;
    let unscheduled = native::unscheduled(&script);
    let predict = |&cores| {
        let parrot = simulate(&script, cores, &PARROT);
        let native = simulate(&unscheduled, cores, &NATIVE);
        Prediction {
            cores,
            native_nanos: native.nanos as u64,
            parrot_nanos: parrot.nanos as u64,
            over_native: parrot.nanos.max(1.0) / native.nanos.max(1.0),
            same_schedule: Some(parrot.schedule) == script.schedule,
        }
    };
    Ok(cores.iter().map(predict).collect())
}
