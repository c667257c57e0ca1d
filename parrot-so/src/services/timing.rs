//! The chooser of an ordinary run: the rotation takes every turn that it can, and timing decides
//! the rest. A waiting thread spins, then sleeps. How it waits never affects the order, unless
//! something that it notices meanwhile is reported as a cause.

use parrot_sched::{Answer, Cause, Op, Scheduler};

use super::stalls::{self, TICK};
use super::{outside, retirement, signals};
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::thread::{Thread, odometer};
use crate::turns::call::Call;
use crate::turns::chooser::Chooser;
use crate::turns::host::Host;
use crate::turns::request::How;
use crate::turns::waiting::Waiting;

/// How long a thread waits for one that is computing, once timing has entered its waits.
const SHORT_PATIENCE: u64 = 100 * NANOS_PER_MILLI;

/// Where counting moves a logical clock, a timeout is sure to come, and real time says only how
/// loaded the machine is. It ends a wait after this long, plus this many times the wait's length.
const TIMELESS_GRACE: u64 = 30 * NANOS_PER_SECOND;
const SLOWEST_CLOCK: u64 = 50;

pub struct Timing;

impl Chooser for Timing {
    fn advance(&self, scheduler: &mut Scheduler, host: &mut Host) {
        scheduler.advance(host);
    }

    fn await_answer(&self, call: &Call, has_core: bool, waiting: &Waiting) -> Answer {
        let (
            Thread {
                mailbox, spinner, ..
            },
            process,
        ) = (call.thread, call.process());
        let answer = mailbox.answer().or_else(|| {
            spinner.spin(mailbox, has_core && process.cores > 1);
            mailbox.answer()
        });
        let answer = answer.unwrap_or_else(|| Sleeper::new(call, waiting).sleep());
        if process.config.serial {
            retirement::await_death();
        }
        answer
    }

    fn run_outside(&self, call: &Call, cause: Cause, racing: bool, work: &mut dyn FnMut()) {
        let (thread, config) = (call.thread, call.process().config);
        let standing = &thread.standing;
        let certain = racing && !standing.is_solo();
        if standing.is_unordered() && standing.is_outside() {
            call.note(cause);
            return work();
        }
        call.leave_rotation(cause, certain);
        thread.accept_cancellation();
        work();
        if config.serial || config.logical_clock {
            call.ask_patiently(|| Op::Return, How::keeping_turn());
        } else if !thread.inside(|| call.site().has_caused(cause)) {
            if !certain {
                // The thread stays out until it needs a turn, which may be never. Coming back for
                // a moment has the scheduler judge this return now.
                call.post_as(Op::Leave { cause, certain }, How::keeping_order());
            }
        } else if cause == Cause::Network && !standing.is_solo() {
            standing.put_off_rejoining();
        }
    }

    fn enter_section(&self, call: &Call) {
        let standing = &call.thread.standing;
        standing.enter_section();
        if !standing.is_unordered() && !standing.is_solo() && !call.process().config.serial {
            call.leave_rotation(Cause::Pcs, true);
            standing.become_unordered();
        }
    }

    fn yields_core(&self) -> bool {
        true
    }
}

struct Sleeper<'a> {
    call: &'a Call,
    waiting: &'a Waiting<'a>,
    next_tick: Option<u64>,
    /// An outside event that has not been acted on yet.
    event: Option<Cause>,
    minded_signals: bool,
    /// How long its timeout has been overdue. Counted in ticks, so that a stop in a debugger
    /// counts for little.
    overdue: Option<u64>,
    /// The turn count and the holder's credit when it last looked, and how long that has stood.
    standstill: ((u64, u32), u64),
}

impl<'a> Sleeper<'a> {
    fn new(call: &'a Call, waiting: &'a Waiting<'a>) -> Self {
        let next_tick = Some(sys::monotonic() + TICK);
        Self {
            call,
            waiting,
            next_tick,
            event: None,
            minded_signals: false,
            overdue: None,
            standstill: ((0, 0), 0),
        }
    }

    #[inline(never)]
    fn sleep(mut self) -> Answer {
        let thread = self.call.thread;
        loop {
            if let Some(answer) = thread.mailbox.check() {
                return answer;
            }
            let naps = [self.mind_outside(), self.mind_timeout(), self.mind_ticks()];
            let nap = naps.into_iter().flatten().min();
            match self
                .waiting
                .poller
                .filter(|_| self.event.is_none() && !self.minded_signals)
            {
                Some(poller) => self.event = poller.sleep(thread, nap),
                None => thread.mailbox.sleep(nap),
            }
        }
    }

    fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut Host) -> R) -> R {
        self.call.process().with_core(change)
    }

    /// Gives up the wait for a signal or an outside event. Each `mind_` method gives the time
    /// until it wants to run again.
    fn mind_outside(&mut self) -> Option<u64> {
        let thread = self.call.thread;
        let signalled = thread.signals.deferred() != 0 && !self.minded_signals;
        if signalled {
            signals::die_if_fatal(thread);
        }
        let cause = if signalled {
            Cause::Signal
        } else {
            self.event?
        };
        let id = thread.life.id();
        let settled = self.with_core(|scheduler, host| {
            if outside::is_acting() {
                return false;
            }
            if signalled || scheduler.is_blocked(id) {
                scheduler.withdraw(id, cause, host);
            }
            // The thread that has the turn may be computing until the handler has run.
            if signalled && scheduler.runnable() > 1 {
                thread.requests.note_timing(Cause::Signal);
            }
            true
        });
        if !settled {
            return Some(NANOS_PER_MILLI);
        }
        self.minded_signals |= signalled;
        self.event = None;
        self.next_tick
            .get_or_insert_with(|| sys::monotonic() + TICK);
        None
    }

    fn mind_timeout(&mut self) -> Option<u64> {
        let timeout = self.waiting.timeout.filter(|_| self.overdue.is_none())?;
        match timeout.real_remaining() {
            0 => {
                let id = self.call.thread.life.id();
                self.with_core(|scheduler, host| scheduler.ripen(id, host));
                self.overdue = Some(0);
                if self.call.thread.mailbox.answer().is_none() {
                    self.with_core(|scheduler, host| self.press_timeout(scheduler, host));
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
                .with_core(|scheduler, host| self.tick(scheduler, host))
                .map(|nap| now + nap);
        }
        self.next_tick.map(|tick| tick.saturating_sub(now))
    }

    fn tick(&mut self, scheduler: &mut Scheduler, host: &mut Host) -> Option<u64> {
        let thread = self.call.thread;
        if thread.mailbox.answer().is_some() {
            return None;
        }
        let pressing = self.press_timeout(scheduler, host);
        let patience = if thread.requests.timing_cause().is_some() {
            Some(SHORT_PATIENCE)
        } else {
            self.waiting.patience
        };
        let waits_for_turn =
            !scheduler.is_blocked(thread.life.id()) || self.waiting.patience.is_some();
        let patience = patience.filter(|_| waits_for_turn);
        if let Some(patience) = patience {
            // A thread that batches its locks is on its way to a turn for as long as it spends credit.
            let holder = scheduler.holder().map(|id| host.thread(id));
            let batcher = holder.filter(|_| odometer::is_wanted(host.config));
            let turns = (
                scheduler.summary().turns,
                batcher.map_or(0, |it| it.leases.credit()),
            );
            // But if logical time has fallen seconds behind, the work between its locks is not
            // counted, and its batch could last for minutes.
            let is_outlasted = batcher.is_some()
                && !host.config.serial
                && thread.requests.timing_cause() == Some(Cause::Timeout);
            self.standstill = (
                turns,
                if turns == self.standstill.0 || is_outlasted {
                    self.standstill.1 + TICK
                } else {
                    0
                },
            );
            if self.standstill.1 >= patience {
                stalls::set_holder_aside(
                    thread.requests.timing_cause().unwrap_or(Cause::Stall),
                    scheduler,
                    host,
                );
            }
        }
        let watching = stalls::tick(thread.life.id(), scheduler, host);
        if pressing || patience.is_some() {
            Some(TICK)
        } else {
            watching
        }
    }

    /// Fires a timeout that is far overdue. Says whether it is ripe and still has to fire.
    fn press_timeout(&self, scheduler: &mut Scheduler, host: &mut Host) -> bool {
        let (thread, id) = (self.call.thread, self.call.thread.life.id());
        let (Some(timeout), Some(overdue)) = (self.waiting.timeout, self.overdue) else {
            return false;
        };
        if !scheduler.may_time_out(id) {
            return false;
        }
        let grace = match host.config.is_timeless() {
            true => TIMELESS_GRACE.saturating_add(timeout.length.saturating_mul(SLOWEST_CLOCK)),
            false => timeout.grace,
        };
        // Once one timeout has fired by real time, waiting for the others would gain nothing.
        if overdue >= grace || host.causes.contains(Cause::Timeout) {
            if overdue >= grace {
                thread.requests.note_timing(Cause::Timeout);
            }
            return !scheduler.expire(id, host);
        }
        true
    }
}
