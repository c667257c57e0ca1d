//! The random graphs of the paper's experiments.

const EDGES_PER_NODE: usize = 5;

pub type WeightedEdge = (u32, u32, f64);

/// Joins each node to a few others, chosen uniformly.
pub fn edges(node_count: u32, seed: u64) -> Vec<(u32, u32)> {
    let mut random = fastrand::Rng::with_seed(seed);
    let origins = (0..node_count).flat_map(|node| [node; EDGES_PER_NODE]);
    origins
        .map(|node| (node, random.u32(..node_count)))
        .collect()
}

/// The same edges, with whole weights from 1 to 1,000.
#[allow(dead_code, reason = "only some examples have weights")]
pub fn weighted_edges(node_count: u32, seed: u64) -> Vec<WeightedEdge> {
    let mut random = fastrand::Rng::with_seed(!seed);
    let weigh = |(from, to)| (from, to, random.u32(1..=1000).into());
    edges(node_count, seed).into_iter().map(weigh).collect()
}
