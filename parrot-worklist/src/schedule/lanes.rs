//! Dividing a round among threads.
//!
//! A lane is a contiguous share of a round, with its own buffers. Results are always gathered in
//! lane order, so the number of lanes can follow the machine and the clock without affecting a
//! deterministic run.

use std::ops::Range;
use std::time::Instant;

use super::select::Ballot;
use super::team::Team;
use crate::data::{Data, INTERNAL};
use crate::task::{Inspect, Isolation, Operator, Ticket, Workspace};

/// Less work than this is not worth handing to another thread.
const MIN_LANE_NANOS: f64 = 8_000.0;
/// More lanes than threads let an idle thread take over from a slow one.
const LANES_PER_THREAD: usize = 4;

/// Aligned so that two threads never write to one cache line, or to a prefetched pair.
#[repr(align(128))]
pub(super) struct Lane<Task> {
    pub number: u32,
    /// The lane's positions within the round.
    pub share: Range<usize>,
    /// Room for the ids of the tasks at those positions, and later for listing bids.
    pub ids: Vec<u32>,
    /// The end of the share, if the lane stopped early.
    pub untried: Range<usize>,
    pub workspace: Workspace<Task>,
    /// The ids of the tasks to try again.
    pub losers: Vec<u32>,
    /// How many of them lost to a task close by in the round.
    pub near_losses: usize,
    pub ballot: Ballot,
    /// In an ordered round, where each task's reads end in the log.
    pub read_ends: Vec<usize>,
    nanos_per_task: f64,
}

impl<Task> Lane<Task> {
    pub fn new(number: usize) -> Self {
        Self {
            number: number as u32,
            share: 0..0,
            ids: Vec::new(),
            untried: 0..0,
            workspace: Workspace::new(number as u32),
            losers: Vec::new(),
            near_losses: 0,
            ballot: Ballot::new(),
            read_ends: Vec::new(),
            // Until they have been timed, tasks may be long.
            nanos_per_task: f64::INFINITY,
        }
    }

    /// Calls the operator once, and returns whether it reached its failsafe point.
    ///
    /// # Safety
    ///
    /// As for `Inspect::new`.
    #[inline(always)]
    pub unsafe fn attempt<'env, D: Data>(
        &mut self,
        operator: &impl Operator<'env, Task, D>,
        tasks: &[Task],
        views: D::Views<'static>,
        isolation: Isolation<'_>,
        ticket: Ticket,
    ) -> bool {
        // SAFETY: the caller's promise.
        let inspect = unsafe { Inspect::new(&mut self.workspace, isolation, ticket) };
        operator(
            &tasks[ticket.id as usize],
            D::rebrand(views, INTERNAL),
            inspect,
        )
        .is_ok()
    }
}

pub(super) struct Lanes<Task> {
    lanes: Vec<Lane<Task>>,
    active: usize,
    pub most: usize,
    /// Formed when a phase first needs it.
    team: Option<Team>,
}

impl<Task: Send> Lanes<Task> {
    pub fn new() -> Self {
        let threads = rayon::current_num_threads();
        let most = if threads == 1 {
            1
        } else {
            threads * LANES_PER_THREAD
        };
        Self {
            lanes: vec![Lane::new(0)],
            active: 1,
            most,
            team: None,
        }
    }

    /// Divides `tasks` positions among as many lanes as they can keep busy, and returns how many.
    pub fn divide(&mut self, tasks: usize) -> usize {
        let worthwhile = (tasks as f64 * self.lanes[0].nanos_per_task / MIN_LANE_NANOS) as usize;
        let count = worthwhile.min(self.most).min(tasks).max(1);
        self.lanes.extend((self.lanes.len()..count).map(Lane::new));
        self.active = count;
        for (number, lane) in self.active().iter_mut().enumerate() {
            lane.share = tasks * number / count..tasks * (number + 1) / count;
        }
        count
    }

    /// Gives all `tasks` positions to one lane.
    pub fn undivided(&mut self, tasks: usize) {
        self.active = 1;
        self.lanes[0].share = 0..tasks;
    }

    pub fn active(&mut self) -> &mut [Lane<Task>] {
        &mut self.lanes[..self.active]
    }

    /// Runs one phase on every active lane, and returns or unwinds when all have ended.
    pub fn each(&mut self, phase: impl Fn(&mut Lane<Task>) + Sync) {
        match &mut self.lanes[..self.active] {
            [only] => phase(only),
            lanes => {
                let form = || Team::new(rayon::current_num_threads(), self.most);
                self.team.get_or_insert_with(form).each(lanes, phase);
            }
        }
    }

    /// Like `each`, and learns from it how long a task takes.
    pub fn each_timed(&mut self, phase: impl Fn(&mut Lane<Task>) + Sync) {
        // A chain of single tasks would spend much of its time reading the clock.
        let divisible = self.active > 1 || self.lanes[0].share.len() > 1;
        self.each(|lane| timed(lane, divisible, &phase));
    }

    /// Runs a phase on the first lane, on this thread.
    pub fn first_timed(&mut self, phase: impl FnOnce(&mut Lane<Task>)) {
        let lane = &mut self.lanes[0];
        timed(lane, lane.share.len() > 1, phase);
    }
}

fn timed<Task>(lane: &mut Lane<Task>, wanted: bool, phase: impl FnOnce(&mut Lane<Task>)) {
    let start = (wanted && lane.number == 0).then(Instant::now);
    phase(lane);
    if let Some(start) = start {
        lane.nanos_per_task = start.elapsed().as_nanos() as f64 / lane.share.len() as f64;
    }
}
