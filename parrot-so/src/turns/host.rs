//! The scheduler's host: carries its decisions out to threads and to the observer.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use parrot_formats::message::Message;
use parrot_sched::{Answer, Cause, Event, Lease, Link, Request, Scheduler, Site, ThreadId};
use rustc_hash::FxHashMap;

use super::causes::{self, Causes};
use super::observer::{Happening, Observer};
use super::watcher::Watcher;
use crate::setup::config::Config;
use crate::setup::sites::Sites;
use crate::thread::Thread;
use crate::thread::mailbox::Wake;

/// What waits until the scheduler's lock is released.
#[derive(Default)]
pub struct Deferred {
    /// More sleepers than these are woken under the lock, which is slower but rare.
    pub(super) wakes: [Option<Wake>; 4],
    pub(super) messages: Vec<Message>,
    /// `PARROT_STRICT` ends the process.
    pub(super) stop: bool,
}

#[repr(C)]
pub struct Host {
    /// By slot.
    threads: Vec<Option<&'static Thread>>,
    deferred: Option<Deferred>,
    follower: Option<&'static dyn Observer>,
    pub watcher: Watcher,
    pub causes: Causes,
    /// Threads by `pthread_t`, until their exit is applied.
    handles: FxHashMap<usize, ThreadId>,
    /// The process is about to end: nothing more is shown.
    is_quiet: bool,
    has_ended: bool,
    pub config: &'static Config,
    pub sites: &'static Sites,
}

impl Host {
    pub(super) fn new(
        config: &'static Config,
        sites: &'static Sites,
        follower: Option<&'static dyn Observer>,
    ) -> Self {
        Self {
            threads: Vec::new(),
            deferred: None,
            follower,
            watcher: Watcher::default(),
            causes: Causes::default(),
            handles: FxHashMap::default(),
            is_quiet: false,
            has_ended: false,
            config,
            sites,
        }
    }

    pub(super) fn add_thread(&mut self, thread: &'static Thread) {
        let slot = thread.life.id().slot();
        if self.threads.len() <= slot {
            self.threads.resize(slot + 1, None);
        }
        self.threads[slot] = Some(thread);
    }

    /// Lets other threads find it by its `pthread_t`.
    pub fn add_handle(&mut self, thread: &Thread) {
        self.handles.insert(thread.life.handle(), thread.life.id());
    }

    pub fn thread_with_handle(&self, handle: usize) -> Option<&'static Thread> {
        self.handles.get(&handle).map(|&id| self.thread(id))
    }

    /// Says whether the process had not ended before.
    pub(super) fn end(&mut self) -> bool {
        self.is_quiet = true;
        !std::mem::replace(&mut self.has_ended, true)
    }

    /// The one place under the lock from which the observer hears.
    #[inline(always)]
    pub fn observe<'a>(&mut self, happening: impl FnOnce() -> Happening<'a>) {
        if let Some(message) = self.follower.and_then(|it| it.note(happening())) {
            self.show(message);
        }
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
        self.observe(|| Happening::Submitted {
            thread,
            backlog: scheduler.backlog(thread.life.id()),
            own,
        });
        scheduler.submit(thread.life.id(), request);
    }

    /// Reports a cause that the scheduler cannot see.
    pub fn note(&mut self, scheduler: &Scheduler, cause: Cause, thread: &Thread, site: Site) {
        // A thread whose birth is still queued gets the next number, or one soon after.
        let number = scheduler
            .number(thread.life.id())
            .unwrap_or(scheduler.summary().threads);
        parrot_sched::Host::cause(self, cause, number, site);
    }

    pub fn show(&mut self, message: Message) {
        if !self.is_quiet {
            self.deferred.get_or_insert_default().messages.push(message);
        }
    }

    pub fn wake(&mut self, wake: Option<Wake>) {
        let Some(wake) = wake else { return };
        match self
            .deferred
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
    pub(super) fn settle(&mut self, scheduler: &Scheduler) -> Option<Deferred> {
        self.observe(|| Happening::Settled(scheduler));
        if let Some(watcher) = self.watcher.appoint(scheduler) {
            self.wake(self.thread(watcher).mailbox.nudge());
        }
        if self.deferred.is_some() {
            self.deferred.take()
        } else {
            None
        }
    }

    fn stop_if_strict(&mut self) {
        if self.config.settings.strict && !self.is_quiet {
            self.deferred.get_or_insert_default().stop = true;
            self.is_quiet = true;
        }
    }

    fn subject<T>(&self, thread: ThreadId) -> *const T {
        self.thread(thread).mailbox.subject()
    }
}

impl parrot_sched::Host for Host {
    #[inline]
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        self.watcher.excuse(thread);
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
        value != self.thread(thread).mailbox.futex_expects()
    }

    fn futex_selects(&mut self, waker: ThreadId, waiter: ThreadId) -> bool {
        let bits = |thread| self.thread(thread).mailbox.futex_bits();
        bits(waker) & bits(waiter) != 0
    }

    fn is_cancelled(&mut self, thread: ThreadId) -> bool {
        self.thread(thread).cancellation.is_requested()
    }

    #[inline]
    fn dequeued(&mut self, thread: ThreadId) {
        self.observe(|| Happening::Dequeued(thread));
    }

    fn retired(&mut self, id: ThreadId) {
        let Some(thread) = self.threads[id.slot()].take() else {
            return;
        };
        let handle = thread.life.handle();
        // The exit was posted, so libc may have given the handle to a newer thread.
        if self.handles.get(&handle) == Some(&id) {
            self.handles.remove(&handle);
        }
        // SAFETY: a thread does not touch its record after submitting its exit.
        unsafe { thread.free() };
    }

    #[inline]
    fn event(&mut self, event: &Event) {
        self.observe(|| Happening::Decided(event));
    }

    fn cause(&mut self, cause: Cause, thread: u32, site: Site) {
        self.observe(|| Happening::Caused {
            cause,
            thread,
            site,
        });
        self.causes.record(self.sites, cause, thread, site);
        if self.config.settings.strict {
            self.show(causes::diagnosis(self.sites, cause, thread, site));
            self.stop_if_strict();
        }
    }

    fn deadlock(&mut self, cycle: Vec<Link>) {
        if self.causes.is_new_deadlock(&cycle) {
            self.show(causes::deadlock(self.sites, &cycle));
        }
        self.stop_if_strict();
    }
}
