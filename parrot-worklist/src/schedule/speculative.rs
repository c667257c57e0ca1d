//! Speculative scheduling (Nguyen, Lenharth and Pingali, section 2.1).
//!
//! Threads run tasks as they come. A task takes the mark of each element that it touches, and one
//! that finds a mark taken frees its own and is tried again in the next pass. No task waits for a
//! mark, so there is no deadlock. A pass in which most tasks lose is followed by one on a single
//! thread, where none can, so there is no livelock either.

use std::sync::Mutex;

use super::{Pending, Run};
use crate::data::{self, Data, INTERNAL, Reach};
use crate::task::{Isolation, Operator, Ticket};

impl<'env, Task: Send + Sync, D: Data, F: Operator<'env, Task, D>> Run<'_, 'env, Task, D, F> {
    pub(super) fn run_speculatively(&mut self, tasks: &[Task], mut pending: Pending) {
        while self.lanes.divide(pending.len()) > 1 {
            let losers = self.speculate(tasks, &pending);
            let grew = data::make_room(self.data);
            let contended = !grew && losers.len() * 2 > pending.len();
            pending = Pending::Losers(losers);
            if contended {
                break;
            }
        }
        if pending.len() > 0 {
            self.run_sequentially(tasks, &pending);
        }
    }

    /// Tries every pending task once, and returns those that did not commit.
    fn speculate(&mut self, tasks: &[Task], pending: &Pending) -> Vec<u32> {
        let floor = data::reserve_marks(self.data, self.lanes.active().len() as u32);
        let views = self.data.views(Reach::SpareSlotsToo, INTERNAL);
        let growth_lock = Mutex::new(());
        let operator = self.operator;
        self.lanes.each_timed(|lane| {
            let isolation = Isolation::Exclusive {
                floor,
                growth_lock: &growth_lock,
            };
            for position in lane.share.clone() {
                let ticket = Ticket {
                    id: pending.id(position),
                    mark: floor + 1 + lane.number,
                };
                // SAFETY: the views last for the pass, `release` empties the log, and every task
                // of the pass takes marks, each lane with a value of its own above the floor.
                if !unsafe { lane.attempt(operator, tasks, views, isolation, ticket) } {
                    lane.losers.push(ticket.id);
                }
                // SAFETY: the operator has returned, and the views are still valid.
                unsafe { lane.workspace.log.release() };
                if lane.workspace.out_of_room {
                    // The rest would most likely be refused too, so leave them for the next pass.
                    lane.workspace.out_of_room = false;
                    lane.untried = position + 1..lane.share.end;
                    break;
                }
            }
        });
        let mut losers = Vec::new();
        self.collect(&mut losers);
        self.stats.rounds += 1;
        self.stats.aborts += losers.len() as u64;
        for lane in self.lanes.active() {
            losers.extend(std::mem::take(&mut lane.untried).map(|position| pending.id(position)));
        }
        losers
    }
}
