//! What the runtime keeps in an object's own unused bytes, where every initializer resets it.
//!
//! Posted requests outlive their objects, and the allocator decides by timing which object gets
//! an address next. So the scheduler knows objects by number, not by address.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use parrot_formats::message::Message;
use parrot_sched::{Key, Site};

use super::call::Call;

// From the top: the object's number (40 bits), the site of its first use (22), then two flags.
const NUMBER_SHIFT: u32 = 24;
const SITE_SHIFT: u32 = 2;
const SITE_MASK: u64 = (1 << 22) - 1;
/// It was first used inside a performance critical section.
const IN_PCS: u64 = 2;
/// It has been used both inside and outside.
const MIXED: u64 = 1;
/// Keys above this come from [`address_key`].
const KEY_MASK: u64 = (1 << 56) - 1;

static OBJECTS: AtomicU64 = AtomicU64::new(1);

pub fn next_object_number() -> u64 {
    OBJECTS.fetch_add(1, Relaxed)
}

/// The kinds of object that have no room for a number. A request that releases one must be
/// answered, unless it can never be freed.
#[derive(Clone, Copy)]
pub enum KeySpace {
    Lock = 1,
    Futex,
    SoftBarrier,
    Runtime,
}

pub fn address_key<T>(space: KeySpace, address: *const T) -> Key {
    Key((space as u64) << 56 | address as u64 & KEY_MASK)
}

#[inline]
fn place_of(call: &Call) -> u64 {
    if call.thread.standing.is_in_section() {
        IN_PCS
    } else {
        0
    }
}

#[cold]
fn first_use(call: &Call) -> u64 {
    let site = u64::from(call.thread.inside(|| call.site().id.0));
    site.min(SITE_MASK) << SITE_SHIFT | place_of(call)
}

/// Zero until the object's first use.
#[derive(Default)]
#[repr(transparent)]
pub struct Identity(AtomicU64);

/// The identity and lease of a lock.
#[derive(Default)]
#[repr(C)]
pub struct Tag {
    pub identity: Identity,
    pub lease: AtomicU64,
}

impl Identity {
    pub const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn reset(&self) {
        self.0.store(0, Release);
    }

    pub fn number(&self) -> u64 {
        self.0.load(Acquire) >> NUMBER_SHIFT
    }

    #[inline(always)]
    pub fn known_key(&self) -> Option<Key> {
        let number = self.0.load(Relaxed) >> NUMBER_SHIFT;
        // The address tells apart the copies of an object that the program duplicated.
        let mixed = number
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .wrapping_add(std::ptr::from_ref(self) as u64);
        (number != 0).then_some(Key(mixed & KEY_MASK))
    }

    /// The key of one of the runtime's own objects.
    #[inline]
    pub fn key(&self) -> Key {
        self.known_key().unwrap_or_else(|| self.assign(0))
    }

    /// The key of one of the program's objects. Warns of a use that breaks the isolation of
    /// performance critical sections.
    #[inline]
    pub fn key_for(&self, call: &Call) -> Key {
        let key = self
            .known_key()
            .unwrap_or_else(|| self.assign(first_use(call)));
        let word = self.0.load(Relaxed);
        if word & IN_PCS != place_of(call) && word & MIXED == 0 {
            self.warn_of_mixed_use(call);
        }
        key
    }

    /// Gives the object a new number. Calls must not race with one another.
    pub fn renew(&self, call: &Call) {
        self.0.store(
            next_object_number() << NUMBER_SHIFT | first_use(call),
            Release,
        );
    }

    /// Whether a use inside a performance critical section would tell nothing new.
    #[inline(always)]
    pub fn is_known_in_pcs(&self) -> bool {
        self.0.load(Relaxed) & (IN_PCS | MIXED) != 0
    }

    pub fn is_mixed(&self) -> bool {
        self.0.load(Relaxed) & MIXED != 0
    }

    #[cold]
    fn assign(&self, details: u64) -> Key {
        loop {
            let _ = self.0.compare_exchange(
                0,
                next_object_number() << NUMBER_SHIFT | details,
                AcqRel,
                Acquire,
            );
            if let Some(key) = self.known_key() {
                return key;
            }
            // The numbers wrapped round to zero.
            self.reset();
        }
    }

    #[cold]
    fn warn_of_mixed_use(&self, call: &Call) {
        let word = self.0.fetch_or(MIXED, Relaxed);
        if word & MIXED != 0 {
            return;
        }
        call.thread.inside(|| {
            let (first, this) = (Site((word >> SITE_SHIFT & SITE_MASK) as u32), call.site().id);
            let (inside, outside) = if word & IN_PCS != 0 { (first, this) } else { (this, first) };
            let sites = call.process().sites;
            call.with_core(|scheduler, host| {
                scheduler.turn_down_queued_waits(None);
                if host.causes.is_new_mixed_use(inside, outside) {
                    let message = Message::new("warning: an object is used inside a performance critical section at ")
                        .place(sites.location(inside))
                        .text(" and outside at ")
                        .place(sites.location(outside))
                        .text("; timing now decides the order of both. Put all of its uses inside, or none");
                    host.show(message);
                }
            });
        });
    }
}

impl Tag {
    pub const fn new() -> Self {
        Self {
            identity: Identity::new(),
            lease: AtomicU64::new(0),
        }
    }

    /// Where the scheduler finds the lease.
    pub fn subject(&self) -> *mut () {
        self.lease.as_ptr().cast()
    }

    pub fn reset(&self) {
        self.identity.reset();
        self.lease.store(0, Relaxed);
    }
}
