//! The crate's tests, in one binary so that they link once.

mod commutativity;
mod data;
mod determinism;
mod futures;
mod harness;
mod iterators;
mod oracle;
mod papers;
mod permits;
mod reductions;
mod reports;
mod scale;
mod structure;
