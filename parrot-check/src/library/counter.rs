use std::fmt;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use crate::{Identity, commutative};

/// An integer that parallel tasks may all change, or all read. It wraps on overflow.
///
/// It is one shared word. For a count raised in a hot loop, [`Reduction::sum`] is faster.
///
/// [`Reduction::sum`]: crate::Reduction::sum
pub struct Counter {
    identity: Identity,
    value: AtomicI64,
}

#[commutative(
    help = "read or set the counter after the tasks that change it have joined; to number tasks, \
            use `enumerate`"
)]
impl Counter {
    /// A counter that starts at `value`.
    pub fn new(value: i64) -> Self {
        Self {
            identity: Identity::new(),
            value: AtomicI64::new(value),
        }
    }

    /// The value. Commutes with itself.
    #[commutes(read)]
    #[inline]
    pub fn get(&self) -> i64 {
        self.value.load(Relaxed)
    }

    /// Adds `amount`. Commutes with `add`, `increment` and `decrement`.
    #[commutes(modify)]
    #[inline]
    pub fn add(&self, amount: i64) {
        self.value.fetch_add(amount, Relaxed);
    }

    /// Adds 1.
    #[commutes(modify)]
    #[inline]
    pub fn increment(&self) {
        self.value.fetch_add(1, Relaxed);
    }

    /// Subtracts 1.
    #[commutes(modify)]
    #[inline]
    pub fn decrement(&self) {
        self.value.fetch_sub(1, Relaxed);
    }

    /// Adds `amount` and returns the old value, which shows the order. Commutes with nothing.
    pub fn fetch_add(&self, amount: i64) -> i64 {
        self.value.fetch_add(amount, Relaxed)
    }

    /// Replaces the value. Commutes with nothing.
    pub fn set(&self, value: i64) {
        self.value.store(value, Relaxed);
    }
}

impl Default for Counter {
    #[track_caller]
    fn default() -> Self {
        Self::new(0)
    }
}

impl Clone for Counter {
    /// Reads the value into a new counter.
    #[track_caller]
    fn clone(&self) -> Self {
        Self {
            identity: self.identity.clone(),
            value: AtomicI64::new(self.get()),
        }
    }
}

impl fmt::Debug for Counter {
    /// Reads the value.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Counter").field(&self.get()).finish()
    }
}
