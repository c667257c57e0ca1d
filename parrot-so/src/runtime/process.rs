//! The runtime's state for one process, and how it comes to be.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU32, AtomicUsize};

use parrot_formats::settings::Mode;
use parrot_sched::Scheduler;

use super::config::Config;
use super::explore::{self, Explorer};
use super::kernel_timers::KernelTimers;
use super::sites::Sites;
use super::streams::StreamLocks;
use super::thread::{self, Thread};
use super::world::World;
use super::{descriptors, ending, life, raw_exit, say, signals, tag};
use crate::os::forgetful::{self, FORGETFUL};
use crate::os::lock::Lock;
use crate::os::modules::Loaded;
use crate::os::{real, sys, tls};

/// Everything that the scheduler's lock guards. It keeps off the lock's own cache line, and the
/// one fetched with it, which waiters poll.
#[repr(C, align(128))]
pub struct Core {
    pub scheduler: Scheduler,
    pub world: World,
}

#[repr(C)]
pub struct Process {
    pub core: Lock<Core>,
    pub sites: &'static Sites,
    pub config: &'static Config,
    pub cores: u32,
    /// Objects with a lower number were first used by a parent process.
    pub first_object: u64,
    /// A thread has kept the turn to do something that may wake another through the kernel.
    /// Until it has told the scheduler, such a wake-up is not taken for an outside event.
    pub acting: AtomicBool,
    /// Serial mode: a thread that has submitted its exit and may still be running in libc.
    pub dying: AtomicI32,
    /// Threads synchronize through futexes that the scheduler does not order.
    pub uses_futexes: AtomicBool,
    pub kernel_timers: KernelTimers,
    pub stream_locks: StreamLocks,
    pub pid: libc::pid_t,
    /// Threads that have not retired, OpenMP's workers aside.
    pub unretired: AtomicU32,
}

/// Null until the settings have been read.
static CONFIG: AtomicPtr<Config> = AtomicPtr::new(std::ptr::null_mut());
/// The highest thread id in use, kept where a fork's child can read it.
pub static THREADS_RESERVED: AtomicU32 = AtomicU32::new(0);
/// The start and length of an allocator library such as jemalloc, if there is one. Its locks go
/// unordered, like those of glibc's allocator: it takes them by timing, and never around the
/// program's code.
static ALLOCATOR_CODE: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

#[inline(always)]
pub fn is_allocator_code(address: usize) -> bool {
    address.wrapping_sub(ALLOCATOR_CODE[0].load(Relaxed)) < ALLOCATOR_CODE[1].load(Relaxed)
}

/// Stops the allocator library's calls from passing through, and says whether they did.
pub fn order_allocator_code() -> bool {
    ALLOCATOR_CODE[1].swap(0, Relaxed) != 0
}

impl Process {
    /// The process, unless the runtime is off, not started, or newly forked.
    #[inline(always)]
    pub fn current() -> Option<&'static Self> {
        // SAFETY: a process is never freed.
        unsafe { FORGETFUL.process.load(Acquire).as_ref() }
    }

    /// The process, built now if need be.
    #[cold]
    pub fn ensure() -> Option<&'static Self> {
        unsafe extern "C" {
            static environ: *const *const libc::c_char;
        }
        // SAFETY: reads a pointer that libc sets early; before that there are no settings.
        let too_early = unsafe { environ.is_null() };
        if too_early
            || FORGETFUL.claimed.load(Relaxed) != 0
            || FORGETFUL.claimed.swap(1, AcqRel) != 0
        {
            return Self::current();
        }
        let inherited = thread::current();
        let errno = std::io::Error::last_os_error();
        tls::set_record(thread::UNMANAGED);
        // SAFETY: a config is never freed.
        let config = unsafe { CONFIG.load(Acquire).as_ref() }.unwrap_or_else(start_program);
        if config.settings.mode != Mode::Off {
            let (process, first) = Self::build(config, inherited);
            FORGETFUL
                .process
                .store(std::ptr::from_ref(process).cast_mut(), Release);
            first.attach();
        }
        crate::wrap::set_errno(errno.raw_os_error().unwrap_or(0));
        Self::current()
    }

    fn build(
        config: &'static Config,
        inherited: Option<&'static Thread>,
    ) -> (&'static Self, &'static Thread) {
        descriptors::share_own_channels();
        let sites = Sites::new(config);
        let cores = sys::cores();
        let mut world = World::new(config, sites, cores);
        let settings = parrot_sched::Config {
            serial: config.serial,
            skip_idle: config.logical_clock,
            time: inherited.map_or(0, |thread| thread.time.get()),
            threads_before: THREADS_RESERVED.load(Relaxed),
        };
        let (mut scheduler, id) = Scheduler::new(settings, &mut world);
        world.explorer = (config.explore).map(|channel| Explorer::new(channel, &mut scheduler, id));
        THREADS_RESERVED.store(scheduler.threads_reserved(), Relaxed);
        let first = life::first_thread(config, id, inherited);
        world.enrol(first);
        let process = Self {
            core: Lock::new(Core { scheduler, world }),
            sites,
            config,
            cores,
            first_object: tag::next_object_number(),
            acting: AtomicBool::new(false),
            dying: AtomicI32::new(0),
            uses_futexes: AtomicBool::new(false),
            kernel_timers: KernelTimers::default(),
            pid: sys::pid(),
            unretired: AtomicU32::new(1),
            stream_locks: Default::default(),
        };
        (Box::leak(Box::new(process)), first)
    }

    /// Changes the scheduler, applies whatever became ready, and wakes the threads answered.
    /// The calling thread must be inside the runtime.
    #[inline(always)]
    pub fn with_core<R>(&self, change: impl FnOnce(&mut Scheduler, &mut World) -> R) -> R {
        self.with_core_then(change, |result, _| result)
    }

    /// Like [`with_core`](Self::with_core), with a look at the scheduler after it has advanced.
    #[inline(always)]
    pub fn with_core_then<T, R>(
        &self,
        change: impl FnOnce(&mut Scheduler, &mut World) -> T,
        look: impl FnOnce(T, &Scheduler) -> R,
    ) -> R {
        let mut core = self.core.lock();
        let Core { scheduler, world } = &mut *core;
        let changed = change(scheduler, world);
        if world.explorer.is_some() {
            explore::drive(scheduler, world);
        } else {
            scheduler.advance(world);
        }
        let result = look(changed, scheduler);
        if let Some(errands) = world.settle(scheduler) {
            drop(core);
            errands.run(self);
        }
        result
    }
}

/// The library's constructor.
pub fn load() {
    if let Some(process) = Process::ensure() {
        ending::arrange();
        explore::serve(process);
    }
}

fn start_program() -> &'static Config {
    std::panic::set_hook(Box::new(|panic| say::crash(&panic.to_string())));
    let config = Box::leak(Box::new(Config::load()));
    CONFIG.store(config, Release);
    if config.settings.mode != Mode::Off {
        real::resolve_all();
        forgetful::arrange_wiping();
        if let Some(allocator) = allocator_library() {
            ALLOCATOR_CODE[0].store(allocator.range.start, Relaxed);
            ALLOCATOR_CODE[1].store(allocator.range.len(), Relaxed);
        }
        if config.leaves_files() {
            signals::catch_fatal();
            raw_exit::divert();
        }
    }
    config
}

/// The library that `malloc` comes from, unless that is libc.
pub fn allocator_library() -> Option<Loaded> {
    let module = Loaded::containing(libc::malloc as *const () as usize)?;
    (!module.is_executable() && module.range != Loaded::libc().range).then_some(module)
}
