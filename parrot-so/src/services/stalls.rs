//! Looks at the thread that has the turn, and sets it aside if it is stalled or has outlasted the
//! patience.

use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::message::Message;
use parrot_formats::report;
use parrot_sched::{Cause, Cost, Op, Request, Scheduler, Site, ThreadId};

use super::descriptors::{self, Kind};
use super::spins::{self, Sampler};
use crate::os::fork::PerProcess;
use crate::os::lock::Lock;
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::setup::sites::Name;
use crate::thread::Thread;
use crate::turns::host::Host;
use crate::turns::watcher::Duty;

/// How often a sleeper looks around. It is longer than the kernel's tick, which makes the timer
/// cheap to set.
pub const TICK: u64 = 20 * NANOS_PER_MILLI;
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
static STALL: Name = Name("stall");

/// Taken under the scheduler's lock.
static FINDINGS: PerProcess<Lock<Findings>> = PerProcess::new();

#[derive(Default)]
struct Findings {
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
    /// The CPU time for which it has held others up.
    held_nanos: u64,
    sampler: Sampler,
}

pub(super) fn begin_process() {
    FINDINGS.renew();
}

/// A sleeper's tick. Gives the time until its next, if it is the watcher.
pub fn tick(me: ThreadId, scheduler: &mut Scheduler, host: &mut Host) -> Option<u64> {
    match host.watcher.duty_of(me) {
        Duty::Sleep => return None,
        Duty::Stay => return Some(TICK),
        Duty::Look => {}
    }
    let findings = &mut *FINDINGS.lock();
    let holder = scheduler.holder().map(|id| host.thread(id));
    if !scheduler.others_are_held_up() && !holder.is_some_and(|it| it.cancellation.is_requested()) {
        host.watcher.stand_down();
        findings.suspect = None;
        return None;
    }
    holder.inspect(|holder| examine(holder, findings, scheduler, host));
    let is_fresh = findings.suspect.as_ref().is_none_or(|it| it.looks < 2);
    Some(if is_fresh && !findings.known_spots.is_empty() {
        TICK
    } else {
        LOOK
    })
}

/// Sets aside whichever thread has the turn, on behalf of one that can wait no longer.
pub fn set_holder_aside(cause: Cause, scheduler: &mut Scheduler, host: &mut Host) {
    let holder = scheduler.holder().map(|id| host.thread(id));
    if let Some(holder) = holder.filter(|holder| !holder.is_inside()) {
        set_aside(holder, cause, last_site(holder), scheduler, host);
        FINDINGS.lock().suspect = None;
    }
}

fn last_site(thread: &Thread) -> Site {
    thread.requests.last_site().map_or(Site(0), |site| site.id)
}

/// Submits a request for a thread that is not making any, after releasing its call lock.
fn submit_for(thread: &Thread, op: Op, site: Site, scheduler: &mut Scheduler, host: &mut Host) {
    let unlock = thread.libc_call.take_lock().map(|key| Op::Unlock { key });
    for op in unlock.into_iter().chain([op]) {
        host.submit(
            scheduler,
            thread,
            Request::posted(op, Cost::KEEP_TURN, site),
            false,
        );
    }
}

fn set_aside(
    thread: &Thread,
    cause: Cause,
    site: Site,
    scheduler: &mut Scheduler,
    host: &mut Host,
) {
    submit_for(
        thread,
        Op::Leave {
            cause,
            certain: true,
        },
        site,
        scheduler,
        host,
    );
    thread.standing.leave(cause, true);
    thread.cancellation.deliver_outside(&thread.life);
}

/// From now on a thread steps aside by itself after the call that led to this stall.
fn set_aside_for_good(thread: &Thread, site: Site, scheduler: &mut Scheduler, host: &mut Host) {
    (thread.requests.last_site()).inspect(|before| before.stalls.store(true, Relaxed));
    set_aside(thread, Cause::Stall, site, scheduler, host);
}

fn examine(thread: &Thread, findings: &mut Findings, scheduler: &mut Scheduler, host: &mut Host) {
    let (id, activity, now) = (
        thread.life.id(),
        (thread.requests.count(), thread.leases.credit()),
        sys::monotonic(),
    );
    let suspect = findings
        .suspect
        .take()
        .filter(|suspect| (suspect.thread, suspect.activity) == (id, activity));
    let Some(cpu_nanos) = sys::cpu_time_of(thread.life.tid()).filter(|_| !thread.is_inside())
    else {
        return retire_if_gone(thread, scheduler, host);
    };
    let Some(mut suspect) = suspect else {
        let fresh = Suspect {
            thread: id,
            activity,
            looked_at: now,
            cpu_nanos,
            looks: 0,
            strikes: 0,
            sampler: Sampler::new(thread),
            held_nanos: 0,
        };
        findings.suspect = Some(fresh);
        return;
    };
    let (elapsed, ran) = (now - suspect.looked_at, cpu_nanos - suspect.cpu_nanos);
    (suspect.looked_at, suspect.cpu_nanos, suspect.looks) = (now, cpu_nanos, suspect.looks + 1);
    let cancellation = &thread.cancellation;
    if cancellation.is_requested()
        && (cancellation.is_asynchronous() || suspect.looks >= CANCEL_LOOKS)
    {
        return set_aside(thread, Cause::Stall, last_site(thread), scheduler, host);
    }
    let blocked = if ran < elapsed / 2 {
        spins::blocked_in_kernel(thread, ran)
    } else {
        None
    };
    let spinning = || match suspect.sampler.spinning(thread, ran, host.config)? {
        None => {
            suspect.strikes = 0;
            None
        }
        stall => stall,
    };
    let Some(stall) = blocked.or_else(spinning) else {
        suspect.held_nanos += if hinders_others(thread, scheduler, host) {
            ran
        } else {
            0
        };
        return bear_with(thread, suspect, findings, scheduler, host);
    };
    suspect.strikes += 1;
    let spot = stall
        .stack
        .iter()
        .copied()
        .find(|&address| !host.config.is_system_code(address))
        .unwrap_or(0);
    let is_known = findings
        .known_spots
        .iter()
        .any(|known| known.abs_diff(spot) < SAME_LOOP);
    if suspect.strikes < STRIKES && !is_known {
        findings.suspect = Some(suspect);
        return;
    }
    let site = host.sites.of_addresses(&STALL, stall.stack);
    if let Some(fd) = thread.libc_call.pipe() {
        descriptors::set_kind(fd, Kind::Other);
        return set_aside(thread, Cause::Pipe, site.id, scheduler, host);
    }
    if !is_known {
        findings.known_spots.push(spot);
        if !host.config.settings.strict {
            let number = scheduler.number(id).unwrap_or(0);
            let message = Message::new(format!(
                "stall: thread {number} held up the others, {} at ",
                stall.doing
            ));
            let remedy = report::remedy(Cause::Stall);
            host.show(message.place(site.location()).text(format!(
                "\n  It was set aside, so timing decides when it comes back. To fix it, {remedy}."
            )));
        }
    }
    set_aside_for_good(thread, site.id, scheduler, host);
}

/// Submits the exit of a thread that has ended by an inline system call.
pub fn retire_if_gone(thread: &Thread, scheduler: &mut Scheduler, host: &mut Host) {
    let tid = thread.life.tid();
    if tid == 0 || sys::signal_thread(tid, 0) || thread.is_inside() {
        return;
    }
    thread.enter();
    submit_for(thread, Op::Exit, last_site(thread), scheduler, host);
}

/// Whether a thread waits for the holder's turn, and not only for the holder's end.
fn hinders_others(holder: &Thread, scheduler: &Scheduler, host: &Host) -> bool {
    let mut others = scheduler.held_up_threads().map(|id| host.thread(id));
    others.any(|other| !other.life.is_about_to_join(&holder.life))
}

/// Lets a computation go on holding the others up, until the patience runs out.
fn bear_with(
    thread: &Thread,
    suspect: Suspect,
    findings: &mut Findings,
    scheduler: &mut Scheduler,
    host: &mut Host,
) {
    let patience = host
        .config
        .settings
        .patience()
        .map(|it| it.as_nanos() as u64);
    let patience = match patience {
        Some(nanos) if findings.has_lost_patience => nanos.min(SPENT_PATIENCE),
        nanos => nanos.unwrap_or(u64::MAX),
    };
    let is_over = suspect.held_nanos >= patience;
    if !is_over && (suspect.held_nanos < REMARK_AFTER || findings.remarked) {
        findings.suspect = Some(suspect);
        return;
    }
    let stack = suspect.sampler.stack();
    let site = host.sites.of_addresses(&STALL, stack);
    let opening = format!(
        "thread {} has held up the others for {:.0} s of computing at ",
        scheduler.number(suspect.thread).unwrap_or(0),
        suspect.held_nanos as f64 / NANOS_PER_SECOND as f64,
    );
    let remedy = if host.config.serial {
        "If it polls a flag, call sched_yield in its loop."
    } else {
        "If it polls a flag, call sched_yield in its loop; otherwise parrot tune lets the others run beside it."
    };
    let (kind, outcome) = match patience {
        _ if is_over => ("stall", "It was set aside, so timing decides when it comes back; --patience never prevents that.".into()),
        u64::MAX => ("note", "With --patience SECONDS it would be set aside after that long.".into()),
        nanos => ("note", format!("It will be set aside after {} s; --patience changes that.", nanos as f64 / NANOS_PER_SECOND as f64)),
    };
    if !(is_over && (findings.has_lost_patience || host.config.settings.strict)) {
        let message = Message::new(format!("{kind}: {opening}")).place(site.location());
        host.show(message.text(format!("\n  {remedy}\n  {outcome}")));
    }
    findings.remarked = true;
    if !is_over {
        findings.suspect = Some(suspect);
        return;
    }
    findings.has_lost_patience = true;
    set_aside_for_good(thread, site.id, scheduler, host);
}
