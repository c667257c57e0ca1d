//! Spreading: placing tasks that are neighbours in the order into different rounds.

use std::ops::Range;

/// The order in which a pass visits its positions.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Consecutive,
    /// The positions from `start` are cut into `1 << shift` stripes, and visited one from each in
    /// turn. Neighbours then fall into successive rounds, and find each other's data in the cache.
    Striped {
        start: usize,
        shift: u32,
        len: usize,
    },
}

impl Order {
    /// Stripes grow in both number and length with the square root of the number of tasks.
    pub fn striped(positions: Range<usize>) -> Self {
        let len = positions.len();
        Self::Striped {
            start: positions.start,
            shift: len.isqrt().ilog2(),
            len,
        }
    }

    /// A wider round would hold two neighbours.
    pub fn widest_round(self) -> usize {
        match self {
            Self::Consecutive => usize::MAX,
            Self::Striped { shift, .. } => 1 << shift,
        }
    }

    #[inline]
    pub fn position(self, step: usize) -> usize {
        let Self::Striped { start, shift, len } = self else {
            return step;
        };
        let mask = (1 << shift) - 1;
        let (stripe, row) = ((step - start) & mask, (step - start) >> shift);
        // The first `len & mask` stripes are one longer than the rest.
        start + stripe * (len >> shift) + stripe.min(len & mask) + row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stripes_visit_every_position_once() {
        for end in 6..600 {
            let order = Order::striped(5..end);
            let mut visited: Vec<_> = (5..end).map(|step| order.position(step)).collect();
            visited.sort_unstable();
            assert_eq!(visited, Vec::from_iter(5..end));
        }
    }

    #[test]
    fn a_round_holds_no_neighbours() {
        let order = Order::striped(0..10_000);
        for step in 1..order.widest_round() {
            assert!(order.position(step) - order.position(step - 1) >= 32);
        }
    }
}
