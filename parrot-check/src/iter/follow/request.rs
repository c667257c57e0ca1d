//! What the end of a chain asks of the loop that its source opens.
//!
//! Rayon's adaptors stand between the two, so the request waits in a thread-local. Rayon drives a
//! chain from its end to its source on one thread, before any item is produced.

use std::cell::Cell;
use std::panic::Location;

use crate::access::Site;
use crate::position::Unit;
use crate::structure::fork;

/// What a consumer's result depends on, besides its items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grain {
    /// Nothing: the items may be split anywhere.
    Free,
    /// The splits, which must follow a fixed tree.
    Fixed,
    /// The same, and the items of a leaf hand state to each other, so the leaf is one task.
    Chained,
}

/// When a consumer has had enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Never,
    /// At a match, once all earlier items have been seen.
    AtFirst,
    /// At any match, with a result that does not depend on which.
    AtAny,
    /// At a point that depends on the schedule, as its result may.
    Anywhere,
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub(crate) site: Site,
    pub(crate) unit: Unit,
    pub grain: Grain,
    pub stop: Stop,
    /// A source further up will open the loop, and this one stands aside.
    pub is_passed_on: bool,
}

thread_local!(static PENDING: Cell<Option<Request>> = const { Cell::new(None) });

impl Request {
    #[inline]
    pub(crate) fn new(site: Site) -> Self {
        Self {
            site,
            unit: Unit::Iteration,
            grain: Grain::Free,
            stop: Stop::Never,
            is_passed_on: false,
        }
    }

    /// The request of the method that the user called.
    #[inline]
    #[track_caller]
    pub fn here(grain: Grain, stop: Stop) -> Self {
        Self {
            grain,
            stop,
            ..Self::new(Location::caller())
        }
    }

    /// The pending request. There is none if plain rayon consumes the chain.
    #[inline]
    pub(crate) fn take(site: Site) -> Self {
        PENDING.take().unwrap_or(Self {
            stop: Stop::Anywhere,
            ..Self::new(site)
        })
    }

    /// Leaves this for the first source that `drive` reaches.
    #[inline]
    pub fn during<R>(self, drive: impl FnOnce() -> R) -> R {
        struct Withdraw;
        impl Drop for Withdraw {
            #[inline]
            fn drop(&mut self) {
                PENDING.set(None);
            }
        }
        PENDING.set(Some(self));
        let _withdraw = Withdraw;
        drive()
    }

    /// Whether rayon can run the loop by itself.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.grain == Grain::Free && fork::is_idle()
    }
}
