//! A set of indices or keys: a sparse bitmap for single places, and runs for views.

use std::collections::BTreeMap;
use std::mem;

use foldhash::HashMap;

use crate::access::Span;

const WORD_BITS: u64 = u64::BITS as u64;

/// One word is kept inline, which is all that a cell or an unkeyed object ever needs.
#[derive(Default)]
pub(super) struct Places {
    index: u64,
    /// Zero while the word is unused.
    bits: u64,
    more: Option<Box<Sparse>>,
}

impl Places {
    pub fn len(&self) -> usize {
        usize::from(self.bits != 0) + self.more.as_ref().map_or(0, |more| more.len())
    }

    #[inline]
    pub fn insert(&mut self, span: Span) {
        let index = span.first / WORD_BITS;
        if index == span.last / WORD_BITS {
            self.insert_word(index, mask(index, span));
        } else {
            self.more.get_or_insert_default().insert_run(span);
        }
    }

    /// The latest word stays inline, so a sweep reaches the table once for each word.
    #[inline]
    fn insert_word(&mut self, index: u64, bits: u64) {
        if self.index != index && self.bits != 0 {
            let more = self.more.get_or_insert_default();
            more.insert_word(self.index, mem::take(&mut self.bits));
        }
        self.index = index;
        self.bits |= bits;
    }

    pub fn unite(&mut self, other: Self) {
        if let Some(more) = other.more {
            self.more.get_or_insert_default().unite(*more);
        }
        self.insert_word(other.index, other.bits);
    }

    /// The lowest member within `span`.
    #[inline]
    pub fn lowest_in(&self, span: Span) -> Option<u64> {
        let inline = lowest_bit(self.index, self.bits & mask(self.index, span));
        lower(
            inline,
            self.more.as_ref().and_then(|more| more.lowest_in(span)),
        )
    }

    /// The lowest member of both sets.
    pub fn lowest_shared(&self, other: &Self) -> Option<u64> {
        let inline = |a: &Self, b: &Self| lowest_bit(a.index, a.bits & b.word(a.index));
        let both = self.more.as_ref().zip(other.more.as_ref());
        let sparse = both.and_then(|(a, b)| a.lowest_shared(b));
        lower(lower(inline(self, other), inline(other, self)), sparse)
    }

    fn word(&self, index: u64) -> u64 {
        let inline = if self.index == index { self.bits } else { 0 };
        inline | self.more.as_ref().map_or(0, |more| more.word(index))
    }
}

#[derive(Default)]
struct Sparse {
    /// The nonzero words of the bitmap, by their index.
    words: HashMap<u64, u64>,
    /// From the lowest bit to the highest. It answers most questions about a wide span at once.
    extent: Option<Span>,
    /// Disjoint runs, from first place to last.
    runs: BTreeMap<u64, u64>,
}

impl Sparse {
    fn len(&self) -> usize {
        self.words.len() + self.runs.len()
    }

    /// Loops mostly move upwards, and this is cheaper than a search.
    #[inline]
    fn runs_end_below(&self, place: u64) -> bool {
        (self.runs.last_key_value()).is_none_or(|(_, &last)| last < place)
    }

    /// `bits` must not be zero.
    #[inline]
    fn insert_word(&mut self, index: u64, bits: u64) {
        *self.words.entry(index).or_default() |= bits;
        let [first, last] =
            [bits.trailing_zeros(), bits.ilog2()].map(|bit| index * WORD_BITS + u64::from(bit));
        let extent = self.extent.get_or_insert(Span { first, last });
        (extent.first, extent.last) = (extent.first.min(first), extent.last.max(last));
    }

    fn insert_run(&mut self, mut span: Span) {
        while !self.runs_end_below(span.first.saturating_sub(1))
            && let Some((&first, last)) = (self.runs)
                .range_mut(..=span.last.saturating_add(1))
                .next_back()
            && last.saturating_add(1) >= span.first
        {
            span.last = span.last.max(*last);
            if first <= span.first {
                *last = span.last;
                return;
            }
            self.runs.remove(&first);
        }
        self.runs.insert(span.first, span.last);
    }

    fn unite(&mut self, other: Self) {
        for (index, bits) in other.words {
            self.insert_word(index, bits);
        }
        for (first, last) in other.runs {
            self.insert_run(Span { first, last });
        }
    }

    /// The lowest member within `span`.
    #[inline]
    fn lowest_in(&self, span: Span) -> Option<u64> {
        let in_words = self.lowest_bit_in(span);
        if self.runs_end_below(span.first) {
            return in_words;
        }
        let around = self.runs.range(..=span.first).next_back();
        let in_runs = match around {
            Some((_, &last)) if last >= span.first => Some(span.first),
            _ => (self.runs.range(span.first..=span.last).next()).map(|(&first, _)| first),
        };
        lower(in_words, in_runs)
    }

    #[inline]
    fn lowest_bit_in(&self, span: Span) -> Option<u64> {
        let extent = self.extent?;
        if extent.meets(span)? == extent.first {
            return Some(extent.first);
        }
        let (low, high) = (
            span.first / WORD_BITS,
            span.last.min(extent.last) / WORD_BITS,
        );
        let lowest = |index: u64, bits: u64| lowest_bit(index, bits & mask(index, span));
        if high - low < self.words.len() as u64 {
            (low..high + 1).find_map(|index| lowest(index, *self.words.get(&index)?))
        } else {
            let words = self.words.iter();
            words
                .filter_map(|(&index, &bits)| lowest(index, bits))
                .min()
        }
    }

    /// The lowest member of both sets.
    fn lowest_shared(&self, other: &Self) -> Option<u64> {
        if other.len() < self.len() {
            return other.lowest_shared(self);
        }
        let in_words = self
            .words
            .iter()
            .filter_map(|(&index, &bits)| lowest_bit(index, bits & other.word(index)));
        let runs = self.runs.iter();
        let in_runs = runs.filter_map(|(&first, &last)| other.lowest_in(Span { first, last }));
        in_words.chain(in_runs).min()
    }

    fn word(&self, index: u64) -> u64 {
        let single = self.words.get(&index).copied().unwrap_or(0);
        let start = index * WORD_BITS;
        let below = self.runs.range(..=start + (WORD_BITS - 1)).rev();
        (below.take_while(|&(_, &last)| last >= start)).fold(single, |bits, (&first, &last)| {
            bits | mask(index, Span { first, last })
        })
    }
}

#[inline]
fn lower(a: Option<u64>, b: Option<u64>) -> Option<u64> {
    a.into_iter().chain(b).min()
}

#[inline]
fn lowest_bit(index: u64, bits: u64) -> Option<u64> {
    (bits != 0).then(|| index * WORD_BITS + u64::from(bits.trailing_zeros()))
}

/// The bits of word `index` that lie in `span`.
#[inline]
fn mask(index: u64, span: Span) -> u64 {
    let start = index * WORD_BITS;
    let end = start + (WORD_BITS - 1);
    if span.last < start || span.first > end {
        return 0;
    }
    u64::MAX << span.first.saturating_sub(start) & u64::MAX >> end.saturating_sub(span.last)
}
