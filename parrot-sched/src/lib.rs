//! Parrot's scheduler.
#![forbid(unsafe_code)]
