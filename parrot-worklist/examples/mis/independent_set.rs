//! Maximal independent set: a node joins unless a neighbour already has.

use parrot_worklist::{Graph, MarkedArray, Scheduler, Stats, for_each, prefetch};

/// With no branch between these reads, their cache misses overlap.
pub const READ_TOGETHER: usize = 4;
/// Tasks sweep through the edges, and the processor stops fetching ahead at the end of each page.
const EDGES_AHEAD: usize = 512;

/// Returns whether each node is in the set. Self-loops do not keep a node out.
pub fn independent_set(scheduler: Scheduler, graph: &Graph) -> (Vec<bool>, Stats) {
    let mut members = MarkedArray::from(vec![false; graph.node_count()]);
    let stats = for_each(
        scheduler,
        &mut members,
        graph.nodes(),
        #[inline(always)]
        move |&node, members, inspect| {
            let neighbours = graph.neighbours(node);
            prefetch(neighbours.as_ptr().wrapping_add(EDGES_AHEAD));
            let (groups, rest) = neighbours.as_chunks::<READ_TOGETHER>();
            let mut excluded = false;
            for group in groups {
                for &neighbour in group {
                    excluded |= inspect.read(members, neighbour)?;
                }
                if excluded {
                    return inspect.finish();
                }
            }
            // Reading a few twice costs less than a loop of unknown length.
            match neighbours.last_chunk::<READ_TOGETHER>() {
                Some(group) => {
                    for &neighbour in group {
                        excluded |= inspect.read(members, neighbour)?;
                    }
                }
                None => {
                    for &neighbour in rest {
                        excluded |= inspect.read(members, neighbour)?;
                    }
                }
            }
            if excluded {
                return inspect.finish();
            }
            let member = inspect.acquire(members, node)?;
            inspect.commit(move |commit| commit[member] = true)
        },
    );
    (members.into_vec(), stats)
}
