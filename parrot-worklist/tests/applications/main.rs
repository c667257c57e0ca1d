//! The seven examples, run as programs and judged by what they print.
//!
//! `cargo test` builds them. Run `cargo build --examples` first if you select only this test.

mod command_line;
mod determinism;
mod flows;
mod graphs;
mod meshes;
mod program;
#[path = "../support/mod.rs"]
mod support;
mod weights;
