//! Finds out what a thread that makes no requests is doing: sleeping, spinning or computing.

use super::signals;
use crate::os::sys::{self, CpuTimer};
use crate::os::{file, modules, unwind};
use crate::setup::config::Config;
use crate::thread::Thread;
use crate::thread::probe::Sample;

/// The most CPU time between two clock readings of a loop that only polls: with a clock in user
/// space, and with one that takes a system call.
const POLLING_GAP: u64 = 1000;
const SLOW_POLLING_GAP: u64 = 3000;

/// Where and how a thread is stalled.
pub struct Stall {
    pub doing: &'static str,
    pub stack: Vec<usize>,
}

/// A stall if the thread sleeps in the kernel. Waiting for a disk or for a core is none.
pub fn blocked_in_kernel(thread: &Thread, ran: u64) -> Option<Stall> {
    let doing = "blocked in a call that Parrot does not see";
    let task = format!("/proc/self/task/{}", thread.life.tid());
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

/// Takes a sample of a running thread at each look.
pub struct Sampler {
    last: Option<Sample>,
    clock_readings: u32,
    /// Sends the signal for the next sample. Dropping it calls that off.
    timer: Option<CpuTimer>,
}

impl Sampler {
    pub fn new(thread: &Thread) -> Self {
        thread.probe.collect();
        Self {
            last: None,
            clock_readings: thread.readings.count(),
            timer: None,
        }
    }

    /// Where the thread was at the last sample.
    pub fn stack(&self) -> Vec<usize> {
        let frames =
            (self.last.into_iter()).flat_map(|it| unwind::foreign_stack(it.pc, it.sp, it.bp));
        frames
            .filter(|&address| !modules::is_vdso(address))
            .collect()
    }

    /// Judges the sample asked for last time, if it has come, and asks for the next. The thread
    /// `ran` for that much CPU time in between.
    pub fn spinning(
        &mut self,
        thread: &Thread,
        ran: u64,
        config: &Config,
    ) -> Option<Option<Stall>> {
        // The scratch registers of an unoptimized loop, and a counter.
        const FEW: usize = 5;
        let sample = thread.probe.collect();
        let distance = sample.and_then(|sample| sample.distance(&self.last.replace(sample)?));
        let steps = distance.is_some_and(|distance| distance <= FEW) && can_step();
        // A thread that has had no core since the last look has said nothing new.
        if (sample.is_some() || self.last.is_none()) && thread.probe.request(steps) {
            self.timer = CpuTimer::start(thread.life.tid(), sys::PRIVATE_SIGNAL);
            if self.timer.is_none() {
                sys::send_private_signal(thread.life.tid());
            }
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
        let spins = polls_clock || sample.spinning.unwrap_or(!steps && distance == Some(0));
        // The frames inside the clock have changed since the sample, and the loop's have not.
        let in_wrapper = (sample.wrapper)
            .filter(|(_, caller)| polls_clock && (is_in_clock || caller.sp == sample.sp));
        Some(spins.then(|| Stall {
            doing: "spinning",
            stack: match in_wrapper {
                Some((after, caller)) => {
                    unwind::foreign_stack(after.wrapping_sub(1), caller.sp + 8, caller.bp).collect()
                }
                None => self.stack(),
            },
        }))
    }
}
