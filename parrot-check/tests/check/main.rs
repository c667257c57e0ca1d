//! The crate's tests, in one binary so that they link once.

mod all_reports;
mod closures;
mod commutativity;
mod compare;
mod data;
mod determinism;
mod futures;
mod harness;
mod iterators;
mod like_rayon;
mod oracle;
mod papers;
mod permits;
mod reductions;
mod released;
mod reports;
mod scale;
mod searches;
mod structure;
