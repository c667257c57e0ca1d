//! The tasks that wait in an ordered loop: lowest rank first, and of equal ranks the oldest.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use crate::schedule::rank::{Rank, Rules};

pub(super) struct Queue<'run, Task> {
    rules: &'run Rules<'run, Task>,
    /// In order. Each is older than any child of the same rank.
    sorted: VecDeque<Task>,
    children: BinaryHeap<Child<Task>>,
    births: u64,
}

pub(super) struct Child<Task> {
    rank: Rank,
    birth: u64,
    pub task: Task,
}

impl<'run, Task: Send> Queue<'run, Task> {
    pub fn new(rules: &'run Rules<'run, Task>, sorted: Vec<Task>) -> Self {
        Self {
            rules,
            sorted: sorted.into(),
            children: BinaryHeap::new(),
            births: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sorted.is_empty() && self.children.is_empty()
    }

    /// Whether `pop_before` could find anything.
    #[inline]
    pub fn may_overtake(&self) -> bool {
        !self.children.is_empty()
    }

    pub fn push(&mut self, task: Task) {
        if self.rules.id.is_none() && self.rules.priority.is_none() {
            return self.sorted.push_back(task);
        }
        self.births += 1;
        self.children.push(Child {
            rank: self.rules.rank(&task),
            birth: self.births,
            task,
        });
    }

    /// Takes the first child, if it has to run before `task`, which is older.
    #[inline]
    pub fn pop_before(&mut self, task: &Task) -> Option<Child<Task>> {
        if self.children.peek()?.rank < self.rules.rank(task) {
            return self.children.pop();
        }
        None
    }

    /// Undoes `pop_before`.
    pub fn put_back_child(&mut self, child: Child<Task>) {
        self.children.push(child);
    }

    /// Moves the first `count` tasks, or all if there are fewer, to the empty `window`.
    pub fn take(&mut self, count: usize, window: &mut Vec<Task>) {
        while window.len() < count
            && let Some(child) = self.children.peek()
        {
            let first = self.sorted.front();
            window.extend(match first {
                Some(first) if self.rules.rank(first) <= child.rank => self.sorted.pop_front(),
                _ => self.children.pop().map(|child| child.task),
            });
        }
        let missing = (count - window.len()).min(self.sorted.len());
        window.extend(self.sorted.drain(..missing));
    }

    /// Returns the last of the tasks that were taken, which have not run after all.
    pub fn put_back(&mut self, tasks: impl DoubleEndedIterator<Item = Task>) {
        tasks.rev().for_each(|task| self.sorted.push_front(task));
    }

    pub fn into_sorted(mut self) -> Vec<Task> {
        if self.children.is_empty() {
            return self.sorted.into();
        }
        let mut tasks = Vec::new();
        self.take(usize::MAX, &mut tasks);
        tasks
    }
}

impl<Task> Ord for Child<Task> {
    /// Reversed, since a `BinaryHeap` yields its highest.
    fn cmp(&self, other: &Self) -> Ordering {
        (other.rank, other.birth).cmp(&(self.rank, self.birth))
    }
}

impl<Task> PartialOrd for Child<Task> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<Task> PartialEq for Child<Task> {
    fn eq(&self, other: &Self) -> bool {
        self.birth == other.birth
    }
}

impl<Task> Eq for Child<Task> {}
