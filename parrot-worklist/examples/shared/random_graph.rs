//! The random graphs of the paper's experiments.

const EDGES_PER_NODE: usize = 5;

/// Joins each node to a few others, chosen uniformly.
pub fn edges(node_count: u32, seed: u64) -> Vec<(u32, u32)> {
    let mut random = fastrand::Rng::with_seed(seed);
    let origins = (0..node_count).flat_map(|node| [node; EDGES_PER_NODE]);
    origins
        .map(|node| (node, random.u32(..node_count)))
        .collect()
}
