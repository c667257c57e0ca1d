//! The same problems, solved on one thread with other crates.

use std::collections::VecDeque;

use petgraph::csr::Csr;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use spade::{
    AngleLimit, ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation,
};

use crate::mesh::geometry::Point;
use crate::network::Problem;
use crate::random_graph::WeightedEdge;

pub type SpadeMesh = ConstrainedDelaunayTriangulation<Point2<f64>>;

/// The fastest of petgraph's representations to traverse.
pub fn compressed(graph: &parrot_worklist::Graph) -> Csr {
    let edges = graph
        .nodes()
        .flat_map(|from| graph.neighbours(from).iter().map(move |&to| (from, to)));
    Csr::from_sorted_edges(&Vec::from_iter(edges)).expect("the neighbours are sorted")
}

pub fn compressed_with_weights(graph: &parrot_worklist::WeightedGraph<f64>) -> Csr<(), f64> {
    let row = |from| (graph.weighted_neighbours(from)).map(move |(to, weight)| (from, to, weight));
    Csr::from_sorted_edges(&Vec::from_iter(graph.nodes().flat_map(row)))
        .expect("the neighbours are sorted")
}

/// Returns distances and parents, which petgraph's own `Bfs` does not record.
pub fn search(graph: &Csr, source: u32) -> Vec<Option<(u32, u32)>> {
    let mut visits = vec![None; graph.node_count()];
    let mut seen = vec![false; graph.node_count()];
    (visits[source as usize], seen[source as usize]) = (Some((0, source)), true);
    let mut queue = VecDeque::from([(source, 0)]);
    while let Some((parent, distance)) = queue.pop_front() {
        for &child in graph.neighbors_slice(parent) {
            if !seen[child as usize] {
                seen[child as usize] = true;
                visits[child as usize] = Some((distance + 1, parent));
                queue.push_back((child, distance + 1));
            }
        }
    }
    visits
}

/// petgraph has no such algorithm, so this is the greedy loop on its graph.
pub fn independent_set(graph: &Csr) -> Vec<bool> {
    let mut members = vec![false; graph.node_count()];
    let mut excluded = members.clone();
    for node in 0..graph.node_count() {
        if !excluded[node] {
            members[node] = true;
            graph
                .neighbors_slice(node as u32)
                .iter()
                .for_each(|&other| excluded[other as usize] = true);
        }
    }
    members
}

/// A sort and petgraph's disjoint sets, which is faster than its `min_spanning_tree` and its heap.
pub fn spanning_forest(node_count: u32, edges: &[WeightedEdge]) -> Vec<WeightedEdge> {
    let (mut edges, mut trees) = (edges.to_vec(), UnionFind::new(node_count as usize));
    edges.sort_by(|a, b| a.2.total_cmp(&b.2));
    edges.retain(|&(from, to, _)| trees.union(from, to));
    edges
}

pub fn flow_graph(problem: &Problem) -> DiGraph<(), u64> {
    let arcs = problem.arcs.iter().zip(&problem.capacities);
    DiGraph::from_edges(arcs.map(|(&(from, to), &capacity)| (from, to, capacity)))
}

pub fn spade_mesh(points: &[Point]) -> SpadeMesh {
    SpadeMesh::bulk_load(points.iter().map(|&point| point.into()).collect()).expect("finite points")
}

pub fn refine(mesh: &mut SpadeMesh, degrees: f64) {
    let parameters = RefinementParameters::new().with_angle_limit(AngleLimit::from_deg(degrees));
    assert!(mesh.refine(parameters).refinement_complete);
}
