//! Waiting on the process's own pipes, socket pairs and eventfds, in order.
//!
//! A thread tries its call in a turn, without blocking. If it would block, it waits in the
//! scheduler, and every transfer on any such channel wakes the waiters to try again. A waiter
//! also looks at its descriptors now and then, in case something writes to them unseen.

use std::cell::Cell;
use std::ffi::c_int;

use libc::pollfd;
use parrot_sched::{Cause, Key, Op, Outcome};

use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::services::descriptors::{self, Kind};
use crate::services::{outside, timeouts};
use crate::thread::signal_state::Eintr;
use crate::thread::{Thread, cancellation};
use crate::turns::call::Call;
use crate::turns::objects::{self, KeySpace};
use crate::turns::request::How;
use crate::turns::waiting::{Poller, Timeout, Waiting};

/// Tells waiters that a channel has changed.
pub fn announcement() -> Op {
    Op::Broadcast { key: waiters() }
}

fn waiters() -> Key {
    static WAITERS: u8 = 0;
    objects::address_key(KeySpace::Runtime, &raw const WAITERS)
}

/// Why a wait ended with no result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unfinished {
    TimedOut,
    Interrupted,
    /// Something outside drives a descriptor after all. Its kind has been corrected.
    NotOwn,
}

pub struct ChannelWait<'a> {
    pub watched: &'a [Cell<pollfd>],
    pub timeout: Option<&'a Timeout>,
    pub eintr: Eintr,
    /// What to tell the scheduler after a successful attempt.
    pub announce: Op,
}

pub fn watching(fd: c_int, events: i16) -> [Cell<pollfd>; 1] {
    [Cell::new(pollfd {
        fd,
        events,
        revents: 0,
    })]
}

impl ChannelWait<'_> {
    /// Repeats `attempt`, which must not block, until it gives a result.
    pub fn run<R>(
        &self,
        call: &Call,
        mut attempt: impl FnMut() -> Option<R>,
    ) -> Result<R, Unfinished> {
        let poller = ChannelPoller {
            watched: self.watched,
            interval: Cell::new(NANOS_PER_MILLI),
            saw: Cell::new(false),
        };
        let waiting = Waiting {
            timeout: self.timeout,
            poller: Some(&poller),
            patience: None,
        };
        call.thread.signals.forget_handlers();
        loop {
            call.take_turn();
            cancellation::test();
            if let Some((result, _)) = outside::act(call, self.announce, &mut attempt) {
                return Ok(result);
            }
            if call.thread.signals.have_interrupted(self.eintr) {
                call.pass_turn();
                return Err(Unfinished::Interrupted);
            }
            let wait = Op::bare_wait(waiters(), timeouts::patience(call, self.timeout));
            let outcome = call.ask(
                wait,
                How {
                    waiting,
                    ordered: true,
                    ..How::keeping_turn()
                },
            );
            let saw_news = poller.saw.take();
            match outcome {
                Outcome::TimedOut => return Err(Unfinished::TimedOut),
                Outcome::Interrupted
                    if saw_news && !call.thread.signals.have_interrupted(Eintr::Always) =>
                {
                    for ready in self
                        .watched
                        .iter()
                        .map(Cell::get)
                        .filter(|entry| entry.revents != 0)
                    {
                        descriptors::set_kind(ready.fd, Kind::Other);
                    }
                    return Err(Unfinished::NotOwn);
                }
                _ => {}
            }
        }
    }
}

/// Looks less and less often, so that an idle program stays idle.
struct ChannelPoller<'a> {
    watched: &'a [Cell<pollfd>],
    interval: Cell<u64>,
    saw: Cell<bool>,
}

impl Poller for ChannelPoller<'_> {
    fn sleep(&self, thread: &Thread, nanos: Option<u64>) -> Option<Cause> {
        let interval = self
            .interval
            .replace(NANOS_PER_SECOND.min(self.interval.get() * 4));
        thread
            .mailbox
            .sleep(Some(nanos.map_or(interval, |nanos| nanos.min(interval))));
        let saw = thread.mailbox.answer().is_none() && sys::any_ready(self.watched);
        self.saw.set(saw);
        saw.then_some(Cause::Pipe)
    }
}

/// Runs a call that cannot block but may end other threads' waits, such as a close.
pub fn changing<R>(call: &Call, work: impl FnOnce() -> R) -> R {
    if call.thread.standing.is_solo() || call.thread.standing.is_unordered() {
        return work();
    }
    call.take_turn();
    outside::act_once(call, announcement(), work).0
}
