//! The instructions after a replaced one: whether they may move to its stub, to make room for a
//! jump, and whether counting may move them.

/// The length of the instructions at `start` in `function` that cover at least `wanted` bytes, if
/// they do the same anywhere and nothing in the function can jump to them.
pub fn movable(function: &[u8], start: usize, wanted: usize) -> Option<usize> {
    let mut length = 0;
    while length < wanted {
        length += plain_length(function.get(start + length..)?)?;
    }
    // Any byte may be an opcode, so this errs towards leaving the code alone.
    let mut targets = (0..function.len()).filter_map(|at| jump_target(function, at));
    let is_entered = targets.any(|target| (start..start + length).contains(&target));
    (start + length <= function.len() && !is_entered).then_some(length)
}

/// Whether the four bytes at `start` may be in a short loop, with room before its end for the jump
/// by which such a loop is counted.
pub fn may_be_counted(function: &[u8], start: usize) -> bool {
    let ends = start + 3..function.len().min(start + 4 + 128);
    let short = ends.filter(|&at| matches!(function[at], 0x70..=0x7f | 0xeb));
    { short }.any(|at| jump_target(function, at).is_some_and(|target| target < start + 4))
}

/// The length of a move, a shift, an arithmetic instruction or a `set` that names no address of code.
fn plain_length(code: &[u8]) -> Option<usize> {
    let prefix = usize::from(matches!(code.first()?, 0x40..=0x4f));
    let (opcode, immediate) = match code[prefix..] {
        [byte @ 0..=0x3f, ..] if byte & 4 == 0 => (1, 0),
        [0x85 | 0x88..=0x8b | 0x8d, ..] => (1, 0),
        [0x83 | 0xc1, ..] => (1, 1),
        [0x0f, 0x40..=0x4f | 0x90..=0x9f, ..] => (2, 0),
        _ => return None,
    };
    let operand = match *code.get(prefix + opcode..)? {
        [0xc0..=0xff, ..] => 1,
        // Relative to the instruction, or with no base.
        [form, index, ..] if form < 0x40 && (form & 7 == 5 || form & 7 == 4 && index & 7 == 5) => {
            return None;
        }
        [form, _, ..] => 1 + usize::from(form & 7 == 4) + [0, 1, 4][usize::from(form >> 6)],
        _ => return None,
    };
    Some(prefix + opcode + operand + immediate)
}

fn jump_target(function: &[u8], at: usize) -> Option<usize> {
    let (length, distance) = match function[at..] {
        [0x70..=0x7f | 0xe0..=0xe3 | 0xeb, distance, ..] => (2, i32::from(distance as i8)),
        [0xe9, a, b, c, d, ..] => (5, i32::from_le_bytes([a, b, c, d])),
        [0x0f, 0x80..=0x8f, a, b, c, d, ..] => (6, i32::from_le_bytes([a, b, c, d])),
        _ => return None,
    };
    (at + length).checked_add_signed(distance as isize)
}
