//! The way from any instruction of the program into the runtime, and back with nothing changed.

use std::arch::naked_asm;
use std::arch::x86_64::__cpuid;

use super::stubs::RED_ZONE;
use super::tick;
use crate::os::tls;
use crate::thread::{Thread, UNMANAGED};

/// The x87, SSE, AVX and AVX-512 registers, which libc's `memcpy` may use, and the room for them.
const VECTOR_STATE: u32 = 0xe7;
const VECTOR_BYTES: usize = 2688;

pub fn is_supported() -> bool {
    const OSXSAVE: u32 = 1 << 27;
    __cpuid(1).ecx & OSXSAVE != 0
}

/// Assembly that calls a function of the record in rbx, the program's sp and pc, and the address in
/// the stub, with the vector registers saved below rsp. It leaves the result in cl.
macro_rules! call_saving_vectors {
    ($function:literal) => {
        concat!(
            "sub rsp, {vector_bytes}
             and rsp, -64
             .irp n, 0, 1, 2, 3, 4, 5, 6, 7
             mov qword ptr [rsp + 512 + 8 * \\n], 0
             .endr
             mov eax, {vector_state}
             xor edx, edx
             xsave64 [rsp]
             mov rdi, rbx
             lea rsi, [rbp + 16 + {red_zone}]
             mov rdx, [rbp - 96]
             mov rcx, [rbp + 8]
             call ",
            $function,
            "
             mov ecx, eax
             mov eax, {vector_state}
             xor edx, edx
             xrstor64 [rsp]
             lea rsp, [rbp - 96]"
        )
    };
}

/// Called by a stub, from below the red zone and with a `jmp` to follow. It takes about a hundred
/// bytes of the program's stack. To an unwinder it is a signal's frame, at that jump's target.
#[unsafe(naked)]
pub unsafe extern "C-unwind" fn enter() {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_signal_frame",
        ".cfi_undefined rip",
        "push rbp",
        "mov rbp, rsp",
        ".cfi_def_cfa rbp, 16 + {red_zone}",
        ".cfi_offset rbp, -16 - {red_zone}",
        "pushfq",
        ".set .Lsaved, 24 + {red_zone}",
        ".irp register, rax, rbx, rcx, rdx, rsi, rdi, r8, r9, r10, r11",
        "push \\register",
        ".set .Lsaved, .Lsaved + 8",
        ".cfi_offset \\register, -.Lsaved",
        ".endr",
        "mov rax, [rbp + 8]",
        "movsxd rcx, dword ptr [rax + 1]",
        "lea rax, [rax + rcx + 5]",
        "push rax",
        ".cfi_offset rip, -8 - .Lsaved",
        "cld",
        "mov rax, qword ptr [rip + parrot_tls@GOTTPOFF]",
        "mov rbx, qword ptr fs:[rax]",
        "cmp rbx, {unmanaged}",
        "jbe 3f",
        "cmp qword ptr [rbx + {stack}], 0",
        "je 3f",
        "cmp byte ptr [rbx + {inside}], 0",
        "jne 3f",
        // Signals are held back from here, so no handler of the program's sees the other stack.
        "mov byte ptr [rbx + {inside}], 1",
        "mov rsp, [rbx + {stack}]",
        call_saving_vectors!("{tick}"),
        "mov byte ptr [rbx + {inside}], 0",
        "movzx ecx, cl",
        "or rcx, [rbx + {deferred}]",
        "jz 4f",
        call_saving_vectors!("{after}"),
        "jmp 4f",
        "3:",
        "mov qword ptr fs:[rax + {countdown}], {retry}",
        "4:",
        "pop rax",
        ".cfi_undefined rip",
        ".irp register, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rbx, rax",
        "pop \\register",
        ".endr",
        "popfq",
        "pop rbp",
        ".cfi_def_cfa rsp, 8 + {red_zone}",
        "ret {red_zone}",
        ".cfi_endproc",
        red_zone = const RED_ZONE,
        vector_bytes = const VECTOR_BYTES,
        vector_state = const VECTOR_STATE,
        unmanaged = const UNMANAGED,
        stack = const Thread::TICK_STACK_OFFSET,
        inside = const Thread::INSIDE_OFFSET,
        deferred = const Thread::DEFERRED_OFFSET,
        countdown = const tls::COUNTDOWN,
        retry = const tick::RETRY,
        tick = sym tick::tick,
        after = sym tick::after,
    )
}

/// Runs `work` on the thread's stack for ticks, if it has one. The thread must be inside the
/// runtime, and not on that stack already.
pub fn on_own_stack(thread: &Thread, mut work: &mut dyn FnMut()) {
    extern "C" fn run(work: &mut &mut dyn FnMut()) {
        work();
    }

    #[unsafe(naked)]
    unsafe extern "C" fn switch(work: &mut &mut dyn FnMut(), top: usize) {
        naked_asm!(
            ".cfi_startproc",
            "push rbp",
            "mov rbp, rsp",
            ".cfi_def_cfa rbp, 16",
            ".cfi_offset rbp, -16",
            "mov rsp, rsi",
            "call {run}",
            "leave",
            ".cfi_def_cfa rsp, 8",
            "ret",
            ".cfi_endproc",
            run = sym run,
        )
    }

    match thread.odometer.stack() {
        // SAFETY: the stack is free, since no tick begins inside the runtime.
        Some(top) => unsafe { switch(&mut work, top) },
        None => work(),
    }
}
