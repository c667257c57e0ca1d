//! The scheduler's host: carries its decisions out to threads, the trace and the report.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use parrot_formats::message::Message;
use parrot_sched::{Answer, Cause, Event, Host, Lease, Link, Request, Scheduler, Site, ThreadId};
use rustc_hash::FxHashMap;

use super::causes::{self, Causes};
use super::config::Config;
use super::ending::{self, HeldUp};
use super::explore::Explorer;
use super::mailbox::Wake;
use super::process::Process;
use super::sites::Sites;
use super::thread::Thread;
use super::tracer::Tracer;
use super::watch::Watch;
use super::{life, say};

/// What waits until the scheduler's lock is released.
#[derive(Default)]
pub struct Errands {
    /// More sleepers than these are woken under the lock, which is slower but rare.
    wakes: [Option<Wake>; 4],
    messages: Vec<Message>,
    /// `PARROT_STRICT` ends the process.
    stop: bool,
}

impl Errands {
    #[inline(never)]
    pub fn run(self, process: &Process) {
        self.wakes.into_iter().flatten().for_each(Wake::send);
        for message in &self.messages {
            say::say(process.config, message);
        }
        if self.stop {
            ending::stop(process);
        }
    }
}

#[repr(C)]
pub struct World {
    /// By slot.
    threads: Vec<Option<&'static Thread>>,
    errands: Option<Errands>,
    pub explorer: Option<Box<Explorer>>,
    pub tracer: Option<Box<Tracer>>,
    pub held_up: Option<HeldUp>,
    pub watch: Watch,
    pub causes: Causes,
    /// Threads by `pthread_t`, until their exit is applied.
    pub handles: FxHashMap<usize, ThreadId>,
    /// The report has been written, or is about to be: nothing more is said.
    pub ended: bool,
    pub reported: bool,
    pub config: &'static Config,
    pub sites: &'static Sites,
}

impl World {
    pub fn new(config: &'static Config, sites: &'static Sites, cores: u32) -> Self {
        Self {
            threads: Vec::new(),
            errands: None,
            explorer: None,
            tracer: Tracer::new(config, sites, cores),
            held_up: config.settings.advise.then(HeldUp::new),
            watch: Watch::default(),
            causes: Causes::default(),
            handles: FxHashMap::default(),
            ended: false,
            reported: false,
            config,
            sites,
        }
    }

    pub fn enrol(&mut self, thread: &'static Thread) {
        let slot = thread.id.get().slot();
        if self.threads.len() <= slot {
            self.threads.resize(slot + 1, None);
        }
        self.threads[slot] = Some(thread);
    }

    /// The record of a thread that has not ended. It must not be used after the lock is released.
    #[inline]
    pub fn thread(&self, id: ThreadId) -> &'static Thread {
        self.threads[id.slot()].expect("a live thread has a record")
    }

    pub fn threads(&self) -> impl Iterator<Item = &'static Thread> {
        self.threads.iter().flatten().copied()
    }

    /// Submits a request, which the thread itself makes if `own`.
    #[inline(always)]
    pub fn submit(
        &mut self,
        scheduler: &mut Scheduler,
        thread: &Thread,
        request: Request,
        own: bool,
    ) {
        if let Some(tracer) = &mut self.tracer {
            let id = thread.id.get();
            tracer.arrived(
                id,
                scheduler.backlog(id),
                own.then(|| thread.meter.take_unreported()),
            );
        }
        scheduler.submit(thread.id.get(), request);
    }

    /// Reports a cause that the scheduler cannot see.
    pub fn note(&mut self, scheduler: &Scheduler, cause: Cause, thread: &Thread, site: Site) {
        // A thread whose birth is still queued gets the next number, or one soon after.
        let number = scheduler
            .number(thread.id.get())
            .unwrap_or(scheduler.summary().threads);
        self.cause(cause, number, site);
    }

    pub fn say(&mut self, message: Message) {
        if !self.ended {
            self.errands.get_or_insert_default().messages.push(message);
        }
    }

    pub fn wake(&mut self, wake: Option<Wake>) {
        let Some(wake) = wake else { return };
        match self
            .errands
            .get_or_insert_default()
            .wakes
            .iter_mut()
            .find(|place| place.is_none())
        {
            Some(place) => *place = Some(wake),
            None => wake.send(),
        }
    }

    /// Finishes a visit to the scheduler.
    #[inline(always)]
    pub fn settle(&mut self, scheduler: &Scheduler) -> Option<Errands> {
        if let Some(held_up) = &mut self.held_up {
            held_up.update(scheduler.others_are_held_up());
        }
        if let Some(watcher) = self.watch.appoint(scheduler) {
            self.wake(self.thread(watcher).mailbox.nudge());
        }
        if self.errands.is_some() {
            self.errands.take()
        } else {
            None
        }
    }

    fn stop_if_strict(&mut self) {
        if self.config.settings.strict && !self.ended {
            self.errands.get_or_insert_default().stop = true;
            self.ended = true;
        }
    }

    fn subject<T>(&self, thread: ThreadId) -> *const T {
        self.thread(thread).mailbox.subject.load(Relaxed).cast()
    }
}

impl Host for World {
    #[inline]
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        self.watch.excuse(thread);
        self.wake(self.thread(thread).mailbox.deliver(answer));
    }

    #[inline]
    fn lease(&mut self, thread: ThreadId) -> Lease {
        // SAFETY: the thread is waiting to lock the mutex that holds this word.
        Lease(unsafe { &*self.subject::<AtomicU64>(thread) }.load(Relaxed))
    }

    #[inline]
    fn set_lease(&mut self, thread: ThreadId, lease: Lease) {
        // SAFETY: as in `lease`.
        unsafe { &*self.subject::<AtomicU64>(thread) }.store(lease.0, Relaxed);
    }

    fn futex_changed(&mut self, thread: ThreadId) -> bool {
        // SAFETY: the thread is waiting on this word.
        let value = unsafe { &*self.subject::<AtomicU32>(thread) }.load(Relaxed);
        value != self.thread(thread).mailbox.expected.load(Relaxed)
    }

    fn futex_selects(&mut self, waker: ThreadId, waiter: ThreadId) -> bool {
        let bits = |thread| self.thread(thread).mailbox.bits.load(Relaxed);
        bits(waker) & bits(waiter) != 0
    }

    fn is_cancelled(&mut self, thread: ThreadId) -> bool {
        self.thread(thread).cancellation.requested.load(Relaxed)
    }

    #[inline]
    fn dequeued(&mut self, thread: ThreadId) {
        if let Some(tracer) = &mut self.tracer {
            tracer.dequeued(thread);
        }
    }

    fn retired(&mut self, id: ThreadId) {
        let Some(thread) = self.threads[id.slot()].take() else {
            return;
        };
        let handle = thread.handle.load(Relaxed);
        // The exit was posted, so libc may have given the handle to a newer thread.
        if self.handles.get(&handle) == Some(&id) {
            self.handles.remove(&handle);
        }
        // SAFETY: a thread does not touch its record after submitting its exit.
        unsafe { life::free(thread) };
    }

    #[inline]
    fn event(&mut self, event: &Event) {
        if let Some(tracer) = &mut self.tracer
            && let Some(complaint) = tracer.event(event)
        {
            self.say(complaint);
        }
    }

    fn cause(&mut self, cause: Cause, thread: u32, site: Site) {
        if let Some(tracer) = &mut self.tracer {
            tracer.cause(cause, thread, site);
        }
        self.causes.record(self.sites, cause, thread, site);
        if self.config.settings.strict {
            self.say(causes::diagnosis(self.sites, cause, thread, site));
            self.stop_if_strict();
        }
    }

    fn deadlock(&mut self, cycle: Vec<Link>) {
        if self.causes.is_new_deadlock(&cycle) {
            self.say(causes::deadlock(self.sites, &cycle));
        }
        self.stop_if_strict();
    }
}
