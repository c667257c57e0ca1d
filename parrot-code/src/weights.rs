//! Guesses at the work behind a branch, from the size of the code. Little of a large function or
//! loop runs each time, hence the caps.

const CALLEE_BYTES_PER_UNIT: u64 = 16;
const CALL_WEIGHTS: (u64, u64) = (3, 20);
const LOOP_BYTES_PER_UNIT: u64 = 32;
const LOOP_WEIGHTS: (u64, u64) = (1, 10);

pub fn call_weight(bytes: u64) -> u8 {
    weigh(bytes, CALLEE_BYTES_PER_UNIT, CALL_WEIGHTS)
}

pub fn loop_weight(bytes: u64) -> u8 {
    weigh(bytes, LOOP_BYTES_PER_UNIT, LOOP_WEIGHTS)
}

fn weigh(bytes: u64, bytes_per_unit: u64, (least, most): (u64, u64)) -> u8 {
    (bytes / bytes_per_unit).clamp(least, most) as u8
}
