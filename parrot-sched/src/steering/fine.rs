//! Fine steps: the choices that lie between calls, and the rarer things that pthreads allows.

use super::{Access, Act, Offer, Space, Steering, unordered};
use crate::objects::State;
use crate::{Key, Op, Outcome, Patience, Request, Scheduler, Site};

/// Stands for an object that the program's own memory shows to be destroyed.
pub const DESTROYED: Key = Key(0xf1 << 56);

/// A step that touches more variables than this counts as touching everything.
const MOST_ACCESSES: usize = 64;

/// One thread's part.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// It stands just after the request at this site, and whether that request is opaque.
    paused: Option<(Site, bool)>,
    /// Its next wait is to end at once. That is as good as any later moment, since it may then
    /// take any time to go on.
    wakes_spuriously: bool,
    /// Once for each thread keeps the search finite.
    woke_spuriously: bool,
    is_behind_writer: bool,
}

impl Standing {
    pub(super) fn is_paused(&self) -> bool {
        self.paused.is_some()
    }
}

fn may_wake_spuriously(op: &Op) -> bool {
    matches!(op, Op::Wait { mutex: Some(_), .. } | Op::FutexWait { .. })
}

fn has_waiting_writer(scheduler: &Scheduler, lock: Key) -> bool {
    let mut requests = scheduler
        .threads
        .iter()
        .filter_map(|it| it.requests.front());
    requests.any(|request| {
        matches!(request.op, Op::WriteLock { key, patience } if key == lock && patience != Patience::None)
    })
}

fn is_held_for_reading(scheduler: &Scheduler, key: Key) -> bool {
    let state = scheduler.objects.get(&key).map(|object| &object.state);
    matches!(state, Some(State::RwLock { writing: false, .. }))
}

impl Steering {
    /// Adds to [`Space::All`] a switch after each unlock, wake-up and start of a thread, one
    /// spurious wake-up for each thread, readers that queue behind a writer, and a check for the
    /// use of destroyed objects.
    pub fn refine(&mut self) {
        self.is_fine = self.space == Space::All;
        self.destroyed.insert(DESTROYED);
    }

    /// Whether a step has used an object after its [`Op::Destroy`].
    pub fn used_destroyed(&self) -> bool {
        self.used_destroyed
    }

    /// Adds a variable to the current step, which uses it without stopping.
    pub fn touch_variable(&mut self, address: u64) {
        if self.effect.footprint.accesses.len() >= MOST_ACCESSES {
            self.touch_everything();
        } else {
            self.touch_key(Key::of_address(address));
        }
    }

    fn touch_key(&mut self, key: Key) {
        let access = Access {
            object: self.name(key),
            needs: 0,
            open: 0,
        };
        self.effect.footprint.add(access);
    }

    /// A writer that arrives at a lock changes what its readers may do.
    pub(super) fn note_writer(&mut self, scheduler: &Scheduler, slot: u32) {
        let next = scheduler.threads[slot].requests.front();
        if let Some(request) =
            next.filter(|it| self.is_fine && matches!(it.op, Op::WriteLock { .. }))
        {
            self.touch(scheduler, slot, request, false);
        }
    }

    pub(super) fn note_use(&mut self, scheduler: &Scheduler, op: &Op) {
        let Some(key) = op.key().filter(|_| self.is_fine) else {
            return;
        };
        self.used_destroyed |= self.destroyed.contains(&key);
        // libc refuses to destroy a mutex that is locked.
        if matches!(op, Op::Destroy { .. }) && !scheduler.is_locked(key) {
            self.destroyed.insert(key);
        }
    }

    /// Gives a wait or a read lock its second way, or holds back a reader that has taken it.
    pub(super) fn refine_offer(
        &self,
        scheduler: &Scheduler,
        slot: u32,
        offer: Offer,
    ) -> Option<Offer> {
        let (requests, standing) = (
            &scheduler.threads[slot].requests,
            self.threads[slot as usize].fine,
        );
        let has_second_way = match requests.back().map(|request| request.op) {
            _ if !self.is_fine => false,
            Some(Op::ReadLock {
                key,
                patience: Patience::Forever,
                ..
            }) if requests.len() == 1 && has_waiting_writer(scheduler, key) => {
                if standing.is_behind_writer {
                    return None;
                }
                is_held_for_reading(scheduler, key)
            }
            Some(op) => may_wake_spuriously(&op) && !standing.woke_spuriously,
            None => false,
        };
        Some(Offer {
            ways: offer.ways + u32::from(has_second_way),
            ..offer
        })
    }

    /// Acts on the way that was chosen, and says whether that is the whole step.
    pub(super) fn take_fine_way(&mut self, scheduler: &Scheduler, slot: u32, way: u32) -> bool {
        let Some(request) = scheduler.threads[slot]
            .requests
            .back()
            .filter(|_| self.is_fine)
        else {
            return false;
        };
        let standing = &mut self.threads[slot as usize].fine;
        standing.wakes_spuriously = way > 0 && may_wake_spuriously(&request.op);
        standing.is_behind_writer = way > 0 && matches!(request.op, Op::ReadLock { .. });
        if !standing.is_behind_writer {
            return false;
        }
        let name = match request.op {
            Op::ReadLock {
                writers_first: true,
                ..
            } => Act::QUEUE,
            _ => Act::QUEUE_BY_POSIX,
        };
        let act = self.act(scheduler, slot, request);
        self.effect.acts.push(Act { name, ..act });
        self.touch(scheduler, slot, request, true);
        true
    }

    /// The outcome that ends this wait at once, if it is to end so.
    pub(super) fn spurious_outcome(&mut self, slot: u32, op: &Op) -> Option<Outcome> {
        let standing = &mut self.threads[slot as usize].fine;
        if !(may_wake_spuriously(op) && std::mem::take(&mut standing.wakes_spuriously)) {
            return None;
        }
        standing.woke_spuriously = true;
        Some(match op {
            // It has yet to take its mutex again.
            Op::Wait { .. } => Outcome::Busy,
            _ => Outcome::Done,
        })
    }

    /// Ends the step before the code that follows a request that lets another thread go on.
    pub(super) fn pause_after(&mut self, scheduler: &Scheduler, slot: u32, request: &Request) {
        let releases = matches!(
            request.op,
            Op::Unlock { .. }
                | Op::RwUnlock { .. }
                | Op::Signal { .. }
                | Op::Broadcast { .. }
                | Op::SemPost { .. }
                | Op::FutexWake { .. }
                | Op::Spawn { .. }
        );
        let steered = &mut self.threads[slot as usize];
        let ends_call = steered.ready && request.cost.weight > 0;
        if self.is_fine && releases && ends_call && scheduler.live_threads() > 1 {
            steered.ready = false;
            steered.fine.paused = Some((request.site, unordered::is_opaque(&request.op)));
        }
    }

    /// Takes the step of a thread that was paused, and says whether it was.
    pub(super) fn resume(&mut self, slot: u32, number: u32) -> bool {
        let steered = &mut self.threads[slot as usize];
        let Some((site, is_opaque)) = steered.fine.paused.take() else {
            return false;
        };
        steered.ready = true;
        self.effect.footprint.everything |= is_opaque;
        self.remark(number, Act::RESUME, site);
        true
    }
}
