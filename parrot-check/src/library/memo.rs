use std::fmt;
use std::hash::Hash;
use std::ptr;
use std::sync::Arc;

use super::shards::Shards;
use crate::access::Access;
use crate::position::Position;
use crate::report::{Cause, Report};
use crate::task::effects::Noting;
use crate::{Identity, ambient, commutative, task};

type Function<'f, K, V> = dyn Fn(&Memo<'f, K, V>, &K) -> V + Send + Sync + 'f;

/// A table of the values of one pure function. All lookups commute.
///
/// What the function does to checked objects counts as done by the task that asked. An effect is
/// reported if parallel tasks ask for one key, since each of them might run the function.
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
    values: Shards<K, (V, Option<Arc<Effect>>)>,
}

/// Something that the function changed while it computed a value, and the task that ran it.
struct Effect {
    access: Access,
    position: Position,
}

impl Effect {
    /// Reports the effect if the running task, in another schedule, would have had it too.
    #[cold]
    fn judge(&self) {
        task::with(|task| {
            let is_same_run = ptr::eq(task.position.root(), self.position.root());
            if is_same_run && task.position.relate(&self.position).parallel {
                (task.session).flag(Report::unordered(&self.access, Cause::Repeatable));
            }
        });
    }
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

    #[commutes(lookup)]
    fn lookup(&self, key: &K) -> Option<(V, Option<Arc<Effect>>)> {
        self.values.lock(key).get(key).cloned()
    }
}

/// The function runs outside the commutative method, where the engines would take it on trust.
impl<K: Hash + Eq, V: Clone> Memo<'_, K, V> {
    /// The function's value for `key`.
    ///
    /// No lock is held while it is computed, so tasks that miss at the same moment each compute it.
    #[track_caller]
    pub fn get(&self, key: K) -> V {
        let (value, effect) = self.lookup(&key).unwrap_or_else(|| {
            let computed = self.compute(&key);
            self.values
                .lock(&key)
                .entry(key)
                .or_insert(computed)
                .clone()
        });
        if let Some(effect) = effect.filter(|_| ambient::within() == 0) {
            effect.judge();
        }
        value
    }

    fn compute(&self, key: &K) -> (V, Option<Arc<Effect>>) {
        let noting = ambient::watching().then(Noting::begin);
        let value = (self.function)(self, key);
        let effect = noting.and_then(|noting| noting.take()).and_then(|access| {
            let position = task::with(|task| task.position.clone())?;
            Some(Arc::new(Effect { access, position }))
        });
        (value, effect)
    }
}

impl<K, V> fmt::Debug for Memo<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memo").finish_non_exhaustive()
    }
}
