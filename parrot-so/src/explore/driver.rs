//! Takes the plan's steps. Whichever thread stops last does so, under the scheduler's lock.

use parrot_explore::{Deed, Halt, Pilot, Plan, Record, Rules, Tail, Wait};
use parrot_formats::FAILURE_STATUS;
use parrot_sched::steering::{Offer, Steering};
use parrot_sched::{Scheduler, Site, ThreadId};
use rustc_hash::FxHashMap;

use super::Channel;
use super::accesses::Accesses;
use super::narrator::{self, Narrator};
use super::wait::{self, Suspicion};
use crate::os::{file, sys};
use crate::services::descriptors::{self, Kind};
use crate::thread;
use crate::turns::host::Host;
use crate::turns::observer::Death;

/// The spin limit of a process that follows no plan.
const UNSTEERED_SPIN_LIMIT: u32 = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    /// It has had one thread so far, and so no choices.
    Alone,
    /// It follows the plan, and writes the log.
    Steered,
    /// Another process of the run got there first.
    Unsteered,
}

pub struct Driver {
    channel: Channel,
    role: Role,
    pub(super) steering: Steering,
    pub(super) suspicion: Suspicion,
    pub(super) accesses: Accesses,
    pilot: Pilot,
    in_step: bool,
    offers: Vec<Offer>,
    /// The last thread that ran with each `pthread_t`.
    handles: FxHashMap<usize, ThreadId>,
    /// The threads' waits have been logged since the last step.
    told_waits: bool,
    narrator: Option<Narrator>,
}

impl Driver {
    pub fn new(channel: Channel, scheduler: &mut Scheduler, first: ThreadId) -> Self {
        wait::stop_listening();
        let rules = Rules {
            space: channel.space(),
            max_steps: u32::MAX,
            spin_limit: UNSTEERED_SPIN_LIMIT,
            unreduced: false,
        };
        let mut steering = Steering::new(rules.space, scheduler, first);
        if channel.is_fine() {
            steering.refine();
        }
        Self {
            channel,
            role: Role::Alone,
            steering,
            accesses: Accesses::default(),
            suspicion: Suspicion::default(),
            pilot: Pilot::new(Plan::new(rules, Tail::Calm)),
            in_step: false,
            offers: Vec::new(),
            handles: FxHashMap::default(),
            told_waits: false,
            narrator: None,
        }
    }

    pub(super) fn last_with_handle(&self, handle: usize) -> ThreadId {
        self.handles.get(&handle).copied().unwrap_or_default()
    }

    /// Logs the step in which the process ends. One that a signal cuts short is left open.
    pub fn conclude(&mut self, scheduler: &Scheduler, host: &Host, death: Option<&Death>) {
        match death {
            None => {
                self.steering.touch_everything();
                self.end_step(scheduler, host);
                self.tell_waits(scheduler, host);
            }
            Some(death) if death.is_own_doing => {
                self.tell_aside(scheduler, host, |narrator, thread, host| {
                    narrator.tell_crash(thread, death.registers, host);
                })
            }
            Some(_) => {}
        }
    }

    /// The exit handlers and destructors have just run, on state that any thread may use.
    pub fn note_exit(&mut self, scheduler: &Scheduler, host: &Host) {
        self.steering.touch_everything();
        self.tell_aside(scheduler, host, |narrator, thread, host| {
            narrator.tell(Deed::aside(thread, Deed::QUIT, Site::default()), host);
        });
    }

    /// Stands in for [`Scheduler::advance`].
    pub fn drive(&mut self, scheduler: &mut Scheduler, host: &mut Host) {
        if scheduler.live_threads() > 1 {
            self.claim();
        }
        if let Some(id) = self.steering.running() {
            let handle = host.thread(id).life.handle();
            self.handles.insert(handle, id);
        }
        wait::dismiss_watcher();
        while self.steering.settle(scheduler, host) {
            if !wait::away_threads_sleep(&self.steering, scheduler, host) {
                return;
            }
            self.end_step(scheduler, host);
            if scheduler.live_threads() == 0 {
                return;
            }
            self.steering.offers(scheduler, &mut self.offers);
            match self.pilot.begin_step(&self.offers, self.steering.objects()) {
                Ok((choice, record)) => {
                    wait::stop_listening();
                    self.log(&record);
                    self.steering.take(scheduler, choice, host);
                    (self.in_step, self.told_waits) = (true, false);
                    self.narrator.iter_mut().for_each(Narrator::begin_step);
                    self.narrate(scheduler, host);
                    self.accesses.begin_step(choice.actor);
                    if self.steering.used_destroyed() && self.role == Role::Steered {
                        self.halt(Halt::Destroyed, scheduler, host);
                    }
                }
                Err(halt) => return self.halt_or_wait(halt, scheduler, host),
            }
        }
    }

    fn claim(&mut self) {
        if self.role != Role::Alone {
            return;
        }
        self.role = Role::Unsteered;
        if let Some(plan) = self.channel.claim() {
            self.role = Role::Steered;
            self.accesses.follow(self.channel);
            self.narrator = plan.narrated.then(|| Narrator::new(self.channel));
            (self.pilot, self.in_step) = (Pilot::new(plan), false);
            // A replay's output goes to a terminal or a pipe, and must take the same steps.
            descriptors::set_kind(libc::STDOUT_FILENO, Kind::File);
            descriptors::set_kind(libc::STDERR_FILENO, Kind::File);
        }
    }

    fn end_step(&mut self, scheduler: &Scheduler, host: &Host) {
        if std::mem::take(&mut self.in_step) {
            self.narrate(scheduler, host);
            self.accesses.synchronize(&self.steering);
            match self.pilot.end_step(self.steering.effect()) {
                Ok(record) => self.log(&record),
                Err(halt) => self.halt(halt, scheduler, host),
            }
        }
    }

    /// Nothing can be chosen. Something outside the process may still change that.
    fn halt_or_wait(&mut self, halt: Halt, scheduler: &Scheduler, host: &mut Host) {
        let lacks_offer = matches!(halt, Halt::Deadlock | Halt::Parted(_));
        let is_awaited = || {
            wait::away_threads_may_return(&self.steering, host)
                || self.offers.is_empty() && wait::expects_signal()
                || wait::has_unknown_threads(scheduler) && halt == Halt::Deadlock
        };
        if !(lacks_offer && is_awaited()) {
            self.claim();
            if self.role == Role::Steered {
                self.halt(halt, scheduler, host);
            }
        }
        if !self.told_waits {
            self.tell_waits(scheduler, host);
        }
        if self.offers.is_empty() {
            wait::listen_to_outside(&self.steering, scheduler, host);
        }
    }

    fn halt(&mut self, halt: Halt, scheduler: &Scheduler, host: &Host) -> ! {
        self.tell_waits(scheduler, host);
        self.log(&Record::Halted(halt));
        if self.channel.is_debugged() {
            let reason = match halt {
                Halt::Deadlock => "deadlock: every thread is waiting".into(),
                Halt::Parted(index) => format!("the run leaves the schedule at step {}", index + 1),
                Halt::Destroyed => "a mutex or a condition is used after it was destroyed".into(),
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
        if self.role == Role::Steered {
            self.channel.log(record);
        }
    }

    fn tell_waits(&mut self, scheduler: &Scheduler, host: &Host) {
        let hindered = self.steering.hindered(scheduler).into_iter();
        let mut waits: Vec<_> = hindered.map(Wait::from).collect();
        if let Some(narrator) = &mut self.narrator {
            let away = self.steering.away();
            waits.extend(away.filter_map(|id| narrator::wait_in_kernel(id, scheduler, host)));
            for wait in &waits {
                narrator.tell_places(wait, host);
            }
        }
        self.log(&Record::Waiting(waits));
        self.told_waits = true;
    }

    /// Has `tell` add to the step something that the calling thread does besides its requests.
    fn tell_aside(
        &mut self,
        scheduler: &Scheduler,
        host: &Host,
        tell: impl FnOnce(&mut Narrator, u32, &Host),
    ) {
        if self.in_step {
            self.narrate(scheduler, host);
        }
        let number = thread::current().and_then(|thread| scheduler.number(thread.life.id()));
        if let Some((narrator, number)) = self.narrator.as_mut().zip(number) {
            tell(narrator, number, host);
        }
    }

    fn narrate(&mut self, scheduler: &Scheduler, host: &Host) {
        if let Some(narrator) = &mut self.narrator {
            narrator.tell_variables(&self.steering);
            narrator.tell_acts(&self.steering.effect().acts, scheduler, host);
        }
    }
}
