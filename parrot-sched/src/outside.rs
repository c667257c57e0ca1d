//! Everything that timing decides: leaving the rotation, coming back, and being interrupted.

use crate::scheduler::Step;
use crate::thread::{Absence, Place};
use crate::{Cause, Cost, Event, Host, Op, Outcome, Scheduler, Site, ThreadId};

impl Scheduler {
    /// Takes in a thread that nobody spawned. It starts outside, which is a cause.
    pub fn adopt(&mut self, site: Site, host: &mut impl Host) -> ThreadId {
        let id = self.reserve();
        self.give_number(id.slot, host);
        self.leave(id.slot, Cause::ForeignThread, true, site, host);
        id
    }

    /// Takes back the request that `thread` waits in, because of something outside. It will be
    /// answered [`Outcome::Interrupted`], unless it has its answer already.
    pub fn withdraw(&mut self, thread: ThreadId, cause: Cause, host: &mut impl Host) {
        let slot = thread.slot;
        if self.show_turn(slot, Outcome::Interrupted, host) {
            return;
        }
        let state = &mut self.threads[slot];
        let number = state.number;
        if let Some(request) = state.requests.pop_back_if(|request| request.answered) {
            self.queued -= 1;
            self.break_wait(slot, &request);
            self.disturb(cause, number, request.site, host);
            self.answer(slot, Outcome::Interrupted, false, host);
        } else if let Some(blocked) = state.blocked {
            if self.anything_could_happen() {
                self.disturb(cause, number, blocked.request.site, host);
            }
            self.wake(slot, Outcome::Interrupted, host);
        }
    }

    /// Takes in a thread that nobody spawned, once every other has ended. It is running.
    pub fn restart(&mut self, host: &mut impl Host) -> ThreadId {
        let id = self.reserve();
        self.give_number(id.slot, host);
        self.seat(id.slot, Cost::KEEP_TURN);
        self.running = self.config.serial.then_some(id.slot);
        id
    }

    /// Applies a wake-up at once, for a caller that can make no requests. Unless nobody could have
    /// noticed its moment, that is a `cause`, put down to `site` and the first thread.
    pub fn wake_from_outside(&mut self, op: Op, cause: Cause, site: Site, host: &mut impl Host) {
        if self.live_threads() > 1 || self.timers.armed > 0 {
            self.disturb(cause, 0, site, host);
        }
        match op {
            Op::Signal { key } => self.signal(key, true, host),
            Op::Broadcast { key } => self.broadcast(key, true, host),
            Op::SemPost { key, initial } => self.sem_post(key, initial, host),
            Op::Unlock { key } => self.unlock(key, host),
            _ => unreachable!("{op:?} wakes nobody"),
        }
    }

    /// Whether every thread waits, with no timeout, for another.
    pub fn is_idle(&self) -> bool {
        !self.anything_could_happen()
    }

    /// Whether anything could happen while the thread that has the turn is away.
    pub fn others_could_go_on(&self) -> bool {
        self.runnable() > 1 || self.timers.armed > 0 || self.outside > 0
    }

    /// Whether `thread`'s request has been applied and is waiting for something.
    pub fn is_blocked(&self, thread: ThreadId) -> bool {
        self.threads
            .live(thread)
            .is_some_and(|state| state.place == Place::Blocked)
    }

    pub(crate) fn leave(
        &mut self,
        slot: u32,
        cause: Cause,
        certain: bool,
        site: Site,
        host: &mut impl Host,
    ) -> Step {
        if certain {
            self.disturb(cause, self.threads[slot].number, site, host);
        }
        let contested = self.anything_could_happen();
        self.threads[slot].absence = Some(Absence {
            cause,
            site,
            contested,
            reported: certain,
        });
        self.let_run_outside(slot, host);
        Step::Gone
    }

    pub(crate) fn put_outside(&mut self, slot: u32) {
        let thread = &mut self.threads[slot];
        thread.place = Place::Outside;
        self.outside += 1;
        if !thread.requests.is_empty() {
            self.returning.push(slot);
        }
    }

    pub(crate) fn let_run_outside(&mut self, slot: u32, host: &mut impl Host) {
        self.put_outside(slot);
        let thread = &mut self.threads[slot];
        // If its wait was withdrawn behind a queued leave, no turn will come to deliver the answer.
        if let Some(answer) = thread.withheld.take_if(|_| thread.requests.is_empty()) {
            host.answer(thread.id, answer);
        }
    }

    /// Looks at an outside thread's next request: applies it, or brings the thread back for it.
    pub(crate) fn admit(&mut self, slot: u32, host: &mut impl Host) {
        let thread = &mut self.threads[slot];
        if thread.place != Place::Outside || thread.requests.is_empty() {
            return;
        }
        self.outside -= 1;
        thread.place = Place::Rotation;
        if let Some(request) = thread.requests.pop_front_if(|request| request.unordered) {
            self.disturbances += 1;
            return self.apply(slot, request, host);
        }
        let number = thread.number;
        if let Some(absence) = thread.absence.take()
            && (absence.contested || self.anything_could_happen())
        {
            self.disturbances += 1;
            if !absence.reported {
                host.cause(absence.cause, number, absence.site);
            }
        }
        host.event(&Event::Rejoined { thread: number });
        self.seat(slot, Cost::KEEP_TURN);
    }

    fn anything_could_happen(&self) -> bool {
        self.runnable() > 0 || self.timers.armed > 0 || self.outside > 0
    }

    fn disturb(&mut self, cause: Cause, number: u32, site: Site, host: &mut impl Host) {
        self.disturbances += 1;
        host.cause(cause, number, site);
    }
}
