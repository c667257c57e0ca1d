//! What threads ask of the scheduler, and what it answers.
//!
//! Traces store these types by variant position: add variants at the end only.

use serde::{Deserialize, Serialize};

use crate::{Leasing, ThreadId};

/// Names a synchronization object. Only equality matters, so keys may differ from run to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Key(pub u64);

impl Key {
    const MEMORY: u64 = 0xf0 << 56;

    /// The key of a variable.
    pub const fn of_address(address: u64) -> Self {
        Self(Self::MEMORY | address & (u64::MAX >> 8))
    }

    /// The address that it was made from, if it was.
    pub fn address(self) -> Option<u64> {
        (self.0 >> 56 == Self::MEMORY >> 56).then_some(self.0 ^ Self::MEMORY)
    }
}

/// Names a place in the program. The scheduler only hands it back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Site(pub u32);

/// How long a request may wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Patience {
    /// Answer [`Outcome::Busy`] instead of waiting.
    None,
    /// Wait as long as it takes.
    Forever,
    /// Wait this many logical nanoseconds from the request's turn.
    For(u64),
    /// Wait until this logical time.
    Until(u64),
}

/// The price of the code that follows a request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cost {
    /// How far the thread moves back in the rotation. Zero keeps the turn.
    pub weight: u64,
    /// Logical nanoseconds that pass for timeouts.
    pub nanos: u64,
}

impl Cost {
    /// Keeps the turn, so that the thread's next request follows with nothing in between.
    pub const KEEP_TURN: Self = Self::of(0);

    /// The cost of code that runs for `nanos`.
    pub const fn of(nanos: u64) -> Self {
        Self {
            weight: nanos,
            nanos,
        }
    }
}

impl std::ops::Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            weight: self.weight.saturating_add(other.weight),
            nanos: self.nanos.saturating_add(other.nanos),
        }
    }
}

/// A way in which timing can decide an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    /// A socket.
    Network,
    /// Input from a terminal or another device.
    Terminal,
    /// A pipe, or another descriptor that is driven from outside the process.
    Pipe,
    /// A child process.
    Child,
    /// A signal that arrived at a moment of its own.
    Signal,
    /// A timeout that fired by real time.
    Timeout,
    /// A thread that was set aside because it held up the others.
    Stall,
    /// A futex, whose fast paths call nothing.
    Futex,
    /// A performance critical section.
    Pcs,
    /// An object shared between processes.
    ProcessShared,
    /// A thread that was not started through `pthread_create`.
    ForeignThread,
}

/// A scheduled operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
pub enum Op {
    /// Takes a turn and nothing else.
    Pause,
    /// Takes a turn to let others run: the thread is polling for something.
    Yield,
    /// Waits for time to pass.
    Sleep { patience: Patience },
    /// Brings a thread from [`Scheduler::reserve`](crate::Scheduler::reserve) into the rotation.
    /// `cost` is that of the code before its first request.
    Spawn { child: ThreadId, cost: Cost },
    /// Ends the thread.
    Exit,
    /// Waits for a thread to end.
    Join {
        thread: ThreadId,
        patience: Patience,
    },
    /// Locks a mutex. A `robust` one is released when its owner ends.
    Lock {
        key: Key,
        patience: Patience,
        leasing: Leasing,
        robust: bool,
    },
    /// Declares a mutex that the thread locked under a lease and still holds.
    Hold { key: Key },
    /// Unlocks a mutex, whoever holds it.
    Unlock { key: Key },
    /// Locks a read-write lock for reading, behind waiting writers if `writers_first`.
    ReadLock {
        key: Key,
        patience: Patience,
        writers_first: bool,
    },
    /// Locks a read-write lock for writing.
    WriteLock { key: Key, patience: Patience },
    /// Unlocks a read-write lock.
    RwUnlock { key: Key },
    /// Waits on a condition, then locks `mutex` unless interrupted. The request before it
    /// unlocks the mutex and keeps the turn. Answers [`Outcome::Busy`], without the mutex, if the
    /// condition was signalled since this thread's last wait on it was interrupted.
    Wait {
        key: Key,
        patience: Patience,
        mutex: Option<Key>,
        leasing: Leasing,
        robust: bool,
    },
    /// Wakes a condition's first waiter.
    Signal { key: Key },
    /// Wakes all of a condition's waiters.
    Broadcast { key: Key },
    /// Waits on a futex, unless [`Host::futex_changed`](crate::Host::futex_changed).
    FutexWait { key: Key, patience: Patience },
    /// Wakes up to `count` of the waiters that [`Host::futex_selects`](crate::Host::futex_selects),
    /// and answers how many.
    FutexWake { key: Key, count: u32 },
    /// Takes one from a semaphore that started at `initial`.
    SemWait {
        key: Key,
        initial: u32,
        patience: Patience,
    },
    /// Adds one to a semaphore.
    SemPost { key: Key, initial: u32 },
    /// Answers a semaphore's value.
    SemValue { key: Key, initial: u32 },
    /// Forgets a semaphore.
    SemDestroy { key: Key },
    /// Waits until `count` threads have arrived. The last is answered `Value(1)`.
    Barrier { key: Key, count: u32 },
    /// Sets a soft barrier's group size, and its timeout in logical nanoseconds.
    SoftInit { key: Key, count: u32, timeout: u64 },
    /// Waits at a soft barrier.
    SoftWait { key: Key },
    /// Ends `thread`'s wait, or else its next answered request, with [`Outcome::Interrupted`].
    /// Answers `Value(1)` if it was waiting.
    Interrupt { thread: ThreadId },
    /// Leaves the rotation until the next ordered request. The return is a `cause` if anything
    /// else could have happened meanwhile; with `certain`, leaving is one already.
    Leave { cause: Cause, certain: bool },
    /// Comes back into the rotation, for a thread that has nothing else to ask.
    Return,
    /// Moves up to `count` waiters of a futex to another, and answers how many.
    FutexRequeue { key: Key, to: Key, count: u32 },
    /// Reads or writes a variable. Only steering takes note of it.
    Access { key: Key },
    /// Destroys a mutex or a condition. Only steering takes note of it.
    Destroy { key: Key },
}

impl Op {
    /// A wait on a condition that has no mutex.
    pub const fn bare_wait(key: Key, patience: Patience) -> Self {
        Self::Wait {
            key,
            patience,
            mutex: None,
            leasing: Leasing::Never,
            robust: false,
        }
    }

    /// The operation's name in traces. It is part of the schedule's hash.
    pub const fn name(&self) -> &'static str {
        self.identity().1
    }

    pub(crate) const fn code(&self) -> u8 {
        self.identity().0
    }

    const fn identity(&self) -> (u8, &'static str) {
        match self {
            Self::Pause => (0, "pause"),
            Self::Yield => (1, "yield"),
            Self::Sleep { .. } => (2, "sleep"),
            Self::Spawn { .. } => (3, "spawn"),
            Self::Exit => (4, "exit"),
            Self::Join { .. } => (5, "join"),
            Self::Lock { .. } => (6, "lock"),
            Self::Hold { .. } => (7, "hold"),
            Self::Unlock { .. } => (8, "unlock"),
            Self::ReadLock { .. } => (9, "read-lock"),
            Self::WriteLock { .. } => (10, "write-lock"),
            Self::RwUnlock { .. } => (11, "rw-unlock"),
            Self::Wait { .. } => (12, "wait"),
            Self::Signal { .. } => (13, "signal"),
            Self::Broadcast { .. } => (14, "broadcast"),
            Self::FutexWait { .. } => (15, "futex-wait"),
            Self::FutexWake { .. } => (16, "futex-wake"),
            Self::SemWait { .. } => (17, "sem-wait"),
            Self::SemPost { .. } => (18, "sem-post"),
            Self::SemValue { .. } => (19, "sem-value"),
            Self::SemDestroy { .. } => (20, "sem-destroy"),
            Self::Barrier { .. } => (21, "barrier"),
            Self::SoftInit { .. } => (22, "soft-init"),
            Self::SoftWait { .. } => (23, "soft-wait"),
            Self::Interrupt { .. } => (24, "interrupt"),
            Self::Leave { .. } => (25, "leave"),
            Self::Return => (26, "return"),
            Self::FutexRequeue { .. } => (27, "futex-requeue"),
            Self::Access { .. } => (28, "access"),
            Self::Destroy { .. } => (29, "destroy"),
        }
    }

    /// The object that the operation is about.
    pub const fn key(&self) -> Option<Key> {
        match *self {
            Self::Lock { key, .. }
            | Self::Hold { key }
            | Self::Unlock { key }
            | Self::ReadLock { key, .. }
            | Self::WriteLock { key, .. }
            | Self::RwUnlock { key }
            | Self::Wait { key, .. }
            | Self::Signal { key }
            | Self::Broadcast { key }
            | Self::FutexWait { key, .. }
            | Self::FutexWake { key, .. }
            | Self::FutexRequeue { key, .. }
            | Self::SemWait { key, .. }
            | Self::SemPost { key, .. }
            | Self::SemValue { key, .. }
            | Self::SemDestroy { key }
            | Self::Barrier { key, .. }
            | Self::SoftInit { key, .. }
            | Self::Access { key }
            | Self::Destroy { key }
            | Self::SoftWait { key } => Some(key),
            Self::Pause
            | Self::Yield
            | Self::Sleep { .. }
            | Self::Spawn { .. }
            | Self::Exit
            | Self::Join { .. }
            | Self::Interrupt { .. }
            | Self::Leave { .. }
            | Self::Return => None,
        }
    }

    /// How long the operation waits for a lock or a semaphore's unit, if it takes one.
    pub(crate) const fn patience_to_take(&self) -> Option<Patience> {
        match *self {
            Self::Lock { patience, .. }
            | Self::ReadLock { patience, .. }
            | Self::WriteLock { patience, .. }
            | Self::SemWait { patience, .. } => Some(patience),
            _ => None,
        }
    }

    /// Whether the operation counts as a turn and enters the schedule's hash. Leaving does not:
    /// how often a lone thread reads from a socket says nothing about any order.
    pub const fn is_turn(&self) -> bool {
        !matches!(self, Self::Hold { .. } | Self::Leave { .. } | Self::Return)
    }
}

/// An operation, and what its thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// What to do.
    pub op: Op,
    /// The price of the code that follows.
    pub cost: Cost,
    /// Where the program asked.
    pub site: Site,
    /// The thread waits for an [`Answer`]. Required of every operation that can block.
    pub answered: bool,
    /// The thread has left the rotation and stays out: apply this at once.
    pub unordered: bool,
    /// The thread may use its leases afterwards. Only an answered request can turn this on.
    pub keeps_leases: bool,
}

impl Request {
    /// A request whose thread waits for the answer.
    pub const fn answered(op: Op, cost: Cost, site: Site) -> Self {
        Self {
            op,
            cost,
            site,
            answered: true,
            unordered: false,
            keeps_leases: false,
        }
    }

    /// A request whose thread runs on.
    pub const fn posted(op: Op, cost: Cost, site: Site) -> Self {
        Self {
            answered: false,
            ..Self::answered(op, cost, site)
        }
    }
}

/// How a request ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// As asked.
    Done,
    /// As asked, with a number.
    Value(u32),
    /// It would have had to wait.
    Busy,
    /// Its patience ran out.
    TimedOut,
    /// It was given up for a signal or a cancellation, and had no effect.
    Interrupted,
}

/// What a waiting thread is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Answer {
    /// How the request ended.
    pub outcome: Outcome,
    /// The mutex was taken under a lease: the scheduler does not know that it is held.
    pub leased: bool,
    /// Another thread took over one of this thread's leases since its last answer.
    pub lost_lease: bool,
    /// Logical nanoseconds since the start.
    pub time: u64,
    /// Turns taken so far, by all threads.
    pub turns: u64,
    /// The hash of those turns.
    pub schedule: u64,
}
