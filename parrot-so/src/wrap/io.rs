//! Reading and writing descriptors, and the socket calls that can block.

use std::ffi::{c_int, c_uint, c_void};

use libc::{EAGAIN, MSG_DONTWAIT, iovec, mmsghdr, msghdr, off_t, sockaddr, socklen_t, timespec};
use parrot_sched::Cause;

use super::channel::{self, ChannelWait, Unfinished};
use super::clock::timeval_nanos;
use super::{errno, fail, set_errno};
use crate::os::file::File;
use crate::os::{sanitizer, sys};
use crate::pinning::random;
use crate::services::descriptors::{self, Kind, children, pipes};
use crate::services::{outside, timeouts};
use crate::thread::cancellation;
use crate::thread::signal_state::Eintr;
use crate::turns::call::Call;
use crate::turns::call_lock;
use crate::turns::waiting::Timeout;

wrap_with! {
    fn read(fd: c_int, buffer: *mut c_void, length: usize) -> isize { reading_into(fd, buffer, length) }
    fn __read_chk(fd: c_int, buffer: *mut c_void, length: usize, room: usize) -> isize { reading_into(fd, buffer, length) }
    fn readv(fd: c_int, parts: *const iovec, count: c_int) -> isize { reading_parts(fd, parts, count) }
    fn recv(fd: c_int, buffer: *mut c_void, length: usize, flags: c_int) -> isize { receiving(fd, length, flags) }
    fn __recv_chk(fd: c_int, buffer: *mut c_void, length: usize, room: usize, flags: c_int) -> isize { receiving(fd, length, flags) }
    fn recvfrom(fd: c_int, buffer: *mut c_void, length: usize, flags: c_int, from: *mut sockaddr, size: *mut socklen_t) -> isize { receiving(fd, length, flags) }
    fn __recvfrom_chk(fd: c_int, buffer: *mut c_void, length: usize, room: usize, flags: c_int, from: *mut sockaddr, size: *mut socklen_t) -> isize { receiving(fd, length, flags) }
    fn recvmsg(fd: c_int, message: *mut msghdr, flags: c_int) -> isize { receiving_message(fd, message, flags) }
    fn recvmmsg(fd: c_int, messages: *mut mmsghdr, count: c_uint, flags: c_int, timeout: *mut timespec) -> c_int { unordered_transfer(fd) }
    fn sendmmsg(fd: c_int, messages: *mut mmsghdr, count: c_uint, flags: c_int) -> c_int { unordered_transfer(fd) }
    fn connect(fd: c_int, address: *const sockaddr, size: socklen_t) -> c_int { on_network() }
    fn accept(fd: c_int, address: *mut sockaddr, size: *mut socklen_t) -> c_int { accepting() }
    fn accept4(fd: c_int, address: *mut sockaddr, size: *mut socklen_t, flags: c_int) -> c_int { accepting() }
    fn getaddrinfo(node: *const c_void, service: *const c_void, hints: *const c_void, found: *mut c_void) -> c_int { on_network() }
    fn sendfile(to: c_int, from: c_int, offset: *mut off_t, length: usize) -> isize { copying(to, from) }
    fn sendfile64(to: c_int, from: c_int, offset: *mut off_t, length: usize) -> isize { copying(to, from) }
    fn splice(from: c_int, from_offset: *mut off_t, to: c_int, to_offset: *mut off_t, length: usize, flags: c_uint) -> isize { copying(to, from) }
}

wrap!(
    fn write(call: Call, fd: c_int, buffer: *const c_void, length: usize) -> isize {
        output(
            &call,
            fd,
            message_of(&mut part(buffer, length), 1),
            0,
            || real(fd, buffer, length),
        )
    }

    fn writev(call: Call, fd: c_int, parts: *const iovec, count: c_int) -> isize {
        if !(1..=libc::UIO_MAXIOV).contains(&count) {
            return real(fd, parts, count);
        }
        output(
            &call,
            fd,
            message_of(parts.cast_mut(), count as usize),
            0,
            || real(fd, parts, count),
        )
    }

    fn send(call: Call, fd: c_int, buffer: *const c_void, length: usize, flags: c_int) -> isize {
        sending(
            &call,
            fd,
            message_of(&mut part(buffer, length), 1),
            flags,
            || real(fd, buffer, length, flags),
        )
    }

    fn sendto(
        call: Call,
        fd: c_int,
        buffer: *const c_void,
        length: usize,
        flags: c_int,
        to: *const sockaddr,
        size: socklen_t,
    ) -> isize {
        let mut part = part(buffer, length);
        let message = msghdr {
            msg_name: to.cast_mut().cast(),
            msg_namelen: size,
            ..message_of(&mut part, 1)
        };
        sending(&call, fd, message, flags, || {
            real(fd, buffer, length, flags, to, size)
        })
    }

    fn sendmsg(call: Call, fd: c_int, message: *const msghdr, flags: c_int) -> isize {
        let Some(&copy) = message.as_ref() else {
            return real(fd, message, flags);
        };
        sending(&call, fd, copy, flags, || real(fd, message, flags))
    }

    fn eventfd_read(call: Call, fd: c_int, value: *mut u64) -> c_int {
        input(&call, fd, 0, size_of::<u64>, || real(fd, value) as isize) as c_int
    }

    fn eventfd_write(call: Call, fd: c_int, value: u64) -> c_int {
        let buffer = (&raw const value).cast();
        let written = output(&call, fd, message_of(&mut part(buffer, 8), 1), 0, || {
            write::real(fd, buffer, 8)
        });
        if written == 8 { 0 } else { -1 }
    }
);

/// # Safety
/// `work` must read into `buffer`.
unsafe fn reading_into(
    call: &Call,
    fd: c_int,
    buffer: *mut c_void,
    length: usize,
    work: impl Fn() -> isize,
) -> isize {
    if random::is_pinned_device(fd) {
        // SAFETY: the caller vouches for the buffer.
        return unsafe { random::replace_result(call, buffer.cast(), work()) };
    }
    reading(call, fd, length, || length, work)
}

/// # Safety
/// `work` must read into the `count` parts.
unsafe fn reading_parts(
    call: &Call,
    fd: c_int,
    parts: *const iovec,
    count: c_int,
    work: impl Fn() -> isize,
) -> isize {
    let is_valid = (1..=libc::UIO_MAXIOV).contains(&count);
    if !random::is_pinned_device(fd) {
        // SAFETY: the kernel has accepted the parts by then.
        let room = || unsafe { room_in(parts, count as usize) };
        return reading(call, fd, if is_valid { usize::MAX } else { 0 }, room, work);
    }
    let total = work();
    if total > 0 {
        // SAFETY: the kernel has read the parts, and filled them in order.
        unsafe {
            let parts = std::slice::from_raw_parts(parts, count as usize);
            parts.iter().fold(total, |left, part| {
                left - random::replace_result(
                    call,
                    part.iov_base.cast(),
                    left.min(part.iov_len as isize),
                )
            });
        }
    }
    total
}

/// A read of `length` bytes, or of none if the kernel will refuse it at once.
fn reading(
    call: &Call,
    fd: c_int,
    length: usize,
    room: impl Fn() -> usize,
    work: impl Fn() -> isize,
) -> isize {
    let is_from_child = || !call.is_alone() && descriptors::kind(fd) == Kind::Child;
    if is_from_child() && children::settle(call, || children::has_written(fd, length)) {
        return work();
    }
    let returns_at_once = length == 0
        || !call.is_alone()
            && match descriptors::kind(fd) {
                Kind::OwnEvent => length < size_of::<u64>(),
                kind => kind == Kind::OwnEpoll,
            };
    input(
        call,
        fd,
        if returns_at_once { MSG_DONTWAIT } else { 0 },
        room,
        work,
    )
}

fn receiving(
    call: &Call,
    fd: c_int,
    length: usize,
    flags: c_int,
    work: impl Fn() -> isize,
) -> isize {
    receiving_with(call, fd, flags, || length, work)
}

fn receiving_with(
    call: &Call,
    fd: c_int,
    flags: c_int,
    room: impl Fn() -> usize,
    work: impl Fn() -> isize,
) -> isize {
    let returns_at_once = flags & (libc::MSG_OOB | libc::MSG_ERRQUEUE) != 0
        || descriptors::is_known_own(fd) && descriptors::kind(fd) != Kind::OwnSocket;
    input(
        call,
        fd,
        flags | if returns_at_once { MSG_DONTWAIT } else { 0 },
        room,
        work,
    )
}

/// # Safety
/// `work` must receive into `message`.
unsafe fn receiving_message(
    call: &Call,
    fd: c_int,
    message: *const msghdr,
    flags: c_int,
    work: impl Fn() -> isize,
) -> isize {
    // SAFETY: the kernel has accepted the message by then.
    let room = || unsafe { room_in((*message).msg_iov, (*message).msg_iovlen) };
    receiving_with(call, fd, flags, room, work)
}

/// # Safety
/// The `count` parts must be readable.
unsafe fn room_in(parts: *const iovec, count: usize) -> usize {
    // SAFETY: the caller vouches for them.
    let parts = unsafe { std::slice::from_raw_parts(parts, count) };
    parts.iter().map(|part| part.iov_len).sum()
}

fn part(buffer: *const c_void, length: usize) -> iovec {
    iovec {
        iov_base: buffer.cast_mut(),
        iov_len: length,
    }
}

fn message_of(parts: *mut iovec, count: usize) -> msghdr {
    // SAFETY: zeroes are an empty message.
    msghdr {
        msg_iov: parts,
        msg_iovlen: count,
        ..unsafe { std::mem::zeroed() }
    }
}

fn on_network<R>(call: &Call, work: impl FnOnce() -> R) -> R {
    outside::run(call, Cause::Network, false, work)
}

fn accepting(call: &Call, work: impl FnOnce() -> c_int) -> c_int {
    let fd = on_network(call, work);
    descriptors::opened(fd, Kind::Network);
    fd
}

fn copying(call: &Call, to: c_int, from: c_int, work: impl FnOnce() -> isize) -> isize {
    let slow = [to, from]
        .into_iter()
        .find(|&fd| ![Kind::File, Kind::Inherited].contains(&descriptors::kind(fd)));
    match slow {
        Some(fd) => unordered_transfer(call, fd, work),
        None if [to, from].map(descriptors::kind) == [Kind::File; 2] => {
            call_lock::in_order(call, descriptors::tag(to), work)
        }
        None => on_pipe(
            call,
            if descriptors::kind(to) == Kind::Inherited {
                to
            } else {
                from
            },
            work,
        ),
    }
}

/// A transfer that may block in the kernel.
pub fn unordered_transfer<R>(call: &Call, fd: c_int, work: impl FnOnce() -> R) -> R {
    let kind = descriptors::kind(fd);
    let result = outside::run(call, kind.cause().unwrap_or(Cause::Pipe), false, work);
    if kind.is_own() && !call.thread.standing.is_solo() {
        call.end().post(channel::announcement());
    }
    result
}

/// Runs a call on an inherited pipe, marked so that a stall there is reported as what it is.
pub fn on_pipe<R>(call: &Call, fd: c_int, work: impl FnOnce() -> R) -> R {
    call.thread.libc_call.set_pipe(Some(fd));
    let result = work();
    call.thread.libc_call.set_pipe(None);
    result
}

fn status_flags(fd: c_int) -> c_int {
    // SAFETY: takes no pointers.
    unsafe { syscall!(SYS_fcntl, fd, libc::F_GETFL) as c_int }
}

fn is_blocking(fd: c_int, flags: c_int) -> bool {
    flags & MSG_DONTWAIT == 0 && status_flags(fd) & libc::O_NONBLOCK == 0
}

fn socket_timeout(call: &Call, fd: c_int, kind: Kind, option: c_int) -> Option<Timeout> {
    let mut time = libc::timeval {
        tv_sec: 0,
        tv_usec: 0,
    };
    let mut size = size_of_val(&time) as socklen_t;
    if kind == Kind::OwnSocket {
        // SAFETY: both are writable, and the size is right.
        unsafe {
            syscall!(
                SYS_getsockopt,
                fd,
                libc::SOL_SOCKET,
                option,
                &raw mut time,
                &raw mut size
            )
        };
    }
    Some(timeval_nanos(&time))
        .filter(|&nanos| nanos > 0)
        .map(|nanos| timeouts::after(call, nanos))
}

fn await_channel(
    call: &Call,
    fd: c_int,
    events: i16,
    timeout: Option<&Timeout>,
    attempt: impl FnMut() -> Option<isize>,
) -> Result<isize, Unfinished> {
    let eintr = if timeout.is_some() {
        Eintr::Always
    } else {
        Eintr::UnlessRestarted
    };
    ChannelWait {
        watched: &channel::watching(fd, events),
        timeout,
        eintr,
        announce: channel::announcement(),
    }
    .run(call, attempt)
}

fn failure(unfinished: Unfinished) -> isize {
    fail(if unfinished == Unfinished::TimedOut {
        EAGAIN
    } else {
        libc::EINTR
    })
}

/// `room` gives the most that the call could have read, and is asked only once it has read some.
fn input(
    call: &Call,
    fd: c_int,
    flags: c_int,
    room: impl Fn() -> usize,
    work: impl Fn() -> isize,
) -> isize {
    if call.is_alone() {
        return work();
    }
    match descriptors::kind(fd) {
        Kind::File => call_lock::in_order(call, descriptors::tag(fd), work),
        Kind::Inherited => {
            pipes::before_reading(call, fd);
            let count = on_pipe(call, fd, work);
            if count > 0 {
                pipes::after_reading(call, fd, (count as usize) < room());
            }
            count
        }
        kind if kind.is_own()
            && !call.thread.standing.is_unordered()
            && flags & libc::MSG_WAITALL == 0 =>
        {
            let timeout = socket_timeout(call, fd, kind, libc::SO_RCVTIMEO);
            let returns = || {
                sys::any_ready(&channel::watching(fd, libc::POLLIN))
                    || !is_blocking(fd, flags)
                    || status_flags(fd) & libc::O_ACCMODE == libc::O_WRONLY
            };
            match await_channel(call, fd, libc::POLLIN, timeout.as_ref(), || {
                returns().then(&work)
            }) {
                Err(Unfinished::NotOwn) => unordered_transfer(call, fd, work),
                result => result.unwrap_or_else(failure),
            }
        }
        _ => unordered_transfer(call, fd, work),
    }
}

/// # Safety
/// `message` must describe what `work` writes.
unsafe fn output(
    call: &Call,
    fd: c_int,
    message: msghdr,
    flags: c_int,
    work: impl Fn() -> isize,
) -> isize {
    if call.is_alone() {
        return work();
    }
    match descriptors::kind(fd) {
        Kind::File | Kind::Terminal => call_lock::in_order(call, descriptors::tag(fd), work),
        Kind::Inherited if is_blocking(fd, flags) => {
            call_lock::in_order(call, descriptors::tag(fd), || on_pipe(call, fd, work))
        }
        // The reader's pace decides how many writes there are, so they take no turns.
        Kind::Inherited => work(),
        kind if kind.is_own() && !call.thread.standing.is_unordered() => {
            // SAFETY: the caller vouches for the message.
            unsafe { output_to_own(call, fd, kind, message, flags, &work) }
        }
        _ => unordered_transfer(call, fd, work),
    }
}

/// # Safety
/// As for `output`.
unsafe fn sending(
    call: &Call,
    fd: c_int,
    message: msghdr,
    flags: c_int,
    work: impl Fn() -> isize,
) -> isize {
    if descriptors::is_known_own(fd) && descriptors::kind(fd) != Kind::OwnSocket {
        // It fails at once, unless the kind is stale.
        return channel::changing(call, work);
    }
    // SAFETY: the caller vouches for the message.
    unsafe { output(call, fd, message, flags, work) }
}

/// Writes to a blocking pipe or eventfd, but stops short instead of blocking. Other threads may be
/// using the descriptor, and must not find it non-blocking.
///
/// # Safety
/// As for `writev`.
unsafe fn write_without_blocking(
    fd: c_int,
    kind: Kind,
    parts: *const iovec,
    count: usize,
) -> isize {
    // SAFETY: the caller vouches for the parts.
    let attempt = |fd: c_int, flags: c_int| unsafe {
        syscall!(SYS_pwritev2, fd, parts, count, -1i64, 0, flags)
    };
    if sanitizer::checks_races() {
        // SAFETY: writes nothing. The sanitizer orders the reader after this call.
        unsafe { write::real(fd, parts.cast(), 0) };
    }
    let mut result = attempt(fd, libc::RWF_NOWAIT);
    // Pipes take that flag from Linux 6.4 on.
    if result == -libc::EOPNOTSUPP as isize {
        let path = format!("/proc/thread-self/fd/{fd}");
        let writes = status_flags(fd) & libc::O_ACCMODE != libc::O_RDONLY;
        let twin = (kind == Kind::OwnPipe && writes)
            .then(|| File::open(path.as_ref(), libc::O_WRONLY | libc::O_NONBLOCK).ok());
        // SAFETY: the kernel has accepted the first part, and an eventfd's is one value.
        let adds_one = || unsafe {
            (*parts).iov_len == 8 && (*parts).iov_base.cast::<u64>().read_unaligned() == 1
        };
        result = match twin.flatten() {
            Some(twin) => attempt(twin.fd(), 0),
            None if !sys::any_ready(&channel::watching(fd, libc::POLLOUT)) && writes => {
                -EAGAIN as isize
            }
            None if kind == Kind::OwnEvent && adds_one() => attempt(fd, 0),
            None => {
                let flags = status_flags(fd);
                // SAFETY: takes no pointers.
                let set = |flags: c_int| unsafe { syscall!(SYS_fcntl, fd, libc::F_SETFL, flags) };
                set(flags | libc::O_NONBLOCK);
                let result = attempt(fd, 0);
                set(flags);
                result
            }
        };
    }
    if result < 0 {
        fail(-result as c_int)
    } else {
        result
    }
}

/// # Safety
/// As for `output`.
unsafe fn output_to_own(
    call: &Call,
    fd: c_int,
    kind: Kind,
    message: msghdr,
    flags: c_int,
    work: &dyn Fn() -> isize,
) -> isize {
    if !is_blocking(fd, flags) {
        cancellation::test();
        return channel::changing(call, work);
    }
    let is_socket = kind == Kind::OwnSocket;
    let parts = (0..message.msg_iovlen).map(|index| message.msg_iov.wrapping_add(index));
    // The unwritten rest of the part that holds byte `done`. Parts are read only once the kernel
    // has accepted them.
    let rest = |mut done: usize| {
        // SAFETY: the caller vouches for the parts.
        parts
            .clone()
            .map(|part| unsafe { *part })
            .find_map(|whole| {
                let offset = done;
                done = done.saturating_sub(whole.iov_len);
                (offset < whole.iov_len).then(|| {
                    part(
                        whole.iov_base.wrapping_byte_add(offset),
                        whole.iov_len - offset,
                    )
                })
            })
    };
    // SAFETY: the pieces lie within the caller's message.
    let transfer = |piece: Option<iovec>, flags: c_int| unsafe {
        match piece {
            None if is_socket => sendmsg::real(fd, &message, flags),
            None => work(),
            Some(piece) if is_socket => send::real(fd, piece.iov_base, piece.iov_len, flags),
            Some(piece) => write::real(fd, piece.iov_base, piece.iov_len),
        }
    };
    let (timeout, errno_before) = (socket_timeout(call, fd, kind, libc::SO_SNDTIMEO), errno());
    let (mut done, mut piece) = (0, None);
    loop {
        let attempt = || {
            let count = if is_socket {
                transfer(piece, flags | MSG_DONTWAIT)
            } else {
                let (parts, count) = (piece.as_ref())
                    .map_or((message.msg_iov.cast_const(), message.msg_iovlen), |it| {
                        (it, 1)
                    });
                // SAFETY: the caller vouches for the parts.
                unsafe { write_without_blocking(fd, kind, parts, count) }
            };
            (count >= 0 || errno() != EAGAIN).then_some(count)
        };
        let count = match await_channel(call, fd, libc::POLLOUT, timeout.as_ref(), attempt) {
            Err(Unfinished::NotOwn) => unordered_transfer(call, fd, || transfer(piece, flags)),
            result => result.unwrap_or_else(failure),
        };
        if count < 0 && errno() == libc::ENOTSOCK && is_socket {
            // The socket was closed where we could not see it.
            descriptors::forget(fd);
            set_errno(errno_before);
            // SAFETY: as above.
            return unsafe { output(call, fd, message, flags, work) };
        }
        if count < 0 && done == 0 {
            return count;
        }
        done += count.max(0);
        piece = rest(done as usize);
        if count <= 0 || piece.is_none() {
            set_errno(errno_before);
            return done;
        }
    }
}
