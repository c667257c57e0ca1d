//! One leaf's items, cut from the iterator over a thread's whole share.

use std::iter;

/// The next `len` items of `source`. It is `take`, with a `fold` that compiles as tightly as one
/// over a whole slice.
pub(super) struct Block<'a, I> {
    pub source: &'a mut I,
    pub len: usize,
}

impl<I: Iterator> Iterator for Block<'_, I> {
    type Item = I::Item;

    #[inline]
    fn next(&mut self) -> Option<I::Item> {
        self.len = self.len.checked_sub(1)?;
        self.source.next()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.source.size_hint().0.min(self.len), Some(self.len))
    }

    #[inline]
    fn fold<A, F: FnMut(A, I::Item) -> A>(self, start: A, function: F) -> A {
        fold(self.source, self.len, start, function)
    }
}

/// As an argument, `source` is known to alias nothing, so its state stays in registers. And `zip`
/// counts the items beforehand, which leaves the loop one exit.
#[inline(never)]
fn fold<I: Iterator, A>(
    source: &mut I,
    len: usize,
    start: A,
    mut function: impl FnMut(A, I::Item) -> A,
) -> A {
    (iter::repeat_n((), len).zip(source)).fold(start, |so_far, ((), item)| function(so_far, item))
}
