//! What closures that combine two results, as in `reduce`, do to checked objects.
//!
//! A merge owns both results although parallel tasks made them, so it is not one more iteration.
//! It covers a range of items, and two merges are parallel exactly when their ranges are disjoint.
//! Their operations are therefore set aside until the loop ends. What two parallel merges both
//! touched is shared, and is then shown to the engine as tasks of the loop. The rest belonged to
//! the results, and is shown as the work of the loop's parent.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::access::{Access, Origin};
use crate::ambient::{self, Ambient, COMBINING};

thread_local! {
    static NOTES: RefCell<Vec<(Access, Origin)>> = const { RefCell::new(Vec::new()) };
    /// The length of `NOTES`, which is cheaper to read from here.
    static NOTED: Cell<usize> = const { Cell::new(0) };
}

/// Runs a closure that combines two results, and sets its operations aside.
#[inline]
pub(crate) fn combining<R>(combine: impl FnOnce() -> R) -> R {
    let _restore = ambient::watching().then(|| Ambient::add_flags(COMBINING));
    combine()
}

pub(super) fn note(access: &Access, origin: Origin) {
    NOTES.with_borrow_mut(|notes| {
        notes.push((*access, origin));
        NOTED.set(notes.len());
    });
}

/// The ranges of some merges, as far as is needed to tell whether two are disjoint.
#[derive(Clone, Copy)]
struct Reach {
    least_end: usize,
    greatest_start: usize,
}

impl Reach {
    fn unite(self, other: Self) -> Self {
        Self {
            least_end: self.least_end.min(other.least_end),
            greatest_start: self.greatest_start.max(other.greatest_start),
        }
    }

    fn is_parallel(self) -> bool {
        self.least_end <= self.greatest_start
    }
}

/// The operations of one loop's merges.
#[derive(Default)]
pub(crate) struct Merges(Mutex<Option<HashMap<Access, (Origin, Reach)>>>);

/// Moves to `merges` what was noted while it lived, even after a panic.
struct Gather<'a> {
    merges: &'a Merges,
    reach: Reach,
    before: usize,
}

impl Drop for Gather<'_> {
    #[inline]
    fn drop(&mut self) {
        if NOTED.get() > self.before {
            self.merges.gather(self.before, self.reach);
        }
    }
}

impl Merges {
    /// Runs `body`, whose merges cover `items`.
    #[inline]
    pub fn of<R>(&self, items: &Range<usize>, body: impl FnOnce() -> R) -> R {
        let _gather = Gather {
            merges: self,
            reach: Reach {
                least_end: items.end,
                greatest_start: items.start,
            },
            before: NOTED.get(),
        };
        body()
    }

    /// Runs `body` as a merge that is parallel to every other.
    #[inline]
    pub fn anywhere<R>(&self, body: impl FnOnce() -> R) -> R {
        self.of(&(0..0), body)
    }

    #[cold]
    fn gather(&self, before: usize, reach: Reach) {
        let mut all = self.0.lock();
        let all = all.get_or_insert_default();
        NOTES.with_borrow_mut(|notes| {
            for (access, origin) in notes.drain(before..) {
                let known = all.entry(access).or_insert((origin, reach));
                known.1 = known.1.unite(reach);
            }
        });
        NOTED.set(before);
    }

    /// Takes out the operations on shared places, each twice if it is parallel to itself.
    pub fn take_shared(&self) -> Vec<(Access, Origin)> {
        let Some(all) = &mut *self.0.lock() else {
            return Vec::new();
        };
        let place = |access: &Access| (access.object.id, access.span);
        let mut places = HashMap::default();
        for (access, &(_, reach)) in &*all {
            let known = places.entry(place(access)).or_insert(reach);
            *known = known.unite(reach);
        }
        let shared = all.extract_if(|access, _| places[&place(access)].is_parallel());
        let copies = shared.flat_map(|(access, (origin, reach))| {
            std::iter::repeat_n((access, origin), 1 + usize::from(reach.is_parallel()))
        });
        in_stable_order(copies.collect())
    }

    /// Shows the remaining operations as those of the running task.
    #[inline]
    pub fn show_owned(self) {
        if let Some(all) = self.0.into_inner().filter(|_| ambient::watching()) {
            let owned = all
                .into_iter()
                .map(|(access, (origin, _))| (access, origin));
            for (access, origin) in in_stable_order(owned.collect()) {
                super::record(&access, &origin);
            }
        }
    }
}

fn in_stable_order(mut operations: Vec<(Access, Origin)>) -> Vec<(Access, Origin)> {
    operations.sort_by_key(|(access, _)| access.rank());
    operations
}
