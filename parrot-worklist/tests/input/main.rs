//! The graph and point readers.

mod errors;
mod properties;
mod samples;
#[path = "../support/mod.rs"]
mod support;

const GRAPHS: [&str; 7] = [
    include_str!("../samples/snap.txt"),
    include_str!("../samples/edges.csv"),
    include_str!("../samples/paths.gr"),
    include_str!("../samples/colouring.col"),
    include_str!("../samples/flow.max"),
    include_str!("../samples/symmetric.mtx"),
    include_str!("../samples/pattern.mtx"),
];

const POINTS: [&str; 2] = [
    include_str!("../samples/points.txt"),
    include_str!("../samples/points.csv"),
];
