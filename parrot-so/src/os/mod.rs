//! The runtime's own ways to the kernel and the loader. None of them touches errno.

#[macro_use]
pub mod real;
#[macro_use]
pub mod sys;

pub mod allocator;
mod bytes;
pub mod file;
pub mod fork;
pub mod lock;
pub mod memory;
pub mod modules;
pub mod patch;
pub mod sanitizer;
pub mod symbols;
pub mod tls;
pub mod unwind;
