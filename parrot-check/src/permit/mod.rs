//! Permission regions (Westbrook et al., RV 2011): a task holds a permit to read or write a part of
//! an object for as long as its guard lives.
//!
//! Permits are taken under every engine and with checking off, because they are what makes the
//! checked types safe. [`Engine::Permits`](crate::Engine::Permits) reports an overlap at once;
//! otherwise the latecomer waits if it can (see [`overlap`]).
//!
//! # The invariant
//!
//! No two live permits of a table overlap unless both only read, and no closure given to
//! [`Table::briefly`] runs while a permit or another such closure rules it out. Every element
//! belongs to one stripe. A permit is entered in each stripe that its span touches, after a check
//! against that stripe's permits under the same lock; `briefly` checks and runs under the lock.
//! So two claims on one element are always decided under one lock, which also orders the memory
//! accesses of successive claims. The one exception is [`Table::acquire`]'s `replacing`.

pub(crate) mod holder;
mod overlap;

use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use slab::Slab;
use smallvec::SmallVec;

use self::holder::Holder;
use self::overlap::{Obstacle, Waiter};
use crate::access::{Access, Span, WRITE};
use crate::identity::fresh_id;
use crate::position::Position;
use crate::{ambient, task};

/// More stripes let more threads work apart, but make a view of a whole vector dearer.
const MAX_STRIPE_BITS: u32 = 4;
const MIN_STRIPE_LENGTH_BITS: u32 = 8;

#[derive(Clone)]
struct Hold {
    access: Access,
    /// Unique, and increasing within a thread.
    token: u64,
    holder: Arc<Holder>,
    position: Option<Position>,
}

#[derive(Default)]
pub(crate) struct Stripe {
    holds: Slab<Hold>,
    /// How many of `holds` write. With it, an object's check takes constant time.
    writers: usize,
}

impl Stripe {
    #[inline]
    fn obstacle(&self, span: Span, method: u8, replacing: u64) -> Option<&Hold> {
        let writing = method == WRITE;
        if self.holds.is_empty() || (!writing && self.writers == 0) {
            return None;
        }
        self.holds.iter().map(|(_, hold)| hold).find(|hold| {
            (writing || hold.access.class.method == WRITE)
                && hold.access.span.meets(span).is_some()
                && hold.token != replacing
        })
    }
}

/// The permits of one object.
pub(crate) enum Table {
    Whole(Mutex<Stripe>),
    /// Element `i` is in stripe `i >> shift`.
    Striped {
        shift: u32,
        stripes: Box<[CachePadded<Mutex<Stripe>>]>,
    },
}

impl Table {
    pub fn new(len: usize) -> Self {
        let last = len.saturating_sub(1);
        let bits = usize::BITS - last.leading_zeros();
        let shift = (bits.saturating_sub(MAX_STRIPE_BITS)).max(MIN_STRIPE_LENGTH_BITS);
        match last >> shift {
            0 => Self::Whole(Mutex::default()),
            last => Self::Striped {
                shift,
                stripes: (0..=last).map(|_| CachePadded::default()).collect(),
            },
        }
    }

    #[inline]
    fn indices(&self, span: Span) -> RangeInclusive<usize> {
        match self {
            Self::Whole(_) => 0..=0,
            Self::Striped { shift, .. } => {
                (span.first >> shift) as usize..=(span.last >> shift) as usize
            }
        }
    }

    #[inline]
    fn stripe(&self, index: usize) -> &Mutex<Stripe> {
        match self {
            Self::Whole(stripe) => stripe,
            Self::Striped { stripes, .. } => &stripes[index],
        }
    }

    /// Runs `use_element` with the right to read or write one element. It must not use the table.
    #[inline]
    pub fn briefly<R>(
        &self,
        element: u64,
        method: u8,
        describe: impl FnOnce() -> Access,
        use_element: impl FnOnce() -> R,
    ) -> R {
        let span = Span::point(element);
        let lock = self.stripe(*self.indices(span).start());
        let clear = Some(lock.lock()).filter(|stripe| stripe.obstacle(span, method, 0).is_none());
        let _locked = clear.unwrap_or_else(|| lock_when_clear(lock, &describe()));
        use_element()
    }

    /// Takes a permit, or unwinds if another stands in the way for good.
    ///
    /// The new permit may overlap `replacing`, which the caller must then neither use nor keep.
    pub fn acquire(&self, access: Access, replacing: Option<&Permit<'_>>) -> Permit<'_> {
        let replacing = replacing.and_then(|permit| permit.0.as_ref());
        let replacing = replacing.map_or(0, |claim| claim.token);
        let (position, spawns) = task::with(|task| (task.position.clone(), task.spawns)).unzip();
        let hold = Hold {
            access,
            token: fresh_id(),
            holder: Holder::current(),
            position,
        };
        let mut claim = Claim {
            table: self,
            access,
            token: hold.token,
            keys: SmallVec::new(),
            spawns,
            not_send: PhantomData,
        };
        let mut waiter = Waiter::default();
        let mut hold = Some(hold);
        while let Some(obstacle) = claim.enter(&mut hold, replacing) {
            claim.withdraw();
            waiter.wait(&obstacle, &access);
        }
        holder::count_permit(1);
        Permit(Some(claim))
    }
}

#[cold]
fn lock_when_clear<'a>(
    lock: &'a Mutex<Stripe>,
    access: &Access,
) -> parking_lot::MutexGuard<'a, Stripe> {
    let mut waiter = Waiter::default();
    loop {
        let stripe = lock.lock();
        let Some(hold) = stripe.obstacle(access.span, access.class.method, 0) else {
            return stripe;
        };
        let obstacle = Obstacle::new(hold);
        drop(stripe);
        waiter.wait(&obstacle, access);
    }
}

/// The right to a span of elements, until it drops. The default is the right to none.
///
/// It cannot be sent, so it ends in the task that took it.
#[derive(Default)]
pub(crate) struct Permit<'a>(Option<Claim<'a>>);

struct Claim<'a> {
    table: &'a Table,
    access: Access,
    token: u64,
    /// The hold's key in each stripe that it has entered, from the first.
    keys: SmallVec<[u32; 4]>,
    /// How many tasks the holder had spawned when it took the permit.
    spawns: Option<u64>,
    not_send: PhantomData<*const ()>,
}

impl Claim<'_> {
    /// Enters every stripe, taking `hold` for the last, or stops at an obstacle.
    fn enter(&mut self, hold: &mut Option<Hold>, replacing: u64) -> Option<Obstacle> {
        let (span, method) = (self.access.span, self.access.class.method);
        let (first, last) = self.table.indices(span).into_inner();
        for index in first..last + 1 {
            let mut stripe = self.table.stripe(index).lock();
            if let Some(other) = stripe.obstacle(span, method, replacing) {
                return Some(Obstacle::new(other));
            }
            let entry = if index == last {
                hold.take()
            } else {
                hold.clone()
            };
            let key = stripe
                .holds
                .insert(entry.expect("only the last stripe takes it"));
            stripe.writers += usize::from(method == WRITE);
            let key = u32::try_from(key).expect("an object has fewer than 2^32 guards");
            self.keys.push(key);
        }
        None
    }

    fn withdraw(&mut self) {
        let first = *self.table.indices(self.access.span).start();
        for (offset, &key) in self.keys.iter().enumerate() {
            let mut stripe = self.table.stripe(first + offset).lock();
            stripe.writers -= usize::from(self.access.class.method == WRITE);
            let hold = stripe.holds.remove(key as usize);
            drop(stripe);
            drop(hold);
        }
        self.keys.clear();
    }
}

impl Permit<'_> {
    pub fn span(&self) -> Option<Span> {
        self.0.as_ref().map(|claim| claim.access.span)
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let Some(claim) = &mut self.0 else { return };
        // A task spawned under the guard is ordered after its start, but parallel to its end.
        if ambient::watching() && task::spawns() != claim.spawns {
            task::record_release(&claim.access);
        }
        claim.withdraw();
        holder::count_permit(-1);
    }
}
