//! A deterministic breadth-first tree of an R-MAT graph of 131,072 vertices and a million arcs.
//!
//! In each round the frontier's vertices, a task each, bid for their unseen neighbours; the lowest
//! bidder becomes the parent and puts the child on a worklist. Every bid and every look at a winner
//! is a checked operation.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use parrot_check::{Identity, commutative};

use super::{Kernel, random};

const SCALE: u32 = 17;
const VERTICES: usize = 1 << SCALE;
const EDGES: usize = 500_000;

pub struct Graph(Vec<Vec<u32>>);

impl Graph {
    pub fn new() -> Self {
        let mut random = random();
        let mut neighbours = vec![Vec::new(); VERTICES];
        for _ in 0..EDGES {
            let (a, b) = (0..SCALE).fold((0, 0), |(a, b), _| match random.u8(..10) {
                0..5 => (2 * a, 2 * b),
                5 => (2 * a, 2 * b + 1),
                6 => (2 * a + 1, 2 * b),
                _ => (2 * a + 1, 2 * b + 1),
            });
            neighbours[a as usize].push(b);
            neighbours[b as usize].push(a);
        }
        for list in &mut neighbours {
            list.sort_unstable();
            list.dedup();
        }
        Self(neighbours)
    }

    fn unseen<'a>(&'a self, vertex: u32, seen: &'a [bool]) -> impl Iterator<Item = u32> {
        let neighbours = self.0[vertex as usize].iter().copied();
        neighbours.filter(|&next| !seen[next as usize])
    }
}

struct Bids(Vec<AtomicU32>);

impl Bids {
    fn new() -> Self {
        Self((0..VERTICES).map(|_| AtomicU32::new(u32::MAX)).collect())
    }

    fn bid(&self, child: u32, parent: u32) {
        self.0[child as usize].fetch_min(parent, Relaxed);
    }

    fn winner(&self, child: u32) -> u32 {
        self.0[child as usize].load(Relaxed)
    }

    fn digest(&self) -> u64 {
        self.0
            .iter()
            .step_by(61)
            .map(|bid| u64::from(bid.load(Relaxed)))
            .sum()
    }
}

/// A minimum accumulator for each vertex.
struct CheckedBids {
    identity: Identity,
    bids: Bids,
}

#[commutative]
impl CheckedBids {
    #[commutes(bid, key = child)]
    fn bid(&self, child: u32, parent: u32) {
        self.bids.bid(child, parent);
    }

    #[commutes(read, key = child)]
    fn winner(&self, child: u32) -> u32 {
        self.bids.winner(child)
    }
}

fn mark(seen: &mut [bool], frontier: &[u32]) {
    frontier
        .iter()
        .for_each(|&vertex| seen[vertex as usize] = true);
}

impl Kernel for Graph {
    fn plain(&self) -> u64 {
        use rayon::prelude::*;
        let (bids, mut seen, mut frontier) = (&Bids::new(), vec![false; VERTICES], vec![0]);
        while !frontier.is_empty() {
            mark(&mut seen, &frontier);
            frontier.par_iter().for_each(|&vertex| {
                (self.unseen(vertex, &seen)).for_each(|next| bids.bid(next, vertex));
            });
            let children = frontier.par_iter().flat_map_iter(|&vertex| {
                (self.unseen(vertex, &seen)).filter(move |&next| bids.winner(next) == vertex)
            });
            frontier = children.collect();
            frontier.sort_unstable();
        }
        bids.digest()
    }

    fn checked(&self) -> u64 {
        use parrot_check::prelude::*;
        let bids = CheckedBids {
            identity: Identity::new(),
            bids: Bids::new(),
        };
        let (seen, children) = (CheckedVec::from(vec![false; VERTICES]), Worklist::new());
        let mut frontier = vec![0];
        while !frontier.is_empty() {
            mark(&mut seen.write(..), &frontier);
            let seen = &*seen.read(..);
            frontier.par_iter().for_each(|&vertex| {
                (self.unseen(vertex, seen)).for_each(|next| bids.bid(next, vertex));
            });
            frontier.par_iter().for_each(|&vertex| {
                (self.unseen(vertex, seen))
                    .filter(|&next| bids.winner(next) == vertex)
                    .for_each(|child| children.push(child));
            });
            frontier = children.take();
        }
        bids.bids.digest()
    }
}
