//! Waiting for an answer: spin, then sleep. How a thread waits never affects the order, unless
//! something that it notices meanwhile is reported as a cause.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use parrot_sched::{Answer, Cause, Scheduler};

use super::call::Call;
use super::thread::Thread;
use super::time::Timeout;
use super::world::World;
use super::{explore, life, signals, watch};
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};

/// How often a sleeper looks around. It is longer than the kernel's tick, which makes the timer
/// cheap to set.
pub const TICK: u64 = 20 * NANOS_PER_MILLI;
/// How long an impatient thread waits for one that is computing.
const SHORT_PATIENCE: u64 = 100 * NANOS_PER_MILLI;

/// Watches for an outside event that should end a wait in the scheduler.
pub trait Lookout {
    /// Sleeps until the mailbox has news, for at most `nanos`. Gives the cause of an event seen.
    fn sleep(&self, thread: &Thread, nanos: Option<u64>) -> Option<Cause>;
}

/// What else can end a wait.
#[derive(Clone, Copy, Default)]
pub struct Waiting<'a> {
    pub timeout: Option<&'a Timeout>,
    pub lookout: Option<&'a dyn Lookout>,
    /// A thread that holds the turn for this long is set aside, even if it is computing.
    pub patience: Option<u64>,
}

#[inline]
pub fn await_answer(call: &Call, has_core: bool, waiting: &Waiting) -> Answer {
    let (thread, process) = (call.thread, call.process());
    if process.config.explore.is_some() {
        return explore::await_answer(call, waiting);
    }
    let answer = thread.mailbox.answer().or_else(|| {
        thread
            .spinner
            .spin(&thread.mailbox, has_core && process.cores > 1);
        thread.mailbox.answer()
    });
    let answer = answer.unwrap_or_else(|| Sleeper::new(call, waiting).sleep());
    if process.config.serial {
        life::await_death(process);
    }
    answer
}

struct Sleeper<'a> {
    call: &'a Call,
    waiting: &'a Waiting<'a>,
    next_tick: Option<u64>,
    /// An outside event that has not been acted on yet.
    knock: Option<Cause>,
    minded_signals: bool,
    /// How long its timeout has been overdue. Counted in ticks, so that a stop in a debugger
    /// counts for little.
    overdue: Option<u64>,
    /// The turn count when it last looked, and how long that has stood.
    standstill: (u64, u64),
}

impl<'a> Sleeper<'a> {
    fn new(call: &'a Call, waiting: &'a Waiting<'a>) -> Self {
        let next_tick = Some(sys::monotonic() + TICK);
        Self {
            call,
            waiting,
            next_tick,
            knock: None,
            minded_signals: false,
            overdue: None,
            standstill: (0, 0),
        }
    }

    #[inline(never)]
    fn sleep(mut self) -> Answer {
        let thread = self.call.thread;
        loop {
            if let Some(answer) = thread.mailbox.get_up() {
                return answer;
            }
            let naps = [self.mind_outside(), self.mind_timeout(), self.mind_ticks()];
            let nap = naps.into_iter().flatten().min();
            match self
                .waiting
                .lookout
                .filter(|_| self.knock.is_none() && !self.minded_signals)
            {
                Some(lookout) => self.knock = lookout.sleep(thread, nap),
                None => thread.mailbox.sleep(nap),
            }
        }
    }

    fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut World) -> R) -> R {
        self.call.process().with_core(change)
    }

    /// Gives up the wait for a signal or an outside event. Each `mind_` method gives the time
    /// until it wants to run again.
    fn mind_outside(&mut self) -> Option<u64> {
        let thread = self.call.thread;
        let signalled = thread.deferred.load(Relaxed) != 0 && !self.minded_signals;
        if signalled {
            signals::die_if_fatal(thread);
        }
        let cause = if signalled {
            Cause::Signal
        } else {
            self.knock?
        };
        let id = thread.id.get();
        let settled = self.with_core(|scheduler, world| {
            if self.call.process().acting.load(Acquire) {
                return false;
            }
            if signalled || scheduler.is_blocked(id) {
                scheduler.withdraw(id, cause, world);
            }
            // The thread that has the turn may be computing until the handler has run.
            if signalled && scheduler.runnable() > 1 {
                thread.impatient.set(Some(Cause::Signal));
            }
            true
        });
        if !settled {
            return Some(NANOS_PER_MILLI);
        }
        self.minded_signals |= signalled;
        self.knock = None;
        self.next_tick
            .get_or_insert_with(|| sys::monotonic() + TICK);
        None
    }

    fn mind_timeout(&mut self) -> Option<u64> {
        let timeout = self.waiting.timeout.filter(|_| self.overdue.is_none())?;
        match timeout.real_remaining() {
            0 => {
                let id = self.call.thread.id.get();
                self.with_core(|scheduler, world| scheduler.ripen(id, world));
                self.overdue = Some(0);
                if self.call.thread.mailbox.answer().is_none() {
                    self.with_core(|scheduler, world| self.press_timeout(scheduler, world));
                }
                self.next_tick
                    .get_or_insert_with(|| sys::monotonic() + TICK);
                None
            }
            // Somebody may set the wall clock meanwhile.
            nanos if timeout.clock == libc::CLOCK_REALTIME => Some(nanos.min(NANOS_PER_SECOND)),
            nanos => Some(nanos),
        }
    }

    fn mind_ticks(&mut self) -> Option<u64> {
        let now = sys::monotonic();
        if self.next_tick.is_none_or(|tick| now >= tick) {
            self.overdue = self.overdue.map(|nanos| nanos + TICK);
            let process = self.call.process();
            self.next_tick = process
                .with_core(|scheduler, world| self.tick(scheduler, world))
                .map(|nap| now + nap);
        }
        self.next_tick.map(|tick| tick.saturating_sub(now))
    }

    fn tick(&mut self, scheduler: &mut Scheduler, world: &mut World) -> Option<u64> {
        let thread = self.call.thread;
        if thread.mailbox.answer().is_some() {
            return None;
        }
        let pressing = self.press_timeout(scheduler, world);
        let patience = if thread.impatient.get().is_some() {
            Some(SHORT_PATIENCE)
        } else {
            self.waiting.patience
        };
        let waits_for_turn =
            !scheduler.is_blocked(thread.id.get()) || self.waiting.patience.is_some();
        let patience = patience.filter(|_| waits_for_turn);
        if let Some(patience) = patience {
            let turns = scheduler.summary().turns;
            self.standstill = (
                turns,
                if turns == self.standstill.0 {
                    self.standstill.1 + TICK
                } else {
                    0
                },
            );
            if self.standstill.1 >= patience {
                watch::set_holder_aside(
                    thread.impatient.get().unwrap_or(Cause::Stall),
                    scheduler,
                    world,
                );
            }
        }
        let watching = watch::tick(thread.id.get(), scheduler, world);
        if pressing || patience.is_some() {
            Some(TICK)
        } else {
            watching
        }
    }

    /// Fires a timeout that is far overdue. Says whether it is ripe and still has to fire.
    fn press_timeout(&self, scheduler: &mut Scheduler, world: &mut World) -> bool {
        let (thread, id) = (self.call.thread, self.call.thread.id.get());
        let (Some(timeout), Some(overdue)) = (self.waiting.timeout, self.overdue) else {
            return false;
        };
        if !scheduler.may_time_out(id) {
            return false;
        }
        // Once one timeout has fired by real time, waiting for the others would gain nothing.
        if overdue >= timeout.grace || world.causes.contains(Cause::Timeout) {
            if overdue >= timeout.grace {
                thread.impatient.set(Some(Cause::Timeout));
            }
            return !scheduler.expire(id, world);
        }
        true
    }
}
