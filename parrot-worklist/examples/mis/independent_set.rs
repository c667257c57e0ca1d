//! Maximal independent set: a node joins unless a neighbour already has.

use parrot_worklist::{Graph, MarkedArray, Scheduler, Stats, for_each};

/// With no branch between these reads, their cache misses overlap.
pub const READ_TOGETHER: usize = 4;

/// Returns whether each node is in the set. Self-loops do not keep a node out.
pub fn independent_set(scheduler: Scheduler, graph: &Graph) -> (Vec<bool>, Stats) {
    let mut members = MarkedArray::from(vec![false; graph.node_count()]);
    let stats = for_each(
        scheduler,
        &mut members,
        graph.nodes(),
        #[inline(always)]
        |&node, members, inspect| {
            let (groups, rest) = graph.neighbours(node).as_chunks::<READ_TOGETHER>();
            let mut excluded = false;
            for group in groups {
                for &neighbour in group {
                    excluded |= inspect.read(members, neighbour)?;
                }
                if excluded {
                    return inspect.finish();
                }
            }
            for &neighbour in rest {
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
