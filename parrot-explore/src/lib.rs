//! The search through a program's schedules: no threads, no processes, no clock.
//!
//! The search is stateless, so every schedule is a fresh run of the program. A [`Strategy`] hands
//! out a [`Plan`]. Inside the program, a [`Pilot`] follows it through the choices that
//! [`parrot_sched::steering`] offers, and writes [`Record`]s to the [`channel`]. They make up a
//! [`Run`], from which the strategy learns what to try next.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod channel;
pub mod data_races;
mod fairness;
mod magnitude;
mod minimize;
mod narration;
mod pilot;
mod plan;
mod races;
mod run;
pub mod sieve;
pub mod strategy;
mod tree;

pub use magnitude::Magnitude;
pub use minimize::{Attempt, minimize};
pub use narration::{Deed, Narration, Written};
pub use pilot::Pilot;
pub use plan::{Expected, Plan, Rules, Sleeper, Tail};
pub use run::{Halt, Record, Run, Step, Wait};
pub use strategy::Strategy;
