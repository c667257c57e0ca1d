//! Tells a spin loop from a computation, by looking at a running thread's registers.
//!
//! A loop that only waits decides every branch on the same flags each time round, and changes
//! no register except, perhaps, a counter. A computation, even an empty counted loop, compares
//! values that change. So the thread single-steps itself for a moment and checks just that.

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Release};

use libc::{REG_EFL, REG_RBP, REG_RIP, REG_RSP, ucontext_t};

use crate::os::modules::hash_bytes;
use crate::os::sys::{kernel_mask, signal_bit};
use crate::os::tls;
use crate::os::unwind::Caller;

const IDLE: u8 = 0;
const LOOK: u8 = 1;
const STEP: u8 = 2;
const STEPPING: u8 = 3;
const READY: u8 = 4;

const TRAP_FLAG: i64 = 0x100;
/// Carry, parity, adjust, zero, sign and overflow.
const STATUS_FLAGS: i64 = 0x8d5;
/// Enough for a dozen rounds of an unoptimized C++ atomic load.
const STEPS: u32 = 1024;
/// A loop with more branches than this is doing more than waiting.
const MOST_BRANCHES: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub pc: usize,
    pub sp: usize,
    pub bp: usize,
    /// The return address and frame of the latest wrapper, if the thread may still be in it.
    pub wrapper: Option<(usize, Caller)>,
    /// The general registers.
    registers: [i64; 16],
    /// A hash of the x87 and SSE registers.
    floats: u64,
    /// The verdict of single-stepping, if that was done.
    pub spinning: Option<bool>,
}

impl Sample {
    fn of(context: &ucontext_t) -> Self {
        // The registers' place in the FXSAVE area.
        const FLOATS: std::ops::Range<usize> = 32..416;
        let all = &context.uc_mcontext.gregs;
        let saved = context.uc_mcontext.fpregs.cast::<[u8; 512]>();
        // More than a clock's wrapper takes, and too little to reach another stack.
        const WRAPPER_BYTES: usize = 2048;
        let (sp, caller) = (all[REG_RSP as usize] as usize, tls::get().1);
        Self {
            pc: all[REG_RIP as usize] as usize,
            sp,
            // SAFETY: the word lies just above the stack pointer, where a call once put it.
            wrapper: (caller.sp.wrapping_sub(sp) < WRAPPER_BYTES)
                .then(|| (unsafe { caller.return_address() }, caller)),
            bp: all[REG_RBP as usize] as usize,
            registers: std::array::from_fn(|index| all[index]),
            // SAFETY: the kernel points this at the signal frame's FXSAVE area, or at nothing.
            floats: unsafe { saved.as_ref() }.map_or(0, |saved| hash_bytes(0, &saved[FLOATS])),
            spinning: None,
        }
    }

    /// How many general registers differ, unless floating-point ones do.
    pub fn distance(&self, other: &Self) -> Option<usize> {
        let differing = self
            .registers
            .iter()
            .zip(&other.registers)
            .filter(|(ours, theirs)| ours != theirs);
        (self.floats == other.floats).then(|| differing.count())
    }

    fn only_counts_since(&self, earlier: &Self) -> bool {
        let mut registers = self.registers.iter().zip(&earlier.registers);
        self.floats == earlier.floats && registers.all(|(now, then)| now.abs_diff(*then) <= 1)
    }
}

#[derive(Default)]
struct Stepper {
    steps: u32,
    /// Each conditional branch seen, with the flags that it decided on.
    branches: [(usize, i64); MOST_BRANCHES],
    branch_count: usize,
    /// The registers at the first of them, last time round.
    last_round: Option<Sample>,
    rounds: u32,
    trap_was_blocked: bool,
}

/// A watcher asks; the thread answers from its signal handlers.
#[derive(Default)]
pub struct Probe {
    state: AtomicU8,
    /// Written before `READY`, and read after it.
    sample: Cell<Sample>,
    stepper: RefCell<Stepper>,
}

impl Probe {
    /// Asks for a sample at the next private signal, unless the thread is still stepping.
    pub fn request(&self, step: bool) -> bool {
        let wanted = if step { STEP } else { LOOK };
        self.state
            .fetch_update(Release, Acquire, |state| {
                (state != STEPPING).then_some(wanted)
            })
            .is_ok()
    }

    pub fn collect(&self) -> Option<Sample> {
        self.state
            .compare_exchange(READY, IDLE, Acquire, Acquire)
            .ok()
            .map(|_| self.sample.get())
    }

    /// Handles the private signal.
    pub fn respond(&self, context: &mut ucontext_t) {
        let taken = self.state.fetch_update(Acquire, Acquire, |state| {
            [LOOK, STEP].contains(&state).then_some(STEPPING)
        });
        let Ok(request) = taken else { return };
        self.sample.set(Sample::of(context));
        if request == LOOK {
            return self.state.store(READY, Release);
        }
        let trap = signal_bit(libc::SIGTRAP);
        let trap_was_blocked = *kernel_mask(context) & trap != 0;
        self.stepper.replace(Stepper {
            trap_was_blocked,
            ..Stepper::default()
        });
        *kernel_mask(context) &= !trap;
        context.uc_mcontext.gregs[REG_EFL as usize] |= TRAP_FLAG;
        self.step(context);
    }

    /// Handles a SIGTRAP, and says whether it was ours.
    pub fn step(&self, context: &mut ucontext_t) -> bool {
        let is_ours = context.uc_mcontext.gregs[REG_EFL as usize] & TRAP_FLAG != 0
            && self.state.load(Acquire) == STEPPING;
        let Some(mut stepper) = is_ours
            .then(|| self.stepper.try_borrow_mut().ok())
            .flatten()
        else {
            return false;
        };
        if let Some(spinning) = stepper.judge(context) {
            context.uc_mcontext.gregs[REG_EFL as usize] &= !TRAP_FLAG;
            if stepper.trap_was_blocked {
                *kernel_mask(context) |= signal_bit(libc::SIGTRAP);
            }
            self.sample.set(Sample {
                spinning: Some(spinning),
                ..self.sample.get()
            });
            self.state.store(READY, Release);
        }
        true
    }
}

impl Stepper {
    /// Looks at the instruction about to run. Gives the verdict, once there is one.
    fn judge(&mut self, context: &ucontext_t) -> Option<bool> {
        let now = Sample::of(context);
        // SAFETY: the thread is about to run these bytes, and a second is read only after a
        // first that begins a longer instruction.
        let byte = |index| unsafe { *(now.pc as *const u8).add(index) };
        self.steps += 1;
        match byte(0) {
            // `pause`, and `jmp` to itself.
            0xf3 if byte(1) == 0x90 => return Some(true),
            0xeb if byte(1) == 0xfe => return Some(true),
            // The trap flag must not leak through `syscall` or `pushf`. A loop that polls with
            // raw yields, sleeps or futex calls is waiting.
            0x0f if byte(1) == 0x05 => {
                let number = context.uc_mcontext.gregs[libc::REG_RAX as usize];
                return Some(
                    [
                        libc::SYS_sched_yield,
                        libc::SYS_nanosleep,
                        libc::SYS_clock_nanosleep,
                        libc::SYS_futex,
                    ]
                    .contains(&number),
                );
            }
            0x9c => return Some(false),
            first if first & 0xf0 == 0x70 || first == 0x0f && byte(1) & 0xf0 == 0x80 => {
                let flags = context.uc_mcontext.gregs[REG_EFL as usize] & STATUS_FLAGS;
                if !self.branches_as_before(now, flags) {
                    return Some(false);
                }
            }
            _ => {}
        }
        (self.steps == STEPS).then_some(self.rounds > 2)
    }

    fn branches_as_before(&mut self, now: Sample, flags: i64) -> bool {
        match self.branches[..self.branch_count]
            .iter()
            .position(|&(pc, _)| pc == now.pc)
        {
            None if self.branch_count == MOST_BRANCHES => false,
            None => {
                self.branches[self.branch_count] = (now.pc, flags);
                self.branch_count += 1;
                true
            }
            Some(index) if self.branches[index].1 != flags => false,
            Some(0) => {
                self.rounds += 1;
                self.last_round
                    .replace(now)
                    .is_none_or(|earlier| now.only_counts_since(&earlier))
            }
            Some(_) => true,
        }
    }
}
