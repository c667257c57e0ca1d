use super::default_and_debug;
use crate::iter::{IntoParallelIterator, ParallelIterator};
use crate::per_worker::PerWorker;
use crate::{Identity, commutative};

/// A bag of work that parallel tasks add to. It gives its items back sorted, so pushes commute.
///
/// Items that compare equal must be interchangeable.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let (halves, leaves) = (Worklist::new(), Counter::new(0));
/// halves.push(16);
/// check(|| {
///     halves.run(|size| match size {
///         1 => leaves.increment(),
///         _ => (0..2).for_each(|_| halves.push(size / 2)),
///     })
/// })?;
/// assert_eq!(leaves.get(), 16);
/// # Ok::<(), parrot_check::Report>(())
/// ```
pub struct Worklist<T> {
    identity: Identity,
    items: PerWorker<Vec<T>>,
}

#[commutative(help = "`take` or `run` the items after the tasks that `push` have joined")]
impl<T: Ord> Worklist<T> {
    /// An empty worklist.
    pub fn new() -> Self {
        Self {
            identity: Identity::new(),
            items: PerWorker::default(),
        }
    }

    /// Adds an item. Commutes with itself.
    #[commutes(push)]
    #[inline]
    pub fn push(&self, item: T) {
        self.items.local(Vec::new).lock().push(item);
    }

    /// Removes all items, and returns them in ascending order. Commutes with nothing.
    pub fn take(&self) -> Vec<T> {
        let mut all = Vec::new();
        for items in self.items.all() {
            all.append(&mut items.lock());
        }
        all.sort_unstable();
        all
    }
}

// Outside the block above, so that what `handler` does is checked like any other code.
impl<T: Ord + Send> Worklist<T> {
    /// Calls `handler` on the items in rounds, until none is left. The items of a round are
    /// parallel tasks, and those that they push make up the next round.
    #[track_caller]
    pub fn run(&self, handler: impl Fn(T) + Send + Sync) {
        loop {
            let round = self.take();
            if round.is_empty() {
                return;
            }
            round.into_par_iter().for_each(&handler);
        }
    }
}

default_and_debug!(Worklist<T> where T: Ord);
