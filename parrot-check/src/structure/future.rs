//! Isolated futures. Each is a session of its own, whose objects are marked with its realm.

use std::panic::{self, Location};
use std::sync::Arc;
use std::{fmt, mem, thread};

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use crate::access::Site;
use crate::ambient::{ALONE, Ambient, SERIAL};
use crate::permit::holder;
use crate::position::Kind;
use crate::report::Report;
use crate::session::Session;
use crate::task;

/// The result of [`spawn_future`]. It has nothing to do with `async`.
#[must_use = "a future's result and panic are lost unless `get` is called"]
pub struct Future<R>(Arc<Shared<R>>);

/// Whichever thread locks this first runs the job, and the others wait for it at the lock.
struct Shared<R>(Mutex<State<R>>);

enum State<R> {
    Pending(Box<dyn FnOnce() -> Ending<R> + Send>),
    Done(Ending<R>),
    Taken,
}

struct Ending<R> {
    /// `None` if the future was stopped with a report.
    result: Option<thread::Result<R>>,
    /// The realms of the objects that the result may hold.
    realms: HashSet<u64>,
}

trait Job: Send + Sync {
    fn complete(&self);
}

impl<R: Send> Job for Shared<R> {
    fn complete(&self) {
        let mut state = self.0.lock();
        *state = match mem::replace(&mut *state, State::Taken) {
            State::Pending(job) => State::Done(job()),
            other => other,
        };
    }
}

/// The futures of one checked run.
#[derive(Default)]
pub(crate) struct Futures {
    unfinished: Mutex<HashMap<u64, Arc<dyn Job>>>,
    /// The least report, so that the order in which futures end does not matter.
    report: Mutex<Option<Report>>,
}

impl Futures {
    /// Waits for every future, including those that nobody asked for.
    pub fn finish(&self) -> Result<(), Report> {
        loop {
            let unfinished = mem::take(&mut *self.unfinished.lock());
            if unfinished.is_empty() {
                return self.report.lock().take().map_or(Ok(()), Err);
            }
            unfinished.values().for_each(|job| job.complete());
        }
    }
}

/// Starts `function(arguments)` beside the caller. It need not end before any enclosing construct.
///
/// The function must be pure: using a checked object that it neither made nor was given is a
/// violation, whether or not another task uses it. While checking is on, `arguments` is cloned to
/// tell what the future owns, so a checked object among them becomes the future's, and one behind
/// an `Arc` does not.
///
/// Parallel constructs inside a future are checked, but run their tasks in turn: a future that
/// waited inside rayon could pick up a task that needs its result. Futures inside run in parallel.
///
/// ```
/// use parrot_check::{CheckedVec, check, spawn_future};
///
/// let total = check(|| {
///     let numbers = CheckedVec::from(vec![1, 2, 3]);
///     let sum = spawn_future(numbers, |numbers| numbers.read(..).iter().sum::<i32>());
///     sum.get()
/// });
/// assert_eq!(total, Ok(6));
/// ```
#[track_caller]
pub fn spawn_future<A, F, R>(arguments: A, function: F) -> Future<R>
where
    A: Clone + Send + 'static,
    F: FnOnce(A) -> R + Send + 'static,
    R: Send + 'static,
{
    let site = Location::caller();
    let parent = task::with(|task| task.session.clone());
    let session = parent.map(|parent| parent.for_future());
    let arguments = match &session {
        Some(session) => clone_into_realm(&arguments, session.realm),
        None => arguments,
    };
    let registry = (session.as_ref()).map(|session| (Arc::clone(&session.run), session.realm));
    let job = move || run(session, site, || function(arguments));
    let shared = Arc::new(Shared(Mutex::new(State::Pending(Box::new(job)))));
    if let Some((run, realm)) = registry {
        run.futures.unfinished.lock().insert(realm, shared.clone());
    }
    let queued = Arc::clone(&shared);
    rayon::spawn(move || {
        // If the lock is taken, so is the job, and a worker has better things to do than wait.
        if !queued.0.is_locked() {
            queued.complete();
        }
    });
    Future(shared)
}

/// The reads are the caller's, and the new objects are the future's.
fn clone_into_realm<A: Clone>(arguments: &A, realm: u64) -> A {
    let ambient = Ambient {
        realm,
        ..Ambient::current()
    };
    let _restore = ambient.enter();
    arguments.clone()
}

fn run<R>(session: Option<Arc<Session>>, site: Site, body: impl FnOnce() -> R) -> Ending<R> {
    let Some(session) = session else {
        let serial = Ambient {
            flags: SERIAL | ALONE,
            ..Ambient::default()
        };
        return Ending {
            result: Some(task::run(None, serial, body).0),
            realms: HashSet::default(),
        };
    };
    let verdict = session.run(Kind::Future, site, SERIAL | ALONE, body);
    let result = verdict.map_err(|report| {
        let mut least = session.run.futures.report.lock();
        *least = least.take().into_iter().chain([report]).min();
    });
    session.run.futures.unfinished.lock().remove(&session.realm);
    let mut realms = mem::take(&mut *session.adopted.lock());
    realms.insert(session.realm);
    Ending {
        result: result.ok(),
        realms,
    }
}

impl<R: Send> Future<R> {
    /// Waits for the result, or computes it here if no thread has started to.
    ///
    /// # Panics
    ///
    /// If the future's function did. If it was stopped with a report, the caller is stopped too.
    pub fn get(self) -> R {
        holder::blocked(|| self.0.complete());
        let State::Done(ending) = mem::replace(&mut *self.0.0.lock(), State::Taken) else {
            unreachable!("a completed future is taken once, here");
        };
        let Ending { result, mut realms } = ending;
        let checking = task::with(|task| {
            if task.session.realm != 0 {
                let mut adopted = task.session.adopted.lock();
                if adopted.len() < realms.len() {
                    mem::swap(&mut *adopted, &mut realms);
                }
                adopted.extend(realms);
            }
        });
        match result {
            Some(Ok(value)) => value,
            Some(Err(payload)) => panic::resume_unwind(payload),
            None if checking.is_some() => task::stop(),
            None => panic!("this future has no result; its checker returned the report on it"),
        }
    }
}

impl<R> fmt::Debug for Future<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Future").finish_non_exhaustive()
    }
}
