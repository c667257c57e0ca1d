//! Two passes of the IDEA cipher's rounds over 1 MB, in pieces of 4 KB with two views each.

use super::{Kernel, block, random};

type Block = [u16; 4];

const BLOCKS: usize = 1 << 17;
const PIECE: usize = 512;

pub struct Crypt {
    text: Vec<Block>,
    /// Decryption is the same computation under other subkeys, so random ones serve for both.
    schedules: [[u16; 52]; 2],
}

impl Crypt {
    pub fn new() -> Self {
        let mut random = random();
        Self {
            text: (0..BLOCKS)
                .map(|_| [(); 4].map(|()| random.u16(..)))
                .collect(),
            schedules: [(); 2].map(|()| [(); 52].map(|()| random.u16(..))),
        }
    }
}

/// Multiplies modulo 65,537, where 0 stands for 65,536.
fn multiply(a: u16, b: u16) -> u16 {
    let widen = |n: u16| u64::from(n.wrapping_sub(1)) + 1;
    (widen(a) * widen(b) % 65_537) as u16
}

fn add_keys([a, b, c, d]: Block, keys: &[u16]) -> Block {
    let (b, c) = (b.wrapping_add(keys[1]), c.wrapping_add(keys[2]));
    [multiply(a, keys[0]), b, c, multiply(d, keys[3])]
}

#[inline(never)]
fn cipher(schedule: &[u16; 52], input: &[Block], output: &mut [Block]) {
    for (&input, output) in input.iter().zip(output) {
        let [a, b, c, d] = schedule.chunks_exact(6).fold(input, |state, keys| {
            let [a, b, c, d] = add_keys(state, keys);
            let first = multiply(a ^ c, keys[4]);
            let second = multiply(first.wrapping_add(b ^ d), keys[5]);
            let third = first.wrapping_add(second);
            [a ^ second, c ^ second, b ^ third, d ^ third]
        });
        *output = add_keys([a, c, b, d], &schedule[48..]);
    }
}

fn digest(text: &[Block]) -> u64 {
    text.iter()
        .step_by(PIECE - 1)
        .map(|block| u64::from(block[0]))
        .sum()
}

impl Kernel for Crypt {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let (mut from, mut to) = (self.text.clone(), vec![[0; 4]; BLOCKS]);
        for schedule in &self.schedules {
            let pieces = from.par_chunks(PIECE).zip(to.par_chunks_mut(PIECE));
            pieces.for_each(|(from, to)| cipher(schedule, from, to));
            (from, to) = (to, from);
        }
        digest(&from)
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let mut from = CheckedVec::from(self.text.clone());
        let mut to = CheckedVec::from(vec![[0; 4]; BLOCKS]);
        for schedule in &self.schedules {
            (0..BLOCKS / PIECE).into_par_iter().for_each(|number| {
                let range = block(number, PIECE, BLOCKS);
                cipher(schedule, &from.read(range.clone()), &mut to.write(range));
            });
            (from, to) = (to, from);
        }
        digest(&from.into_vec())
    }
}
