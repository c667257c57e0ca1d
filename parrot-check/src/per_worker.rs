//! A value for each worker thread, so that workers share no cache line.

use std::sync::OnceLock;

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;

/// Workers beyond this many share slots, which costs speed only.
const SLOTS: usize = 64;

type Slot<T> = OnceLock<Box<CachePadded<Mutex<T>>>>;

#[derive(Debug)]
pub(crate) struct PerWorker<T>(Box<[Slot<T>]>);

impl<T> PerWorker<T> {
    #[inline]
    pub fn local(&self, create: impl FnOnce() -> T) -> &Mutex<T> {
        let slot = rayon::current_thread_index().map_or(0, |index| (index + 1) % SLOTS);
        self.0[slot].get_or_init(|| Box::new(CachePadded::new(Mutex::new(create()))))
    }

    pub fn all(&self) -> impl Iterator<Item = &Mutex<T>> {
        self.0.iter().filter_map(OnceLock::get).map(|slot| &***slot)
    }
}

impl<T> Default for PerWorker<T> {
    fn default() -> Self {
        Self((0..SLOTS).map(|_| OnceLock::new()).collect())
    }
}
