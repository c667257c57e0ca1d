//! Services built on taking turns: time, signals, descriptors, stalls, and the life of threads and
//! of the process. Each keeps its own state, for a thread in its record and for the process in a
//! static.

pub mod births;
pub mod clocks;
pub mod descriptors;
pub mod exit;
pub mod kernel_timers;
pub mod outside;
pub mod private_signal;
pub mod retirement;
pub mod signals;
pub mod spins;
pub mod stalls;
pub mod streams;
pub mod timeouts;
pub mod timing;

/// Starts every service afresh, in a new process or a fork's child.
pub fn begin_process() {
    descriptors::share_own_channels();
    kernel_timers::begin_process();
    outside::begin_process();
    retirement::begin_process();
    stalls::begin_process();
    streams::begin_process();
}
