//! Maximal independent set: a node joins unless a neighbour already has.

use parrot_worklist::{Graph, MarkedArray, Scheduler, Stats, for_each};

/// Returns whether each node is in the set. Self-loops do not keep a node out.
pub fn independent_set(scheduler: Scheduler, graph: &Graph) -> (Vec<bool>, Stats) {
    let mut members = MarkedArray::from(vec![false; graph.node_count()]);
    let stats = for_each(
        scheduler,
        &mut members,
        graph.nodes(),
        |&node, members, inspect| {
            for &neighbour in graph.neighbours(node) {
                if *inspect.read(members, neighbour)? {
                    return inspect.finish();
                }
            }
            let member = inspect.acquire(members, node)?;
            inspect.commit(move |commit| commit[member] = true)
        },
    );
    (members.into_vec(), stats)
}
