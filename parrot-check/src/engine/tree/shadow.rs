//! All that the tree engine knows of one object.
//!
//! A busy object whose operations all commute (a counter being raised, a table being read) cannot
//! have a conflict yet, so each worker only notes such operations in a backlog of its own. The
//! first operation that does not commute with the rest moves the backlogs into the coverings, and
//! the object is checked eagerly from then on.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, fence};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::backlog::Backlog;
use super::cover::{Bounds, Cover};
use super::segments::Segments;
use crate::access::{Access, Class, Span};
use crate::brief_lock::BriefLock;
use crate::engine::findings::{Conflict, Findings};
use crate::per_worker::PerWorker;
use crate::position::Stamp;
use crate::task::Cursor;

/// Runs of places are dealt to the stripes in turn, each with a lock of its own.
const STRIPES: usize = 16;
/// Backlogs cost a few kilobytes, which an object earns with this many operations.
const BUSY: u32 = 32;

#[derive(Default)]
pub(super) struct Shadow {
    /// The methods that may go to a backlog, when not nested and when nested. A worker reads this
    /// while it holds its backlog, and it is cleared before the backlogs are emptied.
    deferrable: [AtomicU64; 2],
    backlogs: OnceLock<PerWorker<Backlog>>,
    /// Held while the backlogs are emptied, so that no eager check runs ahead of them.
    phase: Mutex<Phase>,
    /// Set once that is done for good, to spare the lock.
    eager: OnceLock<()>,
    first_stripe: BriefLock<Stripe>,
    other_stripes: OnceLock<Box<[CachePadded<BriefLock<Stripe>>; STRIPES - 1]>>,
}

#[derive(Default)]
struct Phase {
    classes: smallvec::SmallVec<[Class; 4]>,
    operations: u32,
}

/// An operation is entered whole in each stripe that it touches.
type Stripe = Vec<ClassCovers>;

struct ClassCovers {
    class: Class,
    bounds: Bounds,
    segments: Segments,
}

impl Shadow {
    /// Returns whether the task may go on.
    #[inline]
    pub fn check(&self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        if self.eager.get().is_none() {
            if self.try_defer(access, cursor) {
                return true;
            }
            self.admit(access);
        }
        self.check_eagerly(access, cursor, found)
    }

    #[inline]
    fn try_defer(&self, access: &Access, cursor: Cursor<'_>) -> bool {
        let Some(backlogs) = self.backlogs.get() else {
            return false;
        };
        let mut backlog = backlogs.local(Backlog::new).lock();
        if backlog.is_empty() {
            // The backlog may be new: either `admit` sees it, or this sees what `admit` stored.
            fence(SeqCst);
        }
        let deferrable = self.deferrable[usize::from(access.class.nested)].load(Relaxed);
        if deferrable >> access.class.method & 1 == 0 {
            return false;
        }
        backlog.note(access, cursor);
        if backlog.is_full() {
            self.absorb(&mut backlog, access.stripe_bits);
        }
        true
    }

    /// Decides, on an operation that was not deferred, whether later ones can be.
    #[inline(never)]
    fn admit(&self, access: &Access) {
        let (class, spec) = (access.class, access.object.spec);
        let mut phase = self.phase.lock();
        if self.eager.get().is_some() {
            return;
        }
        if !phase.classes.contains(&class) {
            phase.classes.push(class);
        }
        phase.operations = phase.operations.saturating_add(1);
        if phase
            .classes
            .iter()
            .any(|&seen| spec.conflicts(class, seen))
        {
            self.deferrable.iter().for_each(|all| all.store(0, Relaxed));
            fence(SeqCst);
            for backlog in self.backlogs.get().into_iter().flat_map(PerWorker::all) {
                self.absorb(&mut backlog.lock(), access.stripe_bits);
            }
            self.eager.get_or_init(|| ());
        } else if phase.operations >= BUSY {
            self.backlogs.get_or_init(PerWorker::default);
            self.deferrable[usize::from(class.nested)].fetch_or(1 << class.method, Relaxed);
        }
    }

    #[inline(never)]
    fn absorb(&self, backlog: &mut Backlog, stripe_bits: u8) {
        backlog.drain(|class, span, stamp| {
            for stripe in self.stripes(span, stripe_bits) {
                add(&mut stripe.lock(), class, span, stamp);
            }
        });
    }

    #[inline(never)]
    fn check_eagerly(&self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        let stamp = cursor.stamp(access.site);
        let mut proceed = true;
        for stripe in self.stripes(access.span, access.stripe_bits) {
            let mut stripe = stripe.lock();
            for covers in stripe.iter_mut() {
                if access.object.spec.conflicts(access.class, covers.class)
                    && covers.bounds.any_parallel_to(&stamp.position)
                {
                    proceed &= covers.compare(access, &stamp, found);
                }
            }
            // A failing operation is entered too: an earlier rival may still be to come.
            add(&mut stripe, access.class, access.span, &stamp);
        }
        proceed
    }

    fn stripes(&self, span: Span, bits: u8) -> impl Iterator<Item = &BriefLock<Stripe>> {
        let runs = span.first >> bits..=span.last >> bits;
        runs.take(STRIPES).map(|run| match run as usize % STRIPES {
            0 => &self.first_stripe,
            other => &*self.other_stripes.get_or_init(Box::default)[other - 1],
        })
    }

    pub fn clear(&self) {
        let others = self.other_stripes.get().into_iter().flat_map(|s| s.iter());
        for stripe in others.map(|padded| &**padded).chain([&self.first_stripe]) {
            *stripe.lock() = Stripe::new();
        }
        for backlog in self.backlogs.get().into_iter().flat_map(PerWorker::all) {
            backlog.lock().release();
        }
    }
}

fn add(stripe: &mut Stripe, class: Class, span: Span, stamp: &Stamp) {
    match stripe.iter_mut().find(|covers| covers.class == class) {
        Some(covers) => {
            covers.bounds.add(&stamp.position);
            covers.segments.add(span, stamp);
        }
        None => {
            stripe.reserve_exact(1);
            stripe.push(ClassCovers {
                class,
                bounds: Bounds::new(&stamp.position),
                segments: Segments::One(span, Cover::new(stamp)),
            });
        }
    }
}

impl ClassCovers {
    /// Of two rivals the later in program order fails, so this returns true even for a conflict
    /// with an operation that merely ran ahead.
    fn compare(&mut self, access: &Access, stamp: &Stamp, found: &Findings) -> bool {
        let mut proceed = true;
        self.segments.visit(access.span, |place, cover| {
            let own = || (access.class, stamp.clone());
            let (earlier, later) = if let Some(rival) = cover.earlier_rival(&stamp.position) {
                proceed = false;
                ((self.class, rival.clone()), own())
            } else if let Some(rival) = cover.later_rival(&stamp.position, found) {
                (own(), (self.class, rival.clone()))
            } else {
                return;
            };
            found.conflict(Conflict {
                object: access.object,
                place,
                earlier,
                later,
            });
        });
        proceed
    }
}
