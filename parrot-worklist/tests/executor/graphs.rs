use std::collections::{BTreeMap, BTreeSet};

use parrot_worklist::{Graph, WeightedGraph};
use proptest::prelude::*;

use crate::support::seeded;

fn edges_of(graph: &Graph) -> Vec<(u32, u32)> {
    graph
        .nodes()
        .flat_map(|from| graph.neighbours(from).iter().map(move |&to| (from, to)))
        .collect()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_graph_holds_each_edge_once_and_in_order(edges in prop::collection::vec((0..12u32, 0..12u32), 0..60)) {
        let mut expected = BTreeSet::from_iter(edges.iter().copied());
        prop_assert_eq!(edges_of(&Graph::directed(13, &edges)), Vec::from_iter(expected.clone()));

        expected.extend(edges.iter().map(|&(from, to)| (to, from)));
        let graph = Graph::undirected(13, &edges);
        prop_assert_eq!(edges_of(&graph), Vec::from_iter(expected.clone()));
        for (number, &(from, to)) in expected.iter().enumerate() {
            prop_assert_eq!(graph.find_edge(from, to), Some(number));
            prop_assert_eq!(graph.find_edge(from, 12), None);
        }
    }

    #[test]
    fn a_weighted_graph_keeps_the_lightest_of_each_edge(
        edges in prop::collection::vec((0..6u32, 0..6u32, -9..9i32), 0..40),
    ) {
        let mut lightest = BTreeMap::new();
        for &(a, b, weight) in &edges {
            for ends in [(a, b), (b, a)] {
                let kept = lightest.entry(ends).or_insert(weight);
                *kept = weight.min(*kept);
            }
        }
        let graph = WeightedGraph::undirected(6, &edges);
        let row = |from| graph.weighted_neighbours(from).map(move |(to, weight)| ((from, to), weight));
        prop_assert!(graph.nodes().flat_map(row).eq(lightest));
    }
}

#[test]
#[should_panic(expected = "edge (1, 3) is out of bounds: the graph has 3 nodes")]
fn an_edge_to_a_missing_node_is_refused() {
    Graph::directed(3, &[(1, 3)]);
}

#[test]
#[cfg(feature = "petgraph")]
fn petgraph_graphs_keep_their_directions_and_indices() {
    use petgraph::graph::{DiGraph, UnGraph};

    let edges = [(2, 0), (0, 1), (1, 1)];
    let directed = Graph::from_petgraph(&DiGraph::<(), ()>::from_edges(edges));
    assert_eq!(edges_of(&directed), [(0, 1), (1, 1), (2, 0)]);
    let undirected = Graph::from_petgraph(&UnGraph::<(), ()>::from_edges(edges));
    assert_eq!(
        edges_of(&undirected),
        [(0, 1), (0, 2), (1, 0), (1, 1), (2, 0)]
    );
}

#[test]
#[cfg(feature = "petgraph")]
fn petgraph_graphs_keep_their_weights() {
    let roads = [(2, 0, ("A1", 4.5)), (0, 1, ("B2", 1.0))];
    let roads = petgraph::graph::DiGraph::<(), (&str, f64)>::from_edges(roads);
    let graph = WeightedGraph::from_petgraph_with(&roads, |road| road.1);
    assert_eq!(
        (graph.weights(), graph.weight(0, 2)),
        (&[1.0, 4.5][..], None)
    );
    assert_eq!(
        WeightedGraph::from_petgraph(&roads).weight(2, 0),
        Some(("A1", 4.5))
    );
}
