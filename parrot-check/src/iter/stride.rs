//! `step_by` that never produces the items between its steps.
//!
//! Rayon's produces those inside a thread's share but not those at its end, so how often an earlier
//! `map` runs would depend on the splits.

use std::mem;

use rayon::iter::plumbing::{Consumer, Producer, ProducerCallback, UnindexedConsumer, bridge};
use rayon::iter::{IndexedParallelIterator, ParallelIterator};

/// Every `step`th item of `base`, which is in turn an iterator, a callback and a producer.
#[derive(Clone, Debug)]
pub struct Stride<B> {
    pub(super) base: B,
    /// The number of items in `base`.
    pub(super) span: usize,
    pub(super) step: usize,
}

impl<B> Stride<B> {
    fn steps(&self) -> usize {
        self.span.div_ceil(self.step)
    }
}

impl<I: IndexedParallelIterator> ParallelIterator for Stride<I> {
    type Item = I::Item;

    fn drive_unindexed<C: UnindexedConsumer<I::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }
}

impl<I: IndexedParallelIterator> IndexedParallelIterator for Stride<I> {
    fn len(&self) -> usize {
        self.steps()
    }

    fn drive<C: Consumer<I::Item>>(self, consumer: C) -> C::Result {
        bridge(self, consumer)
    }

    fn with_producer<C: ProducerCallback<I::Item>>(self, callback: C) -> C::Output {
        self.base.with_producer(Stride {
            base: callback,
            span: self.span,
            step: self.step,
        })
    }
}

impl<T, C: ProducerCallback<T>> ProducerCallback<T> for Stride<C> {
    type Output = C::Output;

    fn callback<P: Producer<Item = T>>(self, base: P) -> C::Output {
        let Self { span, step, .. } = self;
        self.base.callback(Stride { base, span, step })
    }
}

impl<P: Producer> Producer for Stride<P> {
    type Item = P::Item;
    type IntoIter = Steps<P>;

    fn into_iter(self) -> Steps<P> {
        Steps(Some(self))
    }

    fn min_len(&self) -> usize {
        self.base.min_len().div_ceil(self.step)
    }

    fn max_len(&self) -> usize {
        self.base.max_len() / self.step
    }

    #[inline]
    fn split_at(self, index: usize) -> (Self, Self) {
        let Self { base, span, step } = self;
        let cut = index.saturating_mul(step).min(span);
        let (left, right) = base.split_at(cut);
        let part = |base, span| Self { base, span, step };
        (part(left, cut), part(right, span - cut))
    }
}

/// Splits off one step at a time. It holds `None` once it is empty.
#[derive(Debug)]
pub struct Steps<P>(Option<Stride<P>>);

impl<P: Producer> Steps<P> {
    #[inline]
    fn take_step(&mut self, from_the_back: bool) -> Option<P::Item> {
        let all = self.0.take().filter(|all| all.span > 0)?;
        let cut = if from_the_back { all.steps() - 1 } else { 1 };
        let (mut taken, mut rest) = all.split_at(cut);
        if from_the_back {
            mem::swap(&mut taken, &mut rest);
        }
        self.0 = Some(rest);
        taken.base.into_iter().next()
    }
}

impl<P: Producer> Iterator for Steps<P> {
    type Item = P::Item;

    #[inline]
    fn next(&mut self) -> Option<P::Item> {
        self.take_step(false)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let steps = self.0.as_ref().map_or(0, Stride::steps);
        (steps, Some(steps))
    }
}

impl<P: Producer> DoubleEndedIterator for Steps<P> {
    #[inline]
    fn next_back(&mut self) -> Option<P::Item> {
        self.take_step(true)
    }
}

impl<P: Producer> ExactSizeIterator for Steps<P> {}
