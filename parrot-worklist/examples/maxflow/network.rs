//! A flow problem, and its layout for preflow-push.

use parrot_worklist::Graph;

use crate::random_graph;

pub struct Problem {
    pub node_count: u32,
    pub arcs: Vec<(u32, u32)>,
    /// Their sum fits in a `u64`, so no excess can overflow.
    pub capacities: Vec<u64>,
    pub source: u32,
    pub sink: u32,
}

impl Problem {
    /// A random graph from its first node to its last. Those two have wide arcs to the square root
    /// of the number of nodes, since a handful of ordinary arcs would leave little to compute.
    pub fn random(node_count: u32, seed: u64) -> Self {
        const ORDINARY: u64 = 100;
        const WIDE: u64 = 1000;
        let mut random = fastrand::Rng::with_seed(!seed);
        let (source, sink) = (0, node_count - 1);
        let mut arcs = random_graph::edges(node_count, seed);
        let mut capacities: Vec<_> = arcs.iter().map(|_| random.u64(1..=ORDINARY)).collect();
        for _ in 0..node_count.isqrt() {
            arcs.extend([
                (source, random.u32(..node_count)),
                (random.u32(..node_count), sink),
            ]);
            capacities.extend([WIDE; 2]);
        }
        Self {
            node_count,
            arcs,
            capacities,
            source,
            sink,
        }
    }
}

/// The problem with parallel arcs merged, and an edge against each arc for flow to return along.
pub struct Network {
    pub graph: Graph,
    /// For each edge of the graph.
    pub capacities: Vec<u64>,
    /// For each edge, the sum of its capacity and its reverse's. The two residual capacities always
    /// add up to this, so a node can tell both from its own.
    pub both_ways: Vec<u64>,
    pub source: u32,
    pub sink: u32,
}

impl Network {
    pub fn new(problem: &Problem) -> Self {
        let graph = Graph::undirected(problem.node_count, &problem.arcs);
        let mut capacities = vec![0; graph.edge_count()];
        let mut both_ways = capacities.clone();
        for (&(from, to), &capacity) in problem.arcs.iter().zip(&problem.capacities) {
            if from != to {
                let forward = edge(&graph, from, to);
                capacities[forward] += capacity;
                both_ways[forward] += capacity;
                both_ways[edge(&graph, to, from)] += capacity;
            }
        }
        Self {
            graph,
            capacities,
            both_ways,
            source: problem.source,
            sink: problem.sink,
        }
    }

    /// The flow on each arc of `problem`, filling parallel arcs in order.
    pub fn arc_flows(&self, problem: &Problem, mut residuals: Vec<u64>) -> Vec<u64> {
        let take = |(&(from, to), &capacity): (&(u32, u32), &u64)| {
            let edge = edge(&self.graph, from, to);
            let flow = self.capacities[edge]
                .saturating_sub(residuals[edge])
                .min(capacity);
            residuals[edge] += flow;
            flow
        };
        problem
            .arcs
            .iter()
            .zip(&problem.capacities)
            .map(take)
            .collect()
    }
}

pub fn edge(graph: &Graph, from: u32, to: u32) -> usize {
    graph
        .find_edge(from, to)
        .expect("the graph has both directions of each arc")
}
