//! Operations made by tasks of plain rayon.
//!
//! Which task made one is unknown, so each counts as a task of its own, parallel to the other
//! strays and to the outermost construct that is open. They are kept as a set and shown to the
//! engine when that construct ends, so the report does not depend on their order.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::access::{Access, Origin};
use crate::checker::Engine;
use crate::engine::log::{Log, Meeting, TaskLog};
use crate::engine::tree::ShadowCache;
use crate::identity::fresh_id;
use crate::position::{Cursor, Position};
use crate::session::Session;

/// No object has an id this high.
const ALIAS: u64 = 1 << 63;

#[derive(Default)]
pub(crate) struct Strays {
    /// Each operation, and whether it was made more than once.
    seen: Mutex<HashMap<Access, bool>>,
    /// Spares the lock.
    any: AtomicBool,
}

impl Strays {
    pub(super) fn note(&self, access: &Access, origin: Origin) {
        let mut access = *access;
        if origin.is_local {
            // The task that made the object waits for the rayon calls that it lends it to, so its
            // own operations are no rivals. Under another id the strays meet only each other.
            access.object.id |= ALIAS;
        }
        let mut seen = self.seen.lock();
        seen.entry(access)
            .and_modify(|again| *again = true)
            .or_default();
        self.any.store(true, Relaxed);
    }

    #[inline]
    pub fn any(&self) -> bool {
        self.any.load(Relaxed)
    }

    /// Each operation once, or twice if it could conflict with itself.
    fn take(&self) -> Vec<Access> {
        let mut seen = self.seen.lock();
        self.any.store(false, Relaxed);
        let copies = mem::take(&mut *seen)
            .into_iter()
            .flat_map(|(access, again)| std::iter::repeat_n(access, 1 + usize::from(again)));
        let mut all: Vec<_> = copies.collect();
        all.sort_by_key(Access::rank);
        all
    }
}

/// Shows each stray to the engine, as a branch of the root beside the main task.
#[cold]
pub(crate) fn show(session: &Session, log: &mut Log) {
    let Some(root) = session.root.get() else {
        return;
    };
    let mut position = Position::start(Arc::clone(root), 0);
    let (mut shadows, mut strays) = (ShadowCache::new(), TaskLog::default());
    let strand = fresh_id();
    for access in session.strays.take() {
        position.branch += 1;
        let cursor = Cursor {
            position: &position,
            sequence: 0,
            strand,
            site: access.site,
        };
        if session.settings.engine == Engine::Log {
            strays.record(&access, cursor, &session.log);
            strays.end_iteration(&session.log, &position);
        } else if !session
            .tree
            .check(&access, cursor, &mut shadows, &session.found)
        {
            break;
        }
    }
    let mut strays = strays.finish(&session.log, &position);
    log.set_beside(&mut strays, Meeting::at(root), &session.log);
}
