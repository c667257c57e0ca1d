//! Which task of a deterministic round is the first to have acquired each element.
//!
//! The paper keeps this in a mark beside each element, which costs a cache miss and an atomic
//! update. A round acquires few elements, so here each thread enters them in a hash table of its
//! own, which stays in its cache.

use crate::data::Place;

/// Keeps the table at most a third full, so that few searches take a second step.
const SLOTS_PER_BID: usize = 3;
const MIN_SLOTS: usize = 64;

/// A task's position in its round. The window is small enough for this.
pub(super) type Position = u16;

/// An element that a task acquired: its place, above the task's position.
#[derive(Clone, Copy)]
pub(super) struct Bid(u64);

impl Bid {
    #[inline]
    pub fn new(place: Place, task: Position) -> Self {
        Self(key(place) << Position::BITS | u64::from(task))
    }

    #[inline]
    fn key(self) -> u64 {
        self.0 >> Position::BITS
    }

    #[inline]
    fn task(self) -> Position {
        self.0 as Position
    }
}

/// Forty-eight bits cover the addresses that Linux gives out. Beyond them, tasks could only lose in vain.
#[inline]
fn key(place: Place) -> u64 {
    place.address() as u64 & u64::MAX >> Position::BITS
}

/// Fibonacci hashing, whose high bits spread neighbouring addresses evenly.
#[inline]
pub(super) fn hash(key: u64) -> u64 {
    key.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// A task, and an earlier one that acquired something that it looked at.
pub(super) type Clash = (Position, Position);

#[derive(Default)]
pub(super) struct Owners {
    /// The round that the rest is about.
    round: u64,
    /// How many lanes' bids have been entered.
    lanes: usize,
    bids: Vec<Bid>,
    /// Each is `stale` plus a position in `bids`, counting from 1. So none needs clearing.
    slots: Vec<u32>,
    stale: u32,
    /// Eight bits for each slot. Most reads find theirs clear, with no search and no branch.
    filter: Vec<u8>,
    /// Turns a hash into the number of a bit of the filter.
    shift: u32,
    /// The bids that came second, in order.
    outbid: Vec<Clash>,
}

impl Owners {
    /// Enters the bids of `round`'s lanes up to `last`, unless that has been done.
    pub fn enter(&mut self, round: u64, lanes: &[Vec<Bid>], last: usize) {
        if self.round != round {
            self.begin(round, lanes.iter().map(Vec::len).sum());
        }
        let start = self.bids.len();
        for lane in lanes.iter().take(last + 1).skip(self.lanes) {
            self.bids.extend_from_slice(lane);
            self.lanes += 1;
        }
        for (number, &bid) in (start as u32 + 1..).zip(&self.bids[start..]) {
            let bit = self.bit(bid.key());
            self.filter[bit / 8] |= 1 << (bit % 8);
            match self.search(bid.key()) {
                Err(free) => self.slots[free] = self.stale + number,
                Ok(first) if first < bid.task() => self.outbid.push((bid.task(), first)),
                Ok(_) => {}
            }
        }
    }

    fn begin(&mut self, round: u64, bids: usize) {
        let bids = u32::try_from(bids).expect("a round acquires fewer than 2^32 elements");
        self.stale += self.bids.len() as u32;
        if self.stale.checked_add(bids).is_none() {
            self.slots.fill(0);
            self.stale = 0;
        }
        let slots = (bids as usize * SLOTS_PER_BID)
            .max(MIN_SLOTS)
            .next_power_of_two();
        if self.slots.len() < slots {
            self.slots.resize(slots, 0);
        }
        self.filter.clear();
        self.filter.resize(slots, 0);
        self.shift = u64::BITS - (slots * 8).ilog2();
        (self.round, self.lanes) = (round, 0);
        self.bids.clear();
        self.outbid.clear();
    }

    #[inline]
    fn bit(&self, key: u64) -> usize {
        (hash(key) >> self.shift) as usize
    }

    /// The first task that acquired the element, or else the slot for it.
    #[inline]
    fn search(&self, key: u64) -> Result<Position, usize> {
        let mut slot = self.bit(key) / 8;
        while self.slots[slot] > self.stale {
            let bid = self.bids[(self.slots[slot] - self.stale - 1) as usize];
            if bid.key() == key {
                return Ok(bid.task());
            }
            slot = (slot + 1) & (self.filter.len() - 1);
        }
        Err(slot)
    }

    /// False means that no task acquired the element.
    #[inline]
    pub fn may_have(&self, place: Place) -> bool {
        let bit = self.bit(key(place));
        self.filter[bit / 8] & 1 << (bit % 8) != 0
    }

    #[inline]
    pub fn first(&self, place: Place) -> Option<Position> {
        self.search(key(place)).ok()
    }

    /// The clashes over what the tasks from `start` to `end` acquired.
    pub fn outbid(&self, start: usize, end: usize) -> &[Clash] {
        let from = |task| {
            self.outbid
                .partition_point(|clash| usize::from(clash.0) < task)
        };
        &self.outbid[from(start)..from(end)]
    }
}
