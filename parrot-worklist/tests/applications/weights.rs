//! Shortest paths against petgraph's Dijkstra, and spanning forests against a plain Kruskal.

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;

use crate::program::{launch, printed, run, under_each_scheduler};

type Edges = Vec<(u32, u32, f64)>;

fn grid(side: u32) -> Edges {
    let mut random = fastrand::Rng::with_seed(4);
    let across = (0..side * side)
        .filter(|node| node % side > 0)
        .map(|node| (node - 1, node));
    let ends = across.chain((side..side * side).map(|node| (node - side, node)));
    ends.map(|(a, b)| (a, b, random.u32(1..=1000).into()))
        .collect()
}

/// Every node has an edge. There are ties, zeros, fractions, huge weights, repeats and self-loops.
fn graphs() -> [Edges; 4] {
    let mut random = fastrand::Rng::with_seed(8);
    let mut scatter = |edges, weigh: fn(f64) -> f64| {
        Vec::from_iter((0..edges).map(|edge| (edge % 800, random.u32(..800), weigh(random.f64()))))
    };
    [
        grid(30),
        scatter(3000, |chance| (chance * 4.0).floor()),
        scatter(3000, |chance| (chance * 40.0).exp() / 1e6),
        scatter(800, |chance| chance),
    ]
}

fn text(edges: &[(u32, u32, f64)]) -> String {
    String::from_iter(
        edges
            .iter()
            .map(|(from, to, weight)| format!("{from} {to} {weight}\n")),
    )
}

fn assert_shortest(output: &str, arcs: &Edges) {
    let graph = DiGraph::<(), f64>::from_edges(arcs);
    let distances = petgraph::algo::dijkstra(&graph, 0.into(), None, |arc| *arc.weight());
    assert_eq!(output.lines().count(), graph.node_count());
    for (line, node) in output.lines().zip(graph.node_indices()) {
        let fields = Vec::from_iter(line.split(' '));
        assert_eq!(
            fields[1].parse().ok(),
            distances.get(&node).copied(),
            "{line}"
        );
        if let Some(parent) = fields[2].parse().ok().filter(|_| node.index() > 0) {
            let parent = NodeIndex::new(parent);
            let mut arcs = graph.edges_connecting(parent, node);
            assert!(
                arcs.any(|arc| distances[&parent] + arc.weight() == distances[&node]),
                "{line}"
            );
        }
    }
}

fn both_ways(edges: &Edges) -> Edges {
    Vec::from_iter(
        edges
            .iter()
            .flat_map(|&(a, b, weight)| [(a, b, weight), (b, a, weight)]),
    )
}

#[test]
fn distances_match_dijkstra_and_parents_lie_on_shortest_paths() {
    for edges in graphs() {
        for (command, arcs) in [("sssp", &both_ways(&edges)), ("sssp --directed", &edges)] {
            for output in under_each_scheduler(command, &text(&edges)) {
                assert_shortest(&output, arcs);
            }
        }
    }
}

#[test]
fn priorities_keep_a_large_grid_to_few_tasks_for_each_node() {
    let edges = grid(300);
    let output = launch(&[], "sssp - --threads 2", &text(&edges));
    let statistics = String::from_utf8_lossy(&output.stderr).into_owned();
    let commits = statistics
        .split(", ")
        .find_map(|part| part.strip_prefix("commits "));
    assert!(
        commits.unwrap().parse::<f64>().unwrap() <= 2.5 * 90_000.0,
        "{statistics}"
    );
    assert_shortest(&printed(output), &both_ways(&edges));
}

#[test]
fn forests_match_kruskal_edge_for_edge() {
    let signed = Vec::from_iter(
        grid(20)
            .iter()
            .map(|&(a, b, weight)| (a, b, weight - 500.5)),
    );
    for edges in graphs().into_iter().chain([signed]) {
        let (mut forest, mut trees) = (edges.clone(), UnionFind::new(900));
        forest.sort_by(|a, b| a.2.total_cmp(&b.2));
        forest.retain(|&(a, b, _)| trees.union(a, b));
        let on = |threads| {
            run(
                &format!("spanning_forest - --threads {threads}"),
                &text(&edges),
            )
        };
        for output in under_each_scheduler("spanning_forest", &text(&edges))
            .into_iter()
            .chain([1, 2, 8].map(on))
        {
            assert!(output == text(&forest));
        }
    }
}

#[test]
fn results_use_the_files_names_and_weights() {
    assert_eq!(
        run("sssp towns.csv --source York", ""),
        "Hull 61.5 York\n\"Kings Lynn\" 231.5 Hull\nLeeds 39 York\nYork 0 York\n"
    );
    assert_eq!(
        run("spanning_forest weighted.graph", ""),
        "2 3 1\n1 2 4\n3 5 6\n"
    );
    assert_eq!(
        run("sssp weighted.adj --directed", ""),
        "0 0 0\n1 2.5 0\n2 3.5 1\n3 - -\n"
    );
}
