//! A map from disjoint runs of places to their coverings.

use std::collections::BTreeMap;
use std::mem;

use super::cover::Cover;
use crate::access::Span;
use crate::position::Stamp;

pub(super) enum Segments {
    /// Cells and unkeyed objects stay in this form, which allocates nothing.
    One(Span, Cover),
    /// Keyed by the first place of each run.
    Many(BTreeMap<u64, Segment>),
}

pub(super) struct Segment {
    last: u64,
    cover: Cover,
}

impl Segments {
    /// Visits each covering that overlaps `span`, with the lowest place of the overlap.
    pub fn visit(&mut self, span: Span, mut visit: impl FnMut(u64, &mut Cover)) {
        match self {
            Self::One(own, cover) => own.meets(span).into_iter().for_each(|at| visit(at, cover)),
            Self::Many(map) if is_all_below(map, span) => {}
            Self::Many(map) => {
                let below = map.range_mut(..=span.last).rev();
                for (&first, segment) in below.take_while(|(_, run)| run.last >= span.first) {
                    visit(first.max(span.first), &mut segment.cover);
                }
            }
        }
    }

    pub fn add(&mut self, span: Span, stamp: &Stamp) {
        match self {
            Self::One(own, cover) if *own == span => cover.add(stamp),
            Self::One(..) => {
                if let Self::One(own, cover) = mem::replace(self, Self::Many(BTreeMap::new())) {
                    *self = Self::Many([(own.first, Segment::new(own.last, cover))].into());
                }
                self.add(span, stamp);
            }
            Self::Many(map) if is_all_below(map, span) => {
                map.insert(span.first, Segment::new(span.last, Cover::new(stamp)));
            }
            Self::Many(map) => add_to_map(map, span, stamp),
        }
    }
}

impl Segment {
    fn new(last: u64, cover: Cover) -> Self {
        Self { last, cover }
    }
}

/// Loops mostly move upwards, and this is cheaper than a search.
fn is_all_below(map: &BTreeMap<u64, Segment>, span: Span) -> bool {
    (map.last_key_value()).is_none_or(|(_, top)| top.last < span.first)
}

/// Works down from the end of `span`, cutting runs that stick out of it and filling gaps.
fn add_to_map(map: &mut BTreeMap<u64, Segment>, span: Span, stamp: &Stamp) {
    let mut last = span.last;
    loop {
        let below = map.range_mut(..=last).next_back();
        let first = match below.filter(|(_, run)| run.last >= span.first) {
            Some((&start, run)) if run.last >= last => {
                if run.last > last || start < span.first {
                    let cut = if run.last > last {
                        last + 1
                    } else {
                        span.first
                    };
                    let upper = Segment::new(run.last, run.cover.clone());
                    run.last = cut - 1;
                    map.insert(cut, upper);
                    continue;
                }
                run.cover.add(stamp);
                start
            }
            below => {
                let first = below.map_or(span.first, |(_, run)| run.last + 1);
                map.insert(first, Segment::new(last, Cover::new(stamp)));
                first
            }
        };
        if first == span.first {
            return;
        }
        last = first - 1;
    }
}
