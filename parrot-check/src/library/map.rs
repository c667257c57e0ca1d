use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::hash::Hash;

use super::default_and_debug;
use super::shards::Shards;
use crate::reduction::Integer;
use crate::{Identity, commutative};

/// A hash map in which operations on different keys never conflict.
///
/// On one key, reads commute with reads, and each of `add`, `keep_min`, `keep_max` and `remove`
/// with itself. Methods that take no key read them all.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let counts = Map::new();
/// check(|| ["a", "b", "a"].par_iter().for_each(|&word| counts.add(word, 1)))?;
/// assert_eq!(counts.get("a"), Some(2));
/// # Ok::<(), parrot_check::Report>(())
/// ```
pub struct Map<K, V> {
    identity: Identity,
    shards: Shards<K, V>,
}

#[commutative(
    help = "give each task its own keys, combine values with `add`, `keep_min` or `keep_max`, and \
            read after the tasks have joined"
)]
impl<K: Hash + Eq, V> Map<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        Self {
            identity: Identity::new(),
            shards: Shards::new(),
        }
    }

    /// Sets the key's value and returns the old one.
    #[commutes(key = key)]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        self.shards.lock(&key).insert(key, value)
    }

    /// Removes the key. It returns nothing, since only the first of two removals would get a value.
    #[commutes(remove, key = key)]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.shards.lock(key).remove(key);
    }

    /// Adds `amount` to the key's value, which starts at 0 and wraps on overflow.
    #[commutes(add, key = key)]
    #[inline]
    pub fn add(&self, key: K, amount: V)
    where
        V: Integer,
    {
        merge(&self.shards, key, amount, |sum, amount| {
            *sum = sum.plus(amount);
        });
    }

    /// Sets the key's value unless it has a lesser one. Equal values must be interchangeable.
    #[commutes(min, key = key)]
    #[inline]
    pub fn keep_min(&self, key: K, value: V)
    where
        V: Ord,
    {
        merge(&self.shards, key, value, |old, new| {
            if new < *old {
                *old = new;
            }
        });
    }

    /// Sets the key's value unless it has a greater one. Equal values must be interchangeable.
    #[commutes(max, key = key)]
    #[inline]
    pub fn keep_max(&self, key: K, value: V)
    where
        V: Ord,
    {
        merge(&self.shards, key, value, |old, new| {
            if new > *old {
                *old = new;
            }
        });
    }

    /// A copy of the key's value.
    #[commutes(read, key = key)]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        V: Clone,
    {
        self.shards.lock(key).get(key).cloned()
    }

    /// Whether the key has a value.
    #[commutes(read, key = key)]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        self.shards.lock(key).contains_key(key)
    }

    /// The number of keys.
    #[commutes(read)]
    pub fn len(&self) -> usize {
        self.shards.len()
    }

    /// Whether there are no keys.
    #[commutes(read)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A copy of the entries, sorted so that their order does not vary.
    #[commutes(read)]
    pub fn to_sorted(&self) -> BTreeMap<K, V>
    where
        K: Ord + Clone,
        V: Clone,
    {
        self.shards.entries().into_iter().collect()
    }
}

#[inline]
fn merge<K: Hash + Eq, V>(shards: &Shards<K, V>, key: K, value: V, into: impl FnOnce(&mut V, V)) {
    match shards.lock(&key).entry(key) {
        Entry::Occupied(mut old) => into(old.get_mut(), value),
        Entry::Vacant(place) => _ = place.insert(value),
    }
}

impl<K: Hash + Eq + Clone, V: Clone> Clone for Map<K, V> {
    #[track_caller]
    fn clone(&self) -> Self {
        // `len` announces a read of every key.
        self.len();
        Self {
            identity: self.identity.clone(),
            shards: self.shards.clone(),
        }
    }
}

default_and_debug!(Map<K, V> where K: Hash + Eq);
