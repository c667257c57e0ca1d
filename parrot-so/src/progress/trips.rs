//! The code that counts a whole loop before it begins:
//!
//! ```text
//!       lea  rsp, [rsp - 128]
//!       push rax
//!       mov  rax, high
//!       sub  rax, low
//!       shr  rax, shift
//!       cmp  rax, MOST_TRIPS
//!       ja   done               ; also if the difference was negative
//!       imul rax, rax, weight
//!       sub  fs:[countdown], rax
//! done: pop  rax
//!       lea  rsp, [rsp + 128]
//!       jns  head
//! ```

use parrot_code::{Term, Trips};

use crate::os::{patch, tls};

pub const MOST_BYTES: usize = 61;
const MOST_TRIPS: i32 = 1 << 30;

/// An instruction on rax, by its opcode for a register and its opcode for a constant.
fn on_rax(opcodes: (u8, &[u8]), term: Term) -> Vec<u8> {
    match term {
        Term::Register(register) => {
            let number = register.number() as u8;
            vec![0x48 | number >> 3, opcodes.0, 0xc0 | number & 7]
        }
        Term::Constant(value) => [&[0x48], opcodes.1, &value.to_le_bytes()].concat(),
    }
}

/// The code to put at `place`. It changes the flags, and nothing else but the countdown.
pub fn subtraction(trips: Trips, place: usize, head: usize) -> Option<Vec<u8>> {
    const MOV: (u8, &[u8]) = (0x8b, &[0xc7, 0xc0]);
    const ADD: (u8, &[u8]) = (0x03, &[0x05]);
    const SUB: (u8, &[u8]) = (0x2b, &[0x2d]);
    const CMP: (u8, &[u8]) = (0x3b, &[0x3d]);
    const SAVE_RAX: [u8; 6] = [0x48, 0x8d, 0x64, 0x24, 0x80, 0x50];
    const RESTORE_RAX: [u8; 9] = [0x58, 0x48, 0x8d, 0xa4, 0x24, 0x80, 0, 0, 0];
    const NEGATE: [u8; 3] = [0x48, 0xf7, 0xd8];
    const EXTEND_SIGN: [u8; 2] = [0x48, 0x98];
    let difference = match trips.low {
        Term::Register(low) if low.number() == 0 => [NEGATE.to_vec(), on_rax(ADD, trips.high)],
        low => [on_rax(MOV, trips.high), on_rax(SUB, low)],
    };
    let countdown = i32::try_from(tls::countdown_offset()).ok()?.to_le_bytes();
    let payment = [
        &[0x48, 0x6b, 0xc0, trips.weight, 0x64, 0x48, 0x29, 0x04, 0x25][..],
        &countdown,
    ]
    .concat();
    let mut code = [
        &SAVE_RAX[..],
        &difference.concat(),
        if trips.is_narrow { &EXTEND_SIGN } else { &[] },
        &[0x48, 0xc1, 0xe8, trips.shift],
        &on_rax(CMP, Term::Constant(MOST_TRIPS)),
        &[0x77, payment.len() as u8],
        &payment,
        &RESTORE_RAX,
        &[0x0f, 0x89],
    ]
    .concat();
    code.extend(patch::displacement(place + code.len() + 4, head)?);
    (code.len() <= MOST_BYTES).then_some(code)
}
