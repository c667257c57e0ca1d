//! Kruskal's algorithm as an ordered loop: lightest first, an edge joins two trees or is dropped.

use parrot_worklist::{MarkedArray, Reduction, Scheduler, Stats, Worklist};

use crate::random_graph::WeightedEdge;

/// A number that rises with the weight, negative or not.
fn priority(weight: f64) -> u64 {
    // Adding zero turns -0 into 0.
    let bits = (weight + 0.0).to_bits();
    if weight < 0.0 { !bits } else { bits | 1 << 63 }
}

/// Returns the edges of a minimum spanning forest, lightest first. Of equal ones, the earlier in
/// `edges` counts as lighter.
pub fn spanning_forest(
    scheduler: Scheduler,
    node_count: u32,
    edges: &[WeightedEdge],
) -> (Vec<WeightedEdge>, Stats) {
    // Union by rank, without path compression. A large tree's root is then read by many tasks and
    // written by hardly any, so inspections made ahead of their turn stay good.
    let mut parents = MarkedArray::from_iter(0..node_count);
    let mut ranks = MarkedArray::from(vec![0u8; node_count as usize]);
    let mut forest = Reduction::list();

    let mut worklist = Worklist::new(edges.iter().copied())
        .with_priorities(|&(_, _, weight)| priority(weight))
        .in_order();
    let stats = worklist.for_each(
        scheduler,
        (&mut parents, &mut ranks, &mut forest),
        #[inline(always)]
        |&edge, (parents, ranks, forest), inspect| {
            let [mut low, mut high] = [edge.0, edge.1];
            // Climbing from both ends at once lets their cache misses overlap.
            loop {
                let above = [*inspect.read(parents, low)?, *inspect.read(parents, high)?];
                if above[0] == above[1] {
                    return inspect.finish();
                }
                if above == [low, high] {
                    break;
                }
                [low, high] = above;
            }
            let order = inspect.read(ranks, low)?.cmp(inspect.read(ranks, high)?);
            if order.is_gt() {
                (low, high) = (high, low);
            }
            let link = inspect.acquire(parents, low)?;
            let raised = match order.is_eq() {
                true => Some(inspect.acquire(ranks, high)?),
                false => None,
            };
            inspect.commit(move |commit| {
                commit[link] = high;
                if let Some(rank) = raised {
                    commit[rank] += 1;
                }
                commit.add(forest, edge);
            })
        },
    );
    (forest.into_value(), stats)
}
