//! The steps of threads outside the rotation.
//!
//! A request that would wait for a lock, a semaphore or a thread is not on offer until it can go
//! through. So nobody queues for those, and any of the contenders can be next.

use super::{Access, Act, Actor, EXCLUSIVE, Offer, SHARED, Space, Steering, Wake, evict};
use crate::livelock::Attempts;
use crate::objects::State;
use crate::thread::Place;
use crate::{Cost, Host, Key, Op, Outcome, Patience, Request, Scheduler, ThreadId};

/// The object that an operation of `thread` is about.
pub(super) fn subject(thread: ThreadId, op: &Op) -> Option<Key> {
    match *op {
        Op::Exit => Some(thread.exit_key()),
        Op::Join { thread, .. } => Some(thread.exit_key()),
        _ => op.key(),
    }
}

/// What an operation needs its object to be open for, and how long it waits for that.
fn need(op: &Op) -> Option<(u8, Patience)> {
    match *op {
        Op::ReadLock { patience, .. } => Some((SHARED, patience)),
        Op::Lock { patience, .. }
        | Op::WriteLock { patience, .. }
        | Op::SemWait { patience, .. }
        | Op::Join { patience, .. } => Some((EXCLUSIVE, patience)),
        Op::Sleep { patience } if is_timed(patience) => Some((EXCLUSIVE, patience)),
        _ => None,
    }
}

fn is_timed(patience: Patience) -> bool {
    matches!(patience, Patience::For(_) | Patience::Until(_))
}

/// What an operation's object is open for now.
fn openness(scheduler: &Scheduler, op: &Op) -> u8 {
    let if_so = |open: bool| if open { EXCLUSIVE | SHARED } else { 0 };
    match *op {
        Op::Lock { key, .. } | Op::Hold { key } | Op::Unlock { key } => {
            if_so(!scheduler.is_locked(key))
        }
        Op::ReadLock { key, .. } | Op::WriteLock { key, .. } | Op::RwUnlock { key } => {
            match scheduler.objects.get(&key).map(|object| &object.state) {
                Some(State::RwLock { writing: true, .. }) => 0,
                Some(State::RwLock { .. }) => SHARED,
                _ => EXCLUSIVE | SHARED,
            }
        }
        Op::SemWait { key, initial, .. }
        | Op::SemPost { key, initial }
        | Op::SemValue { key, initial } => if_so(scheduler.sem_value(key, initial) > 0),
        Op::Join { thread, .. } => if_so(scheduler.threads.live(thread).is_none()),
        _ => 0,
    }
}

/// The patience of a request that would have to wait.
fn hindrance(scheduler: &Scheduler, slot: u32, request: &Request) -> Option<Patience> {
    let (needs, patience) = need(&request.op)?;
    let is_turned_down = request.answered && scheduler.threads[slot].interrupted;
    (openness(scheduler, &request.op) & needs == 0 && !is_turned_down).then_some(patience)
}

/// Whether the code around an operation deals in state that the scheduler cannot see: a polled
/// flag, a futex word, or the kernel's.
pub(super) fn is_opaque(op: &Op) -> bool {
    matches!(
        op,
        Op::Yield
            | Op::Sleep { .. }
            | Op::FutexWait { .. }
            | Op::FutexWake { .. }
            | Op::FutexRequeue { .. }
            | Op::Interrupt { .. }
            | Op::Return
    )
}

/// The queue from which an operation wakes a single waiter.
fn wakes_one(op: &Op) -> Option<Key> {
    match *op {
        Op::Signal { key } | Op::FutexWake { key, count: 1 } => Some(key),
        _ => None,
    }
}

impl Steering {
    /// The next request of a thread outside the rotation, if it is an unordered one.
    pub(super) fn unordered_request<'a>(
        &self,
        scheduler: &'a Scheduler,
        slot: u32,
    ) -> Option<&'a Request> {
        let thread = &scheduler.threads[slot];
        let next = thread.requests.front();
        next.filter(|next| thread.place == Place::Outside && self.is_unordered(next))
    }

    pub(super) fn offer(&self, scheduler: &Scheduler, slot: u32) -> Option<Offer> {
        let (thread, steered) = (&scheduler.threads[slot], self.threads.get(slot as usize)?);
        let mut offer = Offer {
            actor: Actor::thread(thread.number),
            ways: 1,
            times_out: false,
        };
        if thread.place == Place::Blocked {
            offer.times_out = true;
            return steered.waiting.filter(|wake| wake.timed).map(|_| offer);
        }
        if thread.place != Place::Outside || steered.away {
            return None;
        }
        if steered.woken.is_some_and(|wake| wake.timed)
            || thread.withheld.is_some()
            || steered.fine.is_paused()
        {
            return Some(offer);
        }
        let Some(request) = self.unordered_request(scheduler, slot) else {
            return thread.requests.front().map(|_| offer);
        };
        match hindrance(scheduler, slot, request) {
            Some(Patience::Forever) => return None,
            Some(patience) => offer.times_out = is_timed(patience),
            None => {}
        }
        if let Some(key) = wakes_one(&request.op).filter(|_| self.space == Space::All) {
            offer.ways = scheduler.waiter_count(key).max(1);
        }
        self.refine_offer(scheduler, slot, offer)
    }

    pub(super) fn take_unordered(
        &mut self,
        scheduler: &mut Scheduler,
        slot: u32,
        way: u32,
        host: &mut impl Host,
    ) {
        let (id, number) = (scheduler.threads[slot].id, scheduler.threads[slot].number);
        let mut name = None;
        if self.resume(slot, number) {
            return;
        }
        if scheduler.threads[slot].place == Place::Blocked {
            let request = *scheduler.blocked_request(slot);
            self.touch(scheduler, slot, &request, false);
            self.effect.idled_at = Some(request.site);
            scheduler.wake(slot, Outcome::TimedOut, host);
            self.sweep(scheduler);
            name = Some("timeout");
        }
        if let Some(wake) = self.threads[slot as usize].woken.take() {
            let access = self.wake_access(id, if wake.timed { 0 } else { EXCLUSIVE });
            self.effect.footprint.add(access);
            let is_answered = scheduler.threads[slot].withheld.is_some();
            if wake.timed || is_answered {
                self.remark(number, name.unwrap_or(wake.name), wake.site);
                self.threads[slot as usize].ready = is_answered;
                return;
            }
        }
        if let Some(&request) = self.unordered_request(scheduler, slot) {
            if !self.take_fine_way(scheduler, slot, way) {
                self.apply_unordered(scheduler, slot, way, host);
                self.pause_after(scheduler, slot, &request);
            }
        } else {
            self.rejoin(scheduler, slot, host);
        }
    }

    /// Whether a thread that kept its turn can go on in the same step. One that may have to wait
    /// cannot, or what the step touches would depend on whether it has to.
    pub(super) fn can_continue(&self, scheduler: &Scheduler, slot: u32) -> bool {
        let next = self.unordered_request(scheduler, slot);
        next.is_some_and(|next| need(&next.op).is_none())
    }

    pub(super) fn apply_unordered(
        &mut self,
        scheduler: &mut Scheduler,
        slot: u32,
        way: u32,
        host: &mut impl Host,
    ) {
        let (id, request) = (
            scheduler.threads[slot].id,
            scheduler.threads[slot].requests[0],
        );
        let times_out = hindrance(scheduler, slot, &request).is_some_and(is_timed);
        let mut act = self.act(scheduler, slot, &request);
        let spurious = self.spurious_outcome(slot, &request.op);
        self.note_use(scheduler, &request.op);
        self.touch(scheduler, slot, &request, true);
        self.effect.footprint.everything |=
            is_opaque(&request.op) || scheduler.threads[slot].interrupted;
        if let Some(key) = wakes_one(&request.op) {
            (0..way).for_each(|_| pass_over_first_waiter(scheduler, key));
        }

        // The scheduler gets an ordered request with no timer, so that it keeps the answer back.
        let mut plain = Request {
            cost: Cost::of(1),
            unordered: false,
            keeps_leases: false,
            ..request
        };
        let mut timed = false;
        match &mut plain.op {
            op if spurious.is_some() => (*op, act.name) = (Op::Pause, Act::SPURIOUS),
            Op::Wait { patience, .. } | Op::FutexWait { patience, .. } if is_timed(*patience) => {
                (*patience, timed) = (Patience::Forever, true);
            }
            op if times_out || matches!(op, Op::SoftWait { .. }) => *op = Op::Pause,
            _ => {}
        }
        let (rotation, seated) = (self.rotation_access(scheduler, 0), scheduler.runnable());
        let keeper = scheduler.keeper.take();
        // Whoever steers sees to fairness.
        scheduler.threads[slot].attempts = Attempts::default();
        scheduler.threads[slot].requests.pop_front();
        scheduler.threads[slot].place = Place::Rotation;
        scheduler.outside -= 1;
        scheduler.apply(slot, plain, host);
        evict(scheduler, slot);
        scheduler.keeper = keeper;

        let thread = &mut scheduler.threads[slot];
        let outcome = spurious.or(times_out.then_some(Outcome::TimedOut));
        if let Some((answer, outcome)) = thread.withheld.as_mut().zip(outcome) {
            answer.outcome = outcome;
        }
        let steered = &mut self.threads[slot as usize];
        match thread.place {
            Place::Blocked => {
                steered.waiting = Some(Wake {
                    timed,
                    name: "wake",
                    site: request.site,
                });
            }
            Place::Outside => {
                steered.ready = thread.requests.is_empty();
                let leads_on = !thread.requests.is_empty() || request.op == Op::Pause;
                self.continuing = (leads_on && request.cost.weight == 0).then_some(slot);
            }
            _ => {}
        }
        self.record(scheduler, id, &request, act);
        self.sweep(scheduler);
        if scheduler.runnable() != seated {
            self.effect.footprint.add(rotation);
        }
    }

    /// A request's use of its object. Only one that `is_held_back` needs the object to be open.
    pub(super) fn access(
        &mut self,
        scheduler: &Scheduler,
        slot: u32,
        request: &Request,
        is_held_back: bool,
    ) -> Option<Access> {
        let thread = &scheduler.threads[slot];
        let needs = match need(&request.op) {
            Some((needs, Patience::Forever)) if is_held_back && !thread.interrupted => needs,
            _ => 0,
        };
        Some(Access {
            object: self.name(subject(thread.id, &request.op)?),
            needs,
            open: openness(scheduler, &request.op),
        })
    }

    pub(super) fn touch(
        &mut self,
        scheduler: &Scheduler,
        slot: u32,
        request: &Request,
        is_held_back: bool,
    ) {
        if let Some(access) = self.access(scheduler, slot, request, is_held_back) {
            self.effect.footprint.add(access);
        }
        let frees_locks =
            request.op == Op::Exit && !scheduler.threads[slot].robust_locks.is_empty();
        self.effect.footprint.everything |=
            frees_locks || matches!(request.op, Op::Interrupt { .. });
    }
}

fn pass_over_first_waiter(scheduler: &mut Scheduler, key: Key) {
    if let Some(slot) = scheduler.first_waiter(key) {
        let request = scheduler.unblock(slot);
        scheduler.block(slot, &request, Some(key), Patience::Forever);
    }
}
