//! The tree engine, after HJd (Westbrook et al., WoDet 2014): every object has a shadow that
//! covers the operations made on it, and each new operation is compared with that covering.
//!
//! Departures from the paper: coverings are kept for ranges and keys as well as whole objects
//! ([`segments`]); they keep enough to name the same conflict in every schedule ([`cover`]); and
//! they are not brought up to date while all operations on an object commute ([`shadow`]).

mod backlog;
mod cover;
mod segments;
mod shadow;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;
use foldhash::HashMap;
use parking_lot::Mutex;

use self::shadow::{Shadow, ShadowView};
use super::findings::Findings;
use crate::access::Access;
use crate::identity::fresh_id;
use crate::position::Cursor;

const SHARDS: usize = 16;
/// Room for the objects that an inner loop uses together.
const CACHED_SHADOWS: usize = 32;

type Shard = CachePadded<Mutex<HashMap<u64, Arc<Shadow>>>>;

/// Shadows belong to the run, not to the objects: an object is small, and two runs can share it.
pub(crate) struct TreeEngine {
    shadows: OnceLock<Box<[Shard; SHARDS]>>,
    /// Names the outermost open construct. It changes only while none is open.
    epoch: AtomicU64,
    /// The shadows of an earlier epoch. A task of this one frees them, while the other workers have
    /// work: between two constructs they would wait, and fall asleep.
    stale: Mutex<Vec<Arc<Shadow>>>,
}

impl Default for TreeEngine {
    fn default() -> Self {
        Self {
            shadows: OnceLock::new(),
            epoch: AtomicU64::new(fresh_id()),
            stale: Mutex::default(),
        }
    }
}

impl TreeEngine {
    /// Checks and records an operation. Returns whether its task may go on.
    #[inline]
    pub fn check(
        &self,
        access: &Access,
        cursor: Cursor<'_>,
        cache: &mut ShadowCache,
        found: &Findings,
    ) -> bool {
        if found.stops_before(cursor.position, cursor.sequence) {
            return false;
        }
        let (object, epoch) = (access.object.id, self.epoch.load(Relaxed));
        let view = match &mut cache.0[object as usize % CACHED_SHADOWS] {
            Some((key, view)) if *key == (epoch, object) => view,
            slot => self.fill(slot, epoch, object),
        };
        view.check(access, cursor, found)
    }

    #[inline(never)]
    fn fill<'a>(
        &self,
        slot: &'a mut Option<CachedShadow>,
        epoch: u64,
        object: u64,
    ) -> &'a mut ShadowView {
        let view = ShadowView::new(self.shadow(object));
        &mut slot.insert(((epoch, object), view)).1
    }

    fn shadow(&self, object: u64) -> Arc<Shadow> {
        let shards = self.shadows.get_or_init(Box::default);
        let mut shard = shards[shard_of(object)].lock();
        let was_empty = shard.is_empty();
        let shadow = Arc::clone(shard.entry(object).or_default());
        drop(shard);
        if was_empty {
            self.free_stale();
        }
        shadow
    }

    fn free_stale(&self) {
        let stale = std::mem::take(&mut *self.stale.lock());
        stale.into_iter().for_each(discard);
    }

    pub fn forget(&self, object: u64) {
        if let Some(shards) = self.shadows.get() {
            let shadow = shards[shard_of(object)].lock().remove(&object);
            shadow.into_iter().for_each(discard);
        }
    }

    pub fn clear(&self) {
        self.epoch.store(fresh_id(), Relaxed);
        for shard in self.shadows.get().into_iter().flat_map(|all| all.iter()) {
            let shadows = std::mem::take(&mut *shard.lock());
            if !shadows.is_empty() {
                self.stale.lock().extend(shadows.into_values());
            }
        }
    }
}

impl Drop for TreeEngine {
    fn drop(&mut self) {
        self.clear();
        self.free_stale();
    }
}

/// Objects made together share a shard, so threads that make their own rarely meet.
fn shard_of(object: u64) -> usize {
    ((object >> 6) ^ (object >> 16)) as usize % SHARDS
}

/// A worker's cache may keep a shadow alive indefinitely, so it must not keep the contents.
fn discard(shadow: Arc<Shadow>) {
    if Arc::strong_count(&shadow) > 1 {
        shadow.clear();
    }
}

/// The shadows that one thread used last, by epoch and object.
pub(crate) struct ShadowCache([Option<CachedShadow>; CACHED_SHADOWS]);

type CachedShadow = ((u64, u64), ShadowView);

impl ShadowCache {
    pub const fn new() -> Self {
        Self([const { None }; CACHED_SHADOWS])
    }
}
