//! Which stdio streams `flockfile` holds.
//!
//! libc locks each stream itself, where an interposer cannot see. A thread that waited there for
//! a stream whose holder is waiting for its turn would stall, so it waits in the scheduler.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::FILE;
use parrot_sched::{Key, Op, Outcome, ThreadId};

use super::call::Call;
use super::descriptors;
use super::request::How;
use super::tag::{Space, address_key};
use super::time::Timeout;
use crate::os::lock::Lock;
use crate::os::{modules, sys};

/// The streams that have been locked, until they are closed. An entry changes only under its
/// stream's passing lock.
#[derive(Default)]
pub struct StreamLocks {
    /// How many are held now.
    held: AtomicUsize,
    streams: Lock<Vec<Locked>>,
}

struct Locked {
    stream: *mut FILE,
    fd: c_int,
    /// The thread that holds it, or last did.
    owner: ThreadId,
    depth: u32,
    wanted: bool,
}

fn waiters(stream: *mut FILE) -> Key {
    address_key(Space::Runtime, stream)
}

impl Call {
    /// Whether another thread holds the stream. It will then wake those who wait for it.
    #[inline(always)]
    pub fn must_wait_for(&self, stream: *mut FILE) -> bool {
        let is_others = |it: &&mut Locked| {
            it.stream == stream && it.depth > 0 && it.owner != self.thread.id.get()
        };
        self.process().stream_locks.held.load(Relaxed) > 0
            && self.with_streams(|streams| {
                streams
                    .iter_mut()
                    .find(is_others)
                    .map(|it| it.wanted = true)
                    .is_some()
            })
    }

    /// Waits until no other thread holds the stream, and says whether that came about. The thread
    /// has the stream's passing lock before and after; without it, it can wait in libc.
    #[inline(always)]
    pub fn await_stream(&self, stream: *mut FILE, fd: c_int, timeout: Option<&Timeout>) -> bool {
        while self.thread.passing_lock.load(Relaxed) != 0 && self.must_wait_for(stream) {
            // The request releases the passing lock in the same turn.
            let wait = Op::bare_wait(waiters(stream), self.patience(timeout));
            if self.ask(wait, How::within(timeout)) == Outcome::TimedOut {
                return false;
            }
            self.take_passing_lock(descriptors::tag(fd));
        }
        true
    }

    pub fn note_stream_locked(&self, stream: *mut FILE, fd: c_int) {
        let owner = self.thread.id.get();
        self.with_streams(
            |streams| match streams.iter_mut().find(|it| it.stream == stream) {
                Some(known) => (known.owner, known.depth) = (owner, known.depth + 1),
                None => streams.push(Locked {
                    stream,
                    fd,
                    owner,
                    depth: 1,
                    wanted: false,
                }),
            },
        );
    }

    /// Runs `release`, which unlocks the stream once or `closes` it.
    pub fn release_stream<R>(
        &self,
        stream: *mut FILE,
        closes: bool,
        release: impl FnOnce() -> R,
    ) -> R {
        let is_awaited = self.with_streams(|streams| {
            let index = streams.iter().position(|it| it.stream == stream)?;
            let known = &mut streams[index];
            known.depth = if closes {
                0
            } else {
                known.depth.saturating_sub(1)
            };
            let is_awaited = known.depth == 0 && std::mem::take(&mut known.wanted);
            if closes {
                streams.swap_remove(index);
            }
            Some(is_awaited)
        });
        let result = release();
        if is_awaited == Some(true) {
            self.post(Op::Broadcast {
                key: waiters(stream),
            });
        }
        result
    }

    /// Keeps other threads from holding a stream at the last turn. From glibc 2.38 on, `exit` goes
    /// on to lock every stream, and their holders would never get the turn to let go.
    pub fn claim_streams_for_exit(&self) {
        if self.thread.solo.get() || modules::glibc_release() < 38 {
            return;
        }
        let timeout = self.timeout_after(sys::NANOS_PER_SECOND);
        let me = self.thread.id.get();
        let next = || {
            let lockers = self.with_streams(|streams| {
                streams
                    .iter()
                    .map(|it| (it.stream, it.fd, it.owner))
                    .collect::<Vec<_>>()
            });
            self.with_core(|scheduler, _| {
                let mut others = lockers.into_iter().filter(|&(.., owner)| owner != me);
                others.find(|&(.., owner)| scheduler.number(owner).is_some())
            })
        };
        while let Some((stream, fd, _)) = next() {
            let tag = descriptors::tag(fd);
            self.lock_tag(tag, How::urgent());
            self.thread
                .passing_lock
                .store(tag.identity.key().0, Relaxed);
            if !self.await_stream(stream, fd, Some(&timeout)) {
                return;
            }
            self.note_stream_locked(stream, fd);
        }
    }

    fn with_streams<R>(&self, change: impl FnOnce(&mut Vec<Locked>) -> R) -> R {
        let locks = &self.process().stream_locks;
        self.thread.inside(|| {
            let mut streams = locks.streams.lock();
            let result = change(&mut streams);
            let held = streams.iter().filter(|it| it.depth > 0);
            locks.held.store(held.count(), Relaxed);
            result
        })
    }
}
