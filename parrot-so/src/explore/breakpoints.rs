//! Breakpoints in the program's code.
//!
//! The first byte of an instruction becomes one that is invalid. The thread stops in the handler of
//! the signal that follows, and then runs a copy of the instruction, which lies in a **slot**.

use std::ffi::c_int;
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use libc::{REG_RIP, ucontext_t};
use parrot_code::{Atomic, Registers, Segment, WaitLoop};

use super::accesses::{self, ATOMIC, ATOMIC_LOAD, ATOMIC_STORE, Origin};
use crate::os::modules::Loaded;
use crate::os::{patch, sys};
use crate::services::signals::{self, BREAKPOINT, FaultHandler};

/// `push es`, which 64-bit code does not have.
const INVALID: u8 = 0x06;
/// A slot holds a copy and a jump back, and from `SECOND` on a copy and a breakpoint.
const SLOT: usize = 40;
const SECOND: usize = 24;
/// A counted loop that makes this many passes in a run is taken for a computation.
const MOST_COUNTED_PASSES: u32 = 50_000;

/// The registers of a signal's context, in the order of their encoding.
const GENERAL: [c_int; 16] = {
    use libc::*;
    [
        REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI, REG_R8, REG_R9,
        REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15,
    ]
};

pub enum Kind {
    Atomic(Atomic),
    /// The backward branch of a loop that only waits.
    Loop(WaitLoop),
    /// A `pause` of this length, in a loop that does more than that.
    Pause(u8),
    /// The `first` instruction of a function that loads or stores the atomic that rdi points to.
    Accessor {
        writes: bool,
        first: Box<[u8]>,
    },
}

struct Breakpoint {
    address: usize,
    kind: Kind,
    /// The byte that it replaced.
    hidden: u8,
    passes: AtomicU32,
}

/// One module's breakpoints, in order of address.
struct Table {
    bias: usize,
    breakpoints: Vec<Breakpoint>,
    slots: Range<usize>,
    older: Option<&'static Table>,
}

static NEWEST: AtomicPtr<Table> = AtomicPtr::new(std::ptr::null_mut());

fn newest() -> Option<&'static Table> {
    // SAFETY: tables are never freed.
    unsafe { NEWEST.load(Acquire).as_ref() }
}

/// Sets breakpoints at these addresses in a module's file, which must be code that is as in that
/// file. No other thread may run.
pub fn set(module: &Loaded, mut places: Vec<(u64, Kind)>) -> Option<()> {
    static HANDLER: FaultHandler = handle_fault;
    if places.is_empty() {
        return Some(());
    }
    let bias = module.bias();
    places.sort_by_key(|place| place.0);
    places.dedup_by_key(|place| place.0);
    let breakpoints = places.into_iter().map(|(address, kind)| {
        let address = bias.wrapping_add(address as usize);
        // SAFETY: it is the module's code.
        let hidden = unsafe { *(address as *const u8) };
        Breakpoint {
            address,
            kind,
            hidden,
            passes: AtomicU32::new(0),
        }
    });
    let breakpoints: Vec<_> = breakpoints.collect();
    let (length, mut reachable) = (breakpoints.len() * SLOT, Vec::new());
    let start = patch::place_near(module.range.start, length, |start| {
        let mut code = vec![INVALID; length];
        for (index, (breakpoint, slot)) in breakpoints.iter().zip(code.chunks_mut(SLOT)).enumerate()
        {
            let filled = breakpoint.fill(slot, start + index * SLOT, bias);
            reachable.extend(filled.map(|()| breakpoint.address));
        }
        code
    })?;
    let is_whole = reachable.len() == breakpoints.len();
    let table = Table {
        bias,
        breakpoints,
        slots: start..start + length,
        older: newest(),
    };
    NEWEST.store(Box::leak(Box::new(table)), Release);
    signals::catch_breakpoints(&HANDLER);
    for page in reachable.chunk_by(|a, b| a / sys::PAGE == b / sys::PAGE) {
        let (first, last) = (page[0], page[page.len() - 1]);
        // SAFETY: this is the module's code, and the handler stands in for each changed byte.
        unsafe {
            let mut code =
                std::slice::from_raw_parts(first as *const u8, last + 1 - first).to_vec();
            page.iter()
                .for_each(|address| code[address - first] = INVALID);
            patch::overwrite(first, &code).then_some(())?;
        }
    }
    is_whole.then_some(())
}

impl Breakpoint {
    /// Writes its slot, which will lie at `place`, unless that is out of reach.
    fn fill(&self, slot: &mut [u8], place: usize, bias: usize) -> Option<()> {
        let length = match &self.kind {
            Kind::Atomic(atomic) => {
                for offset in [0, SECOND] {
                    let copy = atomic.copy_for((place + offset) as u64, bias as u64)?;
                    slot[offset..][..copy.len()].copy_from_slice(&copy);
                }
                atomic.encoding.len()
            }
            Kind::Accessor { first, .. } => {
                slot[..first.len()].copy_from_slice(first);
                first.len()
            }
            Kind::Loop(_) | Kind::Pause(_) => return Some(()),
        };
        slot[length..][..5].copy_from_slice(&patch::jump(place + length, self.address + length)?);
        Some(())
    }

    /// Stops the thread if it is to stop, and gives the address at which it goes on.
    fn reach(&self, slot: usize, bias: usize, context: &ucontext_t) -> usize {
        let register = |name: c_int| context.uc_mcontext.gregs[name as usize] as u64;
        let origin = Origin::Instruction(self.address);
        match &self.kind {
            Kind::Atomic(atomic) => {
                let is_local = atomic.access.operand.segment == Some(Segment::Fs);
                let registers = Registers {
                    general: GENERAL.map(register),
                    fs_base: if is_local {
                        sys::pthread_self() as u64
                    } else {
                        0
                    },
                    gs_base: 0,
                };
                let address = atomic.access.address(&registers, bias as u64);
                let stopped = accesses::stop_before(&ATOMIC, origin, address, atomic.access.size);
                slot + if stopped { SECOND } else { 0 }
            }
            Kind::Accessor { writes, .. } => {
                let name = if *writes { &ATOMIC_STORE } else { &ATOMIC_LOAD };
                accesses::stop_before(name, origin, register(libc::REG_RDI), 1);
                slot
            }
            Kind::Pause(length) => {
                accesses::spin(origin, true);
                self.address + usize::from(*length)
            }
            Kind::Loop(wait) => {
                if wait.has_counter && self.passes.fetch_add(1, Relaxed) == MOST_COUNTED_PASSES {
                    // SAFETY: it puts the instruction back as it was.
                    unsafe { patch::overwrite(self.address, &[self.hidden]) };
                }
                if !wait.repeats(register(libc::REG_EFL)) {
                    return bias.wrapping_add(wait.end as usize);
                }
                accesses::spin(origin, wait.has_counter);
                bias.wrapping_add(wait.head as usize)
            }
        }
    }
}

fn handle_fault(signal: c_int, context: &mut ucontext_t) -> bool {
    let pc = context.uc_mcontext.gregs[REG_RIP as usize] as usize;
    let go_to = |context: &mut ucontext_t, pc: usize| {
        context.uc_mcontext.gregs[REG_RIP as usize] = pc as i64
    };
    for table in std::iter::successors(newest(), |table| table.older) {
        if table.slots.contains(&pc) {
            let offset = pc - table.slots.start;
            let breakpoint = &table.breakpoints[offset / SLOT];
            if signal != BREAKPOINT || offset % SLOT <= SECOND {
                // The copy has faulted, which the program must see as the original's doing.
                go_to(context, breakpoint.address);
                return false;
            }
            go_to(context, breakpoint.address + offset % SLOT - SECOND);
            accesses::stop_after(&ATOMIC, Origin::Instruction(breakpoint.address));
            return true;
        } else if signal == BREAKPOINT
            && let Ok(index) = table.breakpoints.binary_search_by_key(&pc, |it| it.address)
        {
            let slot = table.slots.start + index * SLOT;
            let next = table.breakpoints[index].reach(slot, table.bias, context);
            go_to(context, next);
            return true;
        }
    }
    false
}
