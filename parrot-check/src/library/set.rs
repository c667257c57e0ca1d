use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::hash::Hash;

use super::default_and_debug;
use super::shards::Shards;
use crate::{Identity, commutative};

/// A hash set in which operations on different members never conflict.
///
/// On one member, insertions commute with insertions, removals with removals and reads with reads.
/// Methods that take no member read them all.
pub struct Set<T> {
    identity: Identity,
    shards: Shards<T, ()>,
}

#[commutative(help = "insert, remove and look up in separate loops, with a join between them")]
impl<T: Hash + Eq> Set<T> {
    /// An empty set.
    pub fn new() -> Self {
        Self {
            identity: Identity::new(),
            shards: Shards::new(),
        }
    }

    /// Adds a member. It does not say whether the member is new, which would show the order.
    #[commutes(insert, key = member)]
    #[inline]
    pub fn insert(&self, member: T) {
        self.shards.lock(&member).insert(member, ());
    }

    /// Removes a member.
    #[commutes(remove, key = member)]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, member: &Q)
    where
        T: Borrow<Q>,
    {
        self.shards.lock(member).remove(member);
    }

    /// Whether this is a member.
    #[commutes(read, key = member)]
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, member: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.shards.lock(member).contains_key(member)
    }

    /// The number of members.
    #[commutes(read)]
    pub fn len(&self) -> usize {
        self.shards.len()
    }

    /// Whether there are no members.
    #[commutes(read)]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A copy of the members, sorted so that their order does not vary.
    #[commutes(read)]
    pub fn to_sorted(&self) -> BTreeSet<T>
    where
        T: Ord + Clone,
    {
        let entries = self.shards.entries().into_iter();
        entries.map(|(member, ())| member).collect()
    }
}

impl<T: Hash + Eq + Clone> Clone for Set<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        // `len` announces a read of every member.
        self.len();
        Self {
            identity: self.identity.clone(),
            shards: self.shards.clone(),
        }
    }
}

default_and_debug!(Set<T> where T: Hash + Eq);
