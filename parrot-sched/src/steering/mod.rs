//! Steering: running a serial scheduler one chosen step at a time, for `parrot explore`.
//!
//! A **stray** request is one whose moment timing decides: in [`Space::Parrot`] those of threads
//! outside the rotation, and in [`Space::All`] every one. A thread stops at each stray request.
//! The **actors** to choose from are those threads, and the rotation as a whole, whose step is its
//! next turn. A step lasts until every thread that it set going has stopped again.
//!
//! Threads in the rotation get their answers at once, as in parallel mode, though they run one
//! after another. The rotation therefore takes the turns that it takes in parallel mode.

mod footprint;
mod rotation;
mod stray;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::objects::State;
use crate::thread::Place;
use crate::{Answer, Cause, Host, Key, Op, Outcome, Patience, Request, Scheduler, Site, ThreadId};
pub use footprint::{Access, EXCLUSIVE, Footprint, SHARED};

/// The object that stands for the state of the rotation.
const ROTATION: Key = Key(0xfd << 56);

/// Which schedules are on offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Space {
    /// Those that can occur under Parrot.
    #[default]
    Parrot,
    /// Those that pthreads allows.
    All,
}

/// The rotation, or a thread outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Actor(pub u32);

impl Actor {
    /// The rotation.
    pub const ROTATION: Self = Self(0);

    /// The thread with this number.
    pub const fn thread(number: u32) -> Self {
        Self(number.saturating_add(1))
    }

    /// The thread's number, unless this is the rotation.
    pub const fn number(self) -> Option<u32> {
        self.0.checked_sub(1)
    }

    /// A small index that no other actor of the run has.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A step that can be taken now.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Offer {
    /// Who would take it.
    pub actor: Actor,
    /// In how many ways it can go: for a signal, one for each waiter.
    pub ways: u32,
    /// It is a timeout, which comes late if at all in a run left to itself.
    pub times_out: bool,
}

/// One way of taking an offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the offer")]
pub struct Choice {
    pub actor: Actor,
    pub way: u32,
}

/// Something that a thread did in a step, or is waiting to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Act {
    /// The thread's number.
    pub thread: u32,
    /// An operation's name, or `start`, `wake`, `timeout` or `rejoin`.
    pub name: &'static str,
    /// The number of the object, if the act has one.
    pub object: Option<u32>,
    /// The number of the thread that it started or joined.
    pub other: Option<u32>,
    /// Where in the program.
    pub site: Site,
    /// `None` if the thread waits.
    pub outcome: Option<Outcome>,
}

/// What a step did.
#[derive(Clone, Debug, Default)]
pub struct Effect {
    /// What it touched.
    pub footprint: Footprint,
    /// Where it yielded, slept, timed out or tried in vain, as a loop that polls does.
    pub idled_at: Option<Site>,
    /// In order.
    pub acts: Vec<Act>,
}

/// A thread that cannot go on.
#[derive(Clone, Debug)]
pub struct Hindered {
    /// What it waits in.
    pub act: Act,
    /// The number of the thread that holds the lock, and where that thread took it.
    pub holder: Option<(u32, Site)>,
    /// What its step will need; nothing, if another thread's step has to wake it first.
    pub footprint: Footprint,
}

/// The end of a wait, for a thread that has not taken a step since.
#[derive(Clone, Copy, Debug)]
struct Wake {
    /// It could have taken that step earlier, as a timeout.
    timed: bool,
    name: &'static str,
    site: Site,
}

#[derive(Clone, Copy, Debug, Default)]
struct Steered {
    id: ThreadId,
    /// It is in a call that may block in the kernel, so it runs whenever the kernel lets it.
    away: bool,
    /// It is to run before the step ends.
    ready: bool,
    /// It is blocked in a stray request, and this is how it will wake.
    waiting: Option<Wake>,
    woken: Option<Wake>,
}

/// Steers a scheduler in serial mode, in place of [`Scheduler::advance`].
#[derive(Debug)]
pub struct Steering {
    space: Space,
    /// By slot.
    threads: Vec<Steered>,
    running: Option<u32>,
    /// The thread that kept its turn, whose next request belongs to the same step.
    continuing: Option<u32>,
    objects: FxHashMap<Key, u32>,
    /// The numbers of threads, which outlast them.
    numbers: FxHashMap<ThreadId, u32>,
    effect: Effect,
}

impl Steering {
    /// Takes over a new scheduler, whose `first` thread is running.
    pub fn new(space: Space, scheduler: &mut Scheduler, first: ThreadId) -> Self {
        let mut steering = Self {
            space,
            threads: Vec::new(),
            running: Some(first.slot),
            continuing: None,
            objects: FxHashMap::default(),
            numbers: FxHashMap::default(),
            effect: Effect::default(),
        };
        steering.meet(scheduler, first.slot);
        if space == Space::All {
            evict(scheduler, first.slot);
        }
        steering
    }

    /// Lets the current step go on, and says whether it has ended.
    pub fn settle(&mut self, scheduler: &mut Scheduler, host: &mut impl Host) -> bool {
        scheduler.knocking.clear();
        if let Some(slot) = self.running {
            if !self.has_stopped(scheduler, slot) {
                return false;
            }
            self.running = None;
            self.name_requests(scheduler, slot);
        }
        for slot in live_slots(scheduler) {
            if self.meet(scheduler, slot) {
                // Nobody spawned it.
                self.threads[slot as usize].away = true;
            }
            if self.threads[slot as usize].away && self.has_stopped(scheduler, slot) {
                self.threads[slot as usize].away = false;
            }
        }
        loop {
            if let Some(slot) = self.threads.iter().position(|thread| thread.ready) {
                self.release(scheduler, slot as u32, host);
                return false;
            }
            match self.continuing.take() {
                Some(slot) if self.can_continue(scheduler, slot) => {
                    self.apply_stray(scheduler, slot, 0, host);
                }
                _ => return true,
            }
        }
    }

    /// What the step has done so far.
    pub fn effect(&self) -> &Effect {
        &self.effect
    }

    /// Makes the current step depend on every other.
    pub fn touch_everything(&mut self) {
        self.effect.footprint.everything = true;
    }

    /// How many objects have been numbered.
    pub fn objects(&self) -> u32 {
        self.objects.len() as u32
    }

    /// The steps that can be taken once the last has ended, by actor.
    pub fn offers(&self, scheduler: &Scheduler, offers: &mut Vec<Offer>) {
        offers.clear();
        offers.extend(rotation::offer(scheduler));
        let threads = scheduler.threads.iter();
        offers.extend(threads.filter_map(|thread| self.offer(scheduler, thread.id.slot)));
        offers.sort_unstable_by_key(|offer| offer.actor);
    }

    /// Begins the step of one of the [`offers`](Self::offers).
    pub fn take(&mut self, scheduler: &mut Scheduler, choice: Choice, host: &mut impl Host) {
        self.effect.footprint.accesses.clear();
        self.effect.footprint.everything = false;
        self.effect.idled_at = None;
        self.effect.acts.clear();
        let Some(number) = choice.actor.number() else {
            return self.take_turn(scheduler, host);
        };
        let thread = scheduler
            .threads
            .iter()
            .find(|thread| thread.number == number && thread.place != Place::Unborn);
        let slot = thread.expect("an offer's thread is alive").id.slot;
        self.take_stray(scheduler, slot, choice.way, host);
    }

    /// The thread that the step is waiting for.
    pub fn running(&self) -> Option<ThreadId> {
        self.running.map(|slot| self.threads[slot as usize].id)
    }

    /// Lets the step end without the running thread, which may block in the kernel.
    pub fn send_away(&mut self) {
        if let Some(slot) = self.running.take() {
            self.threads[slot as usize].away = true;
            self.touch_everything();
        }
    }

    /// The threads that were sent away, and have not stopped since.
    pub fn away(&self) -> impl Iterator<Item = ThreadId> {
        let away = self.threads.iter().filter(|thread| thread.away);
        away.map(|thread| thread.id)
    }

    /// Between steps, the threads that are waiting for an answer.
    pub fn stopped(&self, scheduler: &Scheduler) -> impl Iterator<Item = ThreadId> {
        let waiting = scheduler.threads.iter().filter(|thread| {
            thread.place != Place::Unborn
                && !self.threads[thread.id.slot()].away
                && (thread.requests.back()).is_none_or(|request| request.op != Op::Exit)
        });
        waiting.map(|thread| thread.id)
    }

    /// Interrupts a thread's wait because of something outside, and says whether it could.
    pub fn withdraw(
        &mut self,
        scheduler: &mut Scheduler,
        thread: ThreadId,
        cause: Cause,
        host: &mut impl Host,
    ) -> bool {
        let is_held_back = self
            .stray_request(scheduler, thread.slot)
            .is_some_and(|request| request.answered);
        if scheduler.is_blocked(thread) {
            scheduler.withdraw(thread, cause, host);
            self.sweep(scheduler);
            return true;
        }
        scheduler.threads[thread.slot].interrupted |= is_held_back;
        is_held_back
    }

    /// The threads that wait for another.
    pub fn hindered(&mut self, scheduler: &Scheduler) -> Vec<Hindered> {
        let mut hindered = Vec::new();
        for slot in live_slots(scheduler) {
            let thread = &scheduler.threads[slot];
            let mut footprint = Footprint::default();
            let request = match (thread.blocked, self.stray_request(scheduler, slot)) {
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

    /// Makes a record for the thread in `slot`, and says whether it had none.
    fn meet(&mut self, scheduler: &Scheduler, slot: u32) -> bool {
        let thread = &scheduler.threads[slot];
        if self.threads.len() <= slot as usize {
            self.threads.resize(slot as usize + 1, Steered::default());
        }
        let is_new = self.threads[slot as usize].id != thread.id;
        if is_new {
            self.threads[slot as usize] = Steered {
                id: thread.id,
                ..Steered::default()
            };
            self.numbers.insert(thread.id, thread.number);
        }
        is_new
    }

    fn is_stray(&self, request: &Request) -> bool {
        request.unordered || self.space == Space::All
    }

    fn has_stopped(&self, scheduler: &Scheduler, slot: u32) -> bool {
        let last = scheduler.threads[slot].requests.back();
        last.is_some_and(|last| last.answered || last.op == Op::Exit || self.is_stray(last))
    }

    /// A thread that stopped at a posted request gets an answer too, which tells it nothing.
    fn release(&mut self, scheduler: &mut Scheduler, slot: u32, host: &mut impl Host) {
        let summary = scheduler.summary;
        let thread = &mut scheduler.threads[slot];
        let mut answer = thread.withheld.take().unwrap_or(Answer {
            outcome: Outcome::Done,
            leased: false,
            lost_lease: false,
            time: summary.time,
            turns: summary.turns,
            schedule: summary.schedule,
        });
        if self.space == Space::All {
            // The count would tell a thread how far unrelated threads have got.
            answer.turns = u64::from(u32::MAX);
        }
        self.threads[slot as usize].ready = false;
        self.running = Some(slot);
        host.answer(thread.id, answer);
    }

    /// Looks at what applying a request did to the other threads.
    fn sweep(&mut self, scheduler: &mut Scheduler) {
        for slot in live_slots(scheduler) {
            let (id, place) = (scheduler.threads[slot].id, scheduler.threads[slot].place);
            let is_newborn = self.meet(scheduler, slot);
            let steered = &mut self.threads[slot as usize];
            let wake = if is_newborn && self.space == Space::All {
                Some(Wake {
                    timed: false,
                    name: "start",
                    site: Site::default(),
                })
            } else {
                steered.waiting.take_if(|_| place != Place::Blocked)
            };
            if wake.is_some() {
                steered.woken = wake;
                evict(scheduler, slot);
                // A condition's waiter locks its mutex again, still outside.
                if let Some(lock) = scheduler.threads[slot].requests.front_mut() {
                    lock.unordered = true;
                }
                let access = self.wake_access(id, 0);
                self.effect.footprint.add(access);
            } else if steered.woken.is_none() && scheduler.threads[slot].withheld.is_some() {
                steered.ready = true;
            }
        }
    }

    fn name(&mut self, key: Key) -> u32 {
        let next = self.objects.len() as u32;
        *self.objects.entry(key).or_insert(next)
    }

    /// Numbers objects before the step that uses them, so that every run that reaches this choice
    /// knows them by the same numbers.
    fn name_requests(&mut self, scheduler: &Scheduler, slot: u32) {
        let thread = &scheduler.threads[slot];
        for request in &thread.requests {
            if let Op::Spawn { child, .. } = request.op {
                self.name(wake_key(child));
            }
            if let Some(key) = stray::subject(thread.id, &request.op) {
                self.name(key);
            }
        }
    }

    fn wake_access(&mut self, thread: ThreadId, needs: u8) -> Access {
        Access {
            object: self.name(wake_key(thread)),
            needs,
            open: 0,
        }
    }

    /// What `request` is, as yet with no outcome.
    fn act(&mut self, scheduler: &Scheduler, slot: u32, request: &Request) -> Act {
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
            object: request.op.key().map(|key| self.name(key)),
            other,
            site: request.site,
            outcome: None,
        }
    }

    /// Records an act that is not a request.
    fn remark(&mut self, thread: u32, name: &'static str, site: Site) {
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
    fn record(&mut self, scheduler: &Scheduler, id: ThreadId, request: &Request, act: Act) {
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

fn live_slots(scheduler: &Scheduler) -> Vec<u32> {
    let threads = scheduler.threads.iter();
    let born = threads.filter(|thread| thread.place != Place::Unborn);
    born.map(|thread| thread.id.slot).collect()
}

/// Puts a thread outside, if the scheduler has seated it.
fn evict(scheduler: &mut Scheduler, slot: u32) {
    if scheduler.threads[slot].place == Place::Rotation {
        scheduler.unseat(slot);
        scheduler.put_outside(slot);
    }
}
