//! Search against petgraph, and independent sets against their definition.

use std::collections::BTreeSet;

use petgraph::graph::{DiGraph, NodeIndex};

use crate::program::{run, under_each_scheduler};

type Edges = Vec<(u32, u32)>;

/// Nodes count from 1. The sparse graph is disconnected, and the random ones have self-loops and
/// repeated edges.
fn graphs() -> [(u32, Edges); 5] {
    let mut random = fastrand::Rng::with_seed(3);
    let mut scatter = |nodes, edges| {
        (
            nodes,
            (0..edges)
                .map(|_| (random.u32(1..=nodes), random.u32(1..=nodes)))
                .collect(),
        )
    };
    let grid = (1..=1560)
        .flat_map(|node| [(node, node + 1), (node, node + 40)])
        .collect();
    let path = (1..500).map(|node| (node, node + 1)).collect();
    let star = (1..500).map(|node| (node, 500)).collect();
    [
        scatter(1500, 6000),
        scatter(1500, 1400),
        (1600, grid),
        (500, path),
        (500, star),
    ]
}

fn dimacs(nodes: u32, edges: &Edges) -> String {
    let arcs = edges.iter().map(|(from, to)| format!("a {from} {to} 1\n"));
    format!("p sp {nodes} {}\n{}", edges.len(), String::from_iter(arcs))
}

fn assert_search(output: &str, nodes: u32, edges: &Edges, source: u32) {
    let graph = DiGraph::<(), ()>::from_edges(edges);
    let distances = petgraph::algo::dijkstra(&graph, source.into(), None, |_| 1u32);
    let distance_of = |node: u32| distances.get(&NodeIndex::from(node)).copied();
    assert_eq!(output.lines().count(), nodes as usize);
    for (line, node) in output.lines().zip(1..) {
        let fields = Vec::from_iter(line.split(' ').map(|field| field.parse::<u32>().ok()));
        assert_eq!(fields[..2], [Some(node), distance_of(node)]);
        match (fields[1], fields[2]) {
            (Some(0), parent) => assert_eq!(parent, Some(source)),
            (Some(distance), Some(parent)) => {
                assert!(graph.contains_edge(parent.into(), node.into()), "{line}");
                assert_eq!(distance_of(parent), Some(distance - 1), "{line}");
            }
            unreached => assert_eq!(unreached, (None, None)),
        }
    }
}

#[test]
fn distances_match_petgraph_and_parents_are_one_step_nearer() {
    for (nodes, edges) in graphs() {
        let (input, source) = (dimacs(nodes, &edges), edges[0].0);
        let both_ways = edges
            .iter()
            .flat_map(|&(from, to)| [(from, to), (to, from)])
            .collect();
        for (flag, edges) in [("", &both_ways), ("--directed", &edges)] {
            for output in under_each_scheduler(&format!("bfs --source {source} {flag}"), &input) {
                assert_search(&output, nodes, edges, source);
            }
        }
    }
}

#[test]
fn sets_are_independent_and_maximal() {
    for (nodes, edges) in graphs() {
        for output in under_each_scheduler("mis", &dimacs(nodes, &edges)) {
            let members =
                BTreeSet::from_iter(output.lines().map(|line| line.parse::<u32>().unwrap()));
            let mut covered = members.clone();
            for &(a, b) in edges.iter().filter(|(a, b)| a != b) {
                assert!(
                    !(members.contains(&a) && members.contains(&b)),
                    "{a} and {b} touch"
                );
                covered.extend(members.contains(&a).then_some(b));
                covered.extend(members.contains(&b).then_some(a));
            }
            assert!(covered.into_iter().eq(1..=nodes), "a node could still join");
        }
    }
}

#[test]
fn results_use_the_files_own_labels() {
    let search = "10 0 10\n20 1 10\n30 2 20\n40 1 10\n70 - -\n80 - -\n5000000000 2 40\n";
    assert_eq!(run("bfs snap.txt", ""), search);
    assert_eq!(
        run("bfs symmetric.mtx --directed", ""),
        "1 0 1\n2 1 1\n3 2 2\n4 3 3\n"
    );
    assert_eq!(run("mis colouring.col", ""), "1\n3\n");
}

#[test]
fn a_graph_without_nodes_has_an_empty_result() {
    assert_eq!(
        [run("bfs -", "p sp 0 0"), run("mis -", "p sp 0 0")],
        ["", ""]
    );
}
