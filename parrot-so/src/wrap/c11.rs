//! C11 threads. glibc builds them on its own pthreads, out of an interposer's sight.

use std::ffi::{c_int, c_void};

use libc::{CLOCK_REALTIME, pthread_cond_t, pthread_mutex_t, pthread_t, timespec};
use parrot_sched::Op;

use super::condition::Condition;
use super::lock::Wait;
use super::mutex::Mutex;
use super::{once, sleep, thread};

/// The `thrd_` result for a pthread error number.
fn result_of(error: c_int) -> c_int {
    match error {
        0 => 0,
        libc::EBUSY => 1,
        libc::ENOMEM => 3,
        libc::ETIMEDOUT => 4,
        _ => 2,
    }
}

wrap!(
    fn thrd_create(
        call: AnyCall,
        handle: *mut pthread_t,
        routine: thread::Routine,
        argument: *mut c_void,
    ) -> c_int {
        // The routine returns an int, which passes through in the same register.
        thread::create(
            &call,
            handle,
            routine,
            argument,
            false,
            |handle, routine, argument| real(handle, routine, argument),
        )
    }

    fn thrd_join(call: AnyCall, handle: pthread_t, result: *mut c_int) -> c_int {
        let mut value = std::ptr::null_mut();
        let error = thread::join(&call, handle, &mut value, Wait::Forever);
        if let Some(result) = result.as_mut().filter(|_| error == 0) {
            *result = value as c_int;
        }
        result_of(error)
    }

    fn thrd_detach(call: Call, handle: pthread_t) -> c_int {
        result_of(thread::detach(&call, handle))
    }

    fn thrd_yield(call: Call) {
        thread::yield_turn(&call);
    }

    fn thrd_sleep(call: Call, length: *const timespec, remaining: *mut timespec) -> c_int {
        match sleep::sleep_on(&call, CLOCK_REALTIME, 0, length, remaining) {
            0 => 0,
            libc::EINTR => -1,
            _ => -2,
        }
    }

    fn mtx_lock(call: Call, mutex: *mut pthread_mutex_t) -> c_int {
        result_of(Mutex::at(mutex).lock(&call, Wait::Forever))
    }

    fn mtx_trylock(call: Call, mutex: *mut pthread_mutex_t) -> c_int {
        result_of(Mutex::at(mutex).lock(&call, Wait::Never))
    }

    fn mtx_timedlock(call: Call, mutex: *mut pthread_mutex_t, deadline: *const timespec) -> c_int {
        result_of(Mutex::at(mutex).lock(&call, Wait::until(CLOCK_REALTIME, deadline)))
    }

    fn cnd_wait(
        call: AnyCall,
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
    ) -> c_int {
        result_of(Condition::at(condition).wait(&call, Mutex::at(mutex), Wait::Forever))
    }

    fn cnd_timedwait(
        call: AnyCall,
        condition: *mut pthread_cond_t,
        mutex: *mut pthread_mutex_t,
        deadline: *const timespec,
    ) -> c_int {
        result_of(Condition::at(condition).wait(
            &call,
            Mutex::at(mutex),
            Wait::until(CLOCK_REALTIME, deadline),
        ))
    }

    fn call_once(call: Call, control: *mut u32, routine: once::Routine) {
        once::once(&call, control, routine);
    }
);

export!(
    fn mtx_unlock(call: Option<Call>, mutex: *mut pthread_mutex_t) -> c_int {
        result_of(Mutex::at(mutex).unlock_from_anywhere(call, &NAME))
    }

    fn cnd_signal(call: Option<Call>, condition: *mut pthread_cond_t) -> c_int {
        result_of(Condition::at(condition).wake(call, &NAME, |key| Op::Signal { key }))
    }

    fn cnd_broadcast(call: Option<Call>, condition: *mut pthread_cond_t) -> c_int {
        result_of(Condition::at(condition).wake(call, &NAME, |key| Op::Broadcast { key }))
    }
);
