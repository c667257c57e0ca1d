//! Starting and waiting for other processes, waiting on what they share, and ending this one.

use std::ffi::{c_char, c_int, c_long, c_uint, c_void};

use libc::{CLOCK_REALTIME, pid_t, timespec};
use parrot_sched::Cause;

use super::fail;
use crate::runtime::call::Call;
use crate::runtime::descriptors;
use crate::runtime::thread::UNMANAGED;

type Pointer = *mut c_void;

wrap_with! {
    fn fork() -> pid_t { starting_child() }
    fn posix_spawn(pid: *mut pid_t, path: Pointer, actions: Pointer, attributes: Pointer, arguments: Pointer, environment: Pointer) -> c_int { starting_child() }
    fn posix_spawnp(pid: *mut pid_t, file: Pointer, actions: Pointer, attributes: Pointer, arguments: Pointer, environment: Pointer) -> c_int { starting_child() }

    fn wait(status: *mut c_int) -> pid_t { awaiting(Cause::Child) }
    fn waitpid(pid: pid_t, status: *mut c_int, options: c_int) -> pid_t { awaiting(Cause::Child) }
    fn waitid(kind: c_int, id: c_uint, info: Pointer, options: c_int) -> c_int { awaiting(Cause::Child) }
    fn wait3(status: *mut c_int, options: c_int, usage: Pointer) -> pid_t { awaiting(Cause::Child) }
    fn wait4(pid: pid_t, status: *mut c_int, options: c_int, usage: Pointer) -> pid_t { awaiting(Cause::Child) }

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
    fn quick_exit(status: c_int) { ending() }
}

wrap!(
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

fn awaiting<R>(call: &Call, cause: Cause, work: impl FnOnce() -> R) -> R {
    call.outside(cause, false, work)
}

/// # Safety
/// `deadline` must be null or readable.
unsafe fn awaiting_until<R>(
    call: &Call,
    deadline: *const timespec,
    work: impl FnOnce(*const timespec) -> R,
) -> R {
    call.outside(Cause::ProcessShared, true, || {
        // SAFETY: the caller vouches for the pointer.
        match unsafe { deadline.as_ref() } {
            Some(deadline) => {
                call.until_kernel_deadline(CLOCK_REALTIME, deadline, |deadline| work(&deadline))
            }
            None => work(deadline),
        }
    })
}

fn ending(call: &Call, work: impl FnOnce()) {
    call.end_process();
    work();
}

/// The child runs on this thread's memory, so it must not touch the runtime at all: the thread
/// counts as unmanaged until the parent resumes. The child also reuses the stack, which is why
/// the return address waits in a register.
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn vfork() -> pid_t {
    extern "C" fn prepare() {
        descriptors::share_own_channels();
    }
    extern "C" fn failed(error: c_int) -> pid_t {
        fail(error)
    }
    std::arch::naked_asm!(
        "push rax",
        "call {prepare}",
        "pop rax",
        "mov r8, qword ptr [rip + parrot_tls@GOTTPOFF]",
        "mov rsi, qword ptr fs:[r8]",
        "mov qword ptr fs:[r8], {unmanaged}",
        "pop rdi",
        "mov eax, {vfork}",
        "syscall",
        "push rdi",
        "test eax, eax",
        "jz 2f",
        "mov qword ptr fs:[r8], rsi",
        "jns 2f",
        "neg eax",
        "mov edi, eax",
        "jmp {failed}",
        "2:",
        "ret",
        prepare = sym prepare,
        failed = sym failed,
        unmanaged = const UNMANAGED,
        vfork = const libc::SYS_vfork,
    )
}
