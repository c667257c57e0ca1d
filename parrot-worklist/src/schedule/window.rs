//! The adaptive window: how many tasks a deterministic round takes, and whether it spreads them.
//!
//! Both follow from the wins and losses of earlier rounds alone, which are the same on any machine.
//! The constants are part of the schedule: changing one changes deterministic results.

/// Bounds the waste when every task conflicts with every other. A run starts with it, because each
/// of the first tasks may acquire everything, as in refining a mesh of cocircular points.
const MIN_SIZE: usize = 8;
/// Keeps what a round has inspected in the cache until it commits.
const MAX_SIZE: usize = 1 << 13;
const _: () = assert!(MAX_SIZE <= super::owners::Position::MAX as usize);
/// The share of a round, in percent, that should commit.
const TARGET_PERCENT: usize = 95;
/// Spreading starts once more than one attempt in this many loses to a task close by.
const SPREAD_ONE_IN: usize = 8;
/// Fewer losses to tasks close by may be chance.
const SPREAD_EVIDENCE: usize = 32;

/// How far apart two tasks of a round can be and still count as close by. Conflicts that have
/// nothing to do with order fall this close about one time in eight.
pub(super) fn near_distance(round_size: usize) -> u32 {
    (round_size / 16).max(MIN_SIZE) as u32
}

#[derive(Clone, Copy, Default)]
pub(super) struct Outcome {
    pub attempts: usize,
    pub losses: usize,
    pub near_losses: usize,
}

pub(super) struct Window {
    size: usize,
    /// Stays on for the run, since children inherit the locality of their parents.
    spreads: bool,
    attempts_in_pass: usize,
    near_losses_in_pass: usize,
}

impl Window {
    pub fn new() -> Self {
        Self {
            size: MIN_SIZE,
            spreads: false,
            attempts_in_pass: 0,
            near_losses_in_pass: 0,
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn spreads(&self) -> bool {
        self.spreads
    }

    pub fn begin_pass(&mut self) {
        self.attempts_in_pass = 0;
        self.near_losses_in_pass = 0;
    }

    pub fn adapt(
        &mut self,
        Outcome {
            attempts,
            losses,
            near_losses,
        }: Outcome,
    ) {
        self.attempts_in_pass += attempts;
        self.near_losses_in_pass += near_losses;
        if !self.spreads
            && self.near_losses_in_pass >= SPREAD_EVIDENCE
            && self.near_losses_in_pass * SPREAD_ONE_IN > self.attempts_in_pass
        {
            // The order is to blame, so the size gets another chance.
            self.spreads = true;
            return;
        }
        let sustainable = (attempts - losses) * 100 / TARGET_PERCENT;
        let full = attempts == self.size;
        if sustainable >= attempts && full {
            self.size = (self.size * 2).min(MAX_SIZE);
        } else if sustainable < attempts && (full || losses > MIN_SIZE) {
            self.size = sustainable.max(MIN_SIZE);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(attempts: usize, losses: usize, near_losses: usize) -> (usize, bool) {
        let mut window = Window {
            size: 256,
            ..Window::new()
        };
        window.adapt(Outcome {
            attempts,
            losses,
            near_losses,
        });
        (window.size(), window.spreads())
    }

    #[test]
    fn doubles_on_success_and_shrinks_in_proportion() {
        assert_eq!(after(256, 5, 0), (512, false));
        assert_eq!(after(256, 161, 0), (100, false));
        assert_eq!(after(256, 255, 0), (MIN_SIZE, false));
    }

    #[test]
    fn a_few_leftover_tasks_say_nothing() {
        assert_eq!(after(4, 0, 0), (256, false));
        assert_eq!(after(4, 3, 3), (256, false));
    }

    #[test]
    fn losses_to_neighbours_start_spreading() {
        assert_eq!(after(256, 200, 190), (256, true));
    }
}
