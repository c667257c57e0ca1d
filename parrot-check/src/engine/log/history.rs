//! A task's access set: a list while it is short, and bitmaps for each object once it is not.

use std::mem;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::places::Places;
use super::{Clash, Meeting};
use crate::access::{Access, Class, Object, Site};

/// A list that reaches this length is moved into the table.
const LIST_LIMIT: usize = 128;
/// Two lists are compared pair by pair while that takes no more comparisons than this.
const PAIRWISE_LIMIT: usize = 64;

pub(super) type Sink<'a> = dyn FnMut(Clash) + 'a;

#[derive(Default)]
pub(super) struct History {
    list: Vec<Access>,
    table: HashMap<u64, ObjectSets>,
}

struct ObjectSets {
    object: Object,
    /// Nested operations have classes, and so sets, of their own.
    sets: SmallVec<[(Operation, Places); 1]>,
}

type Operation = (Site, Class);

impl ObjectSets {
    fn new(object: Object) -> Self {
        Self {
            object,
            sets: SmallVec::new(),
        }
    }

    #[inline]
    fn places(&mut self, (site, class): Operation) -> &mut Places {
        let known = |&((s, c), _): &(Operation, Places)| c == class && std::ptr::eq(s, site);
        let index = self.sets.iter().position(known).unwrap_or_else(|| {
            self.sets.push(((site, class), Places::default()));
            self.sets.len() - 1
        });
        &mut self.sets[index].1
    }

    /// Reports each set that conflicts with `operation` at the place that `shared` finds in it.
    #[inline]
    fn intersect(
        &self,
        operation: Operation,
        shared: impl Fn(&Places) -> Option<u64>,
        meeting: Meeting,
        sink: &mut Sink<'_>,
    ) {
        for (own, places) in &self.sets {
            if self.object.spec.conflicts(own.1, operation.1)
                && let Some(place) = shared(places)
            {
                sink(Clash {
                    object: self.object,
                    place,
                    operations: [*own, operation],
                    meeting,
                });
            }
        }
    }
}

impl History {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.list.is_empty() && self.table.is_empty()
    }

    #[inline]
    pub fn record(&mut self, access: &Access) {
        self.list.push(*access);
        if self.list.len() >= LIST_LIMIT {
            self.flush();
        }
    }

    fn flush(&mut self) {
        enter(&mut self.table, &mut self.list);
    }

    /// Empties `other` into this. With a `meeting` the two are parallel, and are intersected first.
    #[inline]
    pub fn merge(&mut self, other: &mut Self, meeting: Option<Meeting>, sink: &mut Sink<'_>) {
        if self.table.len() < other.table.len() {
            mem::swap(self, other);
        }
        if self.table.is_empty() && self.list.len() * other.list.len() <= PAIRWISE_LIMIT {
            if let Some(meeting) = meeting {
                intersect_lists(&self.list, &other.list, meeting, sink);
            }
            return self.list.append(&mut other.list);
        }
        if !self.list.is_empty() {
            self.flush();
        }
        if let Some(meeting) = meeting {
            self.intersect(other, meeting, sink);
        }
        enter(&mut self.table, &mut other.list);
        if !other.table.is_empty() {
            self.unite(mem::take(&mut other.table));
        }
    }

    #[inline]
    fn intersect(&self, other: &Self, meeting: Meeting, sink: &mut Sink<'_>) {
        for run in other.list.chunk_by(same_object) {
            let Some(own) = self.table.get(&run[0].object.id) else {
                continue;
            };
            for access in run {
                let shared = |places: &Places| places.lowest_in(access.span);
                own.intersect((access.site, access.class), shared, meeting, sink);
            }
        }
        for (id, theirs) in &other.table {
            let Some(own) = self.table.get(id) else {
                continue;
            };
            for (operation, places) in &theirs.sets {
                own.intersect(*operation, |own| own.lowest_shared(places), meeting, sink);
            }
        }
    }

    /// The smaller set always moves into the larger, which keeps lopsided trees from going quadratic.
    fn unite(&mut self, table: HashMap<u64, ObjectSets>) {
        self.table.reserve(table.len());
        for (id, theirs) in table {
            let own = self.table.entry(id);
            let own = own.or_insert_with(|| ObjectSets::new(theirs.object));
            for (operation, mut places) in theirs.sets {
                let own = own.places(operation);
                if own.len() < places.len() {
                    mem::swap(own, &mut places);
                }
                own.unite(places);
            }
        }
    }
}

#[inline]
fn same_object(a: &Access, b: &Access) -> bool {
    a.object.id == b.object.id
}

#[inline]
fn enter(table: &mut HashMap<u64, ObjectSets>, list: &mut Vec<Access>) {
    for run in list.chunk_by(same_object) {
        let object = run[0].object;
        let sets = table.entry(object.id);
        let sets = sets.or_insert_with(|| ObjectSets::new(object));
        for access in run {
            sets.places((access.site, access.class)).insert(access.span);
        }
    }
    list.clear();
}

fn intersect_lists(left: &[Access], right: &[Access], meeting: Meeting, sink: &mut Sink<'_>) {
    for a in left {
        for b in right {
            if let Some(place) = a.clash(b) {
                sink(Clash {
                    object: a.object,
                    place,
                    operations: [(a.site, a.class), (b.site, b.class)],
                    meeting,
                });
            }
        }
    }
}
