//! The scheduler, driven by a model of threads.

mod arrival_order;
mod interruptions;
mod model;
mod outside;
mod policy;
mod pricing;
