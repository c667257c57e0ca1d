//! What a task does when another's permit is in its way.
//!
//! The permits engine reports it. The log and tree engines will find the same conflict in a form
//! that does not depend on the schedule, and with checking off there is nobody to tell, so in those
//! cases the task waits as at a lock. It gives up and reports wherever waiting might never end.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{ptr, thread};

use super::Hold;
use super::holder::{self, Holder};
use crate::access::Access;
use crate::checker::Engine;
use crate::report::Report;
use crate::task;

/// For holders that wait on something unseen, such as a channel or a plain rayon call.
const PATIENCE: Duration = Duration::from_secs(2);
const YIELDS_BEFORE_SLEEPING: u32 = 64;
const NAP: Duration = Duration::from_micros(100);

/// A permit and the state of its holder, read while the permit was certainly still held.
pub(super) struct Obstacle {
    hold: Hold,
    blocked: bool,
    waiting: bool,
}

impl Obstacle {
    #[cold]
    pub fn new(hold: &Hold) -> Self {
        Self {
            blocked: hold.token < hold.holder.blocked_below.load(Relaxed),
            waiting: hold.holder.waiting.load(Relaxed),
            hold: hold.clone(),
        }
    }
}

#[derive(Default)]
pub(super) struct Waiter(Option<Wait>);

struct Wait {
    thread: &'static Holder,
    token: u64,
    since: Instant,
    rounds: u32,
}

impl Drop for Wait {
    fn drop(&mut self) {
        self.thread.waiting.store(false, Relaxed);
    }
}

impl Waiter {
    /// Returns when it is worth trying again, or unwinds with a report.
    #[cold]
    pub fn wait(&mut self, obstacle: &Obstacle, access: &Access) {
        let hold = &obstacle.hold;
        self.0.take_if(|wait| wait.token != hold.token);
        let wait = self.0.get_or_insert_with(|| Wait {
            thread: Holder::current(),
            token: hold.token,
            since: Instant::now(),
            rounds: 0,
        });
        wait.thread.waiting.store(true, Relaxed);

        let (session, own) =
            task::with(|task| (task.session.clone(), task.position.clone())).unzip();
        let positions = (hold.position.as_ref().zip(own.as_ref()))
            .filter(|(theirs, own)| ptr::eq(theirs.root(), own.root()));
        // In a cycle of waiting tasks, one waits for a task before it. That one yields.
        let goes_first =
            positions.is_some_and(|(theirs, own)| own.relate(theirs).program_order.is_lt());
        let stuck = obstacle.blocked || ptr::eq(wait.thread, hold.holder);
        let hopeless = stuck
            || (obstacle.waiting && holder::holds_permits() && !goes_first)
            || wait.since.elapsed() > PATIENCE;
        let engine = session.as_ref().map(|session| session.settings.engine);

        if hopeless || engine == Some(Engine::Permits) {
            let enclosing = positions.map_or(stuck, |(theirs, own)| theirs.encloses(own));
            let report =
                Report::overlap(&hold.access, access, positions.map(Into::into), enclosing);
            let Some(session) = session.filter(|session| !session.run.is_guest) else {
                panic!("{report}")
            };
            match positions.filter(|_| enclosing) {
                Some((_, own)) => session.found.trespass(own.clone(), report),
                None => session.found.overlap(report),
            }
            task::stop();
        }
        wait.rounds += 1;
        if wait.rounds < YIELDS_BEFORE_SLEEPING {
            thread::yield_now();
        } else {
            thread::sleep(NAP);
        }
    }
}
