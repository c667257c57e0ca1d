//! The identity of a checked object, and the two ways in which an operation on it is announced.

use std::cell::Cell;
use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::access::{Access, Class, Object, Origin, Parts, Site, Span, Spec};
use crate::unfollowed::{self, runs};
use crate::{ambient, key, task};

/// Integer keys are often dense, and a task often keeps to its own neighbourhood.
const KEY_STRIPE_BITS: u8 = 12;

/// Tells one checked object from another, and remembers where it was made.
///
/// A type with a [`commutative`](crate::commutative) impl block keeps one in a field. It moves
/// with the object, and its clone is the identity of a new object.
pub struct Identity {
    id: u64,
    made: Site,
    origin: Origin,
}

impl Identity {
    /// A new identity, made at the caller's line.
    #[track_caller]
    pub fn new() -> Self {
        Self::made_at(Location::caller())
    }

    fn made_at(made: Site) -> Self {
        Self {
            id: fresh_id(),
            made,
            origin: unfollowed::origin(made),
        }
    }

    #[inline]
    pub(crate) fn access(&self, spec: &'static Spec, method: u8, span: Span, site: Site) -> Access {
        Access {
            object: Object {
                id: self.id,
                made: self.made,
                spec,
            },
            class: Class {
                method,
                nested: ambient::within() != 0,
            },
            span,
            site,
            stripe_bits: KEY_STRIPE_BITS,
        }
    }

    /// Shows an operation to the engine, if one is watching. The tree engine may unwind from here.
    #[inline]
    pub(crate) fn announce(&self, describe: impl FnOnce() -> Access) {
        if is_of_interest() {
            self.announce_watched(describe);
        }
    }

    #[inline(never)]
    fn announce_watched(&self, describe: impl FnOnce() -> Access) {
        self.show(&describe());
    }

    #[inline]
    fn show(&self, access: &Access) {
        match ambient::watching() {
            true => task::record(access, &self.origin),
            false => unfollowed::examine(access, self.origin),
        }
    }

    /// Returns the object whose method was running before.
    #[inline(never)]
    fn begin_call<K>(&self, spec: &'static Spec, method: u8, key: Option<&K>, site: Site) -> u64
    where
        K: Hash + ?Sized,
    {
        // A method that calls another on the same object is still one operation.
        if ambient::within() != self.id {
            let span = match key {
                Some(key) => Span::point(key::place(key)),
                None if spec.parts == Parts::Keys => Span::EVERYTHING,
                None => Span::point(0),
            };
            self.show(&self.access(spec, method, span, site));
        }
        ambient::replace_within(self.id)
    }
}

/// An operation that no engine is watching may still come from a task that some run started.
#[inline]
fn is_of_interest() -> bool {
    ambient::watching() || runs::any()
}

impl Default for Identity {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for Identity {
    fn clone(&self) -> Self {
        Self::made_at(self.made)
    }
}

impl fmt::Debug for Identity {
    /// Leaves out the numbers, which depend on the schedule.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Identity({})", self.made)
    }
}

impl Drop for Identity {
    #[inline]
    fn drop(&mut self) {
        if ambient::watching() {
            task::forget(self.id);
        }
    }
}

/// Lives as long as a call of a commutative method.
#[derive(Debug)]
pub struct Call {
    /// The object whose method was running before, if this call is being watched.
    outer: Option<u64>,
    not_send: PhantomData<*const ()>,
}

impl Call {
    /// Announces the call and marks what follows as nested in it.
    #[inline]
    #[track_caller]
    pub fn enter<K: Hash + ?Sized>(
        identity: &Identity,
        spec: &'static Spec,
        method: usize,
        key: Option<&K>,
    ) -> Self {
        let site = Location::caller();
        let outer = is_of_interest().then(|| identity.begin_call(spec, method as u8, key, site));
        Self {
            outer,
            not_send: PhantomData,
        }
    }
}

impl Drop for Call {
    #[inline]
    fn drop(&mut self) {
        if let Some(outer) = self.outer {
            ambient::replace_within(outer);
        }
    }
}

const BLOCK: u64 = 1 << 16;
static NEXT_BLOCK: AtomicU64 = AtomicU64::new(BLOCK);
thread_local!(static NEXT: Cell<u64> = const { Cell::new(0) });

/// A point in one thread's run, from which ids tell the objects that it has made since.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    id: u64,
    next_block: u64,
}

impl Moment {
    pub fn now() -> Self {
        Self {
            id: fresh_id(),
            next_block: NEXT_BLOCK.load(Relaxed),
        }
    }

    pub fn precedes(self, id: u64) -> bool {
        id >= self.next_block || (id > self.id && id / BLOCK == self.id / BLOCK)
    }
}

/// A number that is never 0 and never repeats. Threads take them in blocks, to share no counter.
#[inline]
pub(crate) fn fresh_id() -> u64 {
    let mut id = NEXT.get();
    if id.is_multiple_of(BLOCK) {
        id = NEXT_BLOCK.fetch_add(BLOCK, Relaxed);
    }
    NEXT.set(id + 1);
    id
}
