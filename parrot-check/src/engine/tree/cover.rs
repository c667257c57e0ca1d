//! The covering of one class of operations at one place.
//!
//! Two stamps are enough to detect a conflict. A new operation is parallel to one that is earlier
//! in program order exactly when it is parallel to `outermost`. And whatever is later in program
//! order, yet has already run, must be parallel to it, so `latest` speaks for those.
//!
//! A report, though, must name the *first* of those later operations, or its text would depend on
//! how far other threads had run ahead. A running task is never in the middle of another strand,
//! so that operation is the first of its strand: [`Strands`] keeps one stamp for each.

use std::mem;

use crate::engine::findings::Findings;
use crate::position::{Cursor, Position, Stamp};

/// Threads interleave, so a strand that is still running has its entry near the end.
const RECENT_STRANDS: usize = 16;
const SMALLEST_COMPACTION: usize = 4;

#[derive(Clone)]
pub(super) struct Cover {
    /// The greatest in [reverse order](crate::position::Relation::reverse_order).
    outermost: Stamp,
    /// `None` while `outermost` is the first operation of the only strand, as at most places.
    strands: Option<Box<Strands>>,
}

/// The first operation of each strand.
#[derive(Clone)]
struct Strands {
    /// The last of them in program order.
    latest: Stamp,
    firsts: Vec<Stamp>,
}

impl Cover {
    pub fn new(cursor: Cursor<'_>) -> Self {
        Self {
            outermost: cursor.stamp(),
            strands: None,
        }
    }

    pub fn add(&mut self, cursor: Cursor<'_>) {
        let relation = cursor.position.relate(&self.outermost.position);
        let is_outermost = relation.reverse_order().is_gt();
        if !is_outermost && cursor.strand == self.outermost.strand {
            return;
        }
        let only = || Strands {
            latest: self.outermost.clone(),
            firsts: Vec::new(),
        };
        self.strands
            .get_or_insert_with(|| Box::new(only()))
            .add(cursor);
        if is_outermost {
            self.outermost = cursor.stamp();
        }
    }

    /// A covered operation that is earlier than `position` in program order and parallel to it.
    pub fn earlier_rival(&self, position: &Position) -> Option<&Stamp> {
        let relation = self.outermost.position.relate(position);
        (relation.parallel && relation.program_order.is_lt()).then_some(&self.outermost)
    }

    /// The first covered operation that is later than `position` in program order.
    pub fn later_rival(&mut self, position: &Position, found: &Findings) -> Option<&Stamp> {
        let is_later = |stamp: &&Stamp| stamp.position.relate(position).program_order.is_gt();
        let Some(strands) = &mut self.strands else {
            return Some(&self.outermost).filter(is_later);
        };
        let latest = Some(&strands.latest).filter(is_later)?;
        // What lies past a known conflict cannot be reported, and would make this scan quadratic.
        (strands.firsts).retain(|first| !found.stops_before(&first.position, first.sequence));
        let later = strands.firsts.iter().filter(is_later);
        later.chain([latest]).min_by(|a, b| a.program_order(b))
    }
}

impl Strands {
    fn add(&mut self, cursor: Cursor<'_>) {
        let mut recent = self.firsts.iter().rev().take(RECENT_STRANDS);
        if self.latest.strand == cursor.strand || recent.any(|first| first.strand == cursor.strand)
        {
            return;
        }
        let mut first = cursor.stamp();
        if first.program_order(&self.latest).is_gt() {
            mem::swap(&mut first, &mut self.latest);
        }
        if self.firsts.len() == self.firsts.capacity() {
            self.make_room();
        }
        self.firsts.push(first);
    }

    /// Merges the strands of finished constructs, and leaves at least half of the list free.
    fn make_room(&mut self) {
        if self.firsts.len() >= SMALLEST_COMPACTION {
            for first in &mut self.firsts {
                first.strand = first.position.settled_strand().unwrap_or(first.strand);
            }
            self.firsts
                .sort_by(|a, b| a.strand.cmp(&b.strand).then_with(|| a.program_order(b)));
            self.firsts.dedup_by_key(|first| first.strand);
        }
        self.firsts.reserve_exact(self.firsts.len().max(1));
    }
}

/// The two-position covering of a class over a whole stripe. It spares the search for a place
/// when the class is finished with, as after an earlier loop.
pub(super) struct Bounds {
    outermost: Position,
    latest: Position,
}

impl Bounds {
    pub fn new(position: &Position) -> Self {
        Self {
            outermost: position.clone(),
            latest: position.clone(),
        }
    }

    #[inline]
    pub fn add(&mut self, position: &Position) {
        if position.relate(&self.outermost).reverse_order().is_gt() {
            self.outermost.move_to(position);
        }
        if position.relate(&self.latest).program_order.is_gt() {
            self.latest.move_to(position);
        }
    }

    #[inline]
    pub fn any_parallel_to(&self, position: &Position) -> bool {
        self.outermost.relate(position).parallel || self.latest.relate(position).parallel
    }
}
