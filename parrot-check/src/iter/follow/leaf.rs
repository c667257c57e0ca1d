//! Runs one thread's share of a loop.

use std::any::Any;
use std::iter;
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::Relaxed;

use rayon::iter::plumbing::{Consumer, Folder, Reducer};

use super::block::Block;
use super::plan::Sightings;
use super::{Grain, Part, Plan, Tracker};
use crate::ambient;
use crate::structure::fork::Outcome;
use crate::task::{Running, Task, effects, merges};

pub(in crate::iter) struct Leaf<'a, T, C: Consumer<T>> {
    plan: &'a Plan<'a>,
    /// The items that are still to come.
    items: Range<usize>,
    task: Option<Box<Task>>,
    state: State<T, C>,
}

enum State<T, C: Consumer<T>> {
    /// A fixed tree takes its items in one go, so those that come singly wait here.
    Holding(Option<C>, Vec<T>),
    Feeding(C::Folder),
    Done(Part<T, C::Result>),
    Panicked(Box<dyn Any + Send>),
}

impl<'a, T, C: Consumer<T>> Leaf<'a, T, C> {
    pub(super) fn new(Tracker { plan, items, rest }: Tracker<'a, C>) -> Self {
        let first = plan.number(items.start);
        Self {
            plan,
            items: first..items.end.max(first),
            task: plan.fork.run_of_iterations(first as u64),
            state: State::Holding(rest, Vec::new()),
        }
    }

    pub(super) fn holding(mut self, items: Vec<T>) -> Self {
        if let State::Holding(_, held) = &mut self.state {
            *held = items;
        }
        self
    }

    /// Does `work` as the leaf's task.
    #[inline]
    fn step(mut self, work: impl FnOnce(State<T, C>, &mut Range<usize>) -> State<T, C>) -> Self {
        let (state, items) = (self.state, &mut self.items);
        let running = (!self.plan.is_aside).then(|| Running::begin(self.task, self.plan.ambient));
        let state = panic::catch_unwind(AssertUnwindSafe(|| work(state, items)));
        let task = running.and_then(Running::end);
        (self.state, self.task) = (state.unwrap_or_else(State::Panicked), task);
        self
    }
}

impl<T, C: Consumer<T>> Folder<T> for Leaf<'_, T, C> {
    type Result = Outcome<Part<T, C::Result>>;

    fn consume(self, item: T) -> Self {
        self.consume_iter(iter::once(item))
    }

    fn consume_iter<I: IntoIterator<Item = T>>(self, source: I) -> Self {
        let plan = self.plan;
        self.step(|state, items| {
            let mut source = source.into_iter();
            let is_whole = source.size_hint() == (items.len(), Some(items.len()));
            let folder = match state {
                State::Holding(Some(rest), _) if plan.request.grain == Grain::Free => {
                    rest.into_folder()
                }
                State::Holding(Some(rest), held) if held.is_empty() && is_whole => {
                    let result = descend(plan, rest, &mut source, items.clone());
                    return State::Done(Part::Done(result));
                }
                State::Holding(rest, mut held) => {
                    held.extend(source);
                    return State::Holding(rest, held);
                }
                State::Feeding(folder) => folder,
                ended => return ended,
            };
            State::Feeding(feed(plan, folder, source, &mut items.start))
        })
    }

    fn complete(self) -> Self::Result {
        let plan = self.plan;
        let leaf = self.step(|state, items| match state {
            State::Holding(None, held) => State::Done(Part::Items(held)),
            State::Holding(Some(rest), held) => {
                let result = descend(plan, rest, &mut held.into_iter(), items.clone());
                State::Done(Part::Done(result))
            }
            State::Feeding(folder) => State::Done(Part::Done(folder.complete())),
            ended => ended,
        });
        if plan.len.is_none() {
            plan.numbered.fetch_max(leaf.items.start, Relaxed);
        }
        let result = match leaf.state {
            State::Done(part) => Ok(part),
            State::Panicked(payload) => Err(payload),
            State::Holding(..) | State::Feeding(_) => unreachable!("the last step ends these"),
        };
        Outcome::ended(result, leaf.task)
    }

    fn full(&self) -> bool {
        match &self.state {
            State::Holding(..) => false,
            State::Feeding(folder) => self.plan.stops_early() && folder.full(),
            State::Done(_) | State::Panicked(_) => true,
        }
    }
}

/// Follows the fixed tree on one thread.
fn descend<T, C: Consumer<T>>(
    plan: &Plan<'_>,
    consumer: C,
    source: &mut impl Iterator<Item = T>,
    items: Range<usize>,
) -> C::Result {
    // A full consumer leaves items unread, but then so does every one after it.
    if items.len() <= plan.block || (plan.stops_early() && consumer.full()) {
        if !plan.is_checked() {
            let block = Block {
                source,
                len: items.len(),
            };
            return consumer.into_folder().consume_iter(block).complete();
        }
        return plan.merges.of(&items, || {
            let mut next = items.start;
            ambient::set_branch(next as u64);
            feed(
                plan,
                consumer.into_folder(),
                source.take(items.len()),
                &mut next,
            )
            .complete()
        });
    }
    let half = items.len() / 2;
    let (left, right, reducer) = consumer.split_at(half);
    let left = descend(plan, left, source, items.start..items.start + half);
    let right = descend(plan, right, source, items.start + half..items.end);
    if !plan.is_watched() {
        return reducer.reduce(left, right);
    }
    (plan.merges).of(&items, || merges::combining(|| reducer.reduce(left, right)))
}

/// Feeds `folder` the items of `source`, which are numbered from `next`.
#[inline]
fn feed<T, F: Folder<T>>(
    plan: &Plan<'_>,
    mut folder: F,
    mut source: impl Iterator<Item = T>,
    next: &mut usize,
) -> F {
    if !plan.is_checked() || plan.request.grain == Grain::Chained {
        return folder.consume_iter(source);
    }
    if plan.is_search {
        return search(plan, folder, source, next);
    }
    let mut number = *next;
    while !folder.full() {
        // Producing an item may run the user's `map`, which belongs to the iteration.
        ambient::set_branch(number as u64);
        let Some(item) = source.next() else { break };
        folder = folder.consume(item);
        number += 1;
    }
    *next = number;
    folder
}

/// Like [`feed`], and notes where the search matches and which items have effects.
fn search<T, F: Folder<T>>(
    plan: &Plan<'_>,
    mut folder: F,
    mut source: impl Iterator<Item = T>,
    next: &mut usize,
) -> F {
    let (mut seen, stops_early) = (Sightings::default(), plan.stops_early());
    let noting = effects::Noting::begin();
    while !(stops_early && seen.first_match.is_some()) {
        ambient::set_branch(*next as u64);
        let Some(item) = source.next() else { break };
        folder = folder.consume(item);
        if let Some(effect) = noting.take() {
            let effect = (*next, effect);
            seen.effects.get_or_insert([effect; 2])[1] = effect;
        }
        if seen.first_match.is_none() && folder.full() {
            seen.first_match = Some(*next);
        }
        *next += 1;
    }
    plan.sightings.lock().unite(seen);
    folder
}
