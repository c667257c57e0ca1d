//! The hash table under the map, the set and the memo table.

use std::hash::{BuildHasher, Hash};

use crossbeam_utils::CachePadded;
use foldhash::HashMap;
use foldhash::fast::RandomState;
use parking_lot::{Mutex, MutexGuard};

const SHARD_BITS: u32 = 5;

type Shard<K, V> = CachePadded<Mutex<HashMap<K, V>>>;

pub(super) struct Shards<K, V> {
    hasher: RandomState,
    tables: Box<[Shard<K, V>]>,
}

impl<K, V> Shards<K, V> {
    pub fn new() -> Self {
        Self {
            hasher: RandomState::default(),
            tables: (0..1 << SHARD_BITS).map(|_| Default::default()).collect(),
        }
    }

    /// The table that holds `key`, if any does.
    #[inline]
    pub fn lock<Q: Hash + ?Sized>(&self, key: &Q) -> MutexGuard<'_, HashMap<K, V>> {
        let shard = self.hasher.hash_one(key) >> (u64::BITS - SHARD_BITS);
        self.tables[shard as usize].lock()
    }

    pub fn len(&self) -> usize {
        self.tables.iter().map(|table| table.lock().len()).sum()
    }

    /// Copies of the entries, in an order that varies.
    pub fn entries(&self) -> Vec<(K, V)>
    where
        K: Clone,
        V: Clone,
    {
        let tables = self.tables.iter();
        tables.flat_map(|table| table.lock().clone()).collect()
    }
}

impl<K: Clone, V: Clone> Clone for Shards<K, V> {
    fn clone(&self) -> Self {
        let copy = |table: &Shard<K, V>| Mutex::new(table.lock().clone());
        Self {
            hasher: self.hasher.clone(),
            tables: self.tables.iter().map(copy).map(CachePadded::new).collect(),
        }
    }
}
