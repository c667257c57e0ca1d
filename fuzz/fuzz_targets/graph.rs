//! A graph that is accepted must have its edges among its nodes.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(file) = parrot_worklist::input::parse_graph(bytes) {
        let edges = file.edges();
        assert!(
            edges
                .iter()
                .all(|&(from, to)| from.max(to) < file.node_count())
        );
        assert!(
            file.capacities()
                .map_or(true, |all| all.len() == edges.len())
        );
    }
});
