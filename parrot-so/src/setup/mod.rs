//! What is fixed when the program starts: its settings and hints, and the names of its places.
//! Nothing here knows of threads.

pub mod config;
pub mod hints;
pub mod messages;
pub mod sites;
pub mod virtual_clock;
