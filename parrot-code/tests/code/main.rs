//! Tests on small ELF files that are put together here, with no compiler and no process.

mod atomics;
mod branches;
mod detours;
mod files;
mod image;
mod trips;
mod waits;
