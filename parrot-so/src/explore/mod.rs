//! The chooser under `parrot explore` and `parrot replay`: serial mode, with the command's plan
//! making every choice that timing would.

mod accesses;
mod breakpoints;
mod channel;
mod driver;
mod hooks;
mod instrument;
mod narrator;
pub mod server;
mod variables;
mod wait;

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::settings::Clock;
use parrot_sched::pricing::Pace;
use parrot_sched::steering::{DESTROYED, Space};
use parrot_sched::{Answer, Cause, Key, Op, Request, Scheduler, ThreadId};

use self::driver::Driver;
use crate::os::lock::Lock;
use crate::setup::config::Config;
use crate::setup::virtual_clock::VirtualClock;
use crate::turns::call::Call;
use crate::turns::chooser::Chooser;
use crate::turns::host::Host;
use crate::turns::observer::Death;
use crate::turns::process::Process;
use crate::turns::request::How;
use crate::turns::waiting::Waiting;

pub use self::channel::Channel;

/// Opens the channel that the settings name, if any, and fits the rest of them to an exploration.
pub fn configure(config: &mut Config) -> Option<Channel> {
    let channel = Channel::open(
        config
            .settings
            .explore
            .as_deref()
            .filter(|_| config.serial)?,
    );
    let (turn, is_real) = (
        config.settings.turn_ns,
        config.settings.clock == Clock::Real,
    );
    (config.pace, config.virtual_clock) = match channel.space() {
        Space::All => {
            let longest_timeout = channel.header.watchdog_nanos.load(Relaxed);
            (
                Pace::parallel(turn, 0),
                Some(VirtualClock::new(false, longest_timeout)),
            )
        }
        // It runs serially, but the schedules are those of parallel mode, on the clock asked for.
        Space::Parrot => (
            Pace::parallel(turn, config.hints.burst()),
            is_real.then(|| VirtualClock::new(true, u64::MAX)),
        ),
    };
    (config.logical_clock, config.is_brief) = (true, true);
    Some(channel)
}

pub struct Explorer {
    channel: Channel,
    /// Taken under the scheduler's lock.
    driver: Lock<Driver>,
}

/// The latest explorer. After a fork it is the parent's, until the child has made its own.
static EXPLORER: AtomicPtr<Explorer> = AtomicPtr::new(std::ptr::null_mut());

impl Explorer {
    pub fn start(channel: Channel, scheduler: &mut Scheduler, first: ThreadId) -> &'static Self {
        let driver = Lock::new(Driver::new(channel, scheduler, first));
        let explorer = Box::leak(Box::new(Self { channel, driver }));
        EXPLORER.store(explorer, Relaxed);
        explorer
    }

    fn current() -> Option<&'static Self> {
        Process::current()?;
        // SAFETY: an explorer is never freed.
        unsafe { EXPLORER.load(Relaxed).as_ref() }
    }

    fn takes_fine_steps(&self, call: &Call) -> bool {
        self.channel.is_fine() && !call.thread.standing.is_solo()
    }

    fn with_driver<R>(
        &self,
        call: &Call,
        change: impl FnOnce(&mut Driver, &mut Scheduler, &mut Host) -> R,
    ) -> R {
        call.with_core(|scheduler, host| change(&mut self.driver.lock(), scheduler, host))
    }
}

impl Chooser for Explorer {
    fn advance(&self, scheduler: &mut Scheduler, host: &mut Host) {
        self.driver.lock().drive(scheduler, host);
    }

    fn review(&self, call: &Call, request: &mut Request, how: &How) -> bool {
        if self.channel.space() == Space::All {
            if matches!(request.op, Op::Spawn { .. }) {
                instrument::new_modules(self.channel);
            }
            return !request.answered;
        }
        // Parallel mode would do these outside the rotation.
        let standing = &call.thread.standing;
        let is_unordered = standing.is_in_section()
            || matches!(
                request.op,
                Op::FutexWait { .. } | Op::FutexWake { .. } | Op::FutexRequeue { .. } | Op::Return
            );
        request.unordered |= is_unordered && !standing.is_solo() && !how.ordered;
        request.unordered && !request.answered
    }

    fn await_answer(&self, call: &Call, _has_core: bool, waiting: &Waiting) -> Answer {
        wait::await_answer(self, call, waiting)
    }

    /// The call's start and its return are both choices.
    fn run_outside(&self, call: &Call, cause: Cause, _racing: bool, work: &mut dyn FnMut()) {
        if call.thread.standing.is_solo() {
            return work();
        }
        call.ask_patiently(|| Op::Return, How::keeping_turn());
        // When a child ends is up to timing, so the others wait unless this thread stalls them.
        if cause != Cause::Child {
            self.with_driver(call, |driver, _, _| driver.steering.send_away());
        }
        call.thread.accept_cancellation();
        work();
        call.end().ask_patiently(|| Op::Return, How::keeping_turn());
        if cause == Cause::Network {
            call.thread.standing.put_off_rejoining();
        }
    }

    /// Locks in the section still go through the scheduler, as choices.
    fn enter_section(&self, call: &Call) {
        if self.channel.space() == Space::Parrot {
            call.thread.standing.enter_section();
            if !call.thread.standing.is_solo() {
                call.leave_rotation(Cause::Pcs, true);
            }
        }
    }

    fn prolong_step(&self, call: &Call) {
        if self.channel.space() == Space::All {
            self.with_driver(call, |driver, _, _| driver.steering.prolong());
        }
    }

    fn note_destruction(&self, call: &Call, key: Key) {
        if self.takes_fine_steps(call) {
            call.post(Op::Destroy { key });
        }
    }

    fn note_use_of_destroyed(&self, call: &Call) {
        if self.takes_fine_steps(call) {
            call.post(Op::Access { key: DESTROYED });
        }
    }

    fn yields_core(&self) -> bool {
        false
    }

    /// A search has to see that a join follows the thread's end.
    fn ended_thread(&self, call: &Call, handle: usize) -> ThreadId {
        self.with_driver(call, |driver, _, _| driver.last_with_handle(handle))
    }

    /// Each run stays on one core, where a pool that is sized by its cores would have no threads.
    fn widen_affinity(&self, mask: &mut [u8]) {
        for (own, allowed) in mask.iter_mut().zip(&self.channel.header.cores) {
            *own |= allowed.load(Relaxed);
        }
    }

    fn note_exit(&self, call: &Call) {
        self.with_driver(call, |driver, scheduler, host| {
            driver.note_exit(scheduler, host)
        });
    }

    fn conclude(&self, scheduler: &Scheduler, host: &Host, death: Option<&Death>) {
        // A crash may have come while the lock was held.
        if let Some(mut driver) = self.driver.try_lock() {
            driver.conclude(scheduler, host, death);
        }
    }
}
