//! The caller's rules for the order of tasks, and sorting by them.

use radsort::Key;
use rayon::prelude::*;

/// Below this, a radix sort spends longer on its counters than on the tasks.
const RADIX_SORT_FROM: usize = 256;
/// Below this, merging the threads' shares costs more than sharing saves.
const PARALLEL_SORT_FROM: usize = 1 << 16;
/// Rayon looks for sorted runs in pieces of this length, so shares that end with one merge sooner.
const RAYON_RUN: usize = 2000;

/// A caller's function for priorities. As a trait, it brings a sort that is compiled for it.
pub(crate) trait Priority<Task>: Send + Sync {
    fn of(&self, task: &Task) -> u64;
    /// A stable sort, on the pool if `parallel`.
    fn sort(&self, tasks: &mut [Task], parallel: bool);
}

impl<Task: Send, F: Fn(&Task) -> u64 + Send + Sync> Priority<Task> for F {
    fn of(&self, task: &Task) -> u64 {
        self(task)
    }

    fn sort(&self, tasks: &mut [Task], parallel: bool) {
        if !parallel || tasks.len() < PARALLEL_SORT_FROM {
            return sort_by_key(tasks, self);
        }
        let share = tasks.len().div_ceil(rayon::current_num_threads());
        let shares = tasks.par_chunks_mut(share.next_multiple_of(RAYON_RUN));
        shares.for_each(|share| sort_by_key(share, self));
        // This finds the sorted shares, and only merges them.
        tasks.par_sort_by_key(self);
    }
}

type IdRule<'a, Task> = dyn Fn(&Task) -> u32 + Send + Sync + 'a;

/// A priority and then an id. Lower ranks run first.
pub(super) type Rank = (u64, u32);

pub(crate) struct Rules<'a, Task> {
    pub id: Option<Box<IdRule<'a, Task>>>,
    pub priority: Option<Box<dyn Priority<Task> + 'a>>,
}

impl<Task> Rules<'_, Task> {
    pub(super) fn rank(&self, task: &Task) -> Rank {
        (
            self.priority
                .as_ref()
                .map_or(0, |priority| priority.of(task)),
            self.id.as_ref().map_or(0, |id| id(task)),
        )
    }

    /// Sorts `tasks` by id, if there are ids.
    pub fn sort_by_id(&self, tasks: &mut Vec<Task>) {
        if let Some(id) = &self.id {
            let mut keyed = Vec::from_iter(tasks.drain(..).map(|task| (id(&task), task)));
            sort_by_key(&mut keyed, |&(id, _)| id);
            tasks.extend(keyed.into_iter().map(|(_, task)| task));
        }
    }
}

/// The sort is stable, which keeps the children of one parent in their order of birth.
pub(super) fn sort_by_key<T, K: Key + Ord>(tasks: &mut [T], key: impl Fn(&T) -> K) {
    if tasks.len() < RADIX_SORT_FROM {
        tasks.sort_by_key(key);
    } else if !tasks.is_sorted_by_key(&key) {
        radsort::sort_by_key(tasks, key);
    }
}
