//! The library's end of the memory that it shares with the command.

use std::path::Path;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parrot_explore::channel::{self, BODY_BYTES, BYTES, FORMAT, Header, Role};
use parrot_explore::{Plan, Record};
use parrot_formats::FAILURE_STATUS;
use parrot_formats::settings::EXPLORE;
use parrot_sched::steering::Space;

use crate::os::file::File;
use crate::os::sys;
use crate::setup::messages;

#[derive(Clone, Copy)]
pub struct Channel {
    pub header: &'static Header,
    body: *mut u8,
}

impl Channel {
    /// Maps the channel, or stops the program.
    pub fn open(path: &Path) -> Self {
        let map = |file: File| {
            // SAFETY: takes no pointers.
            let length = unsafe { syscall!(SYS_lseek, file.fd(), 0, libc::SEEK_END) };
            sys::map(BYTES, Some((file.fd(), 0))).filter(|_| length == BYTES as isize)
        };
        let pages = File::open(path, libc::O_RDWR).ok().and_then(map);
        let channel = pages.map(|pages| Self {
            // SAFETY: the mapping is never removed, and any bytes are a valid header.
            header: unsafe { &*pages.cast() },
            body: pages.wrapping_add(size_of::<Header>()),
        });
        match channel {
            Some(channel) if channel.header.format.load(Relaxed) == FORMAT => channel,
            _ => messages::fail(&format!(
                "{EXPLORE} is set by parrot explore and parrot replay of this version, but {} is \
                 not theirs or cannot be mapped; unset it, or raise the limit on address space",
                path.display()
            )),
        }
    }

    pub fn space(self) -> Space {
        if self.header.all.load(Relaxed) == 0 {
            Space::Parrot
        } else {
            Space::All
        }
    }

    pub fn is_fine(self) -> bool {
        self.header.fine.load(Relaxed) != 0
    }

    pub fn is_debugged(self) -> bool {
        self.header.role.load(Relaxed) == Role::Debug as u32
    }

    /// Makes this process the one that follows the plan, unless another is.
    pub fn claim(self) -> Option<Plan> {
        let header = self.header;
        if self.is_debugged() {
            header.owner.store(0, Relaxed);
        }
        let claim = header
            .owner
            .compare_exchange(0, sys::pid(), Acquire, Relaxed);
        if claim.is_err() {
            header.unsteered.store(1, Relaxed);
            return None;
        }
        header.log_bytes.store(0, Relaxed);
        // SAFETY: the plan is within the mapping, and nobody writes it during a run.
        let plan = unsafe { std::slice::from_raw_parts(self.body, self.plan_bytes()) };
        Some(channel::read_plan(plan).expect("the command wrote a plan"))
    }

    /// Adds to the log. Only the process that made the claim may, under its scheduler's lock.
    pub fn log(self, record: &Record) {
        let logged = self.header.log_bytes.load(Relaxed);
        let used = BODY_BYTES.min(self.plan_bytes().saturating_add(logged as usize));
        // SAFETY: this is within the mapping, and nobody else looks past the log's length.
        let space =
            unsafe { std::slice::from_raw_parts_mut(self.body.add(used), BODY_BYTES - used) };
        let Some(length) = channel::write_record(record, space) else {
            self.header.overflowed.store(1, Relaxed);
            sys::exit(FAILURE_STATUS);
        };
        self.header.log_bytes.store(logged + length as u64, Release);
    }

    fn plan_bytes(self) -> usize {
        BODY_BYTES.min(self.header.plan_bytes.load(Relaxed) as usize)
    }
}
