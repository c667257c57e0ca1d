//! poll, select and epoll.

use std::cell::Cell;
use std::ffi::{c_int, c_ulong};

use libc::{POLLIN, POLLOUT, POLLPRI, epoll_event, nfds_t, pollfd, sigset_t, timespec, timeval};
use parrot_sched::{Cause, Op};

use super::channel::{self, ChannelWait, Unfinished};
use super::clock::{timeval_nanos, to_timeval};
use super::{fail, sleep};
use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::services::descriptors::{self, Kind, children};
use crate::services::{outside, timeouts};
use crate::thread::signal_state::Eintr;
use crate::turns::call::Call;
use crate::turns::waiting::Timeout;

wrap!(
    fn poll(call: Call, fds: *mut pollfd, count: nfds_t, millis: c_int) -> c_int {
        poll_set(
            &call,
            fds,
            count,
            from_millis(millis),
            std::ptr::null(),
            || real(fds, count, millis),
        )
    }

    fn __poll_chk(
        call: Call,
        fds: *mut pollfd,
        count: nfds_t,
        millis: c_int,
        room: usize,
    ) -> c_int {
        let in_libc = || real(fds, count, millis, room);
        if overflows(count, room) {
            in_libc()
        } else {
            poll_set(
                &call,
                fds,
                count,
                from_millis(millis),
                std::ptr::null(),
                in_libc,
            )
        }
    }

    fn ppoll(
        call: Call,
        fds: *mut pollfd,
        count: nfds_t,
        time: *const timespec,
        mask: *const sigset_t,
    ) -> c_int {
        let in_libc = || real(fds, count, time, mask);
        from_timespec(time).map_or_else(in_libc, |nanos| {
            poll_set(&call, fds, count, nanos, mask, in_libc)
        })
    }

    fn __ppoll_chk(
        call: Call,
        fds: *mut pollfd,
        count: nfds_t,
        time: *const timespec,
        mask: *const sigset_t,
        room: usize,
    ) -> c_int {
        let in_libc = || real(fds, count, time, mask, room);
        let nanos = from_timespec(time).filter(|_| !overflows(count, room));
        nanos.map_or_else(in_libc, |nanos| {
            poll_set(&call, fds, count, nanos, mask, in_libc)
        })
    }

    fn select(
        call: Call,
        count: c_int,
        read: *mut c_ulong,
        write: *mut c_ulong,
        except: *mut c_ulong,
        time: *mut timeval,
    ) -> c_int {
        if call.is_alone()
            || count < 0
            || time
                .as_ref()
                .is_some_and(|time| time.tv_sec < 0 || time.tv_usec < 0)
        {
            return real(count, read, write, except, time);
        }
        let (timeout, hurried) = timeout_of(&call, time.as_ref().map(timeval_nanos));
        let result = select_sets(
            &call,
            count,
            [read, write, except],
            timeout.as_ref(),
            hurried,
            std::ptr::null(),
        );
        if let (Some(time), Some(timeout)) = (time.as_mut(), &timeout) {
            *time = to_timeval(if result == 0 {
                0
            } else {
                timeouts::remaining(&call, timeout)
            });
        }
        result
    }

    fn pselect(
        call: Call,
        count: c_int,
        read: *mut c_ulong,
        write: *mut c_ulong,
        except: *mut c_ulong,
        time: *const timespec,
        mask: *const sigset_t,
    ) -> c_int {
        let Some(nanos) = from_timespec(time).filter(|_| !call.is_alone() && count >= 0) else {
            return real(count, read, write, except, time, mask);
        };
        let (timeout, hurried) = timeout_of(&call, nanos);
        select_sets(
            &call,
            count,
            [read, write, except],
            timeout.as_ref(),
            hurried,
            mask,
        )
    }

    fn epoll_wait(
        call: Call,
        epoll: c_int,
        events: *mut epoll_event,
        most: c_int,
        millis: c_int,
    ) -> c_int {
        await_epoll(&call, epoll, most, from_millis(millis), false, |nanos| {
            real(epoll, events, most, to_millis(nanos))
        })
    }

    fn epoll_pwait(
        call: Call,
        epoll: c_int,
        events: *mut epoll_event,
        most: c_int,
        millis: c_int,
        mask: *const sigset_t,
    ) -> c_int {
        await_epoll(
            &call,
            epoll,
            most,
            from_millis(millis),
            !mask.is_null(),
            |nanos| real(epoll, events, most, to_millis(nanos), mask),
        )
    }

    fn epoll_pwait2(
        call: Call,
        epoll: c_int,
        events: *mut epoll_event,
        most: c_int,
        time: *const timespec,
        mask: *const sigset_t,
    ) -> c_int {
        let Some(nanos) = from_timespec(time) else {
            return real(epoll, events, most, time, mask);
        };
        await_epoll(&call, epoll, most, nanos, !mask.is_null(), |nanos| {
            real(
                epoll,
                events,
                most,
                sys::pointer_to(nanos.map(sys::to_timespec).as_ref()),
                mask,
            )
        })
    }
);

/// Whether the fortified call is about to abort.
fn overflows(count: nfds_t, room: usize) -> bool {
    room / size_of::<pollfd>() < count as usize
}

fn from_millis(millis: c_int) -> Option<u64> {
    u64::try_from(millis)
        .ok()
        .map(|millis| millis * NANOS_PER_MILLI)
}

fn to_millis(nanos: Option<u64>) -> c_int {
    nanos.map_or(-1, |nanos| {
        nanos.div_ceil(NANOS_PER_MILLI).min(c_int::MAX as u64) as c_int
    })
}

/// `None` if the kernel would refuse it.
///
/// # Safety
/// `time` must be null or readable.
pub unsafe fn from_timespec(time: *const timespec) -> Option<Option<u64>> {
    // SAFETY: the caller vouches for the pointer.
    let Some(time) = (unsafe { time.as_ref() }) else {
        return Some(None);
    };
    (timeouts::is_valid(time) && time.tv_sec >= 0).then(|| Some(sys::to_nanos(time)))
}

fn timeout_of(call: &Call, nanos: Option<u64>) -> (Option<Timeout>, bool) {
    (
        nanos.map(|nanos| timeouts::after(call, nanos)),
        nanos == Some(0),
    )
}

/// What a set of descriptors is as a whole: its least orderly member. `None` if it is empty.
fn kind_of_set(fds: impl Iterator<Item = c_int>) -> Option<Kind> {
    let disorder = |kind: &Kind| match kind {
        Kind::File => 0,
        kind if kind.is_own() => 1,
        Kind::Inherited => 2,
        _ => 3,
    };
    fds.filter(|&fd| fd >= 0)
        .map(descriptors::kind_for_polling)
        .max_by_key(disorder)
}

/// A `select` on more descriptors than this waits in the kernel.
const MOST_WATCHED: usize = 64;

/// A wait for readiness.
struct Readiness<'a> {
    /// Equivalent to what the program waits for. Needed only for the process's own channels.
    watched: &'a [Cell<pollfd>],
    kind: Option<Kind>,
    timeout: Option<&'a Timeout>,
    /// The timeout is zero.
    hurried: bool,
    /// The call swaps the signal mask, which only the kernel can do atomically.
    masks_signals: bool,
}

impl Readiness<'_> {
    /// `wait` is the real call, given its timeout.
    fn run(&self, call: &Call, wait: impl Fn(Option<u64>) -> c_int) -> c_int {
        let in_kernel = || wait(self.timeout.map(Timeout::real_remaining));
        let cause = match self.kind {
            Some(Kind::File) => return in_kernel(),
            Some(Kind::Child) if self.settle_children(call) => return in_kernel(),
            Some(kind) if kind.cause().is_some() => kind.cause().unwrap_or(Cause::Pipe),
            _ if self.masks_signals => Cause::Signal,
            Some(Kind::Inherited) if self.timeout.is_none() => {
                return self.keep_place(call, in_kernel);
            }
            None if self.hurried => return in_kernel(),
            None => {
                return if sleep::sleep_until(call, self.timeout) {
                    wait(Some(0))
                } else {
                    fail(libc::EINTR)
                };
            }
            Some(kind) if kind.is_own() && !call.thread.standing.is_unordered() => {
                let channel = ChannelWait {
                    watched: self.watched,
                    timeout: self.timeout,
                    eintr: Eintr::Always,
                    announce: Op::Pause,
                };
                // `select` empties its sets when nothing is ready, so it runs only when it will return.
                match channel.run(call, || {
                    (self.hurried || sys::any_ready(self.watched)).then(|| wait(Some(0)))
                }) {
                    Ok(result) => return result,
                    Err(Unfinished::TimedOut) => return channel::changing(call, || wait(Some(0))),
                    Err(Unfinished::Interrupted) => return fail(libc::EINTR),
                    Err(Unfinished::NotOwn) => Cause::Pipe,
                }
            }
            Some(_) => Cause::Pipe,
        };
        let result = outside::run(call, cause, self.timeout.is_some(), in_kernel);
        if result == 0 {
            timeouts::catch_up(call, self.timeout);
        }
        result
    }

    /// A wait with a timeout is left out: the program may mean to go on beside the child.
    fn settle_children(&self, call: &Call) -> bool {
        let fds = || {
            self.watched
                .iter()
                .map(|it| it.get().fd)
                .filter(|&fd| fd >= 0)
        };
        self.timeout.is_none()
            && self.watched.len() < MOST_WATCHED
            && fds().all(|fd| descriptors::kind(fd) == Kind::Child)
            && children::settle(call, || fds().all(children::is_hung_up))
    }

    fn keep_place(&self, call: &Call, work: impl FnOnce() -> c_int) -> c_int {
        let mut fds = self.watched.iter().map(|entry| entry.get().fd);
        let pipe = fds.find(|&fd| fd >= 0 && descriptors::kind(fd) == Kind::Inherited);
        super::io::on_pipe(call, pipe.unwrap_or(-1), work)
    }
}

/// # Safety
/// As for `ppoll`.
unsafe fn poll_set(
    call: &Call,
    fds: *mut pollfd,
    count: nfds_t,
    nanos: Option<u64>,
    mask: *const sigset_t,
    in_libc: impl FnOnce() -> c_int,
) -> c_int {
    // No limit on descriptors is higher, and the kernel refuses a count above the limit.
    if call.is_alone() || count > 1 << 30 || count > 0 && fds.is_null() {
        return in_libc();
    }
    let watched = if count == 0 {
        &[]
    } else {
        // SAFETY: the caller vouches for the array, and cells have their contents' layout.
        unsafe { std::slice::from_raw_parts(fds.cast::<Cell<pollfd>>(), count as usize) }
    };
    let (timeout, hurried) = timeout_of(call, nanos);
    let kind = kind_of_set(watched.iter().map(|entry| entry.get().fd));
    let readiness = Readiness {
        watched,
        kind,
        timeout: timeout.as_ref(),
        hurried,
        masks_signals: !mask.is_null(),
    };
    // SAFETY: as above.
    readiness.run(call, |nanos| unsafe {
        ppoll::real(
            fds,
            count,
            sys::pointer_to(nanos.map(sys::to_timespec).as_ref()),
            mask,
        )
    })
}

/// # Safety
/// As for `pselect`.
unsafe fn select_sets(
    call: &Call,
    count: c_int,
    sets: [*mut c_ulong; 3],
    timeout: Option<&Timeout>,
    hurried: bool,
    mask: *const sigset_t,
) -> c_int {
    // Programs pass the descriptor limit as the count, with sets of the standard size; the kernel
    // stops at the highest open descriptor, which is not known here.
    let members = (0..count.min(libc::FD_SETSIZE as c_int)).filter_map(|fd| {
        let has = |set: *mut c_ulong| {
            // SAFETY: the caller vouches for sets of this size.
            !set.is_null() && unsafe { *set.add(fd as usize / 64) } >> (fd % 64) & 1 == 1
        };
        let events = sets
            .into_iter()
            .zip([POLLIN, POLLOUT, POLLPRI])
            .filter(|&(set, _)| has(set));
        events
            .map(|(_, event)| event)
            .reduce(|all, event| all | event)
            .map(|events| pollfd {
                fd,
                events,
                revents: 0,
            })
    });
    let watched = [const {
        Cell::new(pollfd {
            fd: -1,
            events: 0,
            revents: 0,
        })
    }; MOST_WATCHED];
    let listed = watched
        .iter()
        .zip(members.clone())
        .map(|(entry, member)| entry.set(member))
        .count();
    let is_whole = listed < MOST_WATCHED && count <= libc::FD_SETSIZE as c_int;
    let kind = kind_of_set(members.map(|member| member.fd));
    let kind = if is_whole || kind.is_some_and(|kind| kind.cause().is_some()) {
        kind
    } else {
        Some(Kind::Other)
    };
    let readiness = Readiness {
        watched: &watched[..listed],
        kind,
        timeout,
        hurried,
        masks_signals: !mask.is_null(),
    };
    // SAFETY: as above.
    readiness.run(call, |nanos| unsafe {
        pselect::real(
            count,
            sets[0],
            sets[1],
            sets[2],
            sys::pointer_to(nanos.map(sys::to_timespec).as_ref()),
            mask,
        )
    })
}

fn await_epoll(
    call: &Call,
    epoll: c_int,
    most: c_int,
    nanos: Option<u64>,
    masks_signals: bool,
    wait: impl Fn(Option<u64>) -> c_int,
) -> c_int {
    let is_refused = || {
        most <= 0 || descriptors::is_known_own(epoll) && descriptors::kind(epoll) != Kind::OwnEpoll
    };
    if call.is_alone() || is_refused() {
        return wait(nanos);
    }
    let (timeout, hurried) = timeout_of(call, nanos);
    let (watched, kind) = (
        &channel::watching(epoll, POLLIN),
        Some(descriptors::kind_for_polling(epoll)),
    );
    Readiness {
        watched,
        kind,
        timeout: timeout.as_ref(),
        hurried,
        masks_signals,
    }
    .run(call, wait)
}
