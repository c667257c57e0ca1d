//! A value for each worker thread, so that workers share no cache line.

use std::sync::OnceLock;

use crossbeam_utils::CachePadded;

use crate::brief_lock::BriefLock;

/// Workers beyond this many share slots, which costs speed only.
const SLOTS: usize = 64;

type Slot<T> = OnceLock<Box<CachePadded<BriefLock<T>>>>;

#[derive(Debug)]
pub(crate) struct PerWorker<T>(Box<[Slot<T>]>);

impl<T> PerWorker<T> {
    #[inline]
    pub fn local(&self, create: impl FnOnce() -> T) -> &BriefLock<T> {
        let slot = rayon::current_thread_index().map_or(0, |index| (index + 1) % SLOTS);
        self.0[slot].get_or_init(|| Box::new(CachePadded::new(BriefLock::new(create()))))
    }

    pub fn all(&self) -> impl Iterator<Item = &BriefLock<T>> {
        self.0.iter().filter_map(OnceLock::get).map(|slot| &***slot)
    }
}

impl<T> Default for PerWorker<T> {
    fn default() -> Self {
        Self((0..SLOTS).map(|_| OnceLock::new()).collect())
    }
}
