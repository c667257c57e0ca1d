//! The ends of iterator chains.

use std::collections::LinkedList;

use super::drive::{Consumer, Grain};
use crate::ambient;

pub(crate) struct ForEach<F>(pub F);

impl<T, F: Fn(T) + Sync> Consumer<T> for ForEach<F> {
    type State = ();
    type Output = ();
    const GRAIN: Grain = Grain::Free;

    fn start(&self) {}

    #[inline]
    fn feed(&self, (): (), item: T) {
        self.0(item);
    }

    fn finish(&self, (): ()) {}

    fn merge(&self, (): (), (): ()) {}
}

/// `FIXED` is for operations that may not be exactly associative.
pub(super) struct Reduce<I, F, const FIXED: bool> {
    pub identity: I,
    pub combine: F,
}

impl<T, I, F, const FIXED: bool> Consumer<T> for Reduce<I, F, FIXED>
where
    T: Send,
    I: Fn() -> T + Sync,
    F: Fn(T, T) -> T + Sync,
{
    type State = T;
    type Output = T;
    const GRAIN: Grain = if FIXED { Grain::Fixed } else { Grain::Free };

    fn start(&self) -> T {
        ambient::muted(&self.identity)
    }

    #[inline]
    fn feed(&self, state: T, item: T) -> T {
        (self.combine)(state, item)
    }

    fn finish(&self, state: T) -> T {
        state
    }

    fn merge(&self, left: T, right: T) -> T {
        (self.combine)(left, right)
    }
}

pub(super) struct Collect;

impl<T: Send> Consumer<T> for Collect {
    type State = Vec<T>;
    type Output = LinkedList<Vec<T>>;
    const GRAIN: Grain = Grain::Free;

    fn start(&self) -> Vec<T> {
        Vec::new()
    }

    #[inline]
    fn feed(&self, mut items: Vec<T>, item: T) -> Vec<T> {
        items.push(item);
        items
    }

    fn finish(&self, items: Vec<T>) -> Self::Output {
        LinkedList::from([items])
    }

    fn merge(&self, mut left: Self::Output, mut right: Self::Output) -> Self::Output {
        left.append(&mut right);
        left
    }
}

pub(super) fn concatenate<T>(mut pieces: LinkedList<Vec<T>>) -> Vec<T> {
    let mut all = pieces.pop_front().unwrap_or_default();
    all.reserve_exact(pieces.iter().map(Vec::len).sum());
    pieces.into_iter().for_each(|piece| all.extend(piece));
    all
}
