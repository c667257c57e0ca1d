//! Making a request: pricing it, submitting it, and taking in its answer.

use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::{Answer, Cause, Cost, Key, Leasing, Op, Outcome, Request, Scheduler};

use super::call::{Call, Name};
use super::costs;
use super::handoff::{self, Waiting};
use super::outside::absence_code;
use super::process::Process;
use super::signals::Eintr;
use super::sites::Node;
use super::time::Timeout;
use super::world::World;
use crate::os::sys::NANOS_PER_SECOND;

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
    /// Stands in for the call's own site.
    pub site: Option<&'static Node>,
    pub waiting: Waiting<'a>,
    /// The lease or futex word that the scheduler will look at.
    pub subject: Option<*mut ()>,
    /// Runs under the scheduler's lock, and gives a lock to release in the same turn.
    pub releasing: Option<&'a dyn Fn() -> Option<Key>>,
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
            if self.thread.posted.get() >= MOST_POSTED {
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
            self.after_interruption();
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
        self.thread.handled.clear();
        self.test_cancel();
        loop {
            let outcome = self.ask(op(), how);
            if outcome != Outcome::Interrupted {
                return outcome;
            }
            self.test_cancel();
            if self.thread.handled.interrupt(eintr) {
                return outcome;
            }
        }
    }

    /// Takes a turn, and keeps it until the next request.
    pub fn take_turn(&self) {
        self.ask_patiently(
            || Op::Pause,
            How {
                ordered: true,
                ..How::keeping_turn()
            },
        );
    }

    /// Like [`take_turn`](Self::take_turn), for a call that a computing thread may be waiting for.
    pub fn take_turn_urgently(&self) {
        self.ask_patiently(|| Op::Pause, How::urgent());
    }

    /// Waits until the thread has the turn, but takes none. What it does next then has a fixed
    /// place, and the schedule is the one that it would have been.
    pub fn await_turn(&self) {
        let thread = self.thread;
        let activity = || Some(thread.activity.load(Relaxed));
        while !self.process().config.serial
            && !thread.solo.get()
            && thread.saw_turn_at.get() != activity()
        {
            let outcome = thread.inside(|| {
                thread.mailbox.clear();
                let waits = self.with_core(|scheduler, _| {
                    (!thread.is_absent()).then(|| scheduler.await_turn(thread.id.get()))
                });
                waits.map(|()| handoff::await_answer(self, true, &Waiting::default()).outcome)
            });
            match outcome {
                Some(Outcome::Interrupted) => self.note(Cause::Signal),
                _ => thread.saw_turn_at.set(activity()),
            }
        }
    }

    /// Notes a call that failed for want of something that another thread may have to give up. A
    /// loop that retries it makes no requests, and would keep that thread from running.
    pub fn note_failure(&self) {
        /// A program that gives up by itself keeps its schedule.
        const MOST_FAILURES: u32 = 1000;
        let thread = self.thread;
        let (activity, before) = thread.failures.get();
        let failures = if activity == thread.activity.load(Relaxed) {
            before + 1
        } else {
            1
        };
        if failures >= MOST_FAILURES && !thread.solo.get() {
            if self.process().config.serial {
                self.ask_patiently(|| Op::Yield, How::default());
            } else {
                // How often it fails is up to timing.
                self.leave_rotation(Cause::Stall, true);
            }
        }
        (thread.failures).set((thread.activity.load(Relaxed), failures.min(MOST_FAILURES)));
    }

    /// Ends a turn that was kept.
    pub fn pass_turn(&self) {
        self.end().post_as(Op::Pause, How::ordered());
    }

    /// Submits a request. Gives it back with its site, and whether a core is free to spin on.
    ///
    /// After an exit the thread's record may be gone, so nothing here touches it afterwards.
    #[inline(always)]
    pub fn submit(&self, op: Op, answered: bool, how: &How) -> (Request, &'static Node, bool) {
        let (thread, process) = (self.thread, self.process());
        if process.config.observed {
            self.before_observed_request();
        }
        let site = how.site.unwrap_or_else(|| self.site());
        let request = self.price(process, site, op, answered, how);
        thread
            .posted
            .set(if answered { 0 } else { thread.posted.get() + 1 });
        thread
            .activity
            .store(thread.activity.load(Relaxed).wrapping_add(1), Relaxed);
        thread
            .last_site
            .store(std::ptr::from_ref(site).cast_mut(), Relaxed);
        thread.on_pipe.store(0, Relaxed);
        if answered {
            thread.mailbox.clear();
            thread
                .mailbox
                .subject
                .store(how.subject.unwrap_or_default(), Relaxed);
        }
        let id = thread.id.get();
        let has_core = process.with_core_then(
            |scheduler, world| {
                thread.warming.fetch();
                thread
                    .warming
                    .update(thread.activity.load(Relaxed), scheduler, world, id);
                self.enqueue(process, scheduler, world, request, how);
            },
            |(), scheduler| {
                let contenders = || scheduler.runnable() + usize::from(scheduler.is_blocked(id));
                answered && contenders() <= process.cores as usize
            },
        );
        (request, site, has_core)
    }

    #[inline(never)]
    fn exchange(&self, op: Op, answered: bool, how: &How) -> Outcome {
        let (request, site, has_core) = self.submit(op, answered, how);
        let mut outcome = Outcome::Done;
        if answered {
            let answer = handoff::await_answer(self, has_core, &how.waiting);
            self.take_in(&request, answer);
            outcome = answer.outcome;
        }
        let thread = self.thread;
        if !request.keeps_leases {
            thread.leases.suspend();
        }
        if outcome != Outcome::Interrupted {
            thread.time.set(thread.time.get() + request.cost.nanos);
        }
        if !how.keep_turn && !thread.is_absent() {
            if thread.unordered.get() {
                self.leave_rotation(self.unordered_cause(), true);
            } else if site.stalls.load(Relaxed) {
                self.leave_rotation(Cause::Stall, false);
            }
        }
        if self.process().config.observed {
            self.await_choice(&request);
            self.after_observed_request(site, op);
        }
        outcome
    }

    #[inline(always)]
    fn price(
        &self,
        process: &Process,
        site: &Node,
        mut op: Op,
        answered: bool,
        how: &How,
    ) -> Request {
        let (thread, config) = (self.thread, process.config);
        let mut cost = costs::after_request(config, site, how.hands_out_work);
        let turn = config.settings.turn_ns;
        if let Op::Lock { leasing, .. } | Op::Wait { leasing, .. } = &mut op
            && *leasing == Leasing::Earned
            && site.hint.is_some_and(|hint| hint.batch)
        {
            *leasing = Leasing::Eager;
        }
        let serves = self.serves_with(&op, how);
        let polls = op == Op::Yield;
        if polls {
            cost = Cost {
                weight: cost.weight.max(turn),
                nanos: cost.nanos.max(turn),
            };
        }
        let is_long = (site.hint.is_some() || how.hands_out_work) && cost.weight >= costs::LONG;
        let leaves = matches!(op, Op::Leave { .. } | Op::Exit);
        let owed = thread
            .leases
            .owe(config, if how.keep_turn { Cost::KEEP_TURN } else { cost });
        let explored = config.explore.is_some();
        let burst = match site.hint {
            Some(_) => config.bursts.hinted,
            None => config.bursts.unhinted,
        };
        let runs_on = !polls && owed.weight < burst;
        Request {
            op,
            cost: if how.keep_turn || runs_on {
                Cost::KEEP_TURN
            } else {
                thread.leases.pay()
            },
            site: site.id,
            answered,
            unordered: (serves || thread.unordered.get() || explored && self.strays(&op))
                && !how.ordered,
            keeps_leases: !(leaves
                || serves
                || is_long && !how.keep_turn
                || thread.pcs_depth.get() > 0
                || thread.foreign.get()),
        }
    }

    /// Queues a request behind whatever the scheduler must hear first.
    #[inline(always)]
    fn enqueue(
        &self,
        process: &Process,
        scheduler: &mut Scheduler,
        world: &mut World,
        request: Request,
        how: &How,
    ) {
        let thread = self.thread;
        let mut send = |op, site, unordered| {
            let first = Request {
                unordered,
                keeps_leases: true,
                ..Request::posted(op, Cost::KEEP_TURN, site)
            };
            world.submit(scheduler, thread, first, true);
        };
        let release = |key, send: &mut dyn FnMut(Op, _, _)| {
            if !thread.leases.remove(key) {
                send(
                    Op::Unlock { key },
                    request.site,
                    request.unordered && thread.is_absent(),
                );
            }
        };
        if thread.passing_lock.load(Relaxed) != 0
            && (request.answered || matches!(request.op, Op::Exit))
        {
            release(Key(thread.passing_lock.swap(0, Relaxed)), &mut send);
        }
        if let Some(key) = how.releasing.and_then(|releasing| releasing()) {
            release(key, &mut send);
        }
        for (key, address) in thread.leases.drain() {
            let site = process.sites.of_addresses(&LEASED_LOCK, [address]).id;
            send(
                Op::Hold { key },
                site,
                request.unordered && thread.is_absent(),
            );
        }
        if request.unordered && !thread.is_absent() {
            let cause = self.unordered_cause();
            send(
                Op::Leave {
                    cause,
                    certain: true,
                },
                request.site,
                false,
            );
            thread.absence.store(absence_code(cause, true), Relaxed);
        }
        match request.op {
            Op::Leave { cause, certain } => {
                thread.absence.store(absence_code(cause, certain), Relaxed)
            }
            _ if request.unordered => {}
            _ => thread.absence.store(0, Relaxed),
        }
        world.submit(scheduler, thread, request, true);
    }

    #[inline(always)]
    pub fn take_in(&self, request: &Request, answer: Answer) {
        let thread = self.thread;
        thread.time.set(answer.time);
        thread.last_answer.set(Some(answer));
        if request.keeps_leases && answer.outcome != Outcome::Interrupted {
            thread.leases.renew(answer.lost_lease);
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

    fn unordered_cause(&self) -> Cause {
        if self.thread.foreign.get() {
            Cause::ForeignThread
        } else {
            Cause::Pcs
        }
    }

    #[cold]
    fn before_observed_request(&self) {
        // In an exploration, posted requests may be answered too.
        self.thread.mailbox.clear();
        self.thread.meter.stop();
        if let Some(seed) = self.process().config.settings.jitter {
            self.thread.meter.jitter(seed);
        }
    }

    #[cold]
    pub fn after_observed_request(&self, site: &'static Node, op: Op) {
        let settings = &self.process().config.settings;
        if let Some(seed) = settings.jitter {
            self.thread.meter.jitter(seed);
        }
        if matches!(
            op,
            Op::Lock {
                leasing: Leasing::Earned,
                ..
            }
        ) {
            site.locks.store(true, Relaxed);
        }
        if settings.measure.is_some() || settings.trace.is_some() {
            self.thread.meter.start(site);
        }
    }
}
