//! One task after another, in the order of their ids, without marks.

use super::{Pending, Run};
use crate::data::{self, Data, INTERNAL, Reach};
use crate::task::{Cursor, Isolation, Operator, Ticket};

impl<'env, Task: Send + Sync, D: Data, F: Operator<'env, Task, D>> Run<'_, 'env, Task, D, F> {
    pub(super) fn run_sequentially(&mut self, tasks: &[Task], pending: &Pending) {
        let (data, operator) = (&mut *self.data, self.operator);
        self.lanes.undivided(pending.len());
        self.lanes.first_timed(|lane| {
            for position in lane.share.clone() {
                let ticket = Ticket::unmarked(pending.id(position) as usize);
                loop {
                    let views = data.views(Reach::Elements, INTERNAL);
                    // SAFETY: the views are new, the log is empty, and no other task runs.
                    let committed =
                        unsafe { lane.attempt(operator, tasks, views, Isolation::Alone, ticket) };
                    lane.workspace.log.truncate(Cursor::default());
                    if committed {
                        break;
                    }
                    // Nothing else can stop a task that runs alone.
                    data::make_room(data);
                    lane.workspace.out_of_room = false;
                }
            }
        });
        self.collect(&mut Vec::new());
        self.stats.rounds += 1;
    }
}
