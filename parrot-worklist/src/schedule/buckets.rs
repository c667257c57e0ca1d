//! Priorities: tasks wait in a bucket for each priority, and the lowest is the next generation.

use std::collections::BTreeMap;

use super::Run;
use super::rank::Priority;
use crate::data::Data;
use crate::task::Operator;

impl<'env, Task: Send + Sync, D: Data, F: Operator<'env, Task, D>> Run<'_, 'env, Task, D, F> {
    /// Runs generations until `limit` tasks have committed, and leaves the rest in `tasks`.
    pub(super) fn run_by_priority(
        &mut self,
        tasks: &mut Vec<Task>,
        priority: &dyn Priority<Task>,
        limit: u64,
    ) {
        let mut buckets = BTreeMap::<u64, Vec<Task>>::new();
        for task in tasks.drain(..) {
            buckets.entry(priority.of(&task)).or_default().push(task);
        }
        while self.stats.commits < limit
            && let Some((_, lowest)) = buckets.pop_first()
        {
            *tasks = lowest;
            self.rules.sort_by_id(tasks);
            self.run_generation(tasks);
            tasks.clear();
            // With ids, a bucket is sorted once, when its turn comes.
            if self.rules.id.is_none() {
                self.sort_children();
            }
            for (_, child) in self.children.drain(..) {
                buckets.entry(priority.of(&child)).or_default().push(child);
            }
        }
        for mut bucket in buckets.into_values() {
            self.rules.sort_by_id(&mut bucket);
            tasks.append(&mut bucket);
        }
    }
}
