//! The terms in which steps are offered, chosen and reported.

use serde::{Deserialize, Serialize};

use super::Footprint;
use crate::{Outcome, Site};

/// Which schedules are on offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Space {
    /// Those that can occur under Parrot.
    #[default]
    Parrot,
    /// Those that pthreads allows.
    All,
}

/// The rotation, or a thread outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Actor(pub u32);

impl Actor {
    /// The rotation.
    pub const ROTATION: Self = Self(0);

    /// The thread with this number.
    pub const fn thread(number: u32) -> Self {
        Self(number.saturating_add(1))
    }

    /// The thread's number, unless this is the rotation.
    pub const fn number(self) -> Option<u32> {
        self.0.checked_sub(1)
    }

    /// A small index that no other actor of the run has.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A step that can be taken now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// Who would take it.
    pub actor: Actor,
    /// In how many ways it can go: for a signal, one for each waiter.
    pub ways: u32,
    /// It is a timeout, which comes late if at all in a run left to itself.
    pub times_out: bool,
}

/// One way of taking an offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the offer")]
pub struct Choice {
    pub actor: Actor,
    pub way: u32,
}

/// Something that a thread did in a step, or is waiting to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Act {
    /// The thread's number.
    pub thread: u32,
    /// An operation's name, or `start`, `wake`, `timeout` or `rejoin`.
    pub name: &'static str,
    /// The number of the object, if the act has one.
    pub object: Option<u32>,
    /// The number of the thread that it started or joined.
    pub other: Option<u32>,
    /// Where in the program.
    pub site: Site,
    /// `None` if the thread waits.
    pub outcome: Option<Outcome>,
}

impl Act {
    /// Objects with this number and above are variables.
    pub const FIRST_VARIABLE: u32 = 1 << 31;
    /// The name for going on after an unlock or a wake-up.
    pub const RESUME: &str = "resume";
    /// The name for a wait that ends for no reason.
    pub const SPURIOUS: &str = "spurious";
    /// The name for a reader that lets a waiting writer go first, as its lock asks.
    pub const QUEUE: &str = "queue";
    /// The same where the lock does not ask for that, and POSIX only allows it.
    pub const QUEUE_BY_POSIX: &str = "queue-by-posix";
}

/// What a step did.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// What it touched.
    pub footprint: Footprint,
    /// Where it yielded, slept, timed out or tried in vain, as a loop that polls does.
    pub idled_at: Option<Site>,
    /// In order.
    pub acts: Vec<Act>,
}

/// A thread that cannot go on.
#[derive(Clone, Debug)]
pub struct Hindered {
    /// What it waits in.
    pub act: Act,
    /// The number of the thread that holds the lock, and where that thread took it.
    pub holder: Option<(u32, Site)>,
    /// What its step will need; nothing, if another thread's step has to wake it first.
    pub footprint: Footprint,
}
