//! The account that steering gives of a run: objects' numbers, acts, and who waits for what.

use super::{Access, Act, EXCLUSIVE, Footprint, Hindered, Steering, live_slots, unordered};
use crate::objects::State;
use crate::thread::Place;
use crate::{Key, Op, Outcome, Patience, Request, Scheduler, Site, ThreadId};

impl Steering {
    /// The threads that wait for another.
    pub fn hindered(&mut self, scheduler: &Scheduler) -> Vec<Hindered> {
        let mut hindered = Vec::new();
        for slot in live_slots(scheduler) {
            let thread = &scheduler.threads[slot];
            let mut footprint = Footprint::default();
            let request = match (thread.blocked, self.unordered_request(scheduler, slot)) {
                (Some(blocked), _) => blocked.request,
                (None, Some(request)) if self.offer(scheduler, slot).is_none() => {
                    if self.threads[slot as usize].woken.is_some() {
                        footprint.add(self.wake_access(thread.id, EXCLUSIVE));
                    }
                    if let Some(access) = self.access(scheduler, slot, request, true) {
                        footprint.add(access);
                    }
                    *request
                }
                _ => continue,
            };
            hindered.push(Hindered {
                act: self.act(scheduler, slot, &request),
                holder: self.holder(scheduler, &request),
                footprint,
            });
        }
        hindered
    }

    fn holder(&self, scheduler: &Scheduler, request: &Request) -> Option<(u32, Site)> {
        let owner = match &scheduler.objects.get(&request.op.key()?)?.state {
            State::Mutex(owner) => owner,
            State::RwLock { owners, .. } => owners.first()?,
            _ => return None,
        };
        Some((*self.numbers.get(&owner.thread)?, owner.site))
    }

    pub(super) fn name(&mut self, key: Key) -> u32 {
        let next = self.objects.len() as u32;
        let number = *self.objects.entry(key).or_insert(next);
        if number == next && key.address().is_none() {
            self.labels.insert(key, self.labels.len() as u32);
        }
        number
    }

    fn label(&mut self, key: Key) -> u32 {
        let number = self.name(key);
        (self.labels.get(&key)).map_or(Act::FIRST_VARIABLE + number, |&label| label)
    }

    /// The address of an act's object, if that is a variable.
    pub fn address_of(&self, object: u32) -> Option<u64> {
        let number = object.checked_sub(Act::FIRST_VARIABLE)?;
        let (key, _) = self.objects.iter().find(|(_, it)| **it == number)?;
        key.address()
    }

    /// Numbers objects before the step that uses them, so that every run that reaches this choice
    /// knows them by the same numbers.
    pub(super) fn name_requests(&mut self, scheduler: &Scheduler, slot: u32) {
        let thread = &scheduler.threads[slot];
        for request in &thread.requests {
            if let Op::Spawn { child, .. } = request.op {
                self.name(wake_key(child));
            }
            if let Some(key) = unordered::subject(thread.id, &request.op) {
                self.name(key);
            }
        }
    }

    pub(super) fn wake_access(&mut self, thread: ThreadId, needs: u8) -> Access {
        Access {
            object: self.name(wake_key(thread)),
            needs,
            open: 0,
        }
    }

    /// What `request` is, as yet with no outcome.
    pub(super) fn act(&mut self, scheduler: &Scheduler, slot: u32, request: &Request) -> Act {
        let other = match request.op {
            Op::Spawn { .. } => Some(scheduler.summary.threads),
            Op::Join { thread, .. } | Op::Interrupt { thread } => {
                self.numbers.get(&thread).copied()
            }
            _ => None,
        };
        Act {
            thread: scheduler.threads[slot].number,
            name: request.op.name(),
            object: request.op.key().map(|key| self.label(key)),
            other,
            site: request.site,
            outcome: None,
        }
    }

    /// Records an act that is not a request.
    pub(super) fn remark(&mut self, thread: u32, name: &'static str, site: Site) {
        self.effect.acts.push(Act {
            thread,
            name,
            object: None,
            other: None,
            site,
            outcome: Some(Outcome::Done),
        });
    }

    /// Records a request that has just been applied.
    pub(super) fn record(
        &mut self,
        scheduler: &Scheduler,
        id: ThreadId,
        request: &Request,
        act: Act,
    ) {
        let outcome = match scheduler.threads.live(id) {
            Some(thread) if thread.place == Place::Blocked => None,
            // Its answer may be that of the condition wait before it.
            Some(_)
                if matches!(
                    request.op,
                    Op::Lock {
                        patience: Patience::Forever,
                        ..
                    }
                ) =>
            {
                Some(Outcome::Done)
            }
            Some(thread) => Some(
                thread
                    .withheld
                    .map_or(Outcome::Done, |answer| answer.outcome),
            ),
            None => Some(Outcome::Done),
        };
        if request.op == Op::Yield || matches!(outcome, Some(Outcome::Busy | Outcome::TimedOut)) {
            self.effect.idled_at.get_or_insert(request.site);
        }
        self.effect.acts.push(Act { outcome, ..act });
    }
}

/// The object through which other steps let a thread go on. Its leases' queue is never named.
fn wake_key(thread: ThreadId) -> Key {
    thread.lease_key()
}
