//! Waiting for signals. One that the process sends itself wakes the waiter in order; meanwhile the
//! waiter sleeps in the kernel, where one from outside reaches it too.

use std::cell::Cell;
use std::ffi::c_int;

use libc::{EAGAIN, EINTR, siginfo_t, sigset_t, timespec};
use parrot_sched::{Cause, Key, Op, Outcome};

use super::{fail, poll};
use crate::os::sys::{self, signal_bit};
use crate::services::timeouts;
use crate::thread::signal_state::Eintr;
use crate::thread::{Thread, cancellation};
use crate::turns::call::Call;
use crate::turns::objects::{self, KeySpace};
use crate::turns::request::How;
use crate::turns::waiting::{Poller, Timeout, Waiting};

/// The two that glibc keeps for itself.
const RESERVED: u64 = signal_bit(32) | signal_bit(33);

/// Tells waiters that a signal has been sent.
pub fn announcement() -> Op {
    Op::Broadcast { key: waiters() }
}

fn waiters() -> Key {
    static WAITERS: u8 = 0;
    objects::address_key(KeySpace::Runtime, &raw const WAITERS)
}

wrap!(
    fn sigwait(call: Call, set: *const sigset_t, number: *mut c_int) -> c_int {
        if call.is_alone() {
            return real(set, number);
        }
        accept(&call, bits(set), None, Eintr::Never)
            .map(|info| *number = info.si_signo)
            .err()
            .unwrap_or(0)
    }

    fn sigwaitinfo(call: Call, set: *const sigset_t, info: *mut siginfo_t) -> c_int {
        if call.is_alone() {
            real(set, info)
        } else {
            hand_over(accept(&call, bits(set), None, Eintr::Always), info.as_mut())
        }
    }

    fn sigtimedwait(
        call: Call,
        set: *const sigset_t,
        info: *mut siginfo_t,
        time: *const timespec,
    ) -> c_int {
        let Some(nanos) = poll::from_timespec(time).filter(|_| !call.is_alone()) else {
            return real(set, info, time);
        };
        let timeout = nanos.map(|nanos| timeouts::after(&call, nanos));
        hand_over(
            accept(&call, bits(set), timeout.as_ref(), Eintr::Always),
            info.as_mut(),
        )
    }

    fn sigsuspend(call: Call, mask: *const sigset_t) -> c_int {
        if call.is_alone() {
            real(mask)
        } else {
            suspend(&call, bits(mask))
        }
    }

    fn pause(call: Call) -> c_int {
        if call.is_alone() {
            real()
        } else {
            suspend(&call, sys::mask_signals(libc::SIG_BLOCK, 0))
        }
    }
);

/// # Safety
/// The set must be readable.
unsafe fn bits(set: *const sigset_t) -> u64 {
    // SAFETY: a `sigset_t` starts with the kernel's 64 bits.
    unsafe { *set.cast::<u64>() & !RESERVED }
}

fn hand_over(result: Result<siginfo_t, c_int>, destination: Option<&mut siginfo_t>) -> c_int {
    let mut info = match result {
        Ok(info) => info,
        Err(error) => return fail(error),
    };
    // As glibc does, since POSIX has no code for a signal sent to one thread.
    if info.si_code == libc::SI_TKILL {
        info.si_code = libc::SI_USER;
    }
    if let Some(destination) = destination {
        *destination = info;
    }
    info.si_signo
}

/// Waits for a handler to run under `mask`. The signals that it lets in stay blocked until one is
/// pending, so that they are delivered in the thread's turn.
fn suspend(call: &Call, mask: u64) -> c_int {
    let _blocked = Blocked::new(!RESERVED);
    loop {
        let Ok(taken) = await_signal(call, !mask & !RESERVED, None, Eintr::Always, false) else {
            return fail(EINTR);
        };
        taken.inspect(|info| call.thread.requeued.put_back(info));
        let at_once = sys::to_timespec(0);
        // SAFETY: the time and the mask are live. This delivers what is pending, and returns.
        let deliver =
            || unsafe { syscall!(SYS_ppoll, 0, 0, &raw const at_once, &raw const mask, 8) };
        if call.thread.signals.expecting(deliver) == -EINTR as isize {
            return fail(EINTR);
        }
    }
}

/// Blocks signals until it is dropped.
struct Blocked(u64);

impl Blocked {
    fn new(signals: u64) -> Self {
        Self(signals & !sys::mask_signals(libc::SIG_BLOCK, signals))
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        if self.0 != 0 {
            sys::mask_signals(libc::SIG_UNBLOCK, self.0);
        }
    }
}

/// Takes a signal of `set`, or gives an error number.
fn accept(
    call: &Call,
    set: u64,
    timeout: Option<&Timeout>,
    eintr: Eintr,
) -> Result<siginfo_t, c_int> {
    let taken = await_signal(call, set, timeout, eintr, true)?;
    call.thread.readings.note_outside();
    Ok(taken.expect("the wait takes its signal"))
}

/// Waits for a signal of `set`. Unless the wait `takes` it, one that is pending may be left so.
fn await_signal(
    call: &Call,
    set: u64,
    timeout: Option<&Timeout>,
    eintr: Eintr,
    takes: bool,
) -> Result<Option<siginfo_t>, c_int> {
    let _blocked = Blocked::new(set);
    let poller = SignalPoller {
        set,
        taken: Cell::new(None),
    };
    let waiting = Waiting {
        timeout,
        poller: Some(&poller),
        patience: None,
    };
    let mut timed_out = false;
    call.thread.signals.forget_handlers();
    loop {
        call.take_turn();
        if poller.taken.get().is_none() {
            cancellation::test();
            if takes {
                poller.take(call.thread, &sys::to_timespec(0));
            } else if sys::pending_signals() & set != 0 {
                call.pass_turn();
                return Ok(None);
            }
        }
        let error = if timed_out {
            Some(EAGAIN)
        } else {
            call.thread.signals.have_interrupted(eintr).then_some(EINTR)
        };
        if let Some(result) = poller.taken.get().map(|it| Ok(Some(it))).or(error.map(Err)) {
            call.pass_turn();
            return result;
        }
        let wait = Op::bare_wait(waiters(), timeouts::patience(call, timeout));
        timed_out = call.ask(
            wait,
            How {
                waiting,
                ordered: true,
                ..How::keeping_turn()
            },
        ) == Outcome::TimedOut;
    }
}

struct SignalPoller {
    set: u64,
    taken: Cell<Option<siginfo_t>>,
}

impl SignalPoller {
    fn take(&self, thread: &Thread, timeout: *const timespec) {
        // SAFETY: zeroes are a valid `siginfo_t`, and the kernel checks the timeout's address.
        unsafe {
            let mut info: siginfo_t = std::mem::zeroed();
            if syscall!(
                SYS_rt_sigtimedwait,
                &raw const self.set,
                &raw mut info,
                timeout,
                8
            ) > 0
            {
                thread.requeued.restore_order(&mut info);
                self.taken.set(Some(info));
            }
        }
    }
}

impl Poller for SignalPoller {
    fn sleep(&self, thread: &Thread, nanos: Option<u64>) -> Option<Cause> {
        if self.taken.get().is_some() {
            thread.mailbox.sleep(nanos);
            return None;
        }
        let length = thread
            .signals
            .sleep_length(nanos.unwrap_or(i64::MAX as u64 / 2));
        let sleep = || self.take(thread, length);
        thread.mailbox.sleep_in_call(thread.life.tid(), sleep);
        self.taken.get().map(|_| Cause::Signal)
    }
}

real! {
    fn pthread_sigmask(how: c_int, new: *const libc::sigset_t, old: *mut libc::sigset_t) -> c_int;
    fn sigprocmask(how: c_int, new: *const libc::sigset_t, old: *mut libc::sigset_t) -> c_int;
}

export!(
    fn pthread_sigmask(
        _call: Option<Call>,
        how: c_int,
        new: *const libc::sigset_t,
        old: *mut libc::sigset_t,
    ) -> c_int {
        let result = self::pthread_sigmask::real(how, new, old);
        crate::services::signals::admit_breakpoints();
        result
    }

    fn sigprocmask(
        _call: Option<Call>,
        how: c_int,
        new: *const libc::sigset_t,
        old: *mut libc::sigset_t,
    ) -> c_int {
        let result = self::sigprocmask::real(how, new, old);
        crate::services::signals::admit_breakpoints();
        result
    }
);
