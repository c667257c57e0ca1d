//! The code that answers in place of an `rdtsc` or an `rdrand`.

use parrot_code::SpecialKind;
use parrot_formats::report::Input;

use super::{cycles, random, reads};
use crate::setup::sites::Name;
use crate::turns::call::Call;

/// Set in the address that a stub passes on, if its instruction gives random bytes.
const IS_RANDOM: u64 = 1 << 63;
/// The length of the jump with which a stub ends.
pub const RETURN_BYTES: usize = 14;

/// Code that passes the site to [`keeping_registers`] in a word on the stack, finds the answer in
/// that word, runs the `moved` instructions, and goes on at `resume`.
pub fn stub(kind: SpecialKind, site: usize, moved: &[u8], resume: usize) -> Vec<u8> {
    /// `lea rsp, [rsp - 136]`: the red zone and the word.
    const MAKE_ROOM: [u8; 8] = [0x48, 0x8d, 0xa4, 0x24, 0x78, 0xff, 0xff, 0xff];
    const FREE_ROOM: [u8; 8] = [0x48, 0x8d, 0xa4, 0x24, 0x88, 0, 0, 0];
    const STORE_LOW: [u8; 3] = [0xc7, 0x04, 0x24];
    const STORE_HIGH: [u8; 4] = [0xc7, 0x44, 0x24, 4];
    /// `call [rip + 2]`, and a jump over the address that follows.
    const CALL: [u8; 8] = [0xff, 0x15, 2, 0, 0, 0, 0xeb, 8];
    const JUMP_TO_NEXT_WORD: [u8; 6] = [0xff, 0x25, 0, 0, 0, 0];
    const LOAD_EAX_AND_EDX: [u8; 7] = [0x8b, 0x04, 0x24, 0x8b, 0x54, 0x24, 4];
    const CLEAR_ECX: [u8; 5] = [0xb9, 0, 0, 0, 0];
    /// `mov byte [rsp], 1`, `add byte [rsp], 0` and `stc`: the carry flag and no other.
    const SUCCEED: [u8; 9] = [0xc6, 0x04, 0x24, 1, 0x80, 0x04, 0x24, 0, 0xf9];
    let (tag, load) = match kind {
        SpecialKind::Random { register, size } => {
            let number = register.number() as u8;
            let rex = 0x40 | u8::from(size == 8) << 3 | number >> 3 << 2;
            let narrow: &[u8] = if size == 2 { &[0x66] } else { &[] };
            let load = [rex, 0x8b, (number & 7) << 3 | 4, 0x24];
            (IS_RANDOM, [narrow, &load, &SUCCEED].concat())
        }
        SpecialKind::Rdtscp => (0, [&LOAD_EAX_AND_EDX[..], &CLEAR_ECX].concat()),
        _ => (0, LOAD_EAX_AND_EDX.to_vec()),
    };
    let word = (site as u64 | tag).to_le_bytes();
    let helper = (keeping_registers as *const () as usize).to_le_bytes();
    [
        &MAKE_ROOM[..],
        &STORE_LOW,
        &word[..4],
        &STORE_HIGH,
        &word[4..],
        &CALL,
        &helper,
        &load,
        &FREE_ROOM,
        moved,
        &JUMP_TO_NEXT_WORD,
        &resume.to_le_bytes(),
    ]
    .concat()
}

/// Replaces the word above the return address with [`answer`]'s for it, and changes nothing else.
#[unsafe(naked)]
unsafe extern "C" fn keeping_registers() {
    std::arch::naked_asm!(
        "pushfq",
        "push rax", "push rcx", "push rdx", "push rsi", "push rdi",
        "push r8", "push r9", "push r10", "push r11", "push rbp",
        "mov rbp, rsp",
        "and rsp, -64",
        "sub rsp, {area}",
        "cld",
        "xor eax, eax",
        "lea rdi, [rsp + 512]",
        "mov ecx, 8",
        "rep stosq",
        "mov eax, {parts}", "xor edx, edx", "xsave64 [rsp]",
        "mov rdi, [rbp + 96]",
        "call {answer}",
        "mov [rbp + 96], rax",
        "mov eax, {parts}", "xor edx, edx", "xrstor64 [rsp]",
        "mov rsp, rbp",
        "pop rbp", "pop r11", "pop r10", "pop r9", "pop r8",
        "pop rdi", "pop rsi", "pop rdx", "pop rcx", "pop rax",
        "popfq",
        "ret",
        // x87, SSE, AVX and AVX-512, and the room that they take.
        parts = const 0xe7,
        area = const 2688,
        answer = sym answer,
    )
}

extern "C" fn answer(word: u64) -> u64 {
    static RDRAND: Name = Name("rdrand");
    static RDTSC: Name = Name("rdtsc");
    let is_random = word & IS_RANDOM != 0;
    let (name, input) = if is_random {
        (&RDRAND, Input::Random)
    } else {
        (&RDTSC, Input::Cycles)
    };
    let call = Call::internal(name);
    if let Some(call) = &call {
        reads::note_instruction(call, input, (word & !IS_RANDOM) as usize);
    }
    if is_random {
        random::next()
    } else {
        cycles::read(call.as_ref())
    }
}
