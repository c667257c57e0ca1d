//! The way in.

use alloc::vec::Vec;
use core::ops::Range;

use crate::branches::{self, Branch, Branches};
use crate::detours::{Detour, Loops};
use crate::elf::{self, Unpatchable};
use crate::special::{self, Special};
use crate::stops::{self, Stops};
use crate::text::Text;

/// A program or shared library whose code can be patched.
#[derive(Debug)]
pub struct Module<'a> {
    text: Text<'a>,
}

impl<'a> Module<'a> {
    /// Finds the functions in a whole ELF file. It decodes nothing yet.
    pub fn parse(file: &'a [u8]) -> Result<Self, Unpatchable> {
        elf::read(file).map(|text| Self { text })
    }

    /// The addresses of each function, in order.
    pub fn functions(&self) -> impl ExactSizeIterator<Item = Range<u64>> {
        self.text.functions.iter().map(|f| f.start..f.end())
    }

    /// The file's code at these addresses, to compare with a process's before it is patched.
    pub fn code(&self, addresses: Range<u64>) -> Option<&'a [u8]> {
        let length = addresses.end.checked_sub(addresses.start)?;
        let segment = self.text.segment_of(addresses.start)?;
        Some(segment.part(addresses.start, length)?.bytes)
    }

    /// The atomics, the loops that only wait, and the other instructions that deserve a breakpoint.
    pub fn stops(&self) -> Stops {
        stops::list(&self.text)
    }

    /// The reads of the cycle counter and of random bytes alone, which is much quicker.
    pub fn readings(&self) -> Vec<Special> {
        special::readings(&self.text)
    }

    /// The calls and backward jumps at which progress can be counted.
    pub fn branches(&self) -> Branches {
        let mut list = Vec::new();
        let (skipped_functions, _) = branches::read(&self.text, None, |branch| list.push(branch));
        Branches {
            list,
            skipped_functions,
        }
    }

    /// The ways to count these short loops, in order of address and with no overlap.
    pub fn detours(&self, loops: Loops) -> Vec<Detour> {
        self.branches_and_detours(Some(loops), |_| ())
    }

    /// Both in one reading. The branches go to `visit`, which saves the memory for a list.
    pub fn branches_and_detours(
        &self,
        loops: Option<Loops>,
        visit: impl FnMut(Branch),
    ) -> Vec<Detour> {
        branches::read(&self.text, loops, visit).1
    }
}
