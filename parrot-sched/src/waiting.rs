//! Wait queues: blocking a thread, and waking it.

use crate::objects::{Object, State};
use crate::scheduler::Step;
use crate::thread::{Blocked, Place, WaitEnd};
use crate::{Cost, Event, Host, Key, Op, Outcome, Patience, Request, Scheduler};

impl Scheduler {
    /// Makes a thread wait at the back of `queue`, if it has the patience.
    pub(crate) fn block(
        &mut self,
        slot: u32,
        request: &Request,
        queue: Option<Key>,
        patience: Patience,
    ) -> Step {
        let is_attempt = patience != Patience::Forever;
        let extra = is_attempt
            .then(|| self.extra_patience(slot, request))
            .flatten();
        let deadline = match patience {
            Patience::None if extra.is_none() => return Step::Finished(Outcome::Busy),
            Patience::None => Some(self.summary.time),
            Patience::Forever => None,
            Patience::For(nanos) => Some(self.summary.time.saturating_add(nanos)),
            Patience::Until(time) => Some(time),
        };
        let deadline = deadline.map(|deadline| deadline.saturating_add(extra.unwrap_or(0)));
        let timer = deadline.map(|deadline| self.arm(slot, request, deadline));
        let mut previous = None;
        if let Some(key) = queue {
            let object = self.objects.entry(key).or_default();
            previous = object.last.replace(slot);
            object.waiters += 1;
            match previous {
                Some(previous) => self.threads[previous].next = Some(slot),
                None => object.first = Some(slot),
            }
        }
        let thread = &mut self.threads[slot];
        thread.place = Place::Blocked;
        thread.blocked = Some(Blocked {
            request: *request,
            queue,
            timer,
        });
        (thread.previous, thread.next) = (previous, None);
        Step::Blocked
    }

    /// Takes a blocked thread out of its queue and its timer. The caller gives it a place.
    pub(crate) fn unblock(&mut self, slot: u32) -> Request {
        let thread = &mut self.threads[slot];
        let blocked = thread
            .blocked
            .take()
            .expect("only a blocked thread is unblocked");
        let (previous, next) = (thread.previous, thread.next);
        thread.place = Place::Rotation;
        if let Some(timer) = blocked.timer {
            self.timers.remove(timer);
        }
        if let Some(key) = blocked.queue {
            let object = self
                .objects
                .get_mut(&key)
                .expect("a queue outlives its waiters");
            object.waiters -= 1;
            match previous {
                Some(previous) => self.threads[previous].next = next,
                None => object.first = next,
            }
            match next {
                Some(next) => self.threads[next].previous = previous,
                None => object.last = previous,
            }
            if matches!(
                object,
                Object {
                    first: None,
                    state: State::Plain,
                    ..
                }
            ) {
                self.objects.remove(&key);
            }
        }
        blocked.request
    }

    /// Ends a thread's wait.
    pub(crate) fn wake(&mut self, slot: u32, outcome: Outcome, host: &mut impl Host) {
        let request = self.unblock(slot);
        host.event(&Event::Woken {
            thread: self.threads[slot].number,
            outcome,
        });
        self.count_attempt(slot, &request.op, outcome);
        match request.op {
            // The lock is queued on the waiter's behalf, so that it is woken once, not twice.
            Op::Wait {
                key: condition,
                mutex: Some(key),
                leasing,
                robust,
                ..
            } if outcome != Outcome::Interrupted => {
                let op = Op::Lock {
                    key,
                    patience: Patience::Forever,
                    leasing,
                    robust,
                };
                let thread = &mut self.threads[slot];
                thread.wait_end = Some(WaitEnd {
                    condition,
                    outcome,
                    took_signal: false,
                });
                thread.requests.push_front(Request { op, ..request });
                self.queued += 1;
                self.seat(slot, Cost::KEEP_TURN);
            }
            _ if outcome == Outcome::Interrupted => {
                if let Op::Wait { key, .. } | Op::Barrier { key, .. } = request.op {
                    self.broken_waits.add(slot, key);
                }
                let request = Request {
                    cost: Cost::KEEP_TURN,
                    ..request
                };
                self.resume(slot, &request, outcome, false, false, host);
            }
            _ => self.resume(slot, &request, outcome, false, false, host),
        }
        // A writer that gives up may have been all that kept readers waiting.
        if let Op::WriteLock { key, .. } = request.op
            && outcome != Outcome::Done
        {
            self.admit_to_rwlock(key, host);
        }
    }

    /// Wakes up to `most` of a queue's waiters, oldest first, and says how many.
    pub(crate) fn wake_queue(&mut self, key: Key, most: u32, host: &mut impl Host) -> u32 {
        let mut woken = 0;
        while woken < most
            && let Some(slot) = self.first_waiter(key)
        {
            self.wake(slot, Outcome::Done, host);
            woken += 1;
        }
        woken
    }

    pub(crate) fn first_waiter(&self, key: Key) -> Option<u32> {
        self.objects.get(&key)?.first
    }

    pub(crate) fn waiter_count(&self, key: Key) -> u32 {
        self.objects.get(&key).map_or(0, |object| object.waiters)
    }

    /// A queue's waiters, oldest first.
    pub(crate) fn waiters(&self, key: Key) -> impl Iterator<Item = u32> {
        std::iter::successors(self.first_waiter(key), |&slot| self.threads[slot].next)
    }

    /// The request that a blocked thread is waiting in.
    pub(crate) fn blocked_request(&self, slot: u32) -> &Request {
        &self.threads[slot]
            .blocked
            .as_ref()
            .expect("a queue holds blocked threads")
            .request
    }
}
