//! The caller's rules for the order of tasks, and sorting by them.

use radsort::Key;
use rayon::prelude::*;

/// Below this, a radix sort spends longer on its counters than on the tasks.
const RADIX_SORT_FROM: usize = 256;
/// Below this, merging the threads' shares costs more than sharing saves.
const PARALLEL_SORT_FROM: usize = 1 << 16;

type Rule<'a, Task, Key> = Box<dyn Fn(&Task) -> Key + Send + Sync + 'a>;

/// A priority and then an id. Lower ranks run first.
pub(super) type Rank = (u64, u32);

pub(crate) struct Rules<'a, Task> {
    pub id: Option<Rule<'a, Task, u32>>,
    pub priority: Option<Rule<'a, Task, u64>>,
}

impl<Task: Send> Rules<'_, Task> {
    pub(super) fn rank(&self, task: &Task) -> Rank {
        (
            self.priority.as_ref().map_or(0, |priority| priority(task)),
            self.id.as_ref().map_or(0, |id| id(task)),
        )
    }

    /// Sorts `tasks` by id, if there are ids.
    pub fn sort_by_id(&self, tasks: &mut Vec<Task>) {
        if let Some(id) = &self.id {
            let mut keyed = Vec::from_iter(tasks.drain(..).map(|task| (id(&task), task)));
            sort_keyed(&mut keyed);
            tasks.extend(keyed.into_iter().map(|(_, task)| task));
        }
    }

    /// Sorts `tasks` by priority, if there are priorities, and on the pool if `parallel`.
    pub(super) fn sort_by_priority(&self, tasks: &mut Vec<Task>, parallel: bool) {
        let Some(priority) = &self.priority else {
            return;
        };
        let keyed = |task| (priority(&task), task);
        if tasks.is_sorted_by_key(priority) {
        } else if parallel && tasks.len() >= PARALLEL_SORT_FROM {
            let mut keyed: Vec<_> = tasks.par_drain(..).map(keyed).collect();
            let share = keyed.len().div_ceil(rayon::current_num_threads());
            keyed.par_chunks_mut(share).for_each(sort_keyed);
            // This finds the sorted shares, and only merges them.
            keyed.par_sort_by_key(|&(priority, _)| priority);
            tasks.par_extend(keyed.into_par_iter().map(|(_, task)| task));
        } else {
            let mut keyed = Vec::from_iter(tasks.drain(..).map(keyed));
            sort_keyed(&mut keyed);
            tasks.extend(keyed.into_iter().map(|(_, task)| task));
        }
    }
}

/// The sort is stable, which keeps the children of one parent in their order of birth.
pub(super) fn sort_keyed<K: Key + Ord, Task>(tasks: &mut [(K, Task)]) {
    if tasks.len() < RADIX_SORT_FROM {
        tasks.sort_by_key(|&(key, _)| key);
    } else if !tasks.is_sorted_by_key(|&(key, _)| key) {
        radsort::sort_by_key(tasks, |&(key, _)| key);
    }
}
