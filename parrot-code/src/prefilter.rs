//! Tells from a function's bytes how much of it can hold no stop, which is cheaper than decoding.
//!
//! A byte may be an opcode or the middle of another instruction. Every stop leaves one of the
//! patterns below, so a false match costs only time.

use crate::operand::is_prefix;
use crate::text::{Cursor, Span};
use crate::wait_loop::{LONGEST_LOOP, WaitLoop};

/// For each byte, the class of next bytes with which it can start a pattern.
const FIRSTS: [u8; 256] = classes(true);
/// For each byte, the classes that it is in as a next byte.
const SECONDS: [u8; 256] = classes(false);

const fn classes(as_first: bool) -> [u8; 256] {
    let mut table = [0; 256];
    let mut index = 0;
    while index < table.len() {
        let byte = index as u8;
        let pairs = [
            (byte == 0xf0, is_prefix(byte) || is_lockable(byte)),
            (matches!(byte, 0x86 | 0x87), byte < 0xc0),
            (byte == 0xf3, is_prefix(byte) || byte == 0x90),
            (
                byte == 0x0f,
                matches!(byte, 0x01 | 0x05 | 0x31 | 0x80..=0x8f | 0xc7),
            ),
            (
                matches!(byte, 0x70..=0x7f | 0xe9 | 0xeb),
                is_short_way_back(byte),
            ),
        ];
        let mut class = 0;
        while class < pairs.len() {
            let (first, second) = pairs[class];
            table[index] |= (if as_first { first } else { second } as u8) << class;
            class += 1;
        }
        index += 1;
    }
    table
}

/// The first byte of an opcode that can take `lock`.
const fn is_lockable(byte: u8) -> bool {
    let is_arithmetic = byte < 0x38 && byte & 6 == 0;
    is_arithmetic
        || matches!(
            byte,
            0x0f | 0x80 | 0x81 | 0x83 | 0x86 | 0x87 | 0xf6 | 0xf7 | 0xfe | 0xff
        )
}

const fn is_short_way_back(displacement: u8) -> bool {
    displacement >= LONGEST_LOOP.wrapping_neg()
}

/// An address after which no stop of `function` starts, or `None` if it has no stop at all.
pub fn last_candidate(function: Span, code: &mut Cursor) -> Option<u64> {
    let can_match = |pair: &[u8]| FIRSTS[usize::from(pair[0])] & SECONDS[usize::from(pair[1])] != 0;
    let mut unseen = function.bytes;
    while let Some(offset) = unseen.windows(2).rposition(can_match) {
        let address = function.start + offset as u64;
        if is_candidate(&function.bytes[offset..], address, code) {
            return Some(address);
        }
        unseen = &unseen[..=offset];
    }
    None
}

fn is_candidate(bytes: &[u8], address: u64, code: &mut Cursor) -> bool {
    let after_prefixes = || bytes.iter().take(15).find(|&&byte| !is_prefix(byte));
    match bytes {
        // Whatever prefixes came before, the rest is an atomic too.
        [0xf0, ..] => code.at(address).is_some(),
        [0x86 | 0x87, ..] => true,
        [0xf3, ..] => after_prefixes() == Some(&0x90),
        [0x0f, 0x05 | 0x31, ..] | [0x0f, 0x01, 0xf9, ..] | [0x0f, 0xc7, 0xf0..=0xff, ..] => true,
        [0x0f, 0x80..=0x8f, low, 0xff, 0xff, 0xff, ..] | [0xe9, low, 0xff, 0xff, 0xff, ..] => {
            is_short_way_back(*low)
        }
        [0x70..=0x7f | 0xeb, ..] => closes_wait(address, code),
        _ => false,
    }
}

fn closes_wait(address: u64, code: &mut Cursor) -> bool {
    // A branch hint moves the branch's start, and with it the end of the body.
    let before = code.span.part(address.wrapping_sub(1), 1);
    let may_have_prefix = before.is_some_and(|before| before.bytes.iter().all(|&b| is_prefix(b)));
    let mut closes = |start| Some(WaitLoop::of(&code.at(start)?, code)?.address);
    closes(address).is_some() || (may_have_prefix && closes(address - 1).is_some())
}
