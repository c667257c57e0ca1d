//! Catches an executable that ends itself by an inline `exit_group`, as Go's do, so that it still
//! leaves its report. The instruction that loads the call's number becomes a jump to a stub.

use std::sync::atomic::{AtomicU8, AtomicU32};

use crate::os::modules::Loaded;
use crate::os::{patch, sys, tls};
use crate::services::exit;
use crate::setup::sites::Name;
use crate::turns::call::Call;
use crate::turns::process::Process;

static EXIT: Name = Name("exit_group");

/// `mov eax, 231`.
const LOAD_NUMBER: [u8; 5] = [0xb8, libc::SYS_exit_group as u8, 0, 0, 0];
/// The same with `rax`, which has these two bytes in front and another opcode.
const LOAD_WIDE_NUMBER: [u8; 3] = [0x48, 0xc7, 0xc0];
const STUB_BYTES: usize = 48;
const STACK_BYTES: usize = 256 << 10;

/// The exiting thread's own stack may be a goroutine's, with no room.
#[repr(align(16))]
struct Stack {
    _bytes: [AtomicU8; STACK_BYTES],
}

static STACK: Stack = Stack {
    _bytes: [const { AtomicU8::new(0) }; STACK_BYTES],
};
static STACK_IS_TAKEN: AtomicU32 = AtomicU32::new(0);

/// Patches the executable. No other thread may be running it.
pub fn divert() {
    let Some(executable) = Loaded::executable() else {
        return;
    };
    let exits: Vec<_> = executable.code().flat_map(exits_in).collect();
    if exits.is_empty() {
        return;
    }
    let stubs = |start: usize| {
        let places = (start..).step_by(STUB_BYTES);
        places
            .zip(&exits)
            .flat_map(|(place, load)| stub(place, load.end))
            .collect()
    };
    let Some(start) = patch::place_near(executable.range.start, exits.len() * STUB_BYTES, stubs)
    else {
        return;
    };
    for (place, load) in (start..).step_by(STUB_BYTES).zip(exits) {
        if let Some(jump) = patch::jump(load.start, place) {
            // SAFETY: the stub loads the number, and jumps back with nothing else changed.
            unsafe { patch::overwrite(load.start, &jump) };
        }
    }
}

/// Each instruction that loads the number, and is followed by only moves and then `syscall`.
fn exits_in(code: &[u8]) -> impl Iterator<Item = std::ops::Range<usize>> {
    memchr::memmem::find_iter(code, &LOAD_NUMBER[1..]).filter_map(move |number| {
        let loads = [&LOAD_NUMBER[..1], &LOAD_WIDE_NUMBER[..]];
        let load = loads
            .into_iter()
            .find(|load| code[..number].ends_with(load))?;
        let mut rest = &code[number + 4..];
        for _ in 0..4 {
            if rest.starts_with(&[0x0f, 0x05]) {
                let number = code.as_ptr().addr() + number;
                return Some(number - load.len()..number + 4);
            }
            rest = rest.get(length_of_move(rest)?..)?;
        }
        None
    })
}

/// The length of an instruction that sets a register other than `rax`, in the usual ways.
fn length_of_move(code: &[u8]) -> Option<usize> {
    match *code {
        [0x40..=0x4f, 0xb9..=0xbf, ..] => None,
        [0x40..=0x4f, ref rest @ ..] => length_of_move(rest).map(|length| length + 1),
        [0xb9..=0xbf, ..] => Some(5),
        [0xc7, 0xc1..=0xc7, ..] => Some(6),
        [0x31 | 0x89, registers @ 0xc0..=0xff, ..] if registers & 7 != 0 => Some(2),
        [0x63 | 0x8b, 0xc8..=0xff, ..] => Some(2),
        // From the stack or the frame, to `edi` or `edx`.
        [0x63 | 0x8b, 0x7c | 0x54, 0x24, ..] => Some(4),
        [0x63 | 0x8b, 0x7d | 0x55, ..] => Some(3),
        _ => None,
    }
}

fn stub(place: usize, resume: usize) -> Vec<u8> {
    const SKIP_RED_ZONE: [u8; 5] = [0x48, 0x8d, 0x64, 0x24, 0x80];
    const LOAD_ADDRESS: [u8; 2] = [0x48, 0xb8];
    const CALL_RAX: [u8; 2] = [0xff, 0xd0];
    const RESTORE_STACK: [u8; 8] = [0x48, 0x8d, 0xa4, 0x24, 0x80, 0, 0, 0];
    let address = (on_own_stack as *const () as usize).to_le_bytes();
    let mut code = [
        &SKIP_RED_ZONE[..],
        &LOAD_ADDRESS,
        &address,
        &CALL_RAX,
        &RESTORE_STACK,
        &LOAD_NUMBER,
    ]
    .concat();
    code.extend(
        patch::jump(place + code.len(), resume)
            .into_iter()
            .flatten(),
    );
    code.resize(STUB_BYTES, 0xcc);
    code
}

/// Calls [`exiting`], and keeps every general register but `rax`.
#[unsafe(naked)]
unsafe extern "C" fn on_own_stack() {
    std::arch::naked_asm!(
        "2: mov eax, 1",
        "xchg eax, dword ptr [rip + {taken}]",
        "test eax, eax",
        "jnz 2b",
        "mov rax, rsp",
        "lea rsp, [rip + {stack} + {bytes}]",
        "push rax", "push rax", "push rcx", "push rdx", "push rsi", "push rdi",
        "push r8", "push r9", "push r10", "push r11",
        "call {exiting}",
        "pop r11", "pop r10", "pop r9", "pop r8",
        "pop rdi", "pop rsi", "pop rdx", "pop rcx", "pop rax", "pop rsp",
        "mov dword ptr [rip + {taken}], 0",
        "ret",
        taken = sym STACK_IS_TAKEN,
        stack = sym STACK,
        bytes = const STACK_BYTES,
        exiting = sym exiting,
    )
}

extern "C" fn exiting() {
    let Some(process) = Process::current().filter(|process| process.pid == sys::pid()) else {
        return;
    };
    sys::mask_signals(libc::SIG_BLOCK, u64::MAX);
    // A thread that libc did not start has another's thread-local slot, or none.
    let (record, tid) = (tls::get().0, sys::tid());
    let is_known = process.with_core(|_, host| {
        host.threads()
            .any(|it| std::ptr::from_ref(it).addr() == record && it.life.tid() == tid)
    });
    match is_known.then(|| Call::internal(&EXIT)).flatten() {
        Some(call) => exit::end_process(&call),
        None => process.finish(None),
    }
}
