use std::fmt;
use std::hash::Hash;

use super::shards::Shards;
use crate::{Identity, commutative};

type Function<'f, K, V> = dyn Fn(&Memo<'f, K, V>, &K) -> V + Send + Sync + 'f;

/// A table of the values of one pure function. All lookups commute.
///
/// ```
/// use parrot_check::{Memo, check, join};
///
/// let fibonacci = Memo::new(|memo, &n: &u64| match n {
///     0 | 1 => n,
///     _ => {
///         let (a, b) = join(|| memo.get(n - 1), || memo.get(n - 2));
///         a + b
///     }
/// });
/// assert_eq!(check(|| fibonacci.get(50)), Ok(12_586_269_025));
/// ```
pub struct Memo<'f, K, V> {
    identity: Identity,
    function: Box<Function<'f, K, V>>,
    values: Shards<K, V>,
}

#[commutative]
impl<'f, K: Hash + Eq, V: Clone> Memo<'f, K, V> {
    /// A table for `function`, which is given the table so that it can recurse.
    pub fn new(function: impl Fn(&Self, &K) -> V + Send + Sync + 'f) -> Self {
        Self {
            identity: Identity::new(),
            function: Box::new(function),
            values: Shards::new(),
        }
    }

    /// The function's value for `key`.
    ///
    /// No lock is held while it is computed, so tasks that miss at the same moment each compute it.
    #[commutes(lookup)]
    pub fn get(&self, key: K) -> V {
        let known = self.values.lock(&key).get(&key).cloned();
        known.unwrap_or_else(|| {
            let value = (self.function)(self, &key);
            self.values.lock(&key).entry(key).or_insert(value).clone()
        })
    }
}

impl<K, V> fmt::Debug for Memo<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memo").finish_non_exhaustive()
    }
}
