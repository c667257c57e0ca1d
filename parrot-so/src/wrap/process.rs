//! Starting and waiting for other processes, waiting on what they share, and ending this one.

pub(super) mod pinned;

use std::ffi::{c_char, c_int, c_long, c_uint, c_void};

use libc::{CLOCK_REALTIME, pid_t, timespec};
use parrot_sched::Cause;

use super::{fail, retriable};
use crate::os::sys;
use crate::services::descriptors::{self, children};
use crate::services::{exit, outside, timeouts};
use crate::thread::UNMANAGED;
use crate::turns::call::Call;

type Pointer = *mut c_void;

wrap_with! {
    fn wait(status: *mut c_int) -> pid_t { awaiting(Cause::Child) }
    fn waitpid(pid: pid_t, status: *mut c_int, options: c_int) -> pid_t { awaiting_child(pid) }
    fn waitid(kind: c_int, id: c_uint, info: Pointer, options: c_int) -> c_int { awaiting(Cause::Child) }
    fn wait3(status: *mut c_int, options: c_int, usage: Pointer) -> pid_t { awaiting(Cause::Child) }
    fn wait4(pid: pid_t, status: *mut c_int, options: c_int, usage: Pointer) -> pid_t { awaiting_child(pid) }

    fn flock(fd: c_int, operation: c_int) -> c_int { awaiting(Cause::ProcessShared) }
    fn semop(id: c_int, operations: Pointer, count: usize) -> c_int { awaiting(Cause::ProcessShared) }
    fn semtimedop(id: c_int, operations: Pointer, count: usize, timeout: Pointer) -> c_int { awaiting(Cause::ProcessShared) }
    fn msgrcv(id: c_int, message: Pointer, size: usize, kind: c_long, flags: c_int) -> isize { awaiting(Cause::ProcessShared) }
    fn msgsnd(id: c_int, message: Pointer, size: usize, flags: c_int) -> c_int { awaiting(Cause::ProcessShared) }
    fn mq_receive(queue: c_int, message: Pointer, size: usize, priority: Pointer) -> isize { awaiting(Cause::ProcessShared) }
    fn mq_send(queue: c_int, message: Pointer, size: usize, priority: c_uint) -> c_int { awaiting(Cause::ProcessShared) }
    fn aio_suspend(requests: Pointer, count: c_int, timeout: Pointer) -> c_int { awaiting(Cause::ForeignThread) }

    fn _exit(status: c_int) { ending() }
    fn _Exit(status: c_int) { ending() }
}

wrap_before! {
    _Fork __fork forkpty daemon clone wordexp pidfd_spawn pidfd_spawnp => |_, _| descriptors::share_own_channels();
}

wrap!(
    fn fork(call: Call) -> pid_t {
        crate::pinning::random::note_fork();
        starting_child(&call, || retriable(&call, || real()))
    }

    fn posix_spawn(
        call: Call,
        pid: *mut pid_t,
        path: Pointer,
        actions: Pointer,
        attributes: Pointer,
        arguments: Pointer,
        environment: Pointer,
    ) -> c_int {
        let linked = self::posix_spawn::linked_from(call.return_address());
        spawning(&call, || {
            linked(pid, path, actions, attributes, arguments, environment)
        })
    }

    fn posix_spawnp(
        call: Call,
        pid: *mut pid_t,
        file: Pointer,
        actions: Pointer,
        attributes: Pointer,
        arguments: Pointer,
        environment: Pointer,
    ) -> c_int {
        let linked = self::posix_spawnp::linked_from(call.return_address());
        spawning(&call, || {
            linked(pid, file, actions, attributes, arguments, environment)
        })
    }

    fn quick_exit(call: Call, status: c_int) {
        let linked = self::quick_exit::linked_from(call.return_address());
        ending(&call, || linked(status));
    }

    fn system(call: Call, command: *const c_char) -> c_int {
        starting_child(&call, || awaiting(&call, Cause::Child, || real(command)))
    }

    fn popen(call: Call, command: *const c_char, mode: *const c_char) -> *mut libc::FILE {
        let stream = starting_child(&call, || real(command, mode));
        descriptors::opened(
            super::stream::descriptor_of(stream),
            descriptors::Kind::Child,
        );
        stream
    }

    fn mq_timedreceive(
        call: Call,
        queue: c_int,
        message: Pointer,
        size: usize,
        priority: Pointer,
        deadline: *const timespec,
    ) -> isize {
        awaiting_until(&call, deadline, |deadline| {
            real(queue, message, size, priority, deadline)
        })
    }

    fn mq_timedsend(
        call: Call,
        queue: c_int,
        message: Pointer,
        size: usize,
        priority: c_uint,
        deadline: *const timespec,
    ) -> c_int {
        awaiting_until(&call, deadline, |deadline| {
            real(queue, message, size, priority, deadline)
        })
    }

    fn dlclose(call: Call, library: Pointer) -> c_int {
        let result = real(library);
        call.thread
            .inside(|| call.process().sites.forget_addresses());
        super::openmp::forget_libraries();
        result
    }
);

fn starting_child<R>(_call: &Call, work: impl FnOnce() -> R) -> R {
    descriptors::share_own_channels();
    work()
}

fn spawning(call: &Call, work: impl FnOnce() -> c_int) -> c_int {
    let error = starting_child(call, work);
    if error != 0 {
        outside::note_failure(call);
    }
    error
}

fn awaiting<R>(call: &Call, cause: Cause, work: impl FnOnce() -> R) -> R {
    outside::run(call, cause, false, work)
}

fn awaiting_child<R>(call: &Call, pid: pid_t, work: impl FnOnce() -> R) -> R {
    if pid > 0 && children::settle(call, || children::has_ended(pid)) {
        return work();
    }
    awaiting(call, Cause::Child, work)
}

/// # Safety
/// `deadline` must be null or readable.
unsafe fn awaiting_until<R>(
    call: &Call,
    deadline: *const timespec,
    work: impl FnOnce(*const timespec) -> R,
) -> R {
    outside::run(call, Cause::ProcessShared, true, || {
        // SAFETY: the caller vouches for the pointer.
        match unsafe { deadline.as_ref() } {
            Some(deadline) => {
                timeouts::until_kernel_deadline(call, CLOCK_REALTIME, deadline, |deadline| {
                    work(&deadline)
                })
            }
            None => work(deadline),
        }
    })
}

fn ending(call: &Call, work: impl FnOnce()) {
    exit::end_process(call);
    work();
}

/// The child runs on this thread's memory, so it must not touch the runtime at all: the thread
/// counts as unmanaged until the parent resumes, and signals wait until it is managed again. The
/// child also reuses the stack, which is why the return address waits in a register.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn vfork() -> pid_t {
    extern "C" fn prepare() -> u64 {
        descriptors::share_own_channels();
        sys::mask_signals(libc::SIG_BLOCK, u64::MAX)
    }
    extern "C-unwind" fn finish(result: pid_t, mask: u64) -> pid_t {
        sys::mask_signals(libc::SIG_SETMASK, mask);
        if result < 0 { fail(-result) } else { result }
    }
    std::arch::naked_asm!(
        "push rax",
        "call {prepare}",
        "pop rsi",
        "mov rsi, rax",
        "mov r8, qword ptr [rip + parrot_tls@GOTTPOFF]",
        "mov rdx, qword ptr fs:[r8]",
        "mov qword ptr fs:[r8], {unmanaged}",
        "pop r9",
        "mov eax, {vfork}",
        "syscall",
        "push r9",
        "mov edi, eax",
        "test eax, eax",
        "jz 2f",
        "mov qword ptr fs:[r8], rdx",
        "jmp {finish}",
        // The child shares a shadow stack too, and must leave the parent's entry on it.
        "2: push rax",
        "call {finish}",
        "pop rcx",
        "pop rcx",
        "jmp rcx",
        prepare = sym prepare,
        finish = sym finish,
        unmanaged = const UNMANAGED,
        vfork = const libc::SYS_vfork,
    )
}
