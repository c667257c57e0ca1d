//! Tells a worker's [`Seat`] when it waits, wakes or yields, by a seccomp filter on that thread.
//!
//! The filter raises `SIGSYS` for `futex` and `sched_yield`, and only where libc's `syscall` and
//! `sched_yield` make them, as they do for Rust's locks. The handler therefore interrupts nothing
//! but those two calls, and may lock and allocate.
//!
//! Threads that a worker starts inherit the filter; they have no seat, so the handler just makes
//! the call. A child process has libc at another address, so the filter never matches there.

use std::arch::asm;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::{mem, ptr, thread};

use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_K, BPF_LD, BPF_RET, BPF_W, sock_filter};

use super::turns::Seat;

thread_local! {
    /// Empty while the seat is in use, so that the calls of its own locks go straight through.
    static SEAT: Cell<Option<Seat>> = const { Cell::new(None) };
    static TRAPPED: Cell<bool> = const { Cell::new(false) };
}

/// Whether the system allows the filter, and `SIGSYS` is free. It is tried on a thread of its own.
pub(super) fn is_available() -> bool {
    static AVAILABLE: LazyLock<bool> = LazyLock::new(|| {
        let works = || {
            let installed = install_handler() && install_filter();
            thread::yield_now();
            installed && TRAPPED.get()
        };
        thread::spawn(works).join().unwrap_or(false)
    });
    *AVAILABLE
}

/// Has this thread take turns from now on.
pub(super) fn take_seat(seat: Seat) {
    assert!(install_filter(), "the trial filter was accepted");
    SEAT.set(Some(seat));
}

pub(super) fn with_seat<R>(use_seat: impl FnOnce(&Seat) -> R) -> Option<R> {
    let seat = SEAT.try_with(Cell::take).ok()??;
    if seat.is_over() {
        return None;
    }
    let result = use_seat(&seat);
    SEAT.set(Some(seat));
    Some(result)
}

fn install_handler() -> bool {
    // SAFETY: zeros are a valid `sigaction`, the pointers are to live locals, and the handler has
    // the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(libc::SIGSYS, ptr::null(), &raw mut action);
        let is_free = action.sa_sigaction == libc::SIG_DFL;
        action.sa_sigaction = on_trap as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_NODEFER;
        is_free && libc::sigaction(libc::SIGSYS, &raw const action, ptr::null_mut()) == 0
    }
}

/// Traps call `number` if it is made from the function at `start`, and otherwise falls through.
fn rule(number: i64, start: *const ()) -> [sock_filter; 8] {
    /// Both functions make their call within this many bytes.
    const REACH: u32 = 64;
    let number_at = mem::offset_of!(libc::seccomp_data, nr) as u32;
    let address_at = mem::offset_of!(libc::seccomp_data, instruction_pointer) as u32;
    let (high, low) = ((start.addr() >> 32) as u32, start.addr() as u32);
    let load = |offset| instruction(BPF_LD | BPF_W | BPF_ABS, offset, 0, 0);
    let jump = |test, k, yes, no| instruction(BPF_JMP | test | BPF_K, k, yes, no);
    [
        load(number_at),
        jump(BPF_JEQ, number as u32, 0, 6),
        load(address_at + 4),
        jump(BPF_JEQ, high, 0, 4),
        load(address_at),
        jump(BPF_JGE, low, 0, 2),
        jump(BPF_JGE, low.saturating_add(REACH), 1, 0),
        instruction(BPF_RET | BPF_K, libc::SECCOMP_RET_TRAP, 0, 0),
    ]
}

fn instruction(code: u32, k: u32, jt: u8, jf: u8) -> sock_filter {
    let code = code as u16;
    sock_filter { code, jt, jf, k }
}

fn install_filter() -> bool {
    let mut filter = Vec::from(rule(libc::SYS_futex, libc::syscall as *const ()));
    filter.extend(rule(libc::SYS_sched_yield, libc::sched_yield as *const ()));
    filter.push(instruction(BPF_RET | BPF_K, libc::SECCOMP_RET_ALLOW, 0, 0));
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    let mode = u64::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the pointers are to live locals, and the calls change this thread alone. A trap with
    // the signal blocked would kill the process, so it is unblocked first.
    unsafe {
        let mut signals = mem::zeroed();
        libc::sigaddset(&raw mut signals, libc::SIGSYS);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &raw const signals, ptr::null_mut());
        libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64) == 0
            && libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program) == 0
    }
}

extern "C" fn on_trap(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    use libc::{REG_R8, REG_R9, REG_R10, REG_RAX, REG_RDI, REG_RDX, REG_RSI};
    TRAPPED.set(true);
    // SAFETY: the kernel passes the interrupted context, which is this handler's to change.
    let registers = unsafe { &mut (*context.cast::<libc::ucontext_t>()).uc_mcontext.gregs };
    let arguments = [REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9];
    let call = Call {
        number: registers[REG_RAX as usize],
        arguments: arguments.map(|register| registers[register as usize]),
    };
    let result = with_seat(|seat| call.take_turns(seat));
    registers[REG_RAX as usize] = result.unwrap_or_else(|| call.make());
}

/// A system call that this thread was about to make, and is suspended in.
struct Call {
    number: i64,
    arguments: [i64; 6],
}

impl Call {
    fn take_turns(&self, seat: &Seat) -> i64 {
        if self.number == libc::SYS_sched_yield {
            seat.yielded();
            return 0;
        }
        let [address, operation, expected, timeout, ..] = self.arguments;
        match operation as c_int & libc::FUTEX_CMD_MASK {
            libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET if timeout == 0 => {
                // Rust's locks change the word before they wake, and allow for spurious wakes.
                let is_woken = move || {
                    // SAFETY: the word lives while its thread waits on it, and the seat drops this
                    // closure before the wait returns.
                    let word = unsafe { AtomicU32::from_ptr(address as *mut u32) };
                    word.load(SeqCst) != expected as u32
                };
                if !is_woken() {
                    seat.wait(Box::new(is_woken));
                }
                0
            }
            libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET => {
                seat.go_last();
                self.make()
            }
            _ => {
                let result = self.make();
                seat.woke();
                result
            }
        }
    }

    /// Makes the call from an address that the filter lets through.
    fn make(&self) -> i64 {
        let [rdi, rsi, rdx, r10, r8, r9] = self.arguments;
        let result;
        // SAFETY: this is the very call that the suspended code asked for.
        unsafe {
            asm!(
                "syscall",
                inlateout("rax") self.number => result,
                in("rdi") rdi, in("rsi") rsi, in("rdx") rdx, in("r10") r10, in("r8") r8, in("r9") r9,
                lateout("rcx") _, lateout("r11") _,
                options(nostack),
            );
        }
        result
    }
}
