//! A construct of this crate that is started from plain rayon, as in `pool.install(|| ...)`, or
//! from a `std` thread.
//!
//! It is checked as a run of its own, whose reports go to the run that it came from, its host. On
//! another worker, the host is the run into whose stack the worker's job points. That is a guess,
//! since the pointer may be an old one, so a guest never stops the program, and it hands over a
//! report only once it has seen that the host is waiting.

use std::cell::RefCell;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use foldhash::HashMap;

use super::runs::{self, Listing};
use super::stack::{self, Place, Spot};
use crate::access::Site;
use crate::ambient::{self, Ambient, GUEST, Restore, SCHEDULING};
use crate::position::Kind;
use crate::session::Session;
use crate::task::{self, Task};

/// A run that stays between constructs for this long, while a guest is held up, is waiting for it.
const CONFIRMATION: Duration = Duration::from_millis(100);

/// Stands in for the thread's task while a construct runs.
pub(crate) struct Guest {
    outer: Option<Box<Task>>,
    /// `None` if the construct has no host, and is only kept apart from the thread's task.
    stay: Option<Stay>,
    _ambient: Restore,
}

struct Stay {
    session: Arc<Session>,
    host: Arc<Session>,
    /// If the host is a guess, how far it had come.
    guessed_at: Option<u64>,
    _listing: Listing,
}

impl Guest {
    /// `None` if the construct at `site` is the running task's own, or belongs to no run.
    #[inline]
    pub fn arrive(site: Site) -> Option<Box<Self>> {
        let spot = Spot::here(site);
        let is_settled = match task::records() {
            true => spot.is_known_own(),
            false => ambient::flags() != 0 || !runs::any(),
        };
        if is_settled {
            None
        } else {
            Self::look_for_host(spot, site)
        }
    }

    #[cold]
    fn look_for_host(spot: Spot, site: Site) -> Option<Box<Self>> {
        let place = spot.place();
        let host = match place {
            Place::Own => return None,
            Place::Thread => runs::of_this_thread(),
            Place::Inline => task::with(|task| task.session.run.owner).and_then(runs::of),
            Place::Installed | Place::Taken => guess_host(spot),
        };
        if host.is_none() && !task::records() {
            return None;
        }
        let mut ambient = Ambient::current();
        ambient.flags &= SCHEDULING;
        let stay = host.map(|host| {
            let session = Session::guest();
            // Anything but one installed closure may be parallel to the host's other tasks.
            ambient.flags |= session.flags() | if place == Place::Installed { 0 } else { GUEST };
            Stay {
                guessed_at: matches!(place, Place::Installed | Place::Taken)
                    .then(|| host.progress()),
                _listing: Listing::new(&session, None),
                session,
                host,
            }
        });
        let root = (stay.as_ref()).map(|stay| Task::root(&stay.session, Kind::Main, site));
        Some(Box::new(Self {
            outer: task::swap(root),
            stay,
            _ambient: ambient.enter(),
        }))
    }
}

impl Drop for Guest {
    fn drop(&mut self) {
        task::swap(self.outer.take());
        let Some(stay) = &self.stay else { return };
        let mut reports = stay.session.run.finish_all();
        reports.retain(|report| !stay.host.run.has_flagged(report));
        if let Some(progress) = stay.guessed_at.filter(|_| !reports.is_empty()) {
            thread::sleep(CONFIRMATION);
            if stay.host.progress() != progress {
                return;
            }
        }
        (reports.into_iter()).for_each(|report| stay.host.flag(report));
    }
}

fn guess_host(spot: Spot) -> Option<Arc<Session>> {
    thread_local! {
        /// Keeps unchecked code beside a run from walking its stack at every construct.
        static HOSTLESS: RefCell<HashMap<Spot, u64>> = RefCell::default();
    }
    let generation = runs::generation();
    if HOSTLESS.with_borrow(|hostless| hostless.get(&spot) == Some(&generation)) {
        return None;
    }
    let mut candidates = runs::between_constructs();
    candidates.retain(|run| !run.stack.contains(&stack::address()));
    let words = (!candidates.is_empty()).then(stack::job_pointers);
    let votes = |run: &runs::Run| {
        let words = words.iter().flatten();
        words.filter(|word| run.stack.contains(word)).count()
    };
    candidates.retain(|run| votes(run) > 0);
    let host = candidates.into_iter().max_by_key(votes);
    if host.is_none() {
        HOSTLESS.with_borrow_mut(|hostless| hostless.insert(spot, generation));
    }
    host.map(|run| run.session)
}
