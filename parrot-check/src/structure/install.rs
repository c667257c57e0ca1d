use std::panic;

use rayon::ThreadPool;

use super::fork::in_rayon;
use crate::ambient::{Ambient, SERIAL};
use crate::task;

/// Runs `body` on `pool`, as [`ThreadPool::install`] does, and takes the running task along.
///
/// A checker sees `pool.install` only from the outside; see the [guide](crate::guide).
pub fn install<R: Send>(pool: &ThreadPool, body: impl FnOnce() -> R + Send) -> R {
    let ambient = Ambient::current();
    if ambient.flags & SERIAL != 0 {
        return body();
    }
    let own = task::swap(None);
    let (result, own) = in_rayon(|| pool.install(|| task::run(own, ambient, body)));
    task::swap(own);
    result.unwrap_or_else(|payload| panic::resume_unwind(payload))
}
