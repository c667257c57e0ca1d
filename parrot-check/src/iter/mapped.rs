//! Rayon's `map` over a followed iterator. It holds that iterator itself, and not rayon's view of
//! it, so that the parameters of [`Map`](super::Map) can be inferred and need no bounds.

use rayon::iter::plumbing::{Consumer, ProducerCallback, UnindexedConsumer};
use rayon::iter::{IndexedParallelIterator, ParallelIterator};

#[derive(Clone, Debug)]
#[must_use = "iterators do nothing unless consumed"]
pub struct Mapped<I, F> {
    pub(super) base: I,
    pub(super) function: F,
}

impl<I, F, U> ParallelIterator for Mapped<I, F>
where
    I: super::ParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: Send,
{
    type Item = U;

    #[inline]
    fn drive_unindexed<C: UnindexedConsumer<U>>(self, consumer: C) -> C::Result {
        (self.base.into_rayon().map(self.function)).drive_unindexed(consumer)
    }

    fn opt_len(&self) -> Option<usize> {
        self.base.opt_len()
    }
}

impl<I, F, U> IndexedParallelIterator for Mapped<I, F>
where
    I: super::IndexedParallelIterator,
    F: Fn(I::Item) -> U + Send + Sync,
    U: Send,
{
    fn len(&self) -> usize {
        self.base.len()
    }

    #[inline]
    fn drive<C: Consumer<U>>(self, consumer: C) -> C::Result {
        self.base.into_rayon().map(self.function).drive(consumer)
    }

    fn with_producer<C: ProducerCallback<U>>(self, callback: C) -> C::Output {
        (self.base.into_rayon().map(self.function)).with_producer(callback)
    }
}
