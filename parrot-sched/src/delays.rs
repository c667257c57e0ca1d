//! The delays by which a seed chooses another order.

/// The longest delay is about four to this power, in turns.
const MOST_QUADRUPLINGS: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Delays {
    seed: u64,
    turn: u64,
}

impl Delays {
    pub fn new(seed: u64, turn: u64) -> Self {
        Self { seed, turn }
    }

    /// How much later than usual a thread's next turn comes. Most delays only swap neighbours. A
    /// few are long, since many bugs need one thread to stand still while another gets far.
    pub fn of(self, thread: u32, seatings: u32) -> u64 {
        let random = mix(mix(self.seed) ^ (u64::from(thread) << 32 | u64::from(seatings)));
        let quadruplings = random.trailing_zeros().min(MOST_QUADRUPLINGS);
        ((random >> 16) % (2 * self.turn).max(1)) << (2 * quadruplings)
    }
}

/// SplitMix64's output function. Users pin seeds, so it must never change.
fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}
