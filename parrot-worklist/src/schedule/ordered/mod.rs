//! The ordered loop, whose result is that of running the tasks one by one, lowest rank first.
//!
//! A round inspects the next tasks in parallel, ahead of their turn. Then one thread gives each its
//! turn. If no commit of the round has acquired anything that the task looked at, its inspection
//! stands and its continuation runs. Otherwise the task runs afresh, and so does a child whose
//! rank puts it in between.
//!
//! Commits cannot overtake each other as in a deterministic round: a task that has to run afresh
//! may then touch anything, including what a later task would already have changed.

mod pace;
mod queue;
mod turns;
mod written;

use std::panic::{self, AssertUnwindSafe};

use super::Run;
use super::lanes::Lane;
use crate::Scheduler;
use crate::data::{self, Data, INTERNAL, Reach};
use crate::task::{Cursor, Isolation, Operator, Ticket};
use pace::Pace;
use queue::Queue;
use turns::Turns;
use written::Written;

impl<'env, Task: Send + Sync, D: Data, F: Operator<'env, Task, D>> Run<'_, 'env, Task, D, F> {
    /// Runs `limit` tasks or all there are, and leaves the rest in `tasks`, in order.
    ///
    /// Meanwhile `tasks` holds each round's window, which continuations may borrow.
    pub fn run_in_order(&mut self, tasks: &mut Vec<Task>, limit: u64) {
        let parallel = self.scheduler != Scheduler::Sequential;
        if let Some(priority) = &self.rules.priority {
            priority.sort(tasks, parallel);
        }
        let mut queue = Queue::new(self.rules, std::mem::take(tasks));
        let (mut alone, mut written) = (Lane::new(0), Written::new());
        let mut pace = match parallel {
            true => Pace::START,
            false => Pace::OneByOne,
        };
        while self.stats.commits < limit && !queue.is_empty() {
            queue.take(pace.size(), tasks);
            written.clear();
            let views = self.data.views(Reach::Elements, INTERNAL);
            let mut ahead = matches!(pace, Pace::Ahead(_)) && tasks.len() > 1;
            if ahead && !self.inspect_ahead(tasks, views) {
                (pace, ahead) = (Pace::OneByOne, false);
            }
            let mut turns = Turns::<_, D, _> {
                operator: self.operator,
                views,
                tasks,
                queue: &mut queue,
                alone: &mut alone,
                written: ahead.then_some(&mut written),
                allowed: limit - self.stats.commits,
                done: 0,
                overtaken: 0,
                stale: 0,
            };
            // SAFETY: the views last for the round, the logs are its own, and no other thread is
            // at work.
            unsafe { turns.give(self.lanes.active()) };
            let Turns {
                done,
                overtaken,
                stale,
                ..
            } = turns;
            for lane in self.lanes.active() {
                lane.workspace.discard_suspended();
            }
            data::make_room(self.data);
            pace = pace.after(tasks.len(), stale + overtaken);
            queue.put_back(tasks.drain(done..));
            tasks.clear();
            self.stats.rounds += 1;
            self.stats.commits += (done + overtaken) as u64;
            self.stats.aborts += stale as u64;
        }
        *tasks = queue.into_sorted();
    }

    /// Returns false if the operator panicked. A task may rely on those before it having run, so
    /// only a panic in its turn counts.
    fn inspect_ahead(&mut self, tasks: &[Task], views: D::Views<'static>) -> bool {
        let operator = self.operator;
        self.lanes.divide(tasks.len());
        // SAFETY: the views last for the round, and nothing writes in this phase. The
        // continuations are gone when the round ends, or the run unwinds.
        let inspect =
            |lane: &mut Lane<Task>| unsafe { lane.look_ahead::<D>(operator, tasks, views) };
        panic::catch_unwind(AssertUnwindSafe(|| self.lanes.each_timed(inspect))).is_ok()
    }
}

impl<Task> Lane<Task> {
    /// Runs the lane's share up to the failsafe points, and logs as read whatever a task looked at.
    ///
    /// # Safety
    ///
    /// As for `Inspect::new`, under `Isolation::Deferred`.
    #[inline(never)]
    unsafe fn look_ahead<'env, D: Data>(
        &mut self,
        operator: &impl Operator<'env, Task, D>,
        tasks: &[Task],
        views: D::Views<'static>,
    ) {
        let isolation = Isolation::Deferred { keeps_reads: true };
        let mut kept = Cursor::default();
        self.read_ends.clear();
        for position in self.share.clone() {
            let waiting = self.workspace.suspended.len();
            // SAFETY: the caller's promise.
            unsafe {
                self.attempt(
                    operator,
                    tasks,
                    views,
                    isolation,
                    Ticket::unmarked(position),
                )
            };
            let log = &mut self.workspace.log;
            for &place in &log.writes[kept.writes..] {
                log.reads.push(place);
            }
            kept.reads = log.reads.len();
            self.read_ends.push(kept.reads);
            if self.workspace.suspended.len() == waiting {
                log.truncate(kept);
            } else {
                kept = log.end();
            }
        }
    }
}
