//! A simulated machine, whose cores are shared evenly among the threads that compute.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Things due at given times, earliest first. Times are never negative, so their bits sort.
struct Agenda<T>(BinaryHeap<Reverse<(u64, T)>>);

impl<T: Ord> Agenda<T> {
    fn add(&mut self, time: f64, what: T) {
        self.0.push(Reverse((time.to_bits(), what)));
    }

    fn earliest(&self) -> f64 {
        let first = self.0.peek();
        first.map_or(f64::INFINITY, |first| f64::from_bits(first.0.0))
    }

    fn take(&mut self) -> Option<T> {
        self.0.pop().map(|first| first.0.1)
    }
}

/// Hands back each `T` when its computation or delay is over. Times are nanoseconds.
pub struct Machine<T> {
    cores: f64,
    pub now: f64,
    /// The CPU time that a thread computing since the start would have had.
    served: f64,
    /// By the value of `served` at which each ends.
    computations: Agenda<T>,
    delays: Agenda<T>,
}

impl<T: Ord> Machine<T> {
    pub fn new(cores: u32) -> Self {
        Self {
            cores: cores.into(),
            now: 0.0,
            served: 0.0,
            computations: Agenda(BinaryHeap::new()),
            delays: Agenda(BinaryHeap::new()),
        }
    }

    pub fn compute(&mut self, nanos: f64, what: T) {
        self.computations.add(self.served + nanos, what);
    }

    /// Lets time pass without using a core.
    pub fn delay(&mut self, nanos: f64, what: T) {
        self.delays.add(self.now + nanos, what);
    }

    /// Moves time on to the next thing that is over.
    pub fn advance(&mut self) -> Option<T> {
        let speed = (self.cores / self.computations.0.len() as f64).min(1.0);
        let computing = (self.computations.earliest() - self.served) / speed;
        let delayed = self.delays.earliest() - self.now;
        let over = if computing < delayed {
            self.computations.take()
        } else {
            self.delays.take()
        }?;
        let elapsed = computing.min(delayed).max(0.0);
        self.now += elapsed;
        self.served += elapsed * speed;
        Some(over)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_share_too_few_cores_and_speed_up_as_others_finish() {
        let mut machine = Machine::new(2);
        for (nanos, name) in [(100.0, 'a'), (100.0, 'b'), (100.0, 'c'), (300.0, 'd')] {
            machine.compute(nanos, name);
        }
        machine.delay(250.0, 'z');
        let ends: Vec<_> = std::iter::from_fn(|| Some((machine.advance()?, machine.now))).collect();
        let expected = [
            ('a', 200.0),
            ('b', 200.0),
            ('c', 200.0),
            ('z', 250.0),
            ('d', 400.0),
        ];
        assert_eq!(ends, expected);
    }
}
