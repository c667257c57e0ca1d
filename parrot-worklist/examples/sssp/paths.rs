//! Shortest paths by delta-stepping (Meyer and Sanders): a task offers its node's distance to each
//! neighbour, and tasks whose distances lie in the same step share a priority.

use parrot_worklist::{MarkedArray, Scheduler, Stats, WeightedGraph, Worklist};
use smallvec::SmallVec;

/// The step needs only a rough idea of the weights.
const SAMPLED_WEIGHTS: usize = 1024;

#[derive(Clone, Copy)]
pub struct Path {
    pub distance: f64,
    pub parent: u32,
}

const UNREACHED: Path = Path {
    distance: f64::INFINITY,
    parent: u32::MAX,
};

/// A weight below which a node has about half an edge. Few paths then improve within a step, and
/// a few huge weights make no difference.
fn step(graph: &WeightedGraph<f64>) -> f64 {
    let stride = graph.edge_count() / SAMPLED_WEIGHTS + 1;
    let sample = graph.weights().iter().copied().step_by(stride);
    let mut sample = Vec::from_iter(sample.filter(|&weight| weight > 0.0));
    sample.sort_by(f64::total_cmp);
    let share = graph.node_count() as f64 / (2 * graph.edge_count()) as f64;
    let position = sample.len() as f64 * share.min(0.5);
    sample.get(position as usize).copied().unwrap_or(1.0)
}

/// No weight may be negative. The distances are the same under any scheduler, and infinite for
/// nodes out of reach. Between equally short paths, the order of the tasks chooses.
pub fn shortest_paths(
    scheduler: Scheduler,
    graph: &WeightedGraph<f64>,
    source: u32,
) -> (Vec<Path>, Stats) {
    let mut paths = MarkedArray::from(vec![UNREACHED; graph.node_count()]);
    paths[source as usize] = Path {
        distance: 0.0,
        parent: source,
    };

    let step = step(graph);
    let mut worklist = Worklist::new([(source, 0.0)])
        .with_ids(|&(node, _)| node)
        .with_priorities(|&(_, distance): &(u32, f64)| (distance / step) as u64);
    let stats = worklist.for_each(
        scheduler,
        &mut paths,
        #[inline(always)]
        |&(parent, distance), paths, inspect| {
            // A shorter path has been found since, and has a task of its own.
            if inspect.read(paths, parent)?.distance < distance {
                return inspect.finish();
            }
            let mut shorter = SmallVec::<[f64; 8]>::new();
            for (neighbour, weight) in graph.weighted_neighbours(parent) {
                if distance + weight < inspect.read(paths, neighbour)?.distance {
                    inspect.acquire(paths, neighbour)?;
                    shorter.push(distance + weight);
                }
            }
            if shorter.is_empty() {
                return inspect.finish();
            }
            inspect.commit(move |commit| {
                for (child, &distance) in commit.acquired(paths).zip(&shorter) {
                    commit[child] = Path { distance, parent };
                    commit.push((child.index(), distance));
                }
            })
        },
    );
    (paths.into_vec(), stats)
}
