//! The scheduler, driven by a model of threads.

mod arrival_order;
mod model;
mod outside;
mod policy;
