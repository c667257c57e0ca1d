//! Making a request: pricing it, submitting it, and taking in its answer.

use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::pricing::{Pace, Price, Sequel};
use parrot_sched::{Answer, Cause, Cost, Key, Leasing, Op, Outcome, Request, Scheduler};

use super::call::Call;
use super::host::Host;
use super::process::Process;
use super::waiting::{Timeout, Waiting};
use crate::os::sanitizer;
use crate::os::sys::{self, NANOS_PER_SECOND};
use crate::setup::sites::{Name, Node};
use crate::thread::prefetch::Prefetcher;
use crate::thread::signal_state::Eintr;
use crate::thread::{Thread, cancellation};

/// A thread that has posted this many requests waits for the next, which bounds its queue.
const MOST_POSTED: u32 = 256;

/// The name of the site of a lock that was taken under a lease.
static LEASED_LOCK: Name = Name("pthread_mutex_lock");

/// How a request is made.
#[derive(Clone, Copy, Default)]
pub struct How<'a> {
    /// The thread's next request follows with nothing in between.
    pub keep_turn: bool,
    /// It takes a turn even in a performance critical section.
    pub ordered: bool,
    /// A share of some work follows it.
    pub hands_out_work: bool,
    /// The program has called to let other threads run.
    pub gives_way: bool,
    /// No call made it: the thread has counted its allowance of code.
    pub tick: Option<Tick>,
    /// Stands in for the call's own site.
    pub site: Option<&'static Node>,
    pub waiting: Waiting<'a>,
    /// The lease or futex word that the scheduler will look at.
    pub subject: Option<*mut ()>,
    /// Runs under the scheduler's lock, and gives a lock to release in the same turn.
    pub releasing: Option<&'a dyn Fn() -> Option<Key>>,
}

/// Where a thread's allowance ran out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tick {
    Computing,
    /// In a loop that can do nothing but wait.
    Waiting,
}

impl<'a> How<'a> {
    pub fn within(timeout: Option<&'a Timeout>) -> Self {
        Self {
            waiting: Waiting {
                timeout,
                ..Waiting::default()
            },
            ..Self::default()
        }
    }

    pub fn keeping_turn() -> Self {
        Self {
            keep_turn: true,
            ..Self::default()
        }
    }

    /// Keeps the turn, even in a performance critical section.
    pub fn keeping_order() -> Self {
        Self {
            ordered: true,
            ..Self::keeping_turn()
        }
    }

    /// Keeps the turn, and waits only so long for it. Natively, ending a thread or the process
    /// would not wait for a computing thread at all.
    pub fn urgent() -> Self {
        let waiting = Waiting {
            patience: Some(NANOS_PER_SECOND),
            ..Waiting::default()
        };
        Self {
            ordered: true,
            waiting,
            ..Self::keeping_turn()
        }
    }

    pub fn ordered() -> Self {
        Self {
            ordered: true,
            ..Self::default()
        }
    }
}

impl Call {
    /// Makes a request and runs on.
    #[inline(never)]
    pub fn post(&self, op: Op) {
        self.post_as(op, How::default());
    }

    #[inline(always)]
    pub fn post_as(&self, op: Op, how: How) {
        self.thread.inside(|| {
            if self.thread.requests.posted() >= MOST_POSTED {
                let ordered = how.ordered;
                while self.exchange(
                    Op::Pause,
                    true,
                    &How {
                        ordered,
                        ..How::keeping_turn()
                    },
                ) == Outcome::Interrupted
                {}
            }
            self.exchange(op, false, &how);
        });
    }

    /// Makes a request and waits for its outcome.
    pub fn ask(&self, op: Op, how: How) -> Outcome {
        let outcome = self.thread.inside(|| self.exchange(op, true, &how));
        if outcome == Outcome::Interrupted {
            // A signal sent in the interrupter's turn is pending by now; any system call delivers it.
            sys::pid();
            sanitizer::let_signals_in();
            self.thread.accept_cancellation();
        }
        outcome
    }

    /// Asks again after each interruption.
    #[inline]
    pub fn ask_patiently(&self, op: impl Fn() -> Op, how: How) -> Outcome {
        loop {
            match self.ask(op(), how) {
                Outcome::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    /// Waits at a cancellation point. `Interrupted` means that the call fails with `EINTR`.
    pub fn ask_cancellably(&self, op: impl Fn() -> Op, how: How, eintr: Eintr) -> Outcome {
        self.thread.signals.forget_handlers();
        cancellation::test();
        loop {
            let outcome = self.ask(op(), how);
            if outcome != Outcome::Interrupted {
                return outcome;
            }
            cancellation::test();
            if self.thread.signals.have_interrupted(eintr) {
                return outcome;
            }
        }
    }

    /// Takes a turn, and keeps it until the next request.
    pub fn take_turn(&self) {
        self.ask_patiently(|| Op::Pause, How::keeping_order());
    }

    /// Like [`take_turn`](Self::take_turn), for a call that a computing thread may be waiting for.
    pub fn take_turn_urgently(&self) {
        self.ask_patiently(|| Op::Pause, How::urgent());
    }

    /// Waits until the thread has the turn, but takes none. What it does next then has a fixed
    /// place, and the schedule is the one that it would have been.
    pub fn await_turn(&self) {
        let (thread, process) = (self.thread, self.process());
        let Thread {
            standing, requests, ..
        } = thread;
        while !process.config.serial && !standing.is_solo() && !requests.has_seen_turn() {
            let outcome = thread.inside(|| {
                thread.mailbox.clear(None);
                let waits = process.with_core(|scheduler, _| {
                    (!standing.is_outside()).then(|| scheduler.await_turn(thread.life.id()))
                });
                waits.map(|()| {
                    process
                        .chooser
                        .await_answer(self, true, &Waiting::default())
                        .outcome
                })
            });
            match outcome {
                Some(Outcome::Interrupted) => self.note(Cause::Signal),
                _ => requests.note_turn_seen(),
            }
        }
    }

    /// Leaves the rotation, unless the thread is out already for at least as good a reason.
    pub fn leave_rotation(&self, cause: Cause, certain: bool) {
        if !self.thread.standing.has_left_for(cause, certain) {
            self.post_as(Op::Leave { cause, certain }, How::keeping_order());
        }
    }

    /// Ends a turn that was kept.
    pub fn pass_turn(&self) {
        self.end().post_as(Op::Pause, How::ordered());
    }

    /// Submits a request and does not wait for it. Gives it back, for [`take_in`](Self::take_in).
    ///
    /// After an exit the thread's record may be gone, so nothing here touches it afterwards.
    pub fn submit(&self, op: Op, answered: bool, how: &How) -> Request {
        self.send(self.process(), op, answered, how).request
    }

    #[inline(never)]
    fn exchange(&self, op: Op, answered: bool, how: &How) -> Outcome {
        let (thread, process) = (self.thread, self.process());
        let Sent {
            request,
            site,
            has_core,
            is_held_back,
        } = self.send(process, op, answered, how);
        let mut outcome = Outcome::Done;
        if answered {
            let answer = process.chooser.await_answer(self, has_core, &how.waiting);
            self.take_in(&request, answer);
            outcome = answer.outcome;
        }
        if !request.keeps_leases {
            thread.leases.suspend();
        }
        if outcome != Outcome::Interrupted {
            thread.requests.pass_time(request.cost.nanos);
        }
        if !how.keep_turn && !thread.standing.is_outside() {
            if thread.standing.is_unordered() {
                self.leave_rotation(thread.standing.unordered_cause(), true);
            } else if site.stalls.load(Relaxed) {
                self.leave_rotation(Cause::Stall, false);
            }
        }
        if is_held_back {
            process
                .chooser
                .await_answer(self, false, &Waiting::default());
        }
        let locks = || {
            matches!(
                op,
                Op::Lock {
                    leasing: Leasing::Earned,
                    ..
                }
            )
        };
        process
            .follower
            .inspect(|it| it.leave(thread, site, locks()));
        outcome
    }

    #[inline(always)]
    fn send(&self, process: &Process, op: Op, answered: bool, how: &How) -> Sent {
        let (thread, id) = (self.thread, self.thread.life.id());
        process.follower.inspect(|it| it.enter(thread));
        let site = how.site.unwrap_or_else(|| self.site());
        let mut request = build_request(thread, &process.config.pace, site, op, answered, how);
        let is_held_back = process.chooser.review(self, &mut request, how);
        thread.requests.note(site, answered);
        thread.libc_call.set_pipe(None);
        if answered || is_held_back {
            thread.mailbox.clear(how.subject);
        }
        let has_core = process.with_core_then(
            |scheduler, host| {
                thread.prefetcher.fetch();
                if Prefetcher::is_stale(thread.requests.count()) {
                    let neighbour = scheduler.neighbour(id).map(|it| &host.thread(it).mailbox);
                    thread.prefetcher.aim(scheduler, id, neighbour);
                }
                enqueue(thread, scheduler, host, request, how);
            },
            |(), scheduler| {
                let contenders = || scheduler.runnable() + usize::from(scheduler.is_blocked(id));
                answered && contenders() <= process.cores as usize
            },
        );
        Sent {
            request,
            site,
            has_core,
            is_held_back,
        }
    }

    #[inline(always)]
    pub fn take_in(&self, request: &Request, answer: Answer) {
        let thread = self.thread;
        thread.requests.note_answer(answer);
        if request.keeps_leases && answer.outcome != Outcome::Interrupted {
            thread
                .leases
                .renew(answer.lost_lease, thread.odometer.is_hot());
        } else {
            thread.leases.suspend();
        }
        if answer.leased
            && let Op::Lock { key, .. }
            | Op::Wait {
                mutex: Some(key), ..
            } = request.op
        {
            thread.leases.push(key, self.return_address());
        }
    }
}

struct Sent {
    request: Request,
    site: &'static Node,
    /// A core is free for the thread to spin on.
    has_core: bool,
    /// The thread must wait for the request, although it is posted.
    is_held_back: bool,
}

/// Puts the price on an operation, and what the thread's standing says about its order.
#[inline(always)]
fn build_request(
    thread: &Thread,
    pace: &Pace,
    site: &Node,
    mut op: Op,
    answered: bool,
    how: &How,
) -> Request {
    let sequel = Sequel {
        hint: site.hint,
        is_share_of_work: how.hands_out_work,
        polls: matches!(op, Op::Yield),
        gives_way: how.gives_way,
        is_empty: how.keep_turn,
    };
    let price = if thread.odometer.is_running() {
        price_by_progress(thread, site, &op, sequel, how.tick)
    } else {
        pace.price(thread.leases.debt(pace), sequel)
    };
    thread.leases.set_debt(price.debt);
    if let Op::Lock { leasing, .. } | Op::Wait { leasing, .. } = &mut op
        && *leasing == Leasing::Earned
        && (site.hint.is_some_and(|hint| hint.batch) || thread.odometer.is_hot())
    {
        *leasing = Leasing::Eager;
    }
    let standing = &thread.standing;
    let is_mutex_call = !how.ordered && matches!(op, Op::Lock { .. } | Op::Unlock { .. });
    let is_early = standing.comes_before_rejoining(is_mutex_call);
    let leaves = matches!(op, Op::Leave { .. } | Op::Exit);
    Request {
        op,
        cost: price.cost,
        site: site.id,
        answered,
        unordered: is_early || standing.is_unordered() && !how.ordered,
        keeps_leases: standing.may_lease() && !(leaves || is_early || price.ends_leases),
    }
}

/// The thread's odometer keeps the debt.
#[inline(never)]
fn price_by_progress(
    thread: &Thread,
    site: &Node,
    op: &Op,
    sequel: Sequel,
    tick: Option<Tick>,
) -> Price {
    let stride = thread.odometer.settle(thread.leases.take_locks(), |pacer| {
        match op {
            Op::Lock {
                key,
                leasing: Leasing::Earned,
                ..
            } => pacer.note_lock(*key),
            Op::Wait { .. } | Op::SemWait { .. } | Op::Barrier { .. } => pacer.note_wait(),
            _ => {}
        }
        match op {
            _ if tick.is_some() => Some(pacer.tick(tick == Some(Tick::Waiting))),
            _ if sequel.is_empty => None,
            Op::Unlock { .. } => Some(pacer.unlock(site.id, sequel)),
            _ => Some(pacer.call(site.id, sequel)),
        }
    });
    stride.inspect(|it| thread.odometer.allow(it.allowance));
    Price {
        cost: stride.map_or(Cost::KEEP_TURN, |it| it.cost),
        debt: Cost::KEEP_TURN,
        ends_leases: stride.is_some_and(|it| it.ends_leases),
    }
}

/// Queues a request behind whatever the scheduler must hear first.
#[inline(always)]
fn enqueue(
    thread: &Thread,
    scheduler: &mut Scheduler,
    host: &mut Host,
    request: Request,
    how: &How,
) {
    let (standing, sites) = (&thread.standing, host.sites);
    let is_out = request.unordered && standing.is_outside();
    let mut send = |op, site, unordered| {
        let first = Request {
            unordered,
            keeps_leases: true,
            ..Request::posted(op, Cost::KEEP_TURN, site)
        };
        host.submit(scheduler, thread, first, true);
    };
    let ends_call =
        thread.libc_call.lock().is_some() && (request.answered || matches!(request.op, Op::Exit));
    let call_lock = ends_call.then(|| thread.libc_call.take_lock()).flatten();
    for key in [call_lock, how.releasing.and_then(|releasing| releasing())]
        .into_iter()
        .flatten()
    {
        if !thread.leases.remove(key) {
            send(Op::Unlock { key }, request.site, is_out);
        }
    }
    for (key, address) in thread.leases.drain() {
        send(
            Op::Hold { key },
            sites.of_addresses(&LEASED_LOCK, [address]).id,
            is_out,
        );
    }
    if request.unordered && !is_out {
        let cause = standing.unordered_cause();
        send(
            Op::Leave {
                cause,
                certain: true,
            },
            request.site,
            false,
        );
        standing.leave(cause, true);
    }
    match request.op {
        Op::Leave { cause, certain } => standing.leave(cause, certain),
        _ if request.unordered => {}
        _ => standing.rejoin(),
    }
    host.submit(scheduler, thread, request, true);
}
