//! Runs a loop where no other thread can take part in it.
//!
//! Rayon splits every loop at least once. If a piece were stolen, the loop's thread would run other
//! tasks while it waited, perhaps under an isolated section's lock. So the loop moves to a pool of
//! one thread, and its caller waits without running anything.

use std::cell::{Cell, LazyCell};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc;
use std::{mem, thread};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// A main thread's usual stack.
const STACK_SIZE: usize = 8 << 20;

thread_local! {
    static POOL: LazyCell<ThreadPool> = const { LazyCell::new(start_pool) };
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

fn start_pool() -> ThreadPool {
    let builder = ThreadPoolBuilder::new()
        .num_threads(1)
        .stack_size(STACK_SIZE);
    let pool = builder.start_handler(|_| IS_ALONE.set(true)).build();
    pool.unwrap_or_else(|error| {
        panic!("cannot start a thread ({error}); raise the limit on threads")
    })
}

pub(crate) fn run(body: &mut (dyn FnMut() + Send)) {
    if IS_ALONE.get() {
        return body();
    }
    // SAFETY: only the lifetime changes. The job sends after its last use of `body`, and this call
    // neither returns nor unwinds between spawning the job and hearing from it.
    let body: &'static mut (dyn FnMut() + Send) = unsafe { mem::transmute(body) };
    let (sender, ended) = mpsc::channel::<thread::Result<()>>();
    let job = move || _ = sender.send(panic::catch_unwind(AssertUnwindSafe(body)));
    POOL.with(|pool| pool.spawn(job));
    if let Ok(Err(payload)) = ended.recv() {
        panic::resume_unwind(payload);
    }
}
