//! Turns a thread's accesses to memory into steps.

use std::sync::atomic::Ordering::Relaxed;

use parrot_explore::data_races::{DataRaces, PlainAccess};
use parrot_explore::sieve::{Sieve, Sifted};
use parrot_sched::steering::{Actor, Steering};
use parrot_sched::{Key, Op};

use super::driver::Driver;
use super::{Channel, Explorer};
use crate::os::modules::Loaded;
use crate::os::sys;
use crate::os::unwind::Caller;
use crate::services::signals;
use crate::setup::sites::Name;
use crate::thread;
use crate::turns::call::Call;
use crate::turns::request::How;

pub static ATOMIC: Name = Name("atomic");
pub static ATOMIC_LOAD: Name = Name("atomic load");
pub static ATOMIC_STORE: Name = Name("atomic store");
pub static READ: Name = Name("read of");
pub static WRITE: Name = Name("write of");
static SPIN: Name = Name("spin");

/// Where in the program an access is.
#[derive(Clone, Copy)]
pub enum Origin {
    /// At a breakpoint. The thread is in the handler of its signal.
    Instruction(usize),
    /// In a call of one of the compiler's hooks.
    Hook(Caller),
}

/// What a run knows of its accesses.
#[derive(Default)]
pub struct Accesses {
    sieve: Sieve,
    /// The plain accesses that stop a thread, as the run found them at its start.
    racing: Vec<u32>,
    /// In a run that looks for more.
    races: Option<DataRaces>,
    /// The thread whose step this is, and how many of the step's objects `races` has heard of.
    stepping: (usize, usize),
}

impl Accesses {
    /// The process has become the one that follows the plan.
    pub fn follow(&mut self, channel: Channel) {
        self.racing = channel.header.racing();
        self.races = (channel.header.finds_races.load(Relaxed) != 0).then(DataRaces::default);
    }

    pub fn begin_step(&mut self, actor: Actor) {
        self.stepping = (actor.index(), 0);
    }

    /// Has the search for races take in what the step has touched so far.
    pub fn synchronize(&mut self, steering: &Steering) {
        let (thread, heard) = &mut self.stepping;
        if let Some(races) = &mut self.races {
            let accesses = &steering.effect().footprint.accesses;
            for access in accesses.iter().skip(*heard) {
                races.synchronize(*thread, access.object);
            }
            *heard = accesses.len();
        }
    }
}

/// The calling thread, at a place where it can stop.
pub struct Stop {
    explorer: &'static Explorer,
    call: Call,
    origin: Origin,
}

impl Stop {
    fn at(name: &'static Name, origin: Origin) -> Option<Self> {
        let explorer = Explorer::current()?;
        let thread = thread::current().filter(|it| !it.is_inside() && !it.standing.is_solo())?;
        let call = match origin {
            Origin::Instruction(_) => Call::unplaced(thread, name),
            Origin::Hook(caller) => Call::new(thread, name, caller),
        };
        Some(Self {
            explorer,
            call,
            origin,
        })
    }

    /// `None` unless a step waits for this thread: one that is away runs beside the steps.
    fn with_driver<R>(&self, change: impl FnOnce(&mut Driver) -> R) -> Option<R> {
        let thread = self.call.thread;
        thread.inside(|| {
            let mut driver = self.explorer.driver.lock();
            (driver.steering.running() == Some(thread.life.id())).then(|| change(&mut driver))
        })
    }

    fn take_step(&self, op: Op) {
        let (call, errno) = (&self.call, sys::errno());
        let site = match self.origin {
            Origin::Instruction(address) => {
                // A cancellation may unwind out of the handler.
                signals::admit_breakpoints();
                Some(
                    call.thread
                        .inside(|| call.process().sites.of_addresses(call.name, [address + 1])),
                )
            }
            Origin::Hook(_) => None,
        };
        call.post_as(
            op,
            How {
                site,
                ..How::default()
            },
        );
        sys::set_errno(errno);
    }

    /// Lets other threads go before an access, and says whether the thread stopped for that.
    pub fn before(&self, address: u64, size: u8) -> bool {
        // SAFETY: the thread's last access was to this address, and so is its next.
        let value = || unsafe { value(address, size) };
        let sifted = self.with_driver(|driver| {
            let sifted = driver
                .accesses
                .sieve
                .access(self.call.thread.life.id(), address, value);
            if matches!(sifted, Sifted::Private | Sifted::Skipped) {
                driver.steering.touch_variable(address);
            }
            sifted
        });
        match sifted.unwrap_or(Sifted::Stop) {
            Sifted::Stop => self.take_step(Op::Access {
                key: Key::of_address(address),
            }),
            Sifted::Poll => {
                self.take_step(Op::Yield);
                self.with_driver(|driver| driver.steering.touch_variable(address));
            }
            Sifted::Private => return false,
            Sifted::Skipped => {
                self.explorer
                    .channel
                    .header
                    .missed_accesses
                    .store(1, Relaxed);
                return false;
            }
        }
        true
    }
}

/// The first bytes of a variable, up to eight.
///
/// # Safety
/// They must be readable.
pub unsafe fn value(address: u64, size: u8) -> u64 {
    let mut bytes = [0; 8];
    // SAFETY: the caller vouches for them.
    unsafe { (address as *const u8).copy_to(bytes.as_mut_ptr(), size.min(8).into()) };
    u64::from_ne_bytes(bytes)
}

/// Lets other threads go before an atomic access, and says whether the thread stopped for that.
pub fn stop_before(name: &'static Name, origin: Origin, address: u64, size: u8) -> bool {
    Stop::at(name, origin).is_some_and(|stop| stop.before(address, size))
}

/// Lets other threads go between an atomic access and the code that follows it.
pub fn stop_after(name: &'static Name, origin: Origin) {
    Stop::at(name, origin).inspect(|stop| stop.take_step(Op::Pause));
}

/// The thread begins another pass of a loop that waits, and that `may_end` by itself.
pub fn spin(origin: Origin, may_end: bool) {
    if let Some(stop) = Stop::at(&SPIN, origin) {
        let id = stop.call.thread.life.id();
        if stop.with_driver(|driver| driver.accesses.sieve.spin(id, may_end)) != Some(false) {
            stop.take_step(Op::Yield);
        }
    }
}

/// Takes in a plain load or store, which is a place to stop if it is known to race.
pub fn racing(caller: Caller, address: u64, size: u8, writes: bool) -> Option<Stop> {
    let stop = Stop::at(if writes { &WRITE } else { &READ }, Origin::Hook(caller))?;
    let pc = stop.call.return_address();
    let instruction =
        Loaded::containing(pc).map_or(0, |module| pc.wrapping_sub(module.bias()) as u32);
    let header = stop.explorer.channel.header;
    let races = stop.with_driver(
        |Driver {
             accesses, steering, ..
         }| {
            accesses.synchronize(steering);
            if let Some(races) = &mut accesses.races {
                let access = PlainAccess {
                    instruction,
                    address,
                    size,
                    writes,
                };
                races.access(accesses.stepping.0, access, |other| {
                    header.add_racing(other);
                    header.add_racing(instruction);
                });
            }
            accesses.racing.binary_search(&instruction).is_ok()
        },
    );
    races?.then_some(stop)
}
