//! What a seed stands for, and the pool that runs a program that way.

use std::thread;

use rayon::{ThreadPool, ThreadPoolBuilder};

pub(super) const MOST_THREADS: usize = 16;
/// Rayon splits a loop by the size of the pool, so the sizes also vary the splits.
const POOL_SIZES: [usize; 8] = [1, 2, 4, 3, 8, 6, 12, MOST_THREADS];
/// A main thread's usual stack, since the program's sequential part runs on a worker too.
const STACK_SIZE: usize = 8 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    /// One thread runs at a time, and nothing is stolen unless it blocks.
    OwnerFirst,
    /// One thread runs at a time, and a task is stolen and finished before its owner goes on.
    ThiefFirst,
    /// The threads run at once. Only this interleaves the steps of two tasks.
    Free,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Schedule {
    pub seed: u64,
    pub threads: usize,
    pub order: Order,
}

impl Schedule {
    pub fn from_seed(seed: u64) -> Self {
        let order = [Order::OwnerFirst, Order::ThiefFirst, Order::Free][(seed % 3) as usize];
        let threads = POOL_SIZES[(seed / 3) as usize % POOL_SIZES.len()];
        let least = if order == Order::OwnerFirst { 1 } else { 2 };
        Self {
            seed,
            threads: threads.max(least),
            order,
        }
    }

    pub fn is_free(&self) -> bool {
        self.order == Order::Free
    }

    /// Runs `program`, which must not unwind, on a new pool. Returns whether the order was forced.
    pub fn run(self, program: &mut (dyn FnMut() + Send)) -> bool {
        // A worker of another pool would run that pool's tasks while it waited.
        let ended = thread::scope(|threads| threads.spawn(|| self.run_from_here(program)).join());
        ended.unwrap_or_else(|payload| std::panic::resume_unwind(payload))
    }

    fn run_from_here(self, program: &mut (dyn FnMut() + Send)) -> bool {
        #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
        if !self.is_free() && super::trap::is_available() {
            self.run_in_turns(program);
            return true;
        }
        self.pool(|_| ()).install(|| {
            // Thieves that are awake can race even with a short program.
            rayon::broadcast(|_| ());
            program();
        });
        self.threads == 1
    }

    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    fn run_in_turns(self, program: &mut (dyn FnMut() + Send)) {
        use super::trap;

        let turns = super::turns::Turns::new(self);
        let shared = std::sync::Arc::clone(&turns);
        let pool = self.pool(move |index| trap::take_seat(shared.seat(index)));
        pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                trap::with_seat(|seat| seat.begin_program());
                program();
                trap::with_seat(|seat| seat.end_program());
            });
            // Only now, so that the first worker to run is the one that finds the program.
            turns.start();
        });
    }

    fn pool(self, on_start: impl Fn(usize) + Send + Sync + 'static) -> ThreadPool {
        let threads = self.threads;
        let builder = ThreadPoolBuilder::new().num_threads(threads);
        let pool = builder.stack_size(STACK_SIZE).start_handler(on_start);
        pool.build().unwrap_or_else(|error| {
            panic!("cannot start {threads} threads ({error}); raise the limit on threads")
        })
    }
}
