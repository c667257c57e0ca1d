//! Deterministic interference-graph scheduling (Nguyen, Lenharth and Pingali, section 3).
//!
//! A round takes a window of tasks and inspects all against the same state. A task commits if no
//! earlier one acquired anything that it acquired or read. That does not depend on who inspected
//! what, so the winners are fixed, and the first task of a round always wins. Losers wait for the
//! next pass over the generation.
//!
//! Unlike in the paper, a read stands in nobody's way. It may overlap a later task's write, which is
//! what running the winners in order would give, and a task that writes nothing counts as having
//! run at the start of the round.

use std::ops::Range;

use super::lanes::Lane;
use super::spread::Order;
use super::window::{self, Outcome};
use super::{Pending, Run};
use crate::data::{self, Data, INTERNAL, Reach};
use crate::task::{Isolation, Operator, Ticket, claim_all};

impl<'env, Task: Send + Sync, D: Data, F: Operator<'env, Task, D>> Run<'_, 'env, Task, D, F> {
    pub(super) fn run_deterministically(&mut self, tasks: &[Task], mut pending: Pending) {
        while pending.len() > 1 {
            let mut losers = self.pass(tasks, &pending);
            losers.sort_unstable();
            pending = Pending::Losers(losers);
        }
        if pending.len() == 1 {
            self.run_sequentially(tasks, &pending);
        }
    }

    /// Tries every pending task once, and returns those that lost.
    fn pass(&mut self, tasks: &[Task], pending: &Pending) -> Vec<u32> {
        let mut losers = Vec::new();
        let mut order = Order::Consecutive;
        let mut done = 0;
        self.window.begin_pass();
        while done < pending.len() {
            if self.window.spreads() && matches!(order, Order::Consecutive) {
                order = Order::striped(done..pending.len());
            }
            let attempts = self
                .window
                .size()
                .min(order.widest_round())
                .min(pending.len() - done);
            let list_ids = |ranks: Range<usize>, ids: &mut Vec<u32>| {
                let steps = done + ranks.start..done + ranks.end;
                match order {
                    Order::Consecutive => pending.list_ids(steps, ids),
                    _ => pending.list_ids(steps.map(|step| order.position(step)), ids),
                }
            };
            while !self.round(tasks, attempts, list_ids) {
                data::make_room(self.data);
            }
            let lanes = self.lanes.active();
            let losses = lanes.iter().map(|lane| lane.losers.len()).sum();
            let near_losses = lanes.iter().map(|lane| lane.near_losses).sum();
            self.window.adapt(Outcome {
                attempts,
                losses,
                near_losses,
            });
            self.collect(&mut losers);
            self.stats.rounds += 1;
            self.stats.aborts += losses as u64;
            done += attempts;
        }
        losers
    }

    /// Runs the tasks that `list_ids` gives for the ranks `0..size`. If an arena is short of room,
    /// it returns false and has changed nothing, so that the room reserved cannot affect the result.
    fn round(
        &mut self,
        tasks: &[Task],
        size: usize,
        list_ids: impl Fn(Range<usize>, &mut Vec<u32>) + Sync,
    ) -> bool {
        let views = self.data.views(Reach::Elements, INTERNAL);
        let operator = self.operator;
        self.lanes.divide(size);
        self.lanes.each_timed(|lane| {
            // Working out the ids first keeps that off the path from one task to the next.
            let mut ids = std::mem::take(&mut lane.ids);
            ids.clear();
            list_ids(lane.share.clone(), &mut ids);
            // SAFETY: the views last for the round, and nothing writes in this phase. The
            // continuations are gone when the round ends, or the run unwinds.
            unsafe { lane.inspect::<D>(operator, tasks, views, &ids) };
            lane.ids = ids;
            lane.list_bids();
        });

        self.contest.open(self.lanes.active());
        let (contest, near) = (&self.contest, window::near_distance(size));
        let select = |lane: &mut Lane<Task>| lane.drop_losers(contest, near);
        let commit = |lane: &mut Lane<Task>| {
            // SAFETY: inspection is over, no two winners acquired the same element,
            // and any growth has been claimed below.
            unsafe { lane.workspace.resume_suspended() };
            lane.workspace.discard_suspended();
        };
        if self
            .lanes
            .active()
            .iter()
            .all(|lane| lane.workspace.log.requests.is_empty())
        {
            self.lanes.each(|lane| {
                select(lane);
                commit(lane);
            });
            return true;
        }

        // A new element's index depends on which earlier tasks won, so all must be selected first.
        self.lanes.each(|lane| {
            select(lane);
            lane.workspace.log.add_up_requests();
        });
        // SAFETY: the logs are this round's, and no other thread is at work.
        let granted =
            unsafe { claim_all(self.lanes.active(), |lane| &mut lane.workspace.log.totals) };
        if granted {
            self.lanes.each(|lane| {
                lane.workspace.log.share_out_totals();
                commit(lane);
            });
        } else {
            for lane in self.lanes.active() {
                lane.workspace.discard_suspended();
                lane.losers.clear();
            }
        }
        granted
    }
}

impl<Task> Lane<Task> {
    /// Runs the tasks `ids` up to their failsafe points. Their positions serve as marks.
    ///
    /// As a function of its own, it tells the compiler that no task changes the arguments.
    ///
    /// # Safety
    ///
    /// As for `Inspect::new`, under `Isolation::Deferred`.
    #[inline(never)]
    unsafe fn inspect<'env, D: Data>(
        &mut self,
        operator: &impl Operator<'env, Task, D>,
        tasks: &[Task],
        views: D::Views<'static>,
        ids: &[u32],
    ) {
        let isolation = Isolation::Deferred { keeps_reads: false };
        if matches!(*ids, [low, .., high] if high.wrapping_sub(low) as usize >= ids.len()) {
            // Scattered tasks would each start with a cache miss.
            ids.iter()
                .for_each(|&id| data::prefetch(tasks.as_ptr().wrapping_add(id as usize)));
        }
        for (&id, mark) in ids.iter().zip(self.share.start as u32..) {
            // SAFETY: the caller's promise.
            unsafe { self.attempt(operator, tasks, views, isolation, Ticket { id, mark }) };
        }
    }
}
