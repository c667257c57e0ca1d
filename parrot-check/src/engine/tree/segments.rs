//! A map from disjoint runs of places to their coverings.

use std::collections::BTreeMap;
use std::mem;

use super::cover::Cover;
use crate::access::Span;
use crate::position::Cursor;

pub(super) enum Segments {
    /// Loops mostly move upwards, and then the map only ever grows at its end.
    Ascending(Vec<Segment>),
    /// Keyed by the first place of each run.
    Scattered(BTreeMap<u64, Segment>),
}

pub(super) struct Segment {
    span: Span,
    cover: Cover,
}

impl Segment {
    fn new(span: Span, cursor: Cursor<'_>) -> Self {
        Self {
            span,
            cover: Cover::new(cursor),
        }
    }
}

/// How many segments start at or below `place`. The answer is usually close to all of them.
#[inline]
fn count_up_to(list: &[Segment], place: u64) -> usize {
    const NEAR_THE_END: usize = 3;
    let is_below = |segment: &Segment| segment.span.first <= place;
    let far = list.len().saturating_sub(NEAR_THE_END);
    match list[far..].iter().rposition(is_below) {
        Some(offset) => far + offset + 1,
        None => list[..far].partition_point(is_below),
    }
}

impl Segments {
    pub fn new(span: Span, cursor: Cursor<'_>) -> Self {
        Self::Ascending(vec![Segment::new(span, cursor)])
    }

    /// Visits each covering that overlaps `span`, with the lowest place of the overlap.
    #[inline]
    pub fn visit(&mut self, span: Span, mut visit: impl FnMut(u64, &mut Cover)) {
        let downwards = |segment: &mut Segment| {
            (segment.span.meets(span)).map(|place| visit(place, &mut segment.cover))
        };
        match self {
            Self::Ascending(list) => {
                let count = count_up_to(list, span.last);
                list[..count].iter_mut().rev().try_for_each(downwards)
            }
            Self::Scattered(map) => {
                let below = map.range_mut(..=span.last).map(|(_, segment)| segment);
                below.rev().try_for_each(downwards)
            }
        };
    }

    #[inline]
    pub fn add(&mut self, span: Span, cursor: Cursor<'_>) {
        if let Self::Ascending(list) = self {
            if list.last().is_none_or(|top| top.span.last < span.first) {
                return list.push(Segment::new(span, cursor));
            }
            let count = count_up_to(list, span.first);
            if let Some(same) = list[..count].last_mut().filter(|below| below.span == span) {
                return same.cover.add(cursor);
            }
            let keyed = mem::take(list).into_iter().map(|run| (run.span.first, run));
            *self = Self::Scattered(keyed.collect());
        }
        if let Self::Scattered(map) = self {
            add_to_map(map, span, cursor);
        }
    }
}

/// Works down from the end of `span`, cutting runs that stick out of it and filling gaps.
fn add_to_map(map: &mut BTreeMap<u64, Segment>, span: Span, cursor: Cursor<'_>) {
    let mut last = span.last;
    loop {
        let below = map.range_mut(..=last).next_back().map(|(_, run)| run);
        let first = match below.filter(|run| run.span.last >= span.first) {
            Some(run) if run.span.last > last => {
                let upper = split_off(run, last + 1);
                map.insert(last + 1, upper);
                continue;
            }
            Some(run) if run.span.last == last && run.span.first < span.first => {
                let upper = split_off(run, span.first);
                map.insert(span.first, upper);
                continue;
            }
            Some(run) if run.span.last == last => {
                run.cover.add(cursor);
                run.span.first
            }
            below => {
                let first = below.map_or(span.first, |run| run.span.last + 1);
                map.insert(first, Segment::new(Span { first, last }, cursor));
                first
            }
        };
        if first == span.first {
            return;
        }
        last = first - 1;
    }
}

fn split_off(run: &mut Segment, first: u64) -> Segment {
    let last = mem::replace(&mut run.span.last, first - 1);
    Segment {
        span: Span { first, last },
        cover: run.cover.clone(),
    }
}
