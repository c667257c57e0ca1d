//! Lists the instructions that deserve a breakpoint.

use alloc::vec::Vec;

use iced_x86::Instruction;

use crate::atomic::Atomic;
use crate::prefilter::last_candidate;
use crate::special::Special;
use crate::text::{Cursor, Span, Text};
use crate::wait_loop::WaitLoop;

/// A module's places for breakpoints. Each list is in order of address, and no address is in two.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Stops {
    /// Fences included.
    pub atomics: Vec<Atomic>,
    /// Loops that only wait.
    pub wait_loops: Vec<WaitLoop>,
    /// Pauses, system calls, and reads of the cycle counter or of random bytes.
    pub specials: Vec<Special>,
    /// How many functions might have held a stop, and could not be read.
    pub skipped_functions: usize,
}

pub fn list(text: &Text) -> Stops {
    let mut stops = Stops {
        skipped_functions: text.refused,
        ..Stops::default()
    };
    for &function in &text.functions {
        // A loop's calls lead out of its function.
        let mut code = Cursor::new(text.segment_of(function.start).unwrap_or(function));
        let Some(last) = last_candidate(function, &mut code) else {
            continue;
        };
        let (atomics, wait_loops, specials) = stops.counts();
        if !stops.read(function, last, &mut code) {
            stops.atomics.truncate(atomics);
            stops.wait_loops.truncate(wait_loops);
            stops.specials.truncate(specials);
            stops.skipped_functions += 1;
        }
    }
    stops
}

impl Stops {
    fn counts(&self) -> (usize, usize, usize) {
        let (atomics, specials) = (self.atomics.len(), self.specials.len());
        (atomics, self.wait_loops.len(), specials)
    }

    /// Adds a function's stops, of which none starts after `last`. False if it is not all code.
    fn read(&mut self, function: Span, last: u64, code: &mut Cursor) -> bool {
        let before = self.counts();
        let mut decoder = function.decoder();
        let mut instruction = Instruction::default();
        // The rest needs reading only to vouch for what was found.
        while decoder.can_decode() && (decoder.ip() <= last || self.counts() != before) {
            decoder.decode_out(&mut instruction);
            if instruction.is_invalid() {
                return false;
            } else if Atomic::is_one(&instruction) {
                let atomic = Atomic::of(&instruction, &decoder, function);
                self.atomics.extend(atomic);
            } else if let Some(special) = Special::of(&instruction) {
                self.specials.push(special);
            } else if let Some(wait_loop) = WaitLoop::of(&instruction, code) {
                self.wait_loops.push(wait_loop);
            }
        }
        true
    }
}
