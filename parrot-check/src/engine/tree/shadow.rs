//! All that the tree engine knows of one object.
//!
//! A busy object whose operations all commute (a counter being raised, a table being read) cannot
//! have a conflict yet, so each worker only notes such operations in a backlog of its own. The
//! first operation that does not commute with the rest moves the backlogs into the coverings, and
//! the object is checked eagerly from then on.

use std::sync::{Arc, OnceLock};
use std::thread::{self, ThreadId};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

use super::backlog::Backlog;
use super::cover::Bounds;
use super::segments::Segments;
use crate::access::{Access, Class, Span};
use crate::brief_lock::BriefLock;
use crate::engine::findings::{Conflict, Findings};
use crate::position::Cursor;

/// Runs of places are dealt to the stripes in turn, each with a lock of its own.
const STRIPES: usize = 16;
/// An object earns its backlogs with this many operations.
const BUSY: u32 = 16;

#[derive(Default)]
pub(super) struct Shadow {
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
    backlogs: Vec<(ThreadId, SharedBacklog)>,
}

/// Only its own thread locks it, until the backlogs are emptied.
type SharedBacklog = Arc<CachePadded<BriefLock<Backlog>>>;

/// One thread's way to a shadow.
pub(super) struct ShadowView {
    shadow: Arc<Shadow>,
    backlog: Option<SharedBacklog>,
}

/// An operation is entered whole in each stripe that it touches.
type Stripe = Vec<ClassCovers>;

struct ClassCovers {
    class: Class,
    bounds: Bounds,
    segments: Segments,
}

impl ShadowView {
    pub fn new(shadow: Arc<Shadow>) -> Self {
        Self {
            shadow,
            backlog: None,
        }
    }

    /// Returns whether the task may go on.
    #[inline]
    pub fn check(&mut self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        if let Some(backlog) = &self.backlog {
            let mut backlog = backlog.lock();
            if backlog.accepts(access.class) {
                backlog.note(access, cursor);
                if backlog.is_full() && !backlog.thin() {
                    self.shadow.absorb(&mut backlog, access.stripe_bits);
                }
                return true;
            }
        }
        self.check_undeferred(access, cursor, found)
    }

    #[inline(never)]
    fn check_undeferred(&mut self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        self.backlog = self.shadow.admit(access);
        match &self.backlog {
            // The backlog may hold earlier operations of this strand, which must be entered first.
            Some(_) => self.check(access, cursor, found),
            None => self.shadow.check_eagerly(access, cursor, found),
        }
    }
}

impl Shadow {
    /// Returns this thread's backlog, if the operation may go there.
    fn admit(&self, access: &Access) -> Option<SharedBacklog> {
        let is_open = || self.eager.get().is_none();
        let mut phase = is_open().then(|| self.phase.lock()).filter(|_| is_open())?;
        let (class, spec) = (access.class, access.object.spec);
        if !phase.classes.contains(&class) {
            phase.classes.push(class);
        }
        if phase
            .classes
            .iter()
            .any(|&seen| spec.conflicts(class, seen))
        {
            for (_, backlog) in phase.backlogs.drain(..) {
                let mut backlog = backlog.lock();
                self.absorb(&mut backlog, access.stripe_bits);
                backlog.close();
            }
            self.eager.get_or_init(|| ());
            return None;
        }
        if phase.operations < BUSY {
            phase.operations += 1;
            return None;
        }
        let thread = thread::current().id();
        let known = phase.backlogs.iter().position(|(id, _)| *id == thread);
        let index = known.unwrap_or_else(|| {
            phase.backlogs.push((thread, Arc::default()));
            phase.backlogs.len() - 1
        });
        let backlog = &phase.backlogs[index].1;
        backlog.lock().open_to(class);
        Some(Arc::clone(backlog))
    }

    #[inline(never)]
    fn absorb(&self, backlog: &mut Backlog, stripe_bits: u8) {
        backlog.drain(|class, span, cursor| {
            for stripe in self.stripes(span, stripe_bits) {
                add(&mut stripe.lock(), class, span, cursor);
            }
        });
    }

    fn check_eagerly(&self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        let mut proceed = true;
        for stripe in self.stripes(access.span, access.stripe_bits) {
            let mut stripe = stripe.lock();
            for covers in stripe.iter_mut() {
                if access.object.spec.conflicts(access.class, covers.class)
                    && covers.bounds.any_parallel_to(cursor.position)
                {
                    proceed &= covers.compare(access, cursor, found);
                }
            }
            // A failing operation is entered too: an earlier rival may still be to come.
            add(&mut stripe, access.class, access.span, cursor);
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
        for (_, backlog) in self.phase.lock().backlogs.drain(..) {
            backlog.lock().close();
        }
    }
}

fn add(stripe: &mut Stripe, class: Class, span: Span, cursor: Cursor<'_>) {
    match stripe.iter_mut().find(|covers| covers.class == class) {
        Some(covers) => {
            covers.bounds.add(cursor.position);
            covers.segments.add(span, cursor);
        }
        None => {
            stripe.reserve_exact(1);
            stripe.push(ClassCovers {
                class,
                bounds: Bounds::new(cursor.position),
                segments: Segments::new(span, cursor),
            });
        }
    }
}

impl ClassCovers {
    /// Of two rivals the later in program order fails, so this returns true even for a conflict
    /// with an operation that merely ran ahead.
    fn compare(&mut self, access: &Access, cursor: Cursor<'_>, found: &Findings) -> bool {
        let mut proceed = true;
        self.segments.visit(access.span, |place, cover| {
            let own = || (access.class, cursor.stamp());
            let (earlier, later) = if let Some(rival) = cover.earlier_rival(cursor.position) {
                proceed = false;
                ((self.class, rival.clone()), own())
            } else if let Some(rival) = cover.later_rival(cursor.position, found) {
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
