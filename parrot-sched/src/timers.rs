//! Timeouts: ordered by logical time, bounded on both sides by real time.

use std::collections::BTreeMap;

use crate::{Cause, Host, Op, Outcome, Patience, Request, Scheduler, ThreadId};

/// The hash's code for a turn taken by a timeout; operations count up from zero.
const TIMEOUT_CODE: u8 = 0xff;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timer {
    deadline: u64,
    arrival: u64,
    /// The scheduler's disturbances when it was armed. Once timing has decided something during
    /// a wait, logical time says little about its end, and the timer follows real time alone.
    disturbances: u64,
    /// The timeout of a soft barrier or a livelocked try, which real time has no part in.
    soft: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Timers {
    /// Slots by deadline and arrival. Timers that follow real time alone may be missing.
    queue: BTreeMap<(u64, u64), u32>,
    arrivals: u64,
    pub armed: usize,
    /// When a timer that the kernel holds for the program is due.
    kernel_timer: Option<u64>,
}

fn is_try(request: &Request) -> bool {
    request.op.patience_to_take() == Some(Patience::None)
}

impl Timers {
    pub fn remove(&mut self, timer: Timer) {
        self.armed -= 1;
        self.queue.remove(&(timer.deadline, timer.arrival));
    }
}

impl Scheduler {
    /// Says that real time has reached the timeout of the request that `thread` waits in.
    pub fn ripen(&mut self, thread: ThreadId, host: &mut impl Host) {
        self.threads[thread.slot].ripe = true;
        if self
            .timer(thread.slot)
            .is_some_and(|timer| self.follows_real_time(thread.slot, timer))
        {
            self.expire(thread, host);
        }
    }

    /// Fires `thread`'s timeout now, ahead of logical time, which is a cause. Returns whether it
    /// had one.
    pub fn expire(&mut self, thread: ThreadId, host: &mut impl Host) -> bool {
        let slot = thread.slot;
        let Some(timer) = self.timer(slot) else {
            return false;
        };
        if self.config.skip_idle {
            // The program's clocks show this time, and it must not see its wait end early.
            self.summary.time = self.summary.time.max(timer.deadline);
        }
        host.cause(
            Cause::Timeout,
            self.threads[slot].number,
            self.blocked_request(slot).site,
        );
        self.disturbances += 1;
        self.time_out(slot, host);
        true
    }

    /// Whether the timed request that `thread` waits in is still to be applied, or to time out.
    pub fn may_time_out(&self, thread: ThreadId) -> bool {
        let state = &self.threads[thread.slot];
        state.wait_end.is_none() && (state.blocked.is_some() || !state.requests.is_empty())
    }

    /// Gives the logical time at which a timer in the kernel is due. Idle time past it is not
    /// skipped.
    pub fn set_kernel_timer(&mut self, due: Option<u64>) {
        self.timers.kernel_timer = due;
    }

    pub(crate) fn arm(&mut self, slot: u32, request: &Request, deadline: u64) -> Timer {
        let timers = &mut self.timers;
        timers.armed += 1;
        timers.arrivals += 1;
        let soft = matches!(request.op, Op::SoftWait { .. }) || is_try(request);
        timers.queue.insert((deadline, timers.arrivals), slot);
        Timer {
            deadline,
            arrival: timers.arrivals,
            disturbances: self.disturbances,
            soft,
        }
    }

    /// The thread whose timeout comes before the next turn.
    #[inline]
    pub(crate) fn due_timer(&self) -> Option<u32> {
        if self.timers.armed == 0 || self.turn_is_kept() {
            return None;
        }
        let (&(deadline, _), &slot) = self.timers.queue.first_key_value()?;
        self.head()
            .is_none_or(|head| deadline <= self.threads[head].time)
            .then_some(slot)
    }

    /// Fires a due timer if real time allows, and says whether the rotation can go on.
    pub(crate) fn try_timer(&mut self, slot: u32, host: &mut impl Host) -> bool {
        let timer = self
            .timer(slot)
            .expect("a queued timer has a blocked thread");
        let nothing_to_wait_for = self.outside == 0
            && self
                .timers
                .kernel_timer
                .is_none_or(|due| timer.deadline < due);
        let skipped = self.config.skip_idle && (nothing_to_wait_for || self.runnable() > 0);
        if self.threads[slot].ripe || timer.soft || skipped {
            self.summary.time = self.summary.time.max(timer.deadline);
            self.time_out(slot, host);
            return true;
        }
        let released = !self.config.skip_idle && self.follows_real_time(slot, timer);
        if released {
            self.timers.queue.remove(&(timer.deadline, timer.arrival));
        }
        released
    }

    pub(crate) fn deadline(&self, slot: u32) -> Option<u64> {
        self.timer(slot).map(|timer| timer.deadline)
    }

    fn time_out(&mut self, slot: u32, host: &mut impl Host) {
        self.count_turn(
            self.threads[slot].number,
            TIMEOUT_CODE,
            Some(Outcome::TimedOut),
        );
        let outcome = if is_try(self.blocked_request(slot)) {
            Outcome::Busy
        } else {
            Outcome::TimedOut
        };
        self.wake(slot, outcome, host);
    }

    fn timer(&self, slot: u32) -> Option<Timer> {
        self.threads[slot].blocked.as_ref()?.timer
    }

    fn follows_real_time(&self, slot: u32, timer: Timer) -> bool {
        timer.disturbances != self.disturbances || self.blocked_request(slot).unordered
    }
}
