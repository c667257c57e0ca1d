//! The graph and point readers.

mod errors;
mod formats;
mod properties;
mod samples;
#[path = "../support/mod.rs"]
mod support;

const GRAPHS: [&str; 12] = [
    include_str!("../samples/snap.txt"),
    include_str!("../samples/edges.csv"),
    include_str!("../samples/paths.gr"),
    include_str!("../samples/colouring.col"),
    include_str!("../samples/flow.max"),
    include_str!("../samples/symmetric.mtx"),
    include_str!("../samples/pattern.mtx"),
    include_str!("../samples/plain.graph"),
    include_str!("../samples/weighted.graph"),
    include_str!("../samples/weighted.adj"),
    include_str!("../samples/friends.txt"),
    include_str!("../samples/counted.txt"),
];

const POINTS: [&str; 2] = [
    include_str!("../samples/points.txt"),
    include_str!("../samples/points.csv"),
];
