//! Watches the thread that has the turn, and sets it aside if it is stalled.
//!
//! The runtime starts no thread of its own. One of the sleeping threads is the watcher, and only
//! while somebody is held up; the others doze without a timeout.

use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::message::Message;
use parrot_formats::report;
use parrot_sched::{Cause, Cost, Key, Op, Request, Scheduler, Site, ThreadId};
use rustc_hash::FxHashSet;

use super::call::Name;
use super::config::Config;
use super::descriptors::{self, Kind};
use super::handoff::TICK;
use super::outside::absence_code;
use super::probe::Sample;
use super::sites::Node;
use super::thread::Thread;
use super::world::World;
use super::{cancel, poke, signals};
use crate::os::sys::{self, CpuTimer, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::os::{file, modules, unwind};

/// The time between looks at a suspect.
const LOOK: u64 = 100 * NANOS_PER_MILLI;
/// Looks in a row that must all say "stalled". With the first ones, about a second.
const STRIKES: u32 = 6;
/// A thread with a cancellation pending gets this many looks to reach a call that we wrap.
const CANCEL_LOOKS: u32 = 10;
/// How close a pc must be to a known spot to be in the same loop.
const SAME_LOOP: usize = 64;
/// A loop that computes while it polls a flag cannot be told from any other computation. After
/// this much CPU time the user is told, and when the patience runs out it is set aside.
const REMARK_AFTER: u64 = 10 * NANOS_PER_SECOND;
/// The patience once it has run out, when timing has entered the order already.
const SPENT_PATIENCE: u64 = NANOS_PER_SECOND;
/// The most CPU time between two clock readings of a loop that only polls: with a clock in user
/// space, and with one that takes a system call.
const POLLING_GAP: u64 = 1000;
const SLOW_POLLING_GAP: u64 = 3000;

static STALL: Name = Name("stall");

#[derive(Default)]
#[repr(C)]
pub struct Watch {
    watcher: Option<ThreadId>,
    dozing: FxHashSet<ThreadId>,
    /// The watcher has been nudged out of its doze, and has not ticked since.
    appointed: bool,
    suspect: Option<Suspect>,
    /// The innermost program address of each stall so far.
    known_spots: Vec<usize>,
    remarked: bool,
    has_lost_patience: bool,
}

struct Suspect {
    thread: ThreadId,
    /// Its count of requests, and its credit of leased locks.
    activity: (u32, u32),
    looked_at: u64,
    cpu_nanos: u64,
    looks: u32,
    strikes: u32,
    sample: Option<Sample>,
    /// The CPU time for which it has held others up.
    held_nanos: u64,
    clock_readings: u32,
    poke: Option<CpuTimer>,
}

/// Where and how a thread is stalled.
pub struct Stall {
    doing: &'static str,
    pub stack: Vec<usize>,
}

impl Watch {
    /// A thread has been answered.
    #[inline]
    pub fn excuse(&mut self, thread: ThreadId) {
        if self.watcher == Some(thread) {
            self.watcher = None;
        } else if !self.dozing.is_empty() {
            self.dozing.remove(&thread);
        }
    }

    /// Picks a dozing thread to be nudged, if a watcher is needed and there is none.
    #[inline]
    pub fn appoint(&mut self, scheduler: &Scheduler) -> Option<ThreadId> {
        if self.watcher.is_some() || self.dozing.is_empty() || !scheduler.others_are_held_up() {
            return None;
        }
        self.watcher = self.dozing.extract_if(|_| true).next();
        self.appointed = true;
        self.watcher
    }
}

/// A sleeper's tick. Gives the time until its next, if it is the watcher.
pub fn tick(me: ThreadId, scheduler: &mut Scheduler, world: &mut World) -> Option<u64> {
    let watch = &mut world.watch;
    if watch.watcher.is_some_and(|watcher| watcher != me) {
        watch.dozing.insert(me);
        return None;
    }
    watch.dozing.remove(&me);
    watch.watcher = Some(me);
    // A new watcher stays for a tick, or a busy program would wake one at every turn.
    if std::mem::take(&mut watch.appointed) {
        return Some(TICK);
    }
    let held_cancel = scheduler
        .holder()
        .is_some_and(|holder| world.thread(holder).cancellation.requested.load(Relaxed));
    if !scheduler.others_are_held_up() && !held_cancel {
        world.watch.watcher = None;
        world.watch.suspect = None;
        world.watch.dozing.insert(me);
        return None;
    }
    if let Some(holder) = scheduler.holder() {
        examine(world.thread(holder), scheduler, world);
    }
    let is_fresh = world
        .watch
        .suspect
        .as_ref()
        .is_none_or(|suspect| suspect.looks < 2);
    Some(if is_fresh && !world.watch.known_spots.is_empty() {
        TICK
    } else {
        LOOK
    })
}

/// Sets aside whichever thread has the turn, on behalf of one that can wait no longer.
pub fn set_holder_aside(cause: Cause, scheduler: &mut Scheduler, world: &mut World) {
    if let Some(holder) = scheduler
        .holder()
        .map(|holder| world.thread(holder))
        .filter(|holder| !holder.is_inside())
    {
        set_aside(
            holder,
            cause,
            last_site(holder).map_or(Site(0), |site| site.id),
            scheduler,
            world,
        );
    }
}

fn last_site(thread: &Thread) -> Option<&'static Node> {
    // SAFETY: sites are never freed.
    unsafe { thread.last_site.load(Relaxed).as_ref() }
}

fn set_aside(
    thread: &Thread,
    cause: Cause,
    site: Site,
    scheduler: &mut Scheduler,
    world: &mut World,
) {
    let passing = Some(thread.passing_lock.swap(0, Relaxed)).filter(|&key| key != 0);
    for op in passing
        .map(|key| Op::Unlock { key: Key(key) })
        .into_iter()
        .chain([Op::Leave {
            cause,
            certain: true,
        }])
    {
        world.submit(
            scheduler,
            thread,
            Request::posted(op, Cost::KEEP_TURN, site),
            false,
        );
    }
    thread.absence.store(absence_code(cause, true), Relaxed);
    cancel::deliver_to_absent(thread);
    world.watch.suspect = None;
}

fn examine(thread: &Thread, scheduler: &mut Scheduler, world: &mut World) {
    let (id, activity, now) = (
        thread.id.get(),
        (thread.activity.load(Relaxed), thread.leases.credit()),
        sys::monotonic(),
    );
    let suspect = world
        .watch
        .suspect
        .take()
        .filter(|suspect| (suspect.thread, suspect.activity) == (id, activity));
    let Some(cpu_nanos) =
        sys::cpu_time_of(thread.tid.load(Relaxed)).filter(|_| !thread.is_inside())
    else {
        return retire_if_gone(thread, scheduler, world);
    };
    let Some(mut suspect) = suspect else {
        thread.probe.collect();
        let fresh = Suspect {
            thread: id,
            activity,
            looked_at: now,
            cpu_nanos,
            looks: 0,
            strikes: 0,
            sample: None,
            held_nanos: 0,
            clock_readings: thread.readings.count(),
            poke: None,
        };
        world.watch.suspect = Some(fresh);
        return;
    };
    let (elapsed, ran) = (now - suspect.looked_at, cpu_nanos - suspect.cpu_nanos);
    (suspect.looked_at, suspect.cpu_nanos, suspect.looks) = (now, cpu_nanos, suspect.looks + 1);
    let cancellation = &thread.cancellation;
    if cancellation.requested.load(Relaxed)
        && (cancellation.asynchronous.load(Relaxed) || suspect.looks >= CANCEL_LOOKS)
    {
        return set_holder_aside(Cause::Stall, scheduler, world);
    }
    let blocked = if ran < elapsed / 2 {
        blocked_in_kernel(thread, ran)
    } else {
        None
    };
    let Some(stall) = blocked.or_else(|| suspect.spinning(thread, ran, world.config)) else {
        suspect.held_nanos += if hinders_others(thread, scheduler, world) {
            ran
        } else {
            0
        };
        return bear_with(thread, suspect, scheduler, world);
    };
    suspect.strikes += 1;
    let spot = stall
        .stack
        .iter()
        .copied()
        .find(|&address| !world.config.is_system_code(address))
        .unwrap_or(0);
    let is_known = world
        .watch
        .known_spots
        .iter()
        .any(|known| known.abs_diff(spot) < SAME_LOOP);
    if suspect.strikes < STRIKES && !is_known {
        world.watch.suspect = Some(suspect);
        return;
    }
    let site = world.sites.of_addresses(&STALL, stall.stack);
    if let Some(fd) = thread
        .on_pipe
        .load(Relaxed)
        .checked_sub(1)
        .filter(|&fd| fd >= 0)
    {
        descriptors::set_kind(fd, Kind::Other);
        return set_aside(thread, Cause::Pipe, site.id, scheduler, world);
    }
    if !is_known {
        world.watch.known_spots.push(spot);
        if !world.config.settings.strict {
            let number = scheduler.number(id).unwrap_or(0);
            let message = Message::new(format!(
                "stall: thread {number} held up the others, {} at ",
                stall.doing
            ));
            let remedy = report::remedy(Cause::Stall);
            world.say(message.place(site.location()).text(format!(
                "\n  It was set aside, so timing decides when it comes back. To fix it, {remedy}."
            )));
        }
    }
    // From now on a thread steps aside by itself after the call that led here.
    if let Some(before) = last_site(thread) {
        before.stalls.store(true, Relaxed);
    }
    set_aside(thread, Cause::Stall, site.id, scheduler, world);
}

/// Submits the exit of a thread that has ended by an inline system call.
pub fn retire_if_gone(thread: &Thread, scheduler: &mut Scheduler, world: &mut World) {
    let tid = thread.tid.load(Relaxed);
    if tid == 0 || sys::signal_thread(tid, 0) || thread.is_inside() {
        return;
    }
    thread.enter();
    let site = last_site(thread).map_or(Site(0), |site| site.id);
    let held = Some(thread.passing_lock.swap(0, Relaxed)).filter(|&key| key != 0);
    for op in held
        .map(|key| Op::Unlock { key: Key(key) })
        .into_iter()
        .chain([Op::Exit])
    {
        world.submit(
            scheduler,
            thread,
            Request::posted(op, Cost::KEEP_TURN, site),
            false,
        );
    }
}

/// Whether a thread waits for the holder's turn, and not only for the holder's end.
fn hinders_others(holder: &Thread, scheduler: &Scheduler, world: &World) -> bool {
    let mut others = scheduler.held_up_threads().map(|id| world.thread(id));
    others.any(|other| other.joins.load(Relaxed) != holder.handle.load(Relaxed))
}

/// Lets a computation go on holding the others up, until the patience runs out.
fn bear_with(thread: &Thread, suspect: Suspect, scheduler: &mut Scheduler, world: &mut World) {
    let patience = world
        .config
        .settings
        .patience()
        .map(|it| it.as_nanos() as u64);
    let patience = match patience {
        Some(nanos) if world.watch.has_lost_patience => nanos.min(SPENT_PATIENCE),
        nanos => nanos.unwrap_or(u64::MAX),
    };
    let is_over = suspect.held_nanos >= patience;
    if !is_over && (suspect.held_nanos < REMARK_AFTER || world.watch.remarked) {
        world.watch.suspect = Some(suspect);
        return;
    }
    let stack =
        (suspect.sample.into_iter()).flat_map(|it| unwind::foreign_stack(it.pc, it.sp, it.bp));
    let site = world.sites.of_addresses(&STALL, stack);
    let opening = format!(
        "thread {} has held up the others for {:.0} s of computing at ",
        scheduler.number(suspect.thread).unwrap_or(0),
        suspect.held_nanos as f64 / NANOS_PER_SECOND as f64,
    );
    let remedy = if world.config.serial {
        "If it polls a flag, call sched_yield in its loop."
    } else {
        "If it polls a flag, call sched_yield in its loop; otherwise parrot tune lets the others run beside it."
    };
    let (kind, outcome) = match patience {
        _ if is_over => ("stall", "It was set aside, so timing decides when it comes back; --patience never prevents that.".into()),
        u64::MAX => ("note", "With --patience SECONDS it would be set aside after that long.".into()),
        nanos => ("note", format!("It will be set aside after {} s; --patience changes that.", nanos as f64 / NANOS_PER_SECOND as f64)),
    };
    if !(is_over && (world.watch.has_lost_patience || world.config.settings.strict)) {
        let message = Message::new(format!("{kind}: {opening}")).place(site.location());
        world.say(message.text(format!("\n  {remedy}\n  {outcome}")));
    }
    world.watch.remarked = true;
    if !is_over {
        world.watch.suspect = Some(suspect);
        return;
    }
    world.watch.has_lost_patience = true;
    last_site(thread).inspect(|before| before.stalls.store(true, Relaxed));
    set_aside(thread, Cause::Stall, site.id, scheduler, world);
}

/// A stall if the thread sleeps in the kernel. Waiting for a disk or for a core is none.
pub fn blocked_in_kernel(thread: &Thread, ran: u64) -> Option<Stall> {
    let doing = "blocked in a call that Parrot does not see";
    let task = format!("/proc/self/task/{}", thread.tid.load(Relaxed));
    let Some(stat) = file::read_text(&format!("{task}/stat")) else {
        // Without procfs, a thread that gets no CPU time at all for a second has to count.
        return (ran == 0).then_some(Stall {
            doing,
            stack: Vec::new(),
        });
    };
    if !stat.rsplit_once(") ")?.1.starts_with('S') {
        return None;
    }
    // The file ends with the stack pointer and the pc.
    let registers = file::read_text(&format!("{task}/syscall")).unwrap_or_default();
    let mut words = registers
        .split_whitespace()
        .rev()
        .map_while(|word| usize::from_str_radix(word.strip_prefix("0x")?, 16).ok());
    let stack = words
        .next()
        .zip(words.next())
        .map(|(pc, sp)| unwind::foreign_stack(pc, sp, 0).collect());
    Some(Stall {
        doing,
        stack: stack.unwrap_or_default(),
    })
}

/// Whether single-stepping would reach our handler, and not a debugger or the default action.
fn can_step() -> bool {
    // Without procfs there is no debugger either.
    let status = file::read_text("/proc/self/status").unwrap_or_default();
    let mut tracers = status
        .lines()
        .filter_map(|line| line.strip_prefix("TracerPid:"));
    let untraced = tracers.all(|pid| pid.trim() == "0");
    if untraced {
        signals::catch(libc::SIGTRAP);
    }
    untraced && signals::reaches_us(libc::SIGTRAP)
}

impl Suspect {
    /// Judges the sample asked for last time, and asks for the next.
    fn spinning(&mut self, thread: &Thread, ran: u64, config: &Config) -> Option<Stall> {
        // The scratch registers of an unoptimized loop, and a counter.
        const FEW: usize = 5;
        let sample = thread.probe.collect();
        let distance = sample.and_then(|sample| sample.distance(&self.sample.replace(sample)?));
        let is_still = distance.is_some_and(|distance| distance <= FEW);
        let steps = is_still && can_step();
        // A thread that has had no core since the last look has said nothing new.
        if (sample.is_some() || self.sample.is_none()) && thread.probe.request(steps) {
            self.poke = poke::send_when_running(thread.tid.load(Relaxed));
        }
        let readings = thread.readings.count();
        let readings = readings.wrapping_sub(std::mem::replace(&mut self.clock_readings, readings));
        let sample = sample?;
        let is_in_clock = config.is_system_code(sample.pc) || modules::is_vdso(sample.pc);
        let gap = if is_in_clock {
            SLOW_POLLING_GAP
        } else {
            POLLING_GAP
        };
        let polls_clock = ran < u64::from(readings) * gap;
        if !polls_clock && !sample.spinning.unwrap_or(!steps && distance == Some(0)) {
            self.strikes = 0;
            return None;
        }
        Some(Stall {
            doing: "spinning",
            stack: unwind::foreign_stack(sample.pc, sample.sp, sample.bp)
                .filter(|&address| !modules::is_vdso(address))
                .collect(),
        })
    }
}
