//! The memory that the command shares with a program under exploration: a [`Header`], then the
//! plan, then the log. The log is kept there so that it outlives a crash.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU8, AtomicU32, AtomicU64};

use crate::{Plan, Record, Run};

/// Changes with the layout of anything in the channel.
pub const FORMAT: u32 = 3;
/// The size of the whole channel. Only the pages that are used cost anything.
pub const BYTES: usize = 1 << 30;
/// The size of what follows the header.
pub const BODY_BYTES: usize = BYTES - size_of::<Header>();
/// As in libc's `cpu_set_t`.
pub const MOST_CORES: usize = 1024;

/// The most instructions that can be known to race.
pub const MOST_RACING: usize = 2048;

/// What the first process that loads the library does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is the run.
    Run,
    /// It stops before `main`, and forks a run whenever one is requested.
    Serve,
    /// It is the run, and stops in the debugger instead of being halted. So is each later one.
    Debug,
}

/// The start of the channel. All zeroes is a valid header.
#[derive(Debug)]
#[repr(C)]
pub struct Header {
    /// [`FORMAT`].
    pub format: AtomicU32,
    /// A [`Role`]. The server changes it to `Run`, for the programs that its runs start.
    pub role: AtomicU32,
    /// A futex: how many runs the command has asked for.
    pub requested: AtomicU32,
    /// A futex: how many the server has seen to their end.
    pub finished: AtomicU32,
    /// The process group of the current run, or zero.
    pub group: AtomicI32,
    /// The wait status of the last run, or minus the error of a fork that failed.
    pub status: AtomicI32,
    /// The process that follows the plan: the first of the run to start a thread. Or zero.
    pub owner: AtomicI32,
    /// Nonzero if another process of the run started threads too.
    pub unsteered: AtomicU32,
    /// Nonzero if the log did not fit.
    pub overflowed: AtomicU32,
    /// Nonzero for [`Space::All`](parrot_sched::steering::Space::All).
    pub all: AtomicU32,
    /// Nonzero if that space has fine steps: atomics, and [`refine`](parrot_sched::steering::Steering::refine).
    pub fine: AtomicU32,
    /// Nonzero if the run is to add to `racing`.
    pub finds_races: AtomicU32,
    /// Set by a program that was built with `-fsanitize=thread`.
    pub has_hooks: AtomicU32,
    /// Set by a run that stopped at only some of a thread's accesses, or that has a module in
    /// which it cannot stop.
    pub missed_accesses: AtomicU32,
    /// How many of `racing` are in use.
    pub racing_count: AtomicU32,
    /// The plain loads and stores at which a run stops: their hooks' return addresses, each
    /// counted from its module's bias.
    pub racing: [AtomicU32; MOST_RACING],
    /// In that space, a timeout longer than this never fires.
    pub watchdog_nanos: AtomicU64,
    /// The cores that the program is told that it has, a bit each.
    pub cores: [AtomicU8; MOST_CORES / 8],
    /// The plan's length.
    pub plan_bytes: AtomicU64,
    /// The log's length. It is stored after the bytes that it covers.
    pub log_bytes: AtomicU64,
}

impl Header {
    /// A copy of the instructions that are known to race, in order.
    pub fn racing(&self) -> Vec<u32> {
        let known = self
            .racing
            .iter()
            .take(self.racing_count.load(Relaxed) as usize);
        let mut racing: Vec<_> = known.map(|it| it.load(Relaxed)).collect();
        racing.sort_unstable();
        racing
    }

    /// Adds an instruction that races. Only one process may at a time.
    pub fn add_racing(&self, instruction: u32) {
        let count = self.racing_count.load(Relaxed) as usize;
        let mut known = self.racing.iter().take(count);
        if known.any(|it| it.load(Relaxed) == instruction) {
            return;
        }
        match self.racing.get(count) {
            Some(free) => {
                free.store(instruction, Relaxed);
                self.racing_count.store(count as u32 + 1, Relaxed);
            }
            None => self.missed_accesses.store(1, Relaxed),
        }
    }
}

/// Writes a plan at the start of `space`, and gives its length if it fits.
pub fn write_plan(plan: &Plan, space: &mut [u8]) -> Option<usize> {
    Some(postcard::to_slice(plan, space).ok()?.len())
}

/// Reads what [`write_plan`] wrote.
pub fn read_plan(bytes: &[u8]) -> Option<Plan> {
    postcard::from_bytes(bytes).ok()
}

/// Writes a record at the start of `space`, and gives its length if it fits.
pub fn write_record(record: &Record, space: &mut [u8]) -> Option<usize> {
    Some(postcard::to_slice(record, space).ok()?.len())
}

/// Reads a log, unless the program has written over it.
pub fn read_log(mut bytes: &[u8]) -> Option<Run> {
    let mut run = Run::default();
    while !bytes.is_empty() {
        let (record, rest) = postcard::take_from_bytes(bytes).ok()?;
        run.push(record);
        bytes = rest;
    }
    Some(run)
}
