//! A set of indices or keys: a sparse bitmap for single places, and runs for views.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::access::Span;

const WORD_BITS: u64 = u64::BITS as u64;

#[derive(Default)]
pub(super) struct Places {
    /// The nonzero words of the bitmap, by their index.
    words: HashMap<u64, u64>,
    /// Disjoint runs, from first place to last.
    runs: BTreeMap<u64, u64>,
}

impl Places {
    pub fn len(&self) -> usize {
        self.words.len() + self.runs.len()
    }

    #[inline]
    pub fn insert(&mut self, span: Span) {
        if span.first == span.last {
            *self.words.entry(span.first / WORD_BITS).or_default() |= 1 << (span.first % WORD_BITS);
        } else {
            self.insert_run(span);
        }
    }

    fn insert_run(&mut self, mut span: Span) {
        while let Some((&first, last)) = (self.runs)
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

    pub fn unite(&mut self, other: Self) {
        for (index, bits) in other.words {
            *self.words.entry(index).or_default() |= bits;
        }
        for (first, last) in other.runs {
            self.insert_run(Span { first, last });
        }
    }

    /// The lowest member within `span`.
    #[inline]
    pub fn lowest_in(&self, span: Span) -> Option<u64> {
        let in_words = self.lowest_bit_in(span);
        if self.runs.is_empty() {
            return in_words;
        }
        let around = self.runs.range(..=span.first).next_back();
        let in_runs = match around {
            Some((_, &last)) if last >= span.first => Some(span.first),
            _ => (self.runs.range(span.first..=span.last).next()).map(|(&first, _)| first),
        };
        in_words.into_iter().chain(in_runs).min()
    }

    #[inline]
    fn lowest_bit_in(&self, span: Span) -> Option<u64> {
        let (low, high) = (span.first / WORD_BITS, span.last / WORD_BITS);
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
    pub fn lowest_shared(&self, other: &Self) -> Option<u64> {
        if other.len() < self.len() {
            return other.lowest_shared(self);
        }
        let in_words = self.words.iter().filter_map(|(&index, &bits)| {
            let theirs = other.words.get(&index).copied().unwrap_or(0) | other.runs_in_word(index);
            lowest_bit(index, bits & theirs)
        });
        let runs = self.runs.iter();
        let in_runs = runs.filter_map(|(&first, &last)| other.lowest_in(Span { first, last }));
        in_words.chain(in_runs).min()
    }

    fn runs_in_word(&self, index: u64) -> u64 {
        let start = index * WORD_BITS;
        let below = self.runs.range(..=start + (WORD_BITS - 1)).rev();
        (below.take_while(|&(_, &last)| last >= start)).fold(0, |bits, (&first, &last)| {
            bits | mask(index, Span { first, last })
        })
    }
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
