//! Raw system calls. libc's would land in our own wrappers, and set the program's errno.

use std::arch::asm;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{c_int, clockid_t, pid_t, siginfo_t, timespec};

pub const NANOS_PER_SECOND: u64 = 1_000_000_000;
pub const NANOS_PER_MILLI: u64 = 1_000_000;
pub const PAGE: usize = 4096;

/// Makes a system call, and gives its result or a negated errno.
macro_rules! syscall {
    ($number:ident $(, $argument:expr)* $(,)?) => {
        $crate::os::sys::raw_syscall(libc::$number, [$($argument as usize),*])
    };
}

/// # Safety
/// The arguments must be right for the system call.
#[inline]
pub unsafe fn raw_syscall<const N: usize>(number: libc::c_long, arguments: [usize; N]) -> isize {
    let argument = |index: usize| arguments.get(index).copied().unwrap_or(0);
    let result;
    // SAFETY: the caller vouches for the call; the clobbers are the kernel's convention.
    unsafe {
        asm!(
            "syscall",
            inlateout("rax") number as isize => result,
            in("rdi") argument(0), in("rsi") argument(1), in("rdx") argument(2),
            in("r10") argument(3), in("r8") argument(4), in("r9") argument(5),
            lateout("rcx") _, lateout("r11") _,
            options(nostack),
        );
    }
    result
}

pub fn to_timespec(nanos: u64) -> timespec {
    timespec {
        tv_sec: (nanos / NANOS_PER_SECOND) as i64,
        tv_nsec: (nanos % NANOS_PER_SECOND) as i64,
    }
}

/// Times before zero become zero, and those past the year 2500 saturate.
pub fn to_nanos(time: &timespec) -> u64 {
    let nanos = i128::from(time.tv_sec) * i128::from(NANOS_PER_SECOND) + i128::from(time.tv_nsec);
    nanos.clamp(0, i128::from(u64::MAX)) as u64
}

pub fn pointer_to<T>(value: Option<&T>) -> *const T {
    value.map_or(std::ptr::null(), std::ptr::from_ref)
}

real! {
    fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int;
}

/// Reads a clock that cannot fail. This goes through libc for the sake of the vDSO.
#[inline]
pub fn now(clock: clockid_t) -> u64 {
    let mut time = to_timespec(0);
    // SAFETY: `time` is writable.
    unsafe { clock_gettime::real(clock, &mut time) };
    to_nanos(&time)
}

pub fn monotonic() -> u64 {
    now(libc::CLOCK_MONOTONIC)
}

/// The kernel's encoding: the inverted id, then "one thread" and "scheduler clock".
fn cpu_clock(tid: pid_t) -> clockid_t {
    !tid << 3 | 6
}

/// The CPU time of one of this process's threads.
pub fn cpu_time_of(tid: pid_t) -> Option<u64> {
    let clock = cpu_clock(tid);
    let mut time = to_timespec(0);
    // SAFETY: `time` is writable.
    (unsafe { syscall!(SYS_clock_gettime, clock, &raw mut time) } == 0).then(|| to_nanos(&time))
}

pub fn sleep(nanos: u64) {
    let time = to_timespec(nanos);
    // SAFETY: `time` is readable, and no remainder is asked for.
    unsafe { syscall!(SYS_nanosleep, &raw const time, 0) };
}

pub fn yield_core() {
    // SAFETY: takes no arguments.
    unsafe { syscall!(SYS_sched_yield) };
}

/// Sleeps while `word` is `expected`, for at most `nanos`. May return early.
pub fn futex_wait(word: &AtomicU32, expected: u32, nanos: Option<u64>) {
    let timeout = nanos.map(to_timespec);
    let operation = libc::FUTEX_WAIT | libc::FUTEX_PRIVATE_FLAG;
    // SAFETY: the word and the timeout are live.
    unsafe {
        syscall!(
            SYS_futex,
            word.as_ptr(),
            operation,
            expected,
            pointer_to(timeout.as_ref())
        )
    };
}

/// Takes a pointer because a sleeper that woke by itself may have freed the word.
pub fn futex_wake(word: *const AtomicU32, count: i32) {
    // SAFETY: waking a private futex only hashes its address.
    unsafe {
        syscall!(
            SYS_futex,
            word,
            libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG,
            count
        )
    };
}

pub fn pid() -> pid_t {
    // SAFETY: takes no arguments.
    unsafe { syscall!(SYS_getpid) as pid_t }
}

pub fn tid() -> pid_t {
    // SAFETY: takes no arguments.
    unsafe { syscall!(SYS_gettid) as pid_t }
}

/// Sends a signal to one of this process's threads, and says whether that thread exists.
pub fn signal_thread(tid: pid_t, signal: c_int) -> bool {
    // SAFETY: takes no pointers.
    unsafe { syscall!(SYS_tgkill, pid(), tid, signal) == 0 }
}

/// Queues a signal for one of this process's threads, with the details given. Says whether the
/// kernel had room for it.
pub fn queue_signal(tid: pid_t, info: &siginfo_t) -> bool {
    // SAFETY: `info` is readable.
    unsafe {
        syscall!(
            SYS_rt_tgsigqueueinfo,
            pid(),
            tid,
            info.si_signo,
            &raw const *info
        ) == 0
    }
}

/// The library's signal to its own threads. glibc reserves it for `setuid`: programs can neither
/// block, catch nor wait for it through libc, debuggers pass it on silently, and glibc's own uses
/// can be told apart by their code.
pub const PRIVATE_SIGNAL: c_int = 33;

pub fn send_private_signal(tid: pid_t) {
    // SAFETY: zeroes are a valid `siginfo_t`.
    let mut info: siginfo_t = unsafe { std::mem::zeroed() };
    (info.si_signo, info.si_code) = (PRIVATE_SIGNAL, libc::SI_QUEUE);
    queue_signal(tid, &info);
}

/// The mask that the kernel restores when a handler returns.
pub fn kernel_mask(context: &mut libc::ucontext_t) -> &mut u64 {
    // SAFETY: a `sigset_t` starts with the kernel's 64 bits.
    unsafe { &mut *(&raw mut context.uc_sigmask).cast() }
}

pub fn errno() -> c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

pub fn set_errno(error: c_int) {
    // SAFETY: the location is this thread's own.
    unsafe { *libc::__errno_location() = error };
}

pub fn pthread_self() -> usize {
    // SAFETY: takes no arguments.
    unsafe { libc::pthread_self() as usize }
}

/// Registers an exit handler that belongs to no library.
pub fn at_exit(handler: extern "C-unwind" fn(*mut std::ffi::c_void)) {
    unsafe extern "C" {
        fn __cxa_atexit(
            handler: extern "C-unwind" fn(*mut std::ffi::c_void),
            argument: usize,
            library: usize,
        ) -> c_int;
    }
    // SAFETY: the library is never unloaded.
    unsafe { __cxa_atexit(handler, 0, 0) };
}

/// A timer that signals one of this process's threads once, when that has run a little more. The
/// kernel sends such a signal on the way back to the program, so it interrupts no system call.
pub struct CpuTimer(c_int);

impl CpuTimer {
    pub fn start(tid: pid_t, signal: c_int) -> Option<Self> {
        const SOON: u64 = 50_000;
        // SAFETY: zeroes are a valid event.
        let mut event: libc::sigevent = unsafe { std::mem::zeroed() };
        (event.sigev_notify, event.sigev_signo) = (libc::SIGEV_THREAD_ID, signal);
        event.sigev_notify_thread_id = tid;
        let (mut id, setting) = (0, [0, SOON].map(to_timespec));
        // SAFETY: the event and the setting are readable, and `id` is writable.
        unsafe {
            let made = syscall!(
                SYS_timer_create,
                cpu_clock(tid),
                &raw const event,
                &raw mut id
            ) == 0;
            let timer = made.then(|| Self(id))?;
            (syscall!(SYS_timer_settime, id, 0, setting.as_ptr(), 0) == 0).then_some(timer)
        }
    }
}

impl Drop for CpuTimer {
    fn drop(&mut self) {
        // SAFETY: the timer is ours.
        unsafe { syscall!(SYS_timer_delete, self.0) };
    }
}

/// A signal's bit in the kernel's 64-bit masks.
pub const fn signal_bit(signal: c_int) -> u64 {
    1 << (signal - 1)
}

/// Changes this thread's signal mask, and gives the old one.
pub fn mask_signals(how: c_int, mask: u64) -> u64 {
    let mut old = 0u64;
    // SAFETY: both masks are live and have the size given.
    unsafe { syscall!(SYS_rt_sigprocmask, how, &raw const mask, &raw mut old, 8) };
    old
}

/// Runs `work` with no signal handler able to break in.
pub fn without_signals<R>(work: impl FnOnce() -> R) -> R {
    let mask = mask_signals(libc::SIG_BLOCK, u64::MAX);
    let result = work();
    mask_signals(libc::SIG_SETMASK, mask);
    result
}

/// The blocked signals that wait for this thread or its process.
pub fn pending_signals() -> u64 {
    let mut pending = 0u64;
    // SAFETY: the mask is writable and has the size given.
    unsafe { syscall!(SYS_rt_sigpending, &raw mut pending, 8) };
    pending
}

/// Whether any of `descriptors` is ready now.
pub fn any_ready(descriptors: &[std::cell::Cell<libc::pollfd>]) -> bool {
    loop {
        // SAFETY: cells are writable, and have their contents' layout.
        let ready = unsafe { syscall!(SYS_poll, descriptors.as_ptr(), descriptors.len(), 0) };
        if ready != -libc::EINTR as isize {
            return ready != 0;
        }
    }
}

/// How many cores this thread may run on.
pub fn cores() -> u32 {
    let mut mask = [0u64; 128];
    // SAFETY: the mask is writable and has the size given.
    unsafe {
        syscall!(
            SYS_sched_getaffinity,
            0,
            size_of_val(&mask),
            mask.as_mut_ptr()
        )
    };
    mask.iter()
        .map(|word| word.count_ones())
        .sum::<u32>()
        .max(1)
}

/// Addresses that neither the kernel nor AddressSanitizer hands out.
const APART: std::ops::Range<usize> = 0x1800_0000_0000..0x2800_0000_0000;
/// How much of `APART` has been used, plus a page. Zero while the kernel chooses.
static USED_APART: AtomicUsize = AtomicUsize::new(0);

/// Keeps what is mapped from now on away from the program's memory. A new or a waiting thread maps
/// at moments that timing decides, which would otherwise move the program's next mapping.
pub fn map_apart() {
    USED_APART.fetch_max(PAGE, Relaxed);
}

/// Maps writable memory: of a file if one is given, and otherwise fresh and zeroed.
pub fn map(length: usize, file: Option<(c_int, u64)>) -> Option<*mut u8> {
    let flags = match file {
        Some(_) => libc::MAP_SHARED,
        None => libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
    };
    let (fd, offset) = file.unwrap_or((-1, 0));
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let wish = match USED_APART.load(Relaxed) {
        0 => 0,
        _ => {
            APART.start + USED_APART.fetch_add(length.next_multiple_of(PAGE), Relaxed) % APART.len()
        }
    };
    // SAFETY: the kernel picks another address unless that one is free.
    let address = unsafe { syscall!(SYS_mmap, wish, length, access, flags, fd, offset) };
    (address > 0).then_some(address as *mut u8)
}

#[inline(always)]
pub fn prefetch_to_write(address: usize) {
    // SAFETY: a prefetch has no effect on memory, and cannot fault.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, preserves_flags, readonly))
    };
}

pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: takes no pointers.
        unsafe { syscall!(SYS_exit_group, status) };
    }
}
