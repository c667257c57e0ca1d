//! Reads the machine code of an x86-64 ELF module, and lists the instructions worth patching.
//!
//! [`Module::parse`] takes the bytes of a file. [`Module::stops`] then lists the places for
//! breakpoints, and [`Module::branches`] and [`Module::detours`] those at which progress can be
//! counted. Every address is the file's own: add the module's load bias to find it in a process.
//!
//! Only the functions of `.eh_frame` are read. One that does not decode from its first byte to
//! exactly its last may hold data, so it is skipped.
//!
//! The crate runs inside other programs. It needs an allocator and nothing else, and no input makes
//! it panic. The first decoding in a process builds the decoder's tables under a spin lock, so it
//! must not be interrupted by a `fork` or by a signal handler that also decodes.
#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;

mod atomic;
mod branches;
mod detours;
mod elf;
mod flags;
mod module;
mod operand;
mod outline;
mod prefilter;
mod special;
mod stops;
mod text;
mod wait_loop;
mod weights;

pub use atomic::{Atomic, Encoding, Operation};
pub use branches::{Branch, BranchKind, Branches};
pub use detours::{Detour, Loops, Term, Trips};
pub use elf::Unpatchable;
pub use module::Module;
pub use operand::{Access, Base, Operand, Register, Registers, Segment};
pub use special::{Special, SpecialKind};
pub use stops::Stops;
pub use wait_loop::WaitLoop;
