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
use std::sync::LazyLock;
use std::thread;

use crossbeam_utils::CachePadded;
use slab::Slab;

use self::holder::Holder;
use self::overlap::{Obstacle, Waiter};
use crate::access::{Access, Span, WRITE};
use crate::brief_lock::{BriefGuard, BriefLock};
use crate::identity::fresh_id;
use crate::position::Position;
use crate::{ambient, task};

/// More stripes let more threads work apart, but make a view of a whole vector dearer.
static STRIPE_COUNT_BITS: LazyLock<u32> = LazyLock::new(|| {
    const STRIPES_PER_CORE: usize = 4;
    const MOST_STRIPES: usize = 64;
    let cores = thread::available_parallelism().map_or(1, usize::from);
    (cores * STRIPES_PER_CORE).min(MOST_STRIPES).ilog2()
});
const MIN_STRIPE_LENGTH_BITS: u32 = 8;

#[derive(Clone)]
struct Hold {
    access: Access,
    /// Unique, and increasing within a thread.
    token: u64,
    holder: &'static Holder,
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
    fn remove(&mut self, key: usize) {
        self.writers -= usize::from(self.holds.remove(key).access.class.method == WRITE);
    }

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
    Whole(BriefLock<Stripe>),
    /// Element `i` is in stripe `i >> shift`.
    Striped {
        shift: u32,
        stripes: Box<[CachePadded<BriefLock<Stripe>>]>,
    },
}

impl Table {
    pub fn new(len: usize) -> Self {
        let last = len.saturating_sub(1);
        let bits = usize::BITS - last.leading_zeros();
        let shift = (bits.saturating_sub(*STRIPE_COUNT_BITS)).max(MIN_STRIPE_LENGTH_BITS);
        match last >> shift {
            0 => Self::Whole(BriefLock::default()),
            last => Self::Striped {
                shift,
                stripes: (0..=last).map(|_| CachePadded::default()).collect(),
            },
        }
    }

    /// The logarithm of a stripe's length.
    #[inline]
    pub fn stripe_bits(&self) -> u8 {
        match self {
            Self::Whole(_) => MIN_STRIPE_LENGTH_BITS as u8,
            Self::Striped { shift, .. } => *shift as u8,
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
    fn stripe(&self, index: usize) -> &BriefLock<Stripe> {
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
    #[inline]
    pub fn acquire(&self, access: &Access, replacing: Option<&Permit<'_>>) -> Permit<'_> {
        let replacing = replacing.and_then(|permit| permit.0.as_ref());
        let replacing = replacing.map_or(0, |claim| claim.token);
        let mut claim = Claim {
            table: self,
            span: access.span,
            token: fresh_id(),
            first_key: 0,
            later_keys: Vec::new(),
            spawns: 0,
            not_send: PhantomData,
        };
        if let Some(obstacle) = claim.enter(access, replacing) {
            claim.enter_when_clear(access, replacing, obstacle);
        }
        holder::count_permit(1);
        Permit(Some(claim))
    }
}

#[cold]
fn lock_when_clear<'a>(lock: &'a BriefLock<Stripe>, access: &Access) -> BriefGuard<'a, Stripe> {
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
    span: Span,
    token: u64,
    /// The keys of its holds, stripe by stripe.
    first_key: usize,
    later_keys: Vec<usize>,
    /// How many tasks the holder had spawned when it took the permit.
    spawns: u64,
    not_send: PhantomData<*const ()>,
}

impl Claim<'_> {
    /// Enters every stripe, or none if there is an obstacle.
    #[inline]
    fn enter(&mut self, access: &Access, replacing: u64) -> Option<Box<Obstacle>> {
        let (first, last) = self.table.indices(self.span).into_inner();
        for index in first..last + 1 {
            let mut stripe = self.table.stripe(index).lock();
            if let Some(other) = stripe.obstacle(self.span, access.class.method, replacing) {
                let obstacle = Obstacle::new(other);
                drop(stripe);
                if index > first {
                    self.withdraw();
                }
                return Some(Box::new(obstacle));
            }
            stripe.writers += usize::from(access.class.method == WRITE);
            let key = stripe.holds.insert(Hold {
                access: *access,
                token: self.token,
                holder: Holder::current(),
                position: None,
            });
            task::with(|task| {
                stripe.holds[key].position = Some(task.position.clone());
                self.spawns = task.spawns;
            });
            if index == first {
                self.first_key = key;
            } else {
                self.later_keys.push(key);
            }
        }
        None
    }

    #[cold]
    fn enter_when_clear(&mut self, access: &Access, replacing: u64, obstacle: Box<Obstacle>) {
        let (mut waiter, mut next) = (Waiter::default(), Some(obstacle));
        while let Some(obstacle) = next {
            waiter.wait(&obstacle, access);
            next = self.enter(access, replacing);
        }
    }

    /// Leaves the stripes that it has entered, of which there must be at least one.
    fn withdraw(&mut self) {
        let first = *self.table.indices(self.span).start();
        self.table.stripe(first).lock().remove(self.first_key);
        for (index, &key) in (first + 1..).zip(&self.later_keys) {
            self.table.stripe(index).lock().remove(key);
        }
        self.later_keys.clear();
    }

    fn access(&self) -> Access {
        let first = *self.table.indices(self.span).start();
        self.table.stripe(first).lock().holds[self.first_key].access
    }
}

impl Permit<'_> {
    pub fn span(&self) -> Option<Span> {
        self.0.as_ref().map(|claim| claim.span)
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        let Some(claim) = &mut self.0 else { return };
        // A task spawned under the guard is ordered after its start, but parallel to its end.
        if ambient::watching() && task::with(|task| task.spawns != claim.spawns) == Some(true) {
            task::record_release(&claim.access());
        }
        claim.withdraw();
        holder::count_permit(-1);
    }
}
