//! Flows are feasible, and as large as petgraph's.

use petgraph::graph::DiGraph;

use crate::program::{run, under_each_scheduler};

/// The source is node 1, and the sink is the last.
fn assert_maximum(nodes: u32, arcs: &[(u32, u32, u64)]) -> u64 {
    let lines = arcs
        .iter()
        .map(|(from, to, capacity)| format!("a {from} {to} {capacity}\n"));
    let input = format!(
        "p max {nodes} {}\nn 1 s\nn {nodes} t\n{}",
        arcs.len(),
        String::from_iter(lines)
    );
    let mut graph = DiGraph::<(), u64>::from_edges(arcs);
    graph.add_edge(nodes.into(), nodes.into(), 0);
    let (value, _) = petgraph::algo::dinics(&graph, 1.into(), nodes.into());

    for output in under_each_scheduler("maxflow", &input) {
        let mut lines = output.lines();
        assert_eq!(lines.next().unwrap(), format!("s {value}"));
        assert_eq!(lines.clone().count(), arcs.len());
        let mut gains = vec![0i128; nodes as usize + 1];
        for (line, &(from, to, capacity)) in lines.zip(arcs) {
            let flow: u64 = line
                .strip_prefix(&format!("f {from} {to} "))
                .unwrap()
                .parse()
                .unwrap();
            assert!(flow <= capacity, "{line} exceeds {capacity}");
            gains[from as usize] -= i128::from(flow);
            gains[to as usize] += i128::from(flow);
        }
        assert_eq!(gains.pop(), Some(value.into()));
        assert!(
            gains[2..].iter().all(|&gain| gain == 0),
            "flow is not conserved"
        );
    }
    value
}

#[test]
fn random_networks_with_loops_and_parallel_and_opposed_arcs() {
    let mut random = fastrand::Rng::with_seed(5);
    for (nodes, count) in [(2, 6), (5, 30), (12, 40), (40, 300), (600, 2400)] {
        let mut node = || random.u32(1..=nodes);
        let mut ends = Vec::from_iter((0..count).map(|_| (node(), node())));
        ends.extend((0..nodes / 8 + 1).flat_map(|_| [(1, node()), (node(), nodes)]));
        let arcs = Vec::from_iter(
            ends.into_iter()
                .map(|(from, to)| (from, to, random.u64(..50))),
        );
        assert!(assert_maximum(nodes, &arcs) > 0);
    }
}

#[test]
fn a_grid_from_which_most_of_the_preflow_has_to_return() {
    let (side, mut random) = (20, fastrand::Rng::with_seed(6));
    let sink = side * side + 2;
    let mut arcs = Vec::new();
    for node in 2..sink - side {
        arcs.extend([node + 1, node + side].map(|to| (node, to, random.u64(1..30))));
    }
    arcs.extend((0..side).flat_map(|at| [(1, 2 + at, 1000), (sink - 1 - at, sink, 1000)]));
    assert!(assert_maximum(sink, &arcs) > 0);
}

#[test]
fn unreachable_sinks_and_huge_capacities() {
    assert_eq!(assert_maximum(5, &[(1, 2, 9), (2, 3, 4), (4, 5, 7)]), 0);
    assert_eq!(
        assert_maximum(3, &[(1, 2, 1 << 63), (2, 3, (1 << 62) + 1)]),
        (1 << 62) + 1
    );
}

#[test]
fn terminals_come_from_the_flags_the_file_or_the_ends() {
    let value = |command| run(command, "").lines().next().unwrap().to_owned();
    assert_eq!(value("maxflow flow.max"), "s 15");
    assert_eq!(value("maxflow flow.max --source 1 --sink 6"), "s 2");
    assert_eq!(value("maxflow edges.csv"), "s 1520");
    assert_eq!(value("maxflow colouring.col --source 4 --sink 1"), "s 1");
}
