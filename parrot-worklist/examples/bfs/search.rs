//! Breadth-first search: a task offers its node as the parent of each neighbour.

use parrot_worklist::{Graph, MarkedArray, Scheduler, Stats, Worklist};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Visit {
    pub distance: u32,
    pub parent: u32,
}

pub const UNREACHED: Visit = Visit {
    distance: u32::MAX,
    parent: u32::MAX,
};

/// The distances are the same under any scheduler. The parents depend on the order of the tasks.
pub fn search(scheduler: Scheduler, graph: &Graph, source: u32) -> (Vec<Visit>, Stats) {
    let mut visits = MarkedArray::from(vec![UNREACHED; graph.node_count()]);
    visits[source as usize] = Visit {
        distance: 0,
        parent: source,
    };

    let mut frontier = Worklist::new([source]).with_ids(|&node| node);
    let stats = frontier.for_each(
        scheduler,
        &mut visits,
        #[inline(always)]
        |&parent, visits, inspect| {
            let distance = inspect.read(visits, parent)?.distance + 1;
            let mut improves = false;
            for &neighbour in graph.neighbours(parent) {
                if inspect.read(visits, neighbour)?.distance > distance {
                    inspect.acquire(visits, neighbour)?;
                    improves = true;
                }
            }
            if !improves {
                return inspect.finish();
            }
            inspect.commit(move |commit| {
                for child in commit.acquired(visits) {
                    commit[child] = Visit { distance, parent };
                    commit.push(child.index());
                }
            })
        },
    );
    (visits.into_vec(), stats)
}
