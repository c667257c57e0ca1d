//! Finds the threads that take their work from one queue.
//!
//! Turns may have given one of them all the work while the others slept. Natively any idle one
//! would take the next job, so the native simulation shares their jobs out afresh.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use parrot_sched::{Key, Op};

use super::script::{Script, Step};

/// A thread's part in a pool.
#[derive(Clone, Copy)]
pub struct Membership {
    pub pool: usize,
    /// The mutex or semaphore that it goes to for each job.
    pub queue: Key,
}

/// Each thread's pool, if it has one. A pool is the threads that take one mutex or semaphore at
/// one place, provided that one of them ever sleeps there until there is work.
pub fn find(script: &Script) -> Vec<Option<Membership>> {
    let mut indices = HashMap::new();
    let mut groups: Vec<(Key, Vec<usize>)> = Vec::new();
    let mut sleepers = HashSet::new();
    for (thread, steps) in script.threads.iter().enumerate() {
        for step in steps {
            let Some(queue) = queue_of(step) else {
                continue;
            };
            if !matches!(step.request.op, Op::Lock { .. }) {
                sleepers.insert((queue, thread));
            }
            let place = script.places.get(&step.request.site);
            let index = *indices.entry((queue, place)).or_insert_with(|| {
                groups.push((queue, Vec::new()));
                groups.len() - 1
            });
            if groups[index].1.last() != Some(&thread) {
                groups[index].1.push(thread);
            }
        }
    }
    groups.retain(|(queue, threads)| {
        threads.len() > 1 && threads.iter().any(|&t| sleepers.contains(&(*queue, t)))
    });
    // Among equals, the queue that a worker comes to first is the one that its work comes from.
    groups.sort_by_key(|(_, threads)| Reverse(threads.len()));
    let mut members = vec![None; script.threads.len()];
    for (pool, (queue, threads)) in groups.into_iter().enumerate() {
        for thread in threads {
            members[thread].get_or_insert(Membership { pool, queue });
        }
    }
    members
}

/// The mutex or semaphore that a step takes.
pub fn queue_of(step: &Step) -> Option<Key> {
    match step.request.op {
        Op::SemWait { key, .. } => Some(key),
        _ => step.mutex().map(|(key, _)| key),
    }
}
