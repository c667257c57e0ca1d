//! Takes the plan's steps. Whichever thread stops last does so, under the scheduler's lock.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use parrot_explore::{Deed, Halt, Pilot, Plan, Record, Rules, Tail, Wait};
use parrot_formats::FAILURE_STATUS;
use parrot_sched::steering::{Offer, Steering};
use parrot_sched::{Scheduler, Site, ThreadId};
use rustc_hash::FxHashMap;

use super::channel::Channel;
use super::narrator::{self, Narrator};
use super::wait::{self, Suspicion};
use crate::os::{file, sys};
use crate::runtime::descriptors::{self, Kind};
use crate::runtime::world::World;
use crate::runtime::{signals, thread};

/// The spin limit of a process that follows no plan.
const UNSTEERED_SPIN_LIMIT: u32 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    /// It has had one thread so far, and so no choices.
    Alone,
    /// It follows the plan, and writes the log.
    Steered,
    /// Another process of the run got there first.
    Unsteered,
}

pub struct Explorer {
    channel: Channel,
    standing: Standing,
    pub(super) steering: Steering,
    pub(super) suspicion: Suspicion,
    pilot: Pilot,
    in_step: bool,
    offers: Vec<Offer>,
    /// The last thread that ran with each `pthread_t`.
    handles: FxHashMap<usize, ThreadId>,
    /// The threads' waits have been logged since the last step.
    told_waits: bool,
    narrator: Option<Narrator>,
}

/// Stands in for [`Scheduler::advance`].
#[cold]
pub fn drive(scheduler: &mut Scheduler, world: &mut World) {
    if let Some(mut explorer) = world.explorer.take() {
        explorer.drive(scheduler, world);
        world.explorer = Some(explorer);
    }
}

/// Logs the step in which the process ends. One that a signal cuts short is left open.
pub fn conclude(scheduler: &Scheduler, world: &mut World, signal: Option<c_int>) {
    let Some(mut explorer) = world.explorer.take() else {
        return;
    };
    if signal.is_none() {
        explorer.steering.touch_everything();
        explorer.end_step(scheduler, world);
        explorer.tell_waits(scheduler, world);
    } else if signal.is_some_and(signals::is_own_doing) {
        explorer.tell_aside(scheduler, world, Narrator::tell_crash);
    }
    world.explorer = Some(explorer);
}

/// The exit handlers and destructors have just run, on state that any thread may use.
pub fn note_exit(scheduler: &Scheduler, world: &mut World) {
    if let Some(mut explorer) = world.explorer.take() {
        explorer.steering.touch_everything();
        explorer.tell_aside(scheduler, world, |narrator, thread, world| {
            narrator.tell(Deed::aside(thread, Deed::QUIT, Site::default()), world);
        });
        world.explorer = Some(explorer);
    }
}

impl Explorer {
    pub fn new(channel: Channel, scheduler: &mut Scheduler, first: ThreadId) -> Box<Self> {
        wait::stop_listening();
        let rules = Rules {
            space: channel.space(),
            max_steps: u32::MAX,
            spin_limit: UNSTEERED_SPIN_LIMIT,
            unreduced: false,
        };
        Box::new(Self {
            channel,
            standing: Standing::Alone,
            steering: Steering::new(rules.space, scheduler, first),
            suspicion: Suspicion::default(),
            pilot: Pilot::new(Plan::new(rules, Tail::Calm)),
            in_step: false,
            offers: Vec::new(),
            handles: FxHashMap::default(),
            told_waits: false,
            narrator: None,
        })
    }

    pub(super) fn last_with_handle(&self, handle: usize) -> ThreadId {
        self.handles.get(&handle).copied().unwrap_or_default()
    }

    fn drive(&mut self, scheduler: &mut Scheduler, world: &mut World) {
        if scheduler.live_threads() > 1 {
            self.claim();
        }
        if let Some(id) = self.steering.running() {
            let handle = world.thread(id).handle.load(Relaxed);
            self.handles.insert(handle, id);
        }
        wait::dismiss_watcher();
        while self.steering.settle(scheduler, world) {
            if !wait::away_threads_sleep(&self.steering, scheduler, world) {
                return;
            }
            self.end_step(scheduler, world);
            if scheduler.live_threads() == 0 {
                return;
            }
            self.steering.offers(scheduler, &mut self.offers);
            match self.pilot.begin_step(&self.offers, self.steering.objects()) {
                Ok((choice, record)) => {
                    wait::stop_listening();
                    self.log(&record);
                    self.steering.take(scheduler, choice, world);
                    (self.in_step, self.told_waits) = (true, false);
                    self.narrator.iter_mut().for_each(Narrator::begin_step);
                    self.narrate(scheduler, world);
                }
                Err(halt) => return self.halt_or_wait(halt, scheduler, world),
            }
        }
    }

    fn claim(&mut self) {
        if self.standing != Standing::Alone {
            return;
        }
        self.standing = Standing::Unsteered;
        if let Some(plan) = self.channel.claim() {
            self.standing = Standing::Steered;
            self.narrator = plan.narrated.then(|| Narrator::new(self.channel));
            (self.pilot, self.in_step) = (Pilot::new(plan), false);
            // A replay's output goes to a terminal or a pipe, and must take the same steps.
            descriptors::set_kind(libc::STDOUT_FILENO, Kind::File);
            descriptors::set_kind(libc::STDERR_FILENO, Kind::File);
        }
    }

    fn end_step(&mut self, scheduler: &Scheduler, world: &World) {
        if std::mem::take(&mut self.in_step) {
            self.narrate(scheduler, world);
            match self.pilot.end_step(self.steering.effect()) {
                Ok(record) => self.log(&record),
                Err(halt) => self.halt(halt, scheduler, world),
            }
        }
    }

    /// Nothing can be chosen. Something outside the process may still change that.
    fn halt_or_wait(&mut self, halt: Halt, scheduler: &Scheduler, world: &mut World) {
        let lacks_offer = matches!(halt, Halt::Deadlock | Halt::Parted(_));
        let is_awaited = || {
            wait::away_threads_may_return(&self.steering, world)
                || self.offers.is_empty() && wait::expects_signal()
                || wait::has_unknown_threads(scheduler) && halt == Halt::Deadlock
        };
        if !(lacks_offer && is_awaited()) {
            self.claim();
            if self.standing == Standing::Steered {
                self.halt(halt, scheduler, world);
            }
        }
        if !self.told_waits {
            self.tell_waits(scheduler, world);
        }
        if self.offers.is_empty() {
            wait::listen_to_outside(&self.steering, scheduler, world);
        }
    }

    fn halt(&mut self, halt: Halt, scheduler: &Scheduler, world: &World) -> ! {
        self.tell_waits(scheduler, world);
        self.log(&Record::Halted(halt));
        if self.channel.is_debugged() {
            let reason = match halt {
                Halt::Deadlock => "deadlock: every thread is waiting".into(),
                Halt::Parted(index) => format!("the run leaves the schedule at step {}", index + 1),
                Halt::StepLimit | Halt::Redundant => "the run is past its step limit".into(),
            };
            let _ = file::write_all(
                libc::STDERR_FILENO,
                format!("parrot: {reason}\n").as_bytes(),
            );
            sys::mask_signals(libc::SIG_UNBLOCK, sys::signal_bit(libc::SIGTRAP));
            sys::signal_thread(sys::tid(), libc::SIGTRAP);
        }
        sys::exit(FAILURE_STATUS)
    }

    fn log(&self, record: &Record) {
        if self.standing == Standing::Steered {
            self.channel.log(record);
        }
    }

    fn tell_waits(&mut self, scheduler: &Scheduler, world: &World) {
        let hindered = self.steering.hindered(scheduler).into_iter();
        let mut waits: Vec<_> = hindered.map(Wait::from).collect();
        if let Some(narrator) = &mut self.narrator {
            let away = self.steering.away();
            waits.extend(away.filter_map(|id| narrator::wait_in_kernel(id, scheduler, world)));
            for wait in &waits {
                narrator.tell_places(wait, world);
            }
        }
        self.log(&Record::Waiting(waits));
        self.told_waits = true;
    }

    /// Has `tell` add to the step something that the calling thread does besides its requests.
    fn tell_aside(
        &mut self,
        scheduler: &Scheduler,
        world: &World,
        tell: impl FnOnce(&mut Narrator, u32, &World),
    ) {
        if self.in_step {
            self.narrate(scheduler, world);
        }
        let number = thread::current().and_then(|thread| scheduler.number(thread.id.get()));
        if let Some((narrator, number)) = self.narrator.as_mut().zip(number) {
            tell(narrator, number, world);
        }
    }

    fn narrate(&mut self, scheduler: &Scheduler, world: &World) {
        if let Some(narrator) = &mut self.narrator {
            narrator.tell_acts(&self.steering.effect().acts, scheduler, world);
        }
    }
}
