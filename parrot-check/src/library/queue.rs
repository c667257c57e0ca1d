use std::collections::{BinaryHeap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use super::default_and_debug;
use crate::ambient::{self, SERIAL};
use crate::structure::fork::in_rayon;
use crate::{Identity, commutative, task};

/// How often a waiting `pop` looks for other tasks to run.
const POLL: Duration = Duration::from_millis(1);
/// How many polls it lasts after a task has unwound: that may have been the producer.
const POLLS_AFTER_UNWINDING: u32 = 1000;

/// A first-in, first-out queue for one producer and one consumer.
///
/// [`push`](Self::push) and [`pop`](Self::pop) commute with each other, because `pop` waits for its
/// item. Neither commutes with itself.
pub struct Queue<T> {
    identity: Identity,
    items: Mutex<VecDeque<T>>,
    pushed: Condvar,
}

#[commutative(
    help = "a queue keeps one producer and one consumer in order; for many producers use a \
            `Worklist`, a `PriorityQueue` or `collect`"
)]
impl<T> Queue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self {
            identity: Identity::new(),
            items: Mutex::default(),
            pushed: Condvar::new(),
        }
    }

    /// Adds an item at the back.
    #[commutes(transfer, irreflexive)]
    pub fn push(&self, item: T) {
        self.items.lock().push_back(item);
        self.pushed.notify_one();
    }

    /// Takes the item at the front, and runs other tasks while there is none.
    ///
    /// Those tasks must end without this one, so the producer must not wait for the consumer. Where
    /// tasks run in turn, as in an isolated section or a future, the producer must come first.
    ///
    /// # Panics
    ///
    /// With checking on, if another task has panicked and no item comes for a second.
    #[commutes(transfer, irreflexive)]
    pub fn pop(&self) -> T {
        let mut polls = 0;
        loop {
            if let Some(item) = self.items.lock().pop_front() {
                return item;
            }
            if run_another_task() {
                continue;
            }
            if task::with(|task| task.session.task_unwound.load(Relaxed)) == Some(true) {
                polls += 1;
            }
            assert!(
                polls < POLLS_AFTER_UNWINDING,
                "`Queue::pop` has no item, and the task that was to push one may have failed"
            );
            let mut items = self.items.lock();
            if items.is_empty() {
                self.pushed.wait_for(&mut items, POLL);
            }
        }
    }

    /// Takes the item at the front, if there is one yet. Commutes with nothing.
    pub fn try_pop(&self) -> Option<T> {
        self.items.lock().pop_front()
    }

    /// The number of items. Commutes with reads.
    #[commutes(read)]
    pub fn len(&self) -> usize {
        self.items.lock().len()
    }

    /// Whether there are no items. Commutes with reads.
    #[commutes(read)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

fn run_another_task() -> bool {
    ambient::flags() & SERIAL == 0 && in_rayon(rayon::yield_now) == Some(rayon::Yield::Executed)
}

default_and_debug!(Queue<T> where T: Sized);

/// A queue that yields its greatest item first, so pushes commute with each other.
///
/// Items that compare equal must be interchangeable.
pub struct PriorityQueue<T> {
    identity: Identity,
    items: Mutex<BinaryHeap<T>>,
}

#[commutative(help = "`pop` from one task, after the tasks that `push` have joined")]
impl<T: Ord> PriorityQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self {
            identity: Identity::new(),
            items: Mutex::default(),
        }
    }

    /// Adds an item. Commutes with itself.
    #[commutes(push)]
    pub fn push(&self, item: T) {
        self.items.lock().push(item);
    }

    /// Takes the greatest item. Commutes with nothing, since a push could change which that is.
    pub fn pop(&self) -> Option<T> {
        self.items.lock().pop()
    }

    /// A copy of the greatest item. Commutes with reads.
    #[commutes(read)]
    pub fn peek(&self) -> Option<T>
    where
        T: Clone,
    {
        self.items.lock().peek().cloned()
    }

    /// The number of items. Commutes with reads.
    #[commutes(read)]
    pub fn len(&self) -> usize {
        self.items.lock().len()
    }

    /// Whether there are no items. Commutes with reads.
    #[commutes(read)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

default_and_debug!(PriorityQueue<T> where T: Ord);
