//! Steering: running a serial scheduler one chosen step at a time, for `parrot explore`.
//!
//! An **unordered** request is one whose moment timing decides: in [`Space::Parrot`] those of threads
//! outside the rotation, and in [`Space::All`] every one. A thread stops at each unordered request.
//! The **actors** to choose from are those threads, and the rotation as a whole, whose step is its
//! next turn. A step lasts until every thread that it set going has stopped again.
//!
//! Threads in the rotation get their answers at once, as in parallel mode, though they run one
//! after another. The rotation therefore takes the turns that it takes in parallel mode.

mod account;
mod fine;
mod footprint;
mod rotation;
mod terms;
mod unordered;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::thread::Place;
use crate::{Cause, Host, Key, Op, Outcome, Request, Scheduler, Site, ThreadId};
pub use fine::DESTROYED;
pub use footprint::{Access, EXCLUSIVE, Footprint, SHARED};
pub use terms::{Act, Actor, Choice, Effect, Hindered, Offer, Space};

/// The object that stands for the state of the rotation.
const ROTATION: Key = Key(0xfd << 56);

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
    /// It is blocked in an unordered request, and this is how it will wake.
    waiting: Option<Wake>,
    woken: Option<Wake>,
    fine: fine::Standing,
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
    /// The numbers that acts give objects. Variables are left out, since which of them share an
    /// address depends on the allocator.
    labels: FxHashMap<Key, u32>,
    /// See [`refine`](Self::refine).
    is_fine: bool,
    destroyed: FxHashSet<Key>,
    used_destroyed: bool,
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
            labels: FxHashMap::default(),
            is_fine: false,
            destroyed: FxHashSet::default(),
            used_destroyed: false,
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
        scheduler.returning.clear();
        if let Some(slot) = self.running {
            if !self.has_stopped(scheduler, slot) {
                return false;
            }
            self.running = None;
            self.name_requests(scheduler, slot);
            self.note_writer(scheduler, slot);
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
                    self.apply_unordered(scheduler, slot, 0, host);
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

    /// Makes the running thread's next request part of the current step, unless it has to wait.
    pub fn prolong(&mut self) {
        self.continuing = self.running;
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
        self.take_unordered(scheduler, slot, choice.way, host);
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
            .unordered_request(scheduler, thread.slot)
            .is_some_and(|request| request.answered);
        if scheduler.is_blocked(thread) {
            scheduler.withdraw(thread, cause, host);
            self.sweep(scheduler);
            return true;
        }
        scheduler.threads[thread.slot].interrupted |= is_held_back;
        is_held_back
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

    fn is_unordered(&self, request: &Request) -> bool {
        request.unordered || self.space == Space::All
    }

    fn has_stopped(&self, scheduler: &Scheduler, slot: u32) -> bool {
        let last = scheduler.threads[slot].requests.back();
        last.is_some_and(|last| last.answered || last.op == Op::Exit || self.is_unordered(last))
    }

    /// A thread that stopped at a posted request gets an answer too, which tells it nothing.
    fn release(&mut self, scheduler: &mut Scheduler, slot: u32, host: &mut impl Host) {
        let summary = scheduler.summary;
        let thread = &mut scheduler.threads[slot];
        let mut answer = (thread.withheld.take()).unwrap_or(summary.answer(Outcome::Done));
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
            let is_new = self.meet(scheduler, slot);
            let steered = &mut self.threads[slot as usize];
            let wake = if is_new && self.space == Space::All {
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
            } else if steered.woken.is_none()
                && !steered.fine.is_paused()
                && scheduler.threads[slot].withheld.is_some()
            {
                steered.ready = true;
            }
        }
    }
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
