//! The items of a source of unknown length, gathered so that they can be numbered.
//!
//! Every loop is compiled with this path, although few take it. So it splits the items itself,
//! through a join that is compiled once, where rayon's bridge would bring a hundred functions.

use std::collections::LinkedList;

use rayon::iter::plumbing::{
    Consumer, Folder, Producer, ProducerCallback, Reducer, UnindexedConsumer,
};
use rayon::iter::{IndexedParallelIterator, IntoParallelIterator, ParallelIterator};

/// Enough pieces for each thread that uneven ones even out.
const PIECES_PER_THREAD: usize = 8;

pub(super) fn gather<I: ParallelIterator>(source: I) -> Vec<I::Item> {
    let mut pieces = source.drive_unindexed(Gather);
    let mut all = pieces.pop_front().unwrap_or_default();
    all.reserve_exact(pieces.iter().map(Vec::len).sum());
    pieces.into_iter().for_each(|piece| all.extend(piece));
    all
}

/// Keeps each share's items in a vector. Rayon's `fold` would move the vector at every item.
struct Gather;

impl<T: Send> Consumer<T> for Gather {
    type Folder = Piece<T>;
    type Reducer = Self;
    type Result = LinkedList<Vec<T>>;

    fn split_at(self, _: usize) -> (Self, Self, Self) {
        (Self, Self, Self)
    }

    fn into_folder(self) -> Piece<T> {
        Piece(Vec::new())
    }

    fn full(&self) -> bool {
        false
    }
}

impl<T: Send> UnindexedConsumer<T> for Gather {
    fn split_off_left(&self) -> Self {
        Self
    }

    fn to_reducer(&self) -> Self {
        Self
    }
}

impl<T> Reducer<LinkedList<T>> for Gather {
    fn reduce(self, mut left: LinkedList<T>, mut right: LinkedList<T>) -> LinkedList<T> {
        left.append(&mut right);
        left
    }
}

struct Piece<T>(Vec<T>);

impl<T> Folder<T> for Piece<T> {
    type Result = LinkedList<Vec<T>>;

    #[inline]
    fn consume(mut self, item: T) -> Self {
        self.0.push(item);
        self
    }

    #[inline]
    fn consume_iter<I: IntoIterator<Item = T>>(mut self, items: I) -> Self {
        push_all(&mut self.0, items.into_iter());
        self
    }

    fn complete(self) -> Self::Result {
        LinkedList::from_iter((!self.0.is_empty()).then_some(self.0))
    }

    fn full(&self) -> bool {
        false
    }
}

/// Apart from its caller, the loop has the registers to itself.
#[inline(never)]
fn push_all<T>(piece: &mut Vec<T>, items: impl Iterator<Item = T>) {
    piece.reserve(items.size_hint().0);
    items.for_each(|item| piece.push(item));
}

/// Feeds `consumer` the items, halving them as rayon does, but never below `min_len`.
pub(super) fn spread<T: Send, C: Consumer<T>>(
    items: Vec<T>,
    min_len: usize,
    consumer: C,
) -> C::Result {
    let len = items.len();
    let min_len = min_len.max(len / (rayon::current_num_threads() * PIECES_PER_THREAD));
    items.into_par_iter().with_producer(Share {
        len,
        min_len,
        consumer,
    })
}

struct Share<C> {
    len: usize,
    min_len: usize,
    consumer: C,
}

impl<T, C: Consumer<T>> ProducerCallback<T> for Share<C> {
    type Output = C::Result;

    fn callback<P: Producer<Item = T>>(self, items: P) -> C::Result {
        let (half, min_len) = (self.len / 2, self.min_len);
        if half < min_len {
            return items.fold_with(self.consumer.into_folder()).complete();
        }
        let (left, right, reducer) = self.consumer.split_at(half);
        let (first, second) = items.split_at(half);
        let halves = [(half, left, first), (self.len - half, right, second)];
        let mut results = [None, None];
        let mut slots = results.iter_mut();
        let [mut left, mut right] = halves.map(|half| {
            let mut work = slots.next().zip(Some(half));
            move || {
                if let Some((result, (len, consumer, items))) = work.take() {
                    *result = Some(
                        Self {
                            len,
                            min_len,
                            consumer,
                        }
                        .callback(items),
                    );
                }
            }
        });
        join(&mut left, &mut right);
        drop((left, right));
        let [Some(left), Some(right)] = results else {
            unreachable!("both halves have run");
        };
        reducer.reduce(left, right)
    }
}

fn join(left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
    rayon::join(left, right);
}
