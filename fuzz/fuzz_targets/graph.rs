//! A graph that is accepted, in any format, must have its edges among its nodes and a weight for
//! each. Naming the format that was detected must give the same graph.
#![no_main]

use parrot_worklist::input::GraphFormat::*;
use parrot_worklist::input::{GraphFile, parse_graph, parse_graph_as};

fn check(file: &GraphFile) {
    let edges = file.edges();
    for node in edges.iter().flat_map(|&(from, to)| [from, to]) {
        assert_eq!(file.node(file.label(node)), Some(node));
        assert_eq!(file.node_named(&file.name(node)), Some(node));
        assert_eq!(file.node_weights(node).len(), file.node_weights(0).len());
    }
    assert!(
        file.capacities()
            .map_or(true, |all| all.len() == edges.len())
    );
    let weighted = file.weighted_edges().unwrap_or_default();
    assert!(weighted.iter().all(|edge| edge.2.is_finite()));
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = parse_graph(bytes) {
        check(&file);
        assert_eq!(parse_graph_as(bytes, file.format()), Ok(file));
    }
    for format in [EdgeList, NamedEdgeList, CountedEdgeList, Metis, Pbbs] {
        parse_graph_as(bytes, format).iter().for_each(check);
    }
});
