//! Hand-written deterministic reservations (Blelloch, Fineman, Gibbons and Shun, PPoPP 2012): each
//! round reserves and then commits, with code and data fitted to the one problem.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32};

use parrot_worklist::Graph;
use rayon::prelude::*;

use crate::independent_set::READ_TOGETHER;

const CHUNK: usize = 2048;

/// Returns each node's distance and parent. The lowest node of a level wins each child.
pub fn search(graph: &Graph, source: u32) -> (Vec<AtomicU32>, Vec<AtomicU32>) {
    /// Set in a parent that is only a bid, so that every settled parent compares lower.
    const BID: u32 = 1 << 31;
    let unreached = || Vec::from_iter(graph.nodes().map(|_| AtomicU32::new(u32::MAX)));
    let (distances, parents) = (unreached(), unreached());
    distances[source as usize].store(0, Relaxed);
    parents[source as usize].store(source, Relaxed);

    let reserve = |nodes: &[u32]| {
        let mut bids = Vec::with_capacity(nodes.len());
        for &node in nodes {
            for &child in graph.neighbours(node) {
                let (parent, bid) = (&parents[child as usize], node | BID);
                if parent.load(Relaxed) > bid && parent.fetch_min(bid, Relaxed) > bid {
                    bids.push((child, node));
                }
            }
        }
        bids
    };
    let (mut frontier, mut distance) = (vec![source], 0);
    while !frontier.is_empty() {
        distance += 1;
        let commit = |bids: Vec<(u32, u32)>| {
            let mut children = Vec::with_capacity(bids.len());
            for (child, node) in bids {
                if parents[child as usize].load(Relaxed) == node | BID {
                    parents[child as usize].store(node, Relaxed);
                    distances[child as usize].store(distance, Relaxed);
                    children.push(child);
                }
            }
            children
        };
        let bids: Vec<_> = frontier.par_chunks(CHUNK).map(reserve).collect();
        frontier = bids
            .into_par_iter()
            .map(commit)
            .collect::<Vec<_>>()
            .concat();
    }
    (distances, parents)
}

/// Returns whether each node is in the set that a greedy pass in the order of the nodes would find.
pub fn independent_set(graph: &Graph) -> Vec<bool> {
    const UNDECIDED: u8 = 0;
    const IN: u8 = 1;
    const OUT: u8 = 2;
    const ROUNDS: usize = 50;
    let states = Vec::from_iter(graph.nodes().map(|_| AtomicU8::new(UNDECIDED)));
    let decide = |&node: &u32| {
        // One bit for each state that an earlier neighbour is in.
        let mut earlier_states = 0;
        for group in graph.neighbours(node).chunks(READ_TOGETHER) {
            for &other in group {
                earlier_states |= u8::from(other < node) << states[other as usize].load(Relaxed);
            }
            if earlier_states & 1 << IN != 0 {
                return OUT;
            }
            if group[group.len() - 1] >= node {
                break;
            }
        }
        match earlier_states & 1 << UNDECIDED {
            0 => IN,
            _ => UNDECIDED,
        }
    };
    let commit = |(nodes, verdicts): (&[u32], &[u8])| {
        let mut undecided = Vec::new();
        for (&node, &verdict) in nodes.iter().zip(verdicts) {
            states[node as usize].store(verdict, Relaxed);
            if verdict == UNDECIDED {
                undecided.push(node);
            }
        }
        undecided
    };

    let prefix = graph.node_count() / ROUNDS + 1;
    let (mut untried, mut round, mut verdicts) = (graph.nodes(), Vec::new(), Vec::new());
    while !round.is_empty() || !untried.is_empty() {
        round.extend(untried.by_ref().take(prefix - round.len()));
        round
            .par_iter()
            .with_min_len(CHUNK)
            .map(decide)
            .collect_into_vec(&mut verdicts);
        let chunks = round.par_chunks(CHUNK).zip(verdicts.par_chunks(CHUNK));
        round = chunks.map(commit).collect::<Vec<_>>().concat();
    }
    states
        .into_iter()
        .map(|state| state.into_inner() == IN)
        .collect()
}
