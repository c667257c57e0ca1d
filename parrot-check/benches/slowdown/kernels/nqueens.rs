//! Counts the placements of 12 queens in a shared counter, with a spawned task for each placement
//! of the first four rows: about 5,000 tasks and 14,200 increments.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parrot_check::Counter;

use super::Kernel;

const FULL: u32 = (1 << 12) - 1;
const PARALLEL_ROWS: u32 = 4;

pub struct Queens;

/// The squares of the next row that are attacked, by direction.
#[derive(Clone, Copy, Default)]
struct Board {
    columns: u32,
    rising: u32,
    falling: u32,
}

impl Board {
    fn successors(self) -> impl Iterator<Item = Self> {
        let mut free = FULL & !(self.columns | self.rising | self.falling);
        std::iter::from_fn(move || {
            let queen = free & free.wrapping_neg();
            free ^= queen;
            (queen != 0).then_some(Self {
                columns: self.columns | queen,
                rising: (self.rising | queen) << 1,
                falling: (self.falling | queen) >> 1,
            })
        })
    }

    fn solve(self, found: &dyn Fn()) {
        if self.columns == FULL {
            found();
        }
        self.successors().for_each(|next| next.solve(found));
    }

    fn is_deep(self) -> bool {
        self.columns.count_ones() == PARALLEL_ROWS
    }
}

fn plain(board: Board, count: &AtomicU64) {
    if board.is_deep() {
        return board.solve(&|| _ = count.fetch_add(1, Relaxed));
    }
    rayon::scope(|s| (board.successors()).for_each(|next| s.spawn(move |_| plain(next, count))));
}

fn checked(board: Board, count: &Counter) {
    if board.is_deep() {
        return board.solve(&|| count.increment());
    }
    parrot_check::scope(|s| {
        (board.successors()).for_each(|next| s.spawn(move |_| checked(next, count)));
    });
}

impl Kernel for Queens {
    fn plain(&self) -> u64 {
        let count = AtomicU64::new(0);
        plain(Board::default(), &count);
        count.into_inner()
    }

    fn checked(&self) -> u64 {
        let count = Counter::new(0);
        checked(Board::default(), &count);
        count.get() as u64
    }
}
