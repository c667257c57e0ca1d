//! Joins the program's threads to the scheduler. docs/architecture.md explains the handoff.

pub mod call;
pub mod cancel;
pub mod causes;
pub mod config;
pub mod costs;
pub mod descriptors;
pub mod ending;
pub mod handoff;
pub mod leases;
pub mod life;
pub mod mailbox;
pub mod outside;
pub mod poke;
pub mod probe;
pub mod process;
pub mod request;
pub mod say;
pub mod signals;
pub mod sites;
pub mod tag;
pub mod thread;
pub mod time;
pub mod tracer;
pub mod warming;
pub mod watch;
pub mod world;
