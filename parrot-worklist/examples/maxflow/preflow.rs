//! Preflow-push with global relabelling (Goldberg and Tarjan; Cherkassky and Goldberg).
//!
//! Each node with excess has one task, which pushes it downhill and raises the node if some is
//! left. From time to time the run pauses, and a search resets every height to the true distance.

use parrot_worklist::{
    Graph, Inspect, MarkedArray, Scheduler, Stats, Step, View, Worklist, prefetch,
};
use smallvec::SmallVec;

use super::network::{Network, edge};

/// This many discharges for each node take about as long as a global relabelling.
const DISCHARGES_PER_NODE: f64 = 0.25;
/// The height of a node from which no residual path leads to the sink or the source.
const CUT_OFF: u32 = u32::MAX - 1;

pub struct Flow {
    pub value: u64,
    /// For each edge of the network's graph.
    pub residuals: Vec<u64>,
}

/// Acquiring a node covers the edges that leave it.
struct Node<'a> {
    excess: u64,
    residuals: &'a mut [u64],
}

pub fn maximum_flow(scheduler: Scheduler, network: &Network) -> (Flow, Stats) {
    let Network {
        graph,
        source,
        sink,
        ..
    } = network;
    let mut residuals = network.capacities.clone();
    let mut rest = &mut residuals[..];
    let rows = graph
        .nodes()
        .map(|node| rest.split_off_mut(..graph.edges(node).len()));
    let mut nodes: MarkedArray<_> = rows
        .map(|row| Node {
            excess: 0,
            residuals: row.expect("rows tile the edges"),
        })
        .collect();
    let mut heights = MarkedArray::from(vec![0; graph.node_count()]);

    for (slot, &to) in graph.neighbours(*source).iter().enumerate() {
        let amount = std::mem::take(&mut nodes[*source as usize].residuals[slot]);
        nodes[to as usize].receive(slot_of(graph, to, *source), amount);
    }
    let active = graph.neighbours(*source).iter().copied();
    let active = active.filter(|&node| node != *sink && nodes[node as usize].excess > 0);
    let period = (graph.node_count() as f64 * DISCHARGES_PER_NODE) as u64;
    let mut worklist = Worklist::new(active)
        .with_ids(|&node| node)
        .pause_after(period);

    let mut stats = Stats::default();
    while !worklist.remaining().is_empty() {
        stats += relabel_globally(scheduler, network, &nodes, &mut heights);
        stats += worklist.for_each(
            scheduler,
            (&mut nodes, &mut heights),
            |&node, views, inspect| discharge(network, node, views, inspect),
        );
    }
    let value = nodes[*sink as usize].excess;
    (Flow { value, residuals }, stats)
}

impl Node<'_> {
    fn receive(&mut self, slot_of_sender: usize, amount: u64) {
        self.excess += amount;
        self.residuals[slot_of_sender] += amount;
    }
}

fn slot_of(graph: &Graph, node: u32, neighbour: u32) -> usize {
    edge(graph, node, neighbour) - graph.edges(node).start
}

fn discharge<'t, 'a: 't>(
    network: &'t Network,
    node: u32,
    (nodes, heights): (View<'t, Node<'a>>, View<'t, u32>),
    inspect: Inspect<'t, '_, u32>,
) -> Step<'t> {
    let own = inspect.acquire(nodes, node)?;
    let height = *inspect.read(heights, node)?;
    let mut excess = inspect[own].excess;
    let mut lowest_blocked = CUT_OFF;
    let mut pushes = SmallVec::<[_; 4]>::new();
    for (slot, &to) in network.graph.neighbours(node).iter().enumerate() {
        let amount = inspect[own].residuals[slot].min(excess);
        if amount == 0 {
            continue;
        }
        let other_height = *inspect.read(heights, to)?;
        if other_height >= height {
            lowest_blocked = lowest_blocked.min(other_height);
            continue;
        }
        let receiver = inspect.acquire(nodes, to)?;
        // The commit looks for the reverse edge in these.
        prefetch(network.graph.neighbours(to).as_ptr());
        prefetch(inspect[receiver].residuals.as_ptr());
        pushes.push((slot, receiver, amount));
        excess -= amount;
        if excess == 0 {
            break;
        }
    }
    let raised = if excess > 0 {
        Some(inspect.acquire(heights, node)?)
    } else {
        None
    };

    inspect.commit(move |commit| {
        commit[own].excess = excess;
        for (slot, receiver, amount) in pushes {
            let to = receiver.index();
            if commit[receiver].excess == 0 && to != network.source && to != network.sink {
                commit.push(to);
            }
            commit[own].residuals[slot] -= amount;
            commit[receiver].receive(slot_of(&network.graph, to, node), amount);
        }
        if let Some(height) = raised {
            commit[height] = lowest_blocked + 1;
            commit.push(node);
        }
    })
}

/// Searches backwards along residual edges from the sink, and then from the source, to which the
/// excess that cannot reach the sink has to return.
fn relabel_globally(
    scheduler: Scheduler,
    Network {
        graph,
        both_ways,
        source,
        sink,
        ..
    }: &Network,
    nodes: &[Node<'_>],
    heights: &mut MarkedArray<u32>,
) -> Stats {
    heights.fill(CUT_OFF);
    heights[*sink as usize] = 0;
    heights[*source as usize] = graph.node_count() as u32;
    let mut stats = Stats::default();
    for root in [*sink, *source] {
        let mut frontier = Worklist::new([root]).with_ids(|&node| node);
        stats += frontier.for_each(
            scheduler,
            &mut *heights,
            #[inline(always)]
            |&node, heights, inspect| {
                let above = inspect.read(heights, node)? + 1;
                let edges = nodes[node as usize]
                    .residuals
                    .iter()
                    .zip(&both_ways[graph.edges(node)]);
                let mut reaches = false;
                for (&from, (outward, total)) in graph.neighbours(node).iter().zip(edges) {
                    if outward < total && *inspect.read(heights, from)? == CUT_OFF {
                        inspect.acquire(heights, from)?;
                        reaches = true;
                    }
                }
                if !reaches {
                    return inspect.finish();
                }
                inspect.commit(move |commit| {
                    for height in commit.acquired(heights) {
                        commit[height] = above;
                        commit.push(height.index());
                    }
                })
            },
        );
    }
    stats
}
