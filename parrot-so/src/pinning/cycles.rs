//! A cycle counter that follows logical time.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::random;
use crate::services::clocks;
use crate::turns::call::Call;

const CYCLES_PER_NANO: u64 = 2;
/// What each reading adds, so that a loop that polls the counter ends.
const CYCLES_PER_READING: u64 = 2000;
/// Programs subtract intervals from the counter.
const AT_START: u64 = 1 << 44;

/// In serial mode the threads share one counter, so it never goes back from one to the next.
static SHARED: AtomicU64 = AtomicU64::new(0);

pub fn read(call: Option<&Call>) -> u64 {
    let nanos = call.map_or(0, clocks::logical_now);
    let now = nanos
        .saturating_mul(CYCLES_PER_NANO)
        .saturating_add(AT_START);
    if call.is_some_and(|call| call.process().config.serial) {
        SHARED.fetch_max(now, Relaxed);
        return SHARED.fetch_add(CYCLES_PER_READING, Relaxed);
    }
    random::with_local(|local| {
        let reading = local.cycles.get().max(now);
        local.cycles.set(reading.saturating_add(CYCLES_PER_READING));
        reading
    })
}
