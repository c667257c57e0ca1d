//! Measures what the code between calls really costs, and injects delays.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::setup::sites::Node;

/// Times the program's code between calls, for traces and for `parrot tune`. What it measures
/// never enters a decision.
#[derive(Default)]
pub struct Meter {
    /// The thread's CPU time when it last left the runtime, and the site that it left.
    started: Cell<Option<(u64, &'static Node)>>,
    /// What reading the clock adds to each measurement.
    overhead: Cell<Option<u64>>,
    /// CPU time that no request has reported yet.
    unreported: Cell<u64>,
    /// Draws the delays of `PARROT_JITTER`.
    random: Cell<u64>,
    delays: Cell<u64>,
}

fn cpu_time() -> u64 {
    sys::now(libc::CLOCK_THREAD_CPUTIME_ID)
}

impl Meter {
    pub fn start(&self, site: &'static Node) {
        if self.overhead.get().is_none() {
            let mut samples = [0; 9].map(|_: u64| cpu_time().abs_diff(cpu_time()));
            samples.sort_unstable();
            self.overhead.set(Some(samples[samples.len() / 2]));
        }
        self.started.set(Some((cpu_time(), site)));
    }

    pub fn stop(&self) {
        if let Some((started, site)) = self.started.take() {
            let nanos = cpu_time().saturating_sub(started + self.overhead.get().unwrap_or(0));
            site.count.fetch_add(1, Relaxed);
            site.cpu_nanos.fetch_add(nanos, Relaxed);
            self.unreported.set(self.unreported.get() + nanos);
        }
    }

    /// Drops a measurement begun on another kernel thread.
    pub fn reset(&self) {
        self.started.set(None);
    }

    pub fn take_unreported(&self) -> u64 {
        self.unreported.take()
    }

    /// Sometimes delays the thread. Delays thin out as it goes on, so that they add seconds at
    /// most to a run of any length.
    #[cold]
    pub fn jitter(&self, seed: u64) {
        // SplitMix64, started from the thread's id so that threads differ.
        let state = match self.random.get() {
            0 => seed.wrapping_mul(0xd134_2543_de82_ef95) ^ sys::tid() as u64,
            state => state,
        };
        self.random.set(state.wrapping_add(0x9e37_79b9_7f4a_7c15));
        let mixed = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        let rarity = 4u64 << (self.delays.get() / 32).min(16);
        if (mixed >> 32).is_multiple_of(rarity) {
            self.delays.set(self.delays.get() + 1);
            match mixed >> 8 & 0xf {
                0 => sys::sleep(mixed % NANOS_PER_MILLI),
                1..6 => sys::sleep(mixed % 50_000),
                _ => (0..mixed >> 12 & 0x3ff).for_each(|_| std::hint::spin_loop()),
            }
        }
    }
}
