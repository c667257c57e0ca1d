//! Making, duplicating and closing descriptors, so that the runtime knows what each one is.

use std::ffi::{c_int, c_uint};

use super::{channel, retriable};
use crate::services::descriptors::{self, Kind};
use crate::services::kernel_timers::{self, TimerId};
use crate::services::outside;
use crate::turns::call::Call;

wrap_with! {
    fn pipe(fds: *mut [c_int; 2]) -> c_int { making_pair(fds, Kind::OwnPipe) }
    fn pipe2(fds: *mut [c_int; 2], flags: c_int) -> c_int { making_pair(fds, Kind::OwnPipe) }
    fn socketpair(domain: c_int, kind: c_int, protocol: c_int, fds: *mut [c_int; 2]) -> c_int { making_pair(fds, Kind::OwnSocket) }
    fn socket(domain: c_int, kind: c_int, protocol: c_int) -> c_int { making(Kind::Network) }
    fn eventfd(value: c_uint, flags: c_int) -> c_int { making(Kind::OwnEvent) }
    fn epoll_create(size: c_int) -> c_int { making(Kind::OwnEpoll) }
    fn epoll_create1(flags: c_int) -> c_int { making(Kind::OwnEpoll) }
    fn dup(fd: c_int) -> c_int { duplicating(fd) }
    fn dup2(fd: c_int, new: c_int) -> c_int { duplicating(fd) }
    fn dup3(fd: c_int, new: c_int, flags: c_int) -> c_int { duplicating(fd) }
    // Variadic in C, but an integer or a pointer comes in the same register either way.
    fn fcntl(fd: c_int, command: c_int, argument: usize) -> c_int { controlling(fd, command) }
    fn fcntl64(fd: c_int, command: c_int, argument: usize) -> c_int { controlling(fd, command) }
    fn close(fd: c_int) -> c_int { closing(fd) }
    fn shutdown(fd: c_int, how: c_int) -> c_int { changing(fd) }
}

wrap!(
    fn close_range(call: Call, first: c_uint, last: c_uint, flags: c_uint) -> c_int {
        channel::changing(&call, || {
            if flags & libc::CLOSE_RANGE_CLOEXEC == 0 {
                descriptors::forget_range(first, last);
            }
            real(first, last, flags)
        })
    }

    fn closefrom(call: Call, first: c_int) {
        channel::changing(&call, || {
            descriptors::forget_range(first.max(0) as u32, u32::MAX);
            real(first);
        });
    }

    fn epoll_ctl(
        call: Call,
        epoll: c_int,
        operation: c_int,
        fd: c_int,
        event: *mut libc::epoll_event,
    ) -> c_int {
        let control = || {
            let result = real(epoll, operation, fd, event);
            if result == 0 && operation == libc::EPOLL_CTL_ADD {
                descriptors::epoll_watches(fd);
            }
            result
        };
        // Threads that wait on the instance in order must see the change in order.
        if descriptors::kind_for_polling(epoll).is_own() {
            channel::changing(&call, control)
        } else {
            control()
        }
    }
);

fn making(call: &Call, kind: Kind, work: impl FnOnce() -> c_int) -> c_int {
    let fd = retriable(call, work);
    descriptors::opened(fd, kind);
    fd
}

/// # Safety
/// `work` must fill `fds` if it succeeds.
unsafe fn making_pair(
    call: &Call,
    fds: *mut [c_int; 2],
    kind: Kind,
    work: impl FnOnce() -> c_int,
) -> c_int {
    let result = retriable(call, work);
    if result == 0 {
        // SAFETY: the call has just written them.
        unsafe { *fds }
            .into_iter()
            .for_each(|fd| descriptors::opened(fd, kind));
    }
    result
}

fn duplicating(call: &Call, fd: c_int, work: impl FnOnce() -> c_int) -> c_int {
    let new = retriable(call, work);
    if new >= 0 && new != fd {
        descriptors::duplicated(fd, new);
    }
    new
}

fn controlling(call: &Call, fd: c_int, command: c_int, work: impl FnOnce() -> c_int) -> c_int {
    match command {
        libc::F_DUPFD | libc::F_DUPFD_CLOEXEC => duplicating(call, fd, work),
        libc::F_SETLKW | libc::F_OFD_SETLKW => {
            outside::run(call, parrot_sched::Cause::ProcessShared, false, work)
        }
        _ => work(),
    }
}

fn changing(call: &Call, fd: c_int, work: impl Fn() -> c_int) -> c_int {
    if descriptors::is_known_own(fd) {
        channel::changing(call, work)
    } else {
        work()
    }
}

fn closing(call: &Call, fd: c_int, work: impl Fn() -> c_int) -> c_int {
    kernel_timers::set(call, TimerId::Descriptor(fd), 0, 0);
    // The entry goes first: another thread may get the number as soon as it is closed.
    changing(call, fd, || {
        descriptors::forget(fd);
        work()
    })
}
