//! One worker's operations on one object that have not yet reached the coverings.

use std::sync::Arc;
use std::{mem, ptr};

use foldhash::{HashMap, HashSet};

use crate::access::{self, Access, Class, Span};
use crate::position::{Cursor, Stamp};

/// Bounds a backlog to 8 MB for a loop, and to 40 MB when every operation has a task of its own.
const LIMIT: usize = 1 << 19;
/// The table of recent entries is about the size of the first-level cache.
const RECENT_BITS: u32 = 11;
/// How many lines of one loop can take turns without each operation starting a series.
const OPEN_SERIES: usize = 4;

#[derive(Default)]
pub(super) struct Backlog {
    /// The methods that may be noted, when not nested and when nested.
    open: [u64; 2],
    series: Vec<Series>,
    entries: Vec<Entry>,
    /// Places lately entered, with series counted from 1. A covering ignores a repeat in a series.
    /// It is empty while the backlog is too short to be worth thinning.
    recent: Vec<(u64, u32)>,
}

/// What the operations of one line in a run of iterations have in common. Sharing it keeps an
/// entry small, and free of reference counts.
struct Series {
    class: Class,
    /// The number of places after the first.
    extent: u64,
    /// That of the first entry.
    stamp: Stamp,
}

struct Entry {
    place: u64,
    series: u32,
    /// These two count from the series' stamp. Where they would overflow, a new series starts.
    branch: u16,
    sequence: u16,
}

impl Series {
    #[inline]
    fn is_like(&self, access: &Access, cursor: Cursor<'_>) -> bool {
        self.class == access.class
            && self.extent == access.span.last - access.span.first
            && self.stamp.strand == cursor.strand
    }

    #[inline]
    fn entry(&self, series: usize, access: &Access, cursor: Cursor<'_>) -> Option<Entry> {
        let (own, new) = (&self.stamp.position, cursor.position);
        let fits = self.is_like(access, cursor)
            && ptr::eq(self.stamp.site, access.site)
            && Arc::ptr_eq(&own.node, &new.node)
            && own.step == new.step;
        fits.then_some(Entry {
            place: access.span.first,
            series: series as u32,
            branch: u16::try_from(new.branch.wrapping_sub(own.branch)).ok()?,
            sequence: u16::try_from(cursor.sequence.wrapping_sub(self.stamp.sequence)).ok()?,
        })
    }
}

impl Backlog {
    pub fn open_to(&mut self, class: Class) {
        self.open[usize::from(class.nested)] |= 1 << class.method;
    }

    #[inline]
    pub fn accepts(&self, class: Class) -> bool {
        self.open[usize::from(class.nested)] >> class.method & 1 == 1
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.entries.len() >= LIMIT
    }

    #[inline]
    pub fn note(&mut self, access: &Access, cursor: Cursor<'_>) {
        for (number, series) in self.series.iter().enumerate().rev().take(OPEN_SERIES) {
            if let Some(entry) = series.entry(number, access, cursor) {
                return self.extend_series(entry, access);
            }
        }
        self.start_series(access, cursor);
    }

    #[inline]
    fn extend_series(&mut self, entry: Entry, access: &Access) {
        let slot = access::slot(0, access.class, access.span, RECENT_BITS);
        let (place, series) = (entry.place, entry.series + 1);
        self.entries.push(entry);
        if let Some(recent) = self.recent.get_mut(slot) {
            let (old_place, old_series) = mem::replace(recent, (place, series));
            // Whether a key repeats is a coin toss, so this must not be a branch.
            let repeats = (old_place == place) & (old_series == series);
            self.entries
                .truncate(self.entries.len() - usize::from(repeats));
        } else if self.entries.len() >= 1 << RECENT_BITS {
            self.recent = vec![(0, 0); 1 << RECENT_BITS];
        }
    }

    #[inline(never)]
    fn start_series(&mut self, access: &Access, cursor: Cursor<'_>) {
        // A covering would also ignore an operation parallel to a like one in its own strand.
        if let (Some(series), Some(entry)) = (self.series.last(), self.entries.last())
            && entry.series as usize == self.series.len() - 1
            && (entry.place, entry.branch) == (access.span.first, 0)
            && series.is_like(access, cursor)
            && series.stamp.position.relate(cursor.position).parallel
        {
            return;
        }
        self.entries.push(Entry {
            place: access.span.first,
            series: self.series.len() as u32,
            branch: 0,
            sequence: 0,
        });
        self.series.push(Series {
            class: access.class,
            extent: access.span.last - access.span.first,
            stamp: cursor.stamp(),
        });
    }

    /// Drops the entries that a covering would ignore, which is far cheaper than showing them to
    /// it. Returns whether that left half of the backlog free.
    #[cold]
    pub fn thin(&mut self) -> bool {
        let Some(room) = (LIMIT / 2).checked_sub(self.series.len()) else {
            return false;
        };
        // Within a family, each operation is in the stretch of an earlier one or parallel to it.
        let mut numbers = HashMap::default();
        let mut family = |series: &Series| {
            let Stamp {
                position, strand, ..
            } = &series.stamp;
            let stretch = (ptr::from_ref(position.node.construct()), position.step);
            let next = numbers.len();
            *(numbers.entry((series.class, series.extent, *strand, stretch))).or_insert(next)
        };
        let families: Vec<_> = self.series.iter().map(&mut family).collect();
        let mut seen = HashSet::default();
        self.entries.retain(|entry| {
            seen.len() > room || seen.insert((families[entry.series as usize], entry.place))
        });
        self.entries.len() <= room
    }

    /// Hands over the operations in the order in which they were made.
    pub fn drain(&mut self, mut absorb: impl FnMut(Class, Span, Cursor<'_>)) {
        for entry in self.entries.drain(..) {
            let series = &self.series[entry.series as usize];
            let mut stamp = series.stamp.clone();
            stamp.position.branch += u64::from(entry.branch);
            stamp.sequence += u64::from(entry.sequence);
            let span = Span {
                first: entry.place,
                last: entry.place + series.extent,
            };
            absorb(series.class, span, stamp.cursor());
        }
        self.series.clear();
        self.recent.fill((0, 0));
    }

    /// Frees the memory, and accepts nothing more.
    pub fn close(&mut self) {
        *self = Self::default();
    }
}
