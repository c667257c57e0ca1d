//! Random bytes that follow the seed. Each thread has a stream of its own, so that its bytes do
//! not depend on how fast the others read theirs. The generator is SplitMix64: no secret is safe.

use std::arch::{asm, global_asm};
use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::settings::{FIRST_PID, OWN_NAMESPACE, Pin, Settings};

use crate::os::sys;
use crate::setup::sites::Name;
use crate::thread;
use crate::turns::call::Call;
use crate::turns::process::Process;

const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// What sets this process's streams apart from another's.
static PROCESS_KEY: AtomicU64 = AtomicU64::new(0);
static FORKS: AtomicU64 = AtomicU64::new(0);

/// A thread's own state. It starts as zeroes.
#[repr(C)]
pub(super) struct Local {
    /// The process key for which `state` was made. A fork changes that.
    key: Cell<u64>,
    state: Cell<u64>,
    /// Its latest reading of the cycle counter.
    pub cycles: Cell<u64>,
}

// By hand, for the reason given in os/tls.rs.
global_asm!(
    ".section .tbss,\"awT\",@nobits",
    ".p2align 3",
    ".globl parrot_pinning_tls",
    ".hidden parrot_pinning_tls",
    "parrot_pinning_tls: .zero {size}",
    ".text",
    size = const size_of::<Local>(),
);

pub(super) fn with_local<R>(work: impl FnOnce(&Local) -> R) -> R {
    let address: *const Local;
    // SAFETY: the slot is this thread's own, and zeroes are a valid `Local`.
    work(unsafe {
        asm!(
            "mov {0}, qword ptr [rip + parrot_pinning_tls@GOTTPOFF]",
            "add {0}, qword ptr fs:[0]",
            out(reg) address,
            options(nostack, readonly),
        );
        &*address
    })
}

fn mix(mut value: u64) -> u64 {
    value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

fn derive(key: u64, part: u64) -> u64 {
    mix(mix(key.wrapping_add(GOLDEN_STEP)) ^ part)
}

pub(super) fn begin_process(settings: &Settings) {
    // Only a pinned pid can tell apart two programs that a script starts.
    let rank = match settings.namespace.as_deref() {
        Some(OWN_NAMESPACE) => (sys::pid() as u32).wrapping_sub(FIRST_PID),
        _ => 0,
    };
    let family = derive(
        PROCESS_KEY.load(Relaxed) ^ settings.seed,
        FORKS.load(Relaxed),
    );
    PROCESS_KEY.store(derive(family, rank.into()) | 1, Relaxed);
}

/// Gives the next child other bytes than the last.
pub fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
}

/// The calling thread's place in the order of births, if the runtime knows the thread.
pub fn thread_number() -> Option<u32> {
    static NAME: Name = Name("random");
    let call = Call::unplaced(thread::current()?, &NAME);
    let number = || call.with_core(|scheduler, _| scheduler.number(call.thread.life.id()));
    // In parallel mode a thread runs before its birth has had its turn.
    number().or_else(|| {
        (!call.thread.is_inside()).then(|| call.await_turn())?;
        number()
    })
}

/// The next eight bytes of the calling thread's stream.
pub fn next() -> u64 {
    // A fork's child gets its key here.
    Process::current().or_else(Process::ensure);
    let key = PROCESS_KEY.load(Relaxed);
    with_local(|local| {
        if local.key.replace(key) != key {
            let number = thread_number().map_or(u64::MAX, u64::from);
            local.state.set(derive(key, number));
        }
        local.state.set(local.state.get().wrapping_add(GOLDEN_STEP));
        mix(local.state.get())
    })
}

/// Overwrites random bytes that the system has just given, if they are pinned.
///
/// # Safety
/// `buffer` must be writable for `length` bytes.
pub unsafe fn replace(buffer: *mut u8, length: usize) {
    if length > 0 && super::is_pinned(Pin::Random) {
        // SAFETY: the caller vouches for the buffer.
        for chunk in unsafe { std::slice::from_raw_parts_mut(buffer, length) }.chunks_mut(8) {
            chunk.copy_from_slice(&next().to_le_bytes()[..chunk.len()]);
        }
    }
}

/// The same for the `result` of a call that gives a count of bytes, which it passes on.
///
/// # Safety
/// The call must have written that many bytes to `buffer`.
pub unsafe fn replace_result(call: &Call, buffer: *mut u8, result: isize) -> isize {
    if result > 0 {
        super::reads::note(call, parrot_formats::report::Input::Random);
        // SAFETY: the caller vouches for the buffer.
        unsafe { replace(buffer, result as usize) };
    }
    result
}

/// Whether reading this descriptor gives bytes that are to be replaced.
#[inline]
pub fn is_pinned_device(fd: c_int) -> bool {
    super::is_pinned(Pin::Random) && is_device(fd)
}

#[cold]
fn is_device(fd: c_int) -> bool {
    const RANDOM_AND_URANDOM: [libc::dev_t; 2] = [libc::makedev(1, 8), libc::makedev(1, 9)];
    // SAFETY: zeroes are a valid `stat`, and the kernel's has the same layout.
    unsafe {
        let mut status: libc::stat = std::mem::zeroed();
        syscall!(SYS_fstat, fd, &raw mut status) == 0
            && status.st_mode & libc::S_IFMT == libc::S_IFCHR
            && RANDOM_AND_URANDOM.contains(&status.st_rdev)
    }
}

/// Replaces the 16 bytes of `AT_RANDOM`. libc has already copied its guard values from them.
pub(super) fn replace_auxiliary_bytes() {
    let words = [0, 1].map(|half| derive(!PROCESS_KEY.load(Relaxed), half));
    // SAFETY: the kernel put them on the first thread's stack.
    unsafe {
        let bytes = libc::getauxval(libc::AT_RANDOM) as *mut [u64; 2];
        if !bytes.is_null() {
            bytes.write_unaligned(words);
        }
    }
}
