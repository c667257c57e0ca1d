//! Starting, joining, cancelling and naming threads.

use std::ffi::{CStr, c_char, c_int, c_void};

use libc::{CLOCK_REALTIME, clockid_t, pthread_attr_t, pthread_t, timespec};
use parrot_sched::{Cause, Op, ThreadId};

use super::lock::{self, Wait};
use crate::os::{sanitizer, sys};
use crate::services::births::NewThread;
use crate::services::{outside, private_signal, retirement, stalls};
use crate::setup::sites::Name;
use crate::start::entry;
use crate::thread::signal_state::Eintr;
use crate::thread::{self, Thread, cancellation};
use crate::turns::call::Call;
use crate::turns::observer::Happening;
use crate::turns::request::How;
use crate::turns::waiting::{Poller, Waiting};

const CANCEL_DEFERRED: c_int = 0;
const CANCEL_ASYNCHRONOUS: c_int = 1;

pub type Routine = unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void;

/// A start routine and its argument.
#[repr(C)]
struct Wrapped(Routine, *mut c_void);

/// What a new thread needs.
#[derive(Clone, Copy)]
struct Start {
    child: NewThread,
    routine: Routine,
    argument: *mut c_void,
    handle: *mut pthread_t,
}

impl Start {
    /// # Safety
    /// It must be one that `create` made, and nothing may use it afterwards.
    unsafe fn free(start: *mut Self) {
        sanitizer::set_root(start, false);
        // SAFETY: the caller vouches for it.
        drop(unsafe { Box::from_raw(start) });
    }
}

unsafe extern "C" {
    fn pthread_attr_getdetachstate(attributes: *const pthread_attr_t, state: *mut c_int) -> c_int;
}

wrap!(
    fn pthread_create(
        call: AnyCall,
        handle: *mut pthread_t,
        attributes: *const pthread_attr_t,
        routine: Routine,
        argument: *mut c_void,
    ) -> c_int {
        let mut state = libc::PTHREAD_CREATE_JOINABLE;
        if !attributes.is_null() {
            pthread_attr_getdetachstate(attributes, &mut state);
        }
        let detached = state == libc::PTHREAD_CREATE_DETACHED;
        if !sanitizer::calls_from(call.return_address()) {
            let start = |handle, routine, argument| real(handle, attributes, routine, argument);
            return create(&call, handle, routine, argument, detached, start);
        }
        // ThreadSanitizer waits unseen for its own start routine, so that has to run first. Its
        // argument begins with the program's routine and argument. Its own helper has none.
        let Some(wrapped) = argument.cast::<Wrapped>().as_mut() else {
            return real(handle, attributes, routine, argument);
        };
        create(
            &call,
            handle,
            wrapped.0,
            wrapped.1,
            detached,
            |handle, ours, package| {
                *wrapped = Wrapped(ours, package);
                real(handle, attributes, routine, argument)
            },
        )
    }

    fn pthread_join(call: AnyCall, handle: pthread_t, result: *mut *mut c_void) -> c_int {
        join(&call, handle, result, Wait::Forever)
    }

    fn pthread_tryjoin_np(call: AnyCall, handle: pthread_t, result: *mut *mut c_void) -> c_int {
        join(&call, handle, result, Wait::Never)
    }

    fn pthread_timedjoin_np(
        call: AnyCall,
        handle: pthread_t,
        result: *mut *mut c_void,
        deadline: *const timespec,
    ) -> c_int {
        join(&call, handle, result, Wait::until(CLOCK_REALTIME, deadline))
    }

    fn pthread_clockjoin_np(
        call: AnyCall,
        handle: pthread_t,
        result: *mut *mut c_void,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        if !lock::is_pthread_clock(clock) {
            return libc::EINVAL;
        }
        join(&call, handle, result, Wait::until(clock, deadline))
    }

    fn pthread_cancel(call: AnyCall, handle: pthread_t) -> c_int {
        if handle as usize == call.thread.life.handle() {
            call.thread.cancellation.request();
            call.thread.accept_cancellation();
            return 0;
        }
        cancellation::prepare();
        call.take_turn_urgently();
        let request = |target: &Thread| {
            target.cancellation.request();
            if target.standing.is_outside() {
                target.cancellation.deliver_outside(&target.life);
            }
        };
        match with_thread(&call, handle, request) {
            Some((thread, ())) => call.end().post_as(Op::Interrupt { thread }, How::ordered()),
            None => {
                call.pass_turn();
                return real(handle);
            }
        }
        0
    }

    fn pthread_testcancel(call: Call) {
        if !call.thread.standing.is_solo() && !call.thread.standing.is_outside() {
            call.ask_patiently(|| Op::Yield, How::default());
        }
        real();
    }

    fn pthread_setcanceltype(call: Call, kind: c_int, old: *mut c_int) -> c_int {
        if kind != CANCEL_DEFERRED && kind != CANCEL_ASYNCHRONOUS {
            return libc::EINVAL;
        }
        let was = call
            .thread
            .cancellation
            .set_asynchronous(kind == CANCEL_ASYNCHRONOUS);
        if let Some(old) = old.as_mut() {
            *old = was.into();
        }
        call.thread.cancel_if_asynchronous();
        0
    }

    fn pthread_setcancelstate(call: Call, state: c_int, old: *mut c_int) -> c_int {
        let error = real(state, old);
        call.thread.cancel_if_asynchronous();
        error
    }

    fn pthread_setname_np(call: Call, handle: pthread_t, name: *const c_char) -> c_int {
        let error = real(handle, name);
        if error == 0 && call.process().follower.is_some() {
            call.with_core(|scheduler, host| {
                let own = (handle as usize == call.thread.life.handle()).then_some(call.thread);
                if let Some(id) = own
                    .or(host.thread_with_handle(handle as usize))
                    .map(|it| it.life.id())
                {
                    let (number, name) = (scheduler.number(id), CStr::from_ptr(name));
                    host.observe(|| Happening::Named { id, number, name });
                }
            });
        }
        error
    }

    fn sched_yield(call: Call) -> c_int {
        if sanitizer::is_common_code(call.return_address()) {
            return real();
        }
        yield_turn(&call);
        0
    }
);

// `pthread_cleanup_push_defer_np` and its pop set the type inside libc, where it stays deferred.
wrap_before! {
    __pthread_register_cancel_defer => |call, _| call.thread.cancellation.defer();
}

wrap!(
    fn __pthread_unregister_cancel_restore(call: Call, buffer: *mut c_void) {
        real(buffer);
        call.thread.cancellation.restore();
        call.thread.cancel_if_asynchronous();
    }
);

real! {
    fn pthread_detach(handle: pthread_t) -> c_int;
}

/// A thread that the runtime has not met may detach itself without being taken in, since that
/// orders nothing. libgomp's pool threads end this way whenever a team shrinks.
///
/// # Safety
/// As for the C function.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn pthread_detach(handle: pthread_t) -> c_int {
    static DETACH: Name = Name("pthread_detach");
    // SAFETY: the handle is the program's.
    unsafe {
        let is_stranger = thread::current().is_none() && handle == libc::pthread_self();
        match (!is_stranger)
            .then(|| entry::begin_unplaced(&DETACH))
            .flatten()
        {
            Some(call) => detach(&call, handle),
            None => pthread_detach::real(handle),
        }
    }
}

// glibc keeps this name only for old programs, where `dlsym` cannot see it.
export!(
    fn pthread_yield(call: Option<Call>) -> c_int {
        call.as_ref().map_or_else(sys::yield_core, yield_turn);
        0
    }
);

pub fn yield_turn(call: &Call) {
    let thread = call.thread;
    // Thread pools built on futexes yield while they look for work. In the rotation, one that
    // found some would hold up all the others.
    if outside::uses_futexes() && !thread.standing.is_outside() {
        call.leave_rotation(Cause::Futex, true);
    }
    if !call.is_alone() && !thread.standing.is_outside() {
        let turns = || thread.requests.turns_seen();
        let before = turns();
        call.ask_patiently(
            || Op::Yield,
            How {
                gives_way: true,
                ..How::default()
            },
        );
        if turns() > before + 1 || !call.process().chooser.yields_core() {
            return;
        }
    }
    sys::yield_core();
}

/// Looks at a thread that has not ended.
pub fn with_thread<R>(
    call: &Call,
    handle: pthread_t,
    look: impl FnOnce(&Thread) -> R,
) -> Option<(ThreadId, R)> {
    call.with_core(|_, host| {
        host.thread_with_handle(handle as usize)
            .map(|it| (it.life.id(), look(it)))
    })
}

/// # Safety
/// As for `pthread_create`, which `start_thread` stands for. It gives zero for success.
pub unsafe fn create(
    call: &Call,
    handle: *mut pthread_t,
    routine: Routine,
    argument: *mut c_void,
    detached: bool,
    start_thread: impl FnOnce(*mut pthread_t, Routine, *mut c_void) -> c_int,
) -> c_int {
    let was_solo = call.thread.standing.is_solo();
    let child = NewThread::reserve(call, routine as usize);
    if detached {
        child.thread.life.detach();
    }
    let start = call.thread.inside(|| {
        Box::into_raw(Box::new(Start {
            child,
            routine,
            argument,
            handle,
        }))
    });
    // Until the thread runs, nothing else may point to its argument.
    call.thread.inside(|| sanitizer::set_root(start, true));
    // The program's own word may be freed as soon as the thread runs, so it is never read back.
    let mut created = 0;
    retirement::count_birth();
    let error = start_thread(&mut created, run_thread, start.cast());
    if was_solo {
        private_signal::install();
    }
    if error != 0 {
        // SAFETY: no thread was started to take it.
        call.thread.inside(|| unsafe { Start::free(start) });
        child.abandon(call);
        retirement::count_failed_birth();
        outside::note_failure(call);
        return error;
    }
    // SAFETY: this runs only if the thread has not reached the program's code yet.
    child.publish(call, created as usize, || unsafe { *handle = created });
    if sanitizer::calls_from(call.return_address()) {
        // The new thread waits unseen until ThreadSanitizer's own function has returned.
        call.process().chooser.prolong_step(call);
    }
    child.announce(call);
    0
}

unsafe extern "C-unwind" fn run_thread(package: *mut c_void) -> *mut c_void {
    /// Retires the thread, however it ends, where no destructor could be arranged.
    struct Retirement(bool);

    impl Drop for Retirement {
        fn drop(&mut self) {
            if !self.0 {
                retirement::retire();
            }
        }
    }

    let package = package.cast::<Start>();
    // SAFETY: `create` made the package for this thread alone. The handle is stored only while
    // the parent is still in `pthread_create`, and the routine and its argument are the program's.
    unsafe {
        let start = *package;
        start.child.begin(|| *start.handle = libc::pthread_self());
        start.child.thread.inside(|| Start::free(package));
        let _retirement = Retirement(retirement::arrange());
        (start.routine)(start.argument)
    }
}

/// # Safety
/// As for `pthread_detach`.
pub unsafe fn detach(call: &Call, handle: pthread_t) -> c_int {
    if with_thread(call, handle, |target| target.life.detach()).is_some_and(|(_, done)| !done) {
        0
    } else {
        // SAFETY: the caller vouches for the handle.
        unsafe { pthread_detach::real(handle) }
    }
}

/// # Safety
/// As for `pthread_join`.
pub unsafe fn join(call: &Call, handle: pthread_t, result: *mut *mut c_void, wait: Wait) -> c_int {
    /// Frees the target for another joiner, also when this one is cancelled.
    struct Joining(Call, pthread_t);

    impl Drop for Joining {
        fn drop(&mut self) {
            with_thread(&self.0, self.1, |target| target.life.set_joiner(None));
        }
    }

    let (me, tries) = (call.thread.life.handle(), matches!(wait, Wait::Never));
    if handle as usize == me {
        return if tries { libc::EBUSY } else { libc::EDEADLK };
    }
    call.thread
        .life
        .before_joining(handle as usize, || call.take_turn());
    let claim = |target: &Thread| {
        if tries {
            0
        } else if !target.life.is_joinable() {
            libc::EINVAL
        } else if call.thread.life.is_joined_by(&target.life) && !target.cancellation.is_requested()
        {
            libc::EDEADLK
        } else {
            target.life.set_joiner(Some(&call.thread.life));
            0
        }
    };
    let (thread, refusal) = with_thread(call, handle, claim).unwrap_or_else(|| {
        (
            call.process().chooser.ended_thread(call, handle as usize),
            0,
        )
    });
    if refusal != 0 {
        call.pass_turn();
        if refusal == libc::EDEADLK {
            cancellation::test();
        }
        return refusal;
    }
    let joining = (!tries).then(|| Joining(*call, handle));
    let poller = ExitPoller(*call, thread);
    let error = lock::request(call, wait, |patience, how| {
        let (op, how) = (
            || Op::Join {
                thread,
                patience: patience(),
            },
            How {
                ordered: true,
                waiting: Waiting {
                    poller: Some(&poller),
                    ..how.waiting
                },
                ..how
            },
        );
        if tries {
            call.end().ask_patiently(op, how)
        } else {
            call.end().ask_cancellably(op, how, Eintr::Never)
        }
    });
    drop(joining);
    if error != 0 {
        error
    } else {
        // SAFETY: the caller vouches for the arguments. The thread has retired, so this is brief.
        cancellation::uncancellably(|| unsafe { pthread_join::real(handle, result) })
    }
}

/// Looks now and then whether the thread being joined has ended by an inline system call.
struct ExitPoller(Call, ThreadId);

impl Poller for ExitPoller {
    fn sleep(&self, thread: &Thread, nanos: Option<u64>) -> Option<Cause> {
        const INTERVAL: u64 = sys::NANOS_PER_SECOND;
        thread
            .mailbox
            .sleep(Some(nanos.map_or(INTERVAL, |nanos| nanos.min(INTERVAL))));
        if thread.mailbox.answer().is_none() {
            self.0.with_core(|scheduler, host| {
                if scheduler.number(self.1).is_some() {
                    stalls::retire_if_gone(host.thread(self.1), scheduler, host);
                }
            });
        }
        None
    }
}
