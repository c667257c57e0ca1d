//! The serial half of an ordered round: giving each task its turn.

use std::slice;

use super::queue::Queue;
use super::written::Written;
use crate::data::{Data, INTERNAL};
use crate::schedule::lanes::Lane;
use crate::task::{Cursor, Isolation, Operator, Ticket};

/// A round stops early when it is time to pause, or when an arena is short of room.
struct Stop;

pub(super) struct Turns<'round, 'run, Task, D: Data, F> {
    pub operator: &'round F,
    pub views: D::Views<'static>,
    pub tasks: &'round [Task],
    pub queue: &'round mut Queue<'run, Task>,
    /// For tasks that run afresh, and for what any commit creates.
    pub alone: &'round mut Lane<Task>,
    /// `None` if the round did not look ahead.
    pub written: Option<&'round mut Written>,
    /// How many tasks may run before the pause.
    pub allowed: u64,
    /// How many of `tasks` have run.
    pub done: usize,
    /// How many children have run in between.
    pub overtaken: usize,
    /// How many inspections a commit has outdated.
    pub stale: usize,
}

impl<'env, Task: Send, D: Data, F: Operator<'env, Task, D>> Turns<'_, '_, Task, D, F> {
    /// Runs as many of the tasks as it can.
    ///
    /// # Safety
    ///
    /// The views must be valid, and no other thread use them. If the round looked ahead, `lanes`
    /// must hold its inspections.
    pub unsafe fn give(&mut self, lanes: &mut [Lane<Task>]) {
        // SAFETY: the caller's promise. Whether the round stopped early shows in `done`.
        let _ = unsafe {
            match self.written {
                Some(_) => lanes.iter_mut().try_for_each(|lane| self.follow(lane)),
                None => self.one_by_one(),
            }
        };
    }

    /// # Safety
    ///
    /// As for `give`.
    #[inline(never)]
    unsafe fn one_by_one(&mut self) -> Result<(), Stop> {
        for task in self.tasks {
            // SAFETY: the caller's promise.
            unsafe {
                self.make_way(task)?;
                self.run_afresh(task)?;
            }
            self.done += 1;
        }
        Ok(())
    }

    /// Gives turns to the tasks that `lane` inspected.
    ///
    /// # Safety
    ///
    /// As for `give`.
    #[inline(never)]
    unsafe fn follow(&mut self, lane: &mut Lane<Task>) -> Result<(), Stop> {
        let (first, ends) = (lane.share.start, &lane.read_ends);
        let (mut waiting, mut checked) = (0, 0);
        while self.done < lane.share.end {
            // SAFETY: the caller's promise.
            unsafe { self.make_way(&self.tasks[self.done]) }?;
            // Nothing changes before the next continuation, so the reads up to it are checked in
            // one sweep.
            let suspended = lane.workspace.suspended.get(waiting);
            let writer = suspended.map(|task| task.ticket.id as usize);
            let mut last = match self.queue.may_overtake() {
                true => self.done,
                false => writer.unwrap_or(lane.share.end - 1),
            };
            last = self.done + ((last - self.done) as u64).min(self.left() - 1) as usize;
            let reads = &lane.workspace.log.reads[checked..ends[last - first]];
            let written = self.written.as_mut().expect("the round looked ahead");
            if let Some(outdated) = written.first_among(reads) {
                while ends[self.done - first] <= checked + outdated {
                    self.done += 1;
                }
                last = self.done;
                // SAFETY: the caller's promise.
                unsafe { self.run_aside(&self.tasks[last]) }?;
                self.stale += 1;
            } else if writer == Some(last) {
                self.done = last;
                let outbox = &mut self.alone.workspace.outbox;
                // SAFETY: the caller's promise, and what the task looked at is as it was.
                let acquired = unsafe { lane.workspace.resume_one(waiting, outbox) };
                written.insert(acquired.ok_or(Stop)?);
                self.enqueue_children();
            }
            waiting += usize::from(writer == Some(last));
            (self.done, checked) = (last + 1, ends[last - first]);
        }
        Ok(())
    }

    /// How many more tasks may run before the pause.
    #[inline]
    fn left(&self) -> u64 {
        self.allowed - (self.done + self.overtaken) as u64
    }

    /// Runs the children that come before `task`, and succeeds if its turn has come.
    ///
    /// # Safety
    ///
    /// As for `give`.
    #[inline(always)]
    unsafe fn make_way(&mut self, task: &Task) -> Result<(), Stop> {
        while self.left() > 0 {
            let Some(child) = self.queue.pop_before(task) else {
                return Ok(());
            };
            // SAFETY: the caller's promise.
            if unsafe { self.run_aside(&child.task) }.is_err() {
                self.queue.put_back_child(child);
                break;
            }
            self.overtaken += 1;
        }
        Err(Stop)
    }

    /// `run_afresh` for the rarer cases, which share one copy of the operator.
    ///
    /// # Safety
    ///
    /// As for `give`.
    #[inline(never)]
    unsafe fn run_aside(&mut self, task: &Task) -> Result<(), Stop> {
        // SAFETY: the caller's promise.
        unsafe { self.run_afresh(task) }
    }

    /// # Safety
    ///
    /// As for `give`.
    #[inline(always)]
    unsafe fn run_afresh(&mut self, task: &Task) -> Result<(), Stop> {
        // SAFETY: the views are valid, and no other thread is claiming.
        let views = unsafe { D::renew(self.views, INTERNAL) };
        let (tasks, ticket) = (slice::from_ref(task), Ticket::unmarked(0));
        // SAFETY: the views are valid, the log is empty, and no other task runs.
        let committed =
            unsafe { (self.alone).attempt(self.operator, tasks, views, Isolation::Alone, ticket) };
        let log = &mut self.alone.workspace.log;
        if let Some(written) = &mut self.written {
            written.insert(&log.writes);
        }
        log.truncate(Cursor::default());
        self.enqueue_children();
        committed.then_some(()).ok_or(Stop)
    }

    #[inline]
    fn enqueue_children(&mut self) {
        let children = &mut self.alone.workspace.outbox.children;
        if !children.is_empty() {
            children
                .drain(..)
                .for_each(|(_, task)| self.queue.push(task));
        }
    }
}
