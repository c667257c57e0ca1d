//! Takes the plan's steps. Whichever thread stops last does so, under the scheduler's lock.

use std::sync::atomic::Ordering::Relaxed;

use parrot_explore::{Deed, Halt, Pilot, Plan, Record, Rules, Tail, Wait};
use parrot_formats::FAILURE_STATUS;
use parrot_sched::steering::{Offer, Steering};
use parrot_sched::{Scheduler, Site, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

use super::channel::Channel;
use super::wait::{self, Suspicion};
use crate::os::{file, sys};
use crate::runtime::descriptors::{self, Kind};
use crate::runtime::world::World;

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
    narrates: bool,
    /// How many of the step's acts have been logged.
    told_acts: usize,
    told_sites: FxHashSet<Site>,
}

/// Stands in for [`Scheduler::advance`].
#[cold]
pub fn drive(scheduler: &mut Scheduler, world: &mut World) {
    if let Some(mut explorer) = world.explorer.take() {
        explorer.drive(scheduler, world);
        world.explorer = Some(explorer);
    }
}

/// Logs the step in which the process ends.
pub fn conclude(scheduler: &Scheduler, world: &mut World) {
    if let Some(mut explorer) = world.explorer.take() {
        explorer.touch_everything();
        explorer.end_step(scheduler, world);
        explorer.tell_waits(scheduler, world);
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
            narrates: false,
            told_acts: 0,
            told_sites: FxHashSet::default(),
        })
    }

    pub(super) fn send_away(&mut self) {
        self.steering.send_away();
    }

    pub(super) fn touch_everything(&mut self) {
        self.steering.touch_everything();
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
                    (self.in_step, self.told_acts, self.told_waits) = (true, 0, false);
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
            (self.standing, self.narrates) = (Standing::Steered, plan.narrated);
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
            self.steering.away().next().is_some()
                || self.offers.is_empty() && wait::expects_signal()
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
        let mut waits = Vec::new();
        for hindered in self.steering.hindered(scheduler) {
            self.tell_site(hindered.act.site, world);
            if let Some((_, site)) = hindered.holder {
                self.tell_site(site, world);
            }
            waits.push(Wait::from(hindered));
        }
        self.log(&Record::Waiting(waits));
        self.told_waits = true;
    }

    fn narrate(&mut self, scheduler: &Scheduler, world: &World) {
        while self.narrates
            && let Some(act) = self.steering.effect().acts.get(self.told_acts)
        {
            let mut deed = Deed::from(act);
            if deed.name == "start" {
                deed.site = start_of(deed.thread, scheduler, world).unwrap_or(deed.site);
            }
            self.tell_site(deed.site, world);
            self.log(&Record::Did(deed));
            self.told_acts += 1;
        }
    }

    fn tell_site(&mut self, site: Site, world: &World) {
        if self.narrates && self.told_sites.insert(site) {
            self.log(&Record::Site(site, world.sites.location(site)));
        }
    }
}

/// The start routine of a thread that has not run yet.
fn start_of(number: u32, scheduler: &Scheduler, world: &World) -> Option<Site> {
    let mut threads = world.handles.values();
    let id = threads.find(|&&id| scheduler.number(id) == Some(number))?;
    // SAFETY: sites are never freed.
    unsafe { world.thread(*id).last_site.load(Relaxed).as_ref() }.map(|site| site.id)
}
