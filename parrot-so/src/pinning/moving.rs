//! The instructions after a replaced one: whether they may move to its stub, to make room for a
//! jump, and whether counting may move them.

/// Instructions that can run at another address.
pub struct Movable<'a> {
    pub code: &'a [u8],
    /// Where each displacement lies that counts from its own instruction.
    links: Vec<usize>,
}

impl<'a> Movable<'a> {
    /// The instructions at `start` in `function` that cover at least `wanted` bytes, if they are of
    /// the plain kinds and nothing in the function can jump to them.
    pub fn at(function: &'a [u8], start: usize, wanted: usize) -> Option<Self> {
        let (mut length, mut links) = (0, Vec::new());
        while length < wanted {
            let (own, link) = measure(function.get(start + length..)?)?;
            links.extend(link.map(|at| length + at));
            length += own;
        }
        // Any byte may be an opcode, so this errs towards leaving the code alone.
        let mut targets = (0..function.len()).filter_map(|at| jump_target(function, at));
        let is_entered = targets.any(|target| (start..start + length).contains(&target));
        let code = function.get(start..start + length)?;
        (!is_entered).then_some(Self { code, links })
    }

    /// The code to run at `to`, of which the original is at `from`.
    pub fn moved(&self, from: usize, to: usize) -> Option<Vec<u8>> {
        let shift = i32::try_from(from.wrapping_sub(to) as isize).ok()?;
        let mut code = self.code.to_vec();
        for &link in &self.links {
            let bytes = code[link..].first_chunk_mut()?;
            *bytes = i32::from_le_bytes(*bytes).checked_add(shift)?.to_le_bytes();
        }
        Some(code)
    }
}

/// Whether the four bytes at `start` may be in a short loop, with room before its end for the jump
/// by which such a loop is counted.
pub fn may_be_counted(function: &[u8], start: usize) -> bool {
    let ends = start + 3..function.len().min(start + 4 + 128);
    let short = ends.filter(|&at| matches!(function[at], 0x70..=0x7f | 0xeb));
    { short }.any(|at| jump_target(function, at).is_some_and(|target| target < start + 4))
}

/// The length of a move, a shift, an arithmetic instruction or a `set`, and the place of its
/// displacement if that counts from the instruction.
fn measure(code: &[u8]) -> Option<(usize, Option<usize>)> {
    let prefix = usize::from(matches!(code.first()?, 0x40..=0x4f));
    let (opcode, immediate) = match code[prefix..] {
        [byte @ 0..=0x3f, ..] if byte & 4 == 0 => (1, 0),
        [0x85 | 0x88..=0x8b | 0x8d, ..] => (1, 0),
        [0x83 | 0xc1, ..] => (1, 1),
        [0x0f, 0x40..=0x4f | 0x90..=0x9f, ..] => (2, 0),
        _ => return None,
    };
    let (operand, is_relative) = match *code.get(prefix + opcode..)? {
        [0xc0..=0xff, ..] => (1, false),
        [form @ ..0x40, ..] if form & 7 == 5 => (5, true),
        // An index with no base.
        [form @ ..0x40, index, ..] if form & 7 == 4 && index & 7 == 5 => (6, false),
        [form, ..] => (
            1 + usize::from(form & 7 == 4) + [0, 1, 4][usize::from(form >> 6)],
            false,
        ),
        [] => return None,
    };
    Some((
        prefix + opcode + operand + immediate,
        is_relative.then_some(prefix + opcode + 1),
    ))
}

fn jump_target(function: &[u8], at: usize) -> Option<usize> {
    let (length, distance) = match function[at..] {
        // Not `loop`, but the register of the shift that usually follows `rdtsc`.
        [0xe2, 0x20, ..] if function[..at].ends_with(&[0x48, 0xc1]) => return None,
        [0x70..=0x7f | 0xe0..=0xe3 | 0xeb, distance, ..] => (2, i32::from(distance as i8)),
        [0xe9, a, b, c, d, ..] => (5, i32::from_le_bytes([a, b, c, d])),
        [0x0f, 0x80..=0x8f, a, b, c, d, ..] => (6, i32::from_le_bytes([a, b, c, d])),
        _ => return None,
    };
    (at + length).checked_add_signed(distance as isize)
}
