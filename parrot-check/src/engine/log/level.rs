//! Joins the logs of a scope's tasks, in whatever order they end.
//!
//! A task that does `a`, spawns `t` and then does `b` has the history `a; (t ∥ b)`. A level stands
//! for one such bracket. Spawns with no operation between them share a level, so a loop of spawns
//! keeps one set, and a level is folded into the one above when its last task has ended.

use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Log, LogEngine, Meeting, TaskLog};

pub(crate) struct Level {
    above: Option<Arc<Level>>,
    scope: Meeting,
    /// Ordered before everything in `parallel`.
    before: Log,
    parallel: Mutex<Log>,
}

impl Level {
    pub fn of_scope(scope: Meeting) -> Arc<Self> {
        Self::new(None, scope, Log::default())
    }

    fn new(above: Option<Arc<Self>>, scope: Meeting, before: Log) -> Arc<Self> {
        Arc::new(Self {
            above,
            scope,
            before,
            parallel: Mutex::default(),
        })
    }

    /// Hands in the log of a task that has ended.
    pub(super) fn leave(self: Arc<Self>, mut log: Log, engine: &LogEngine) {
        let mut next = Some(self);
        while let Some(level) = next {
            if !log.is_empty() {
                let mut parallel = level.parallel.lock();
                parallel.set_beside(&mut log, level.scope, engine);
            }
            let Some(mut done) = Arc::into_inner(level) else {
                return;
            };
            log = done.before;
            log.follow_with(done.parallel.get_mut(), engine);
            next = done.above;
        }
    }

    /// The log of a whole scope, once its tasks have ended.
    pub fn take(&self) -> Log {
        mem::take(&mut self.parallel.lock())
    }
}

impl TaskLog {
    /// The level of a task that this one is about to spawn.
    pub fn level_for_spawn(&mut self) -> Option<Arc<Level>> {
        let scope = self.level.as_ref()?.scope;
        if !self.current.is_empty() {
            let before = mem::take(&mut self.current);
            self.level = Some(Level::new(self.level.take(), scope, before));
        }
        self.level.clone()
    }
}
