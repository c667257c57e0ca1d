//! Loops that do nothing but one kind of checked operation. Each returns how many it made.

use std::hint::black_box;

use parrot_check::prelude::*;
use parrot_check::reduction::Sum;

const LEN: usize = 1 << 16;
/// Operations in each task, where a task makes several.
const BATCH: usize = 256;

pub struct Data {
    vec: CheckedVec<u64>,
    cells: Vec<CheckedCell<u64>>,
    sum: Reduction<Sum<u64>>,
}

impl Data {
    pub fn new() -> Self {
        Self {
            vec: CheckedVec::from(vec![1; LEN]),
            cells: (0..LEN).map(|_| CheckedCell::new(1)).collect(),
            sum: Reduction::sum(),
        }
    }
}

fn task_each(operation: impl Fn(usize) + Send + Sync) -> usize {
    (0..LEN).into_par_iter().for_each(operation);
    LEN
}

fn in_batches(operation: impl Fn(usize) + Sync) -> usize {
    let batch = |number: usize| (number * BATCH..(number + 1) * BATCH).for_each(&operation);
    (0..LEN / BATCH).into_par_iter().for_each(batch);
    LEN
}

fn through_views(data: &Data) -> usize {
    (0..LEN / BATCH).into_par_iter().for_each(|number| {
        let mut view = data.vec.write(number * BATCH..(number + 1) * BATCH);
        view.iter_mut().for_each(|element| *element += 1);
    });
    LEN
}

/// Long enough to fill the tree engine's backlogs.
fn scattered_passes(data: &Data) -> usize {
    const PASSES: usize = 32;
    (0..PASSES * LEN / BATCH)
        .into_par_iter()
        .for_each(|number| {
            (number * BATCH..(number + 1) * BATCH).for_each(|i| scattered_get(data, i));
        });
    PASSES * LEN
}

fn scattered_get(data: &Data, index: usize) {
    black_box(data.vec.get(index * 40_503 % LEN));
}

type Case = fn(&Data) -> usize;

pub const CASES: [(&str, Case); 10] = [
    ("get", |data| in_batches(|i| _ = black_box(data.vec.get(i)))),
    ("set", |data| in_batches(|i| data.vec.set(i, 2))),
    ("set, a task each", |data| task_each(|i| data.vec.set(i, 2))),
    ("get, scattered", |data| {
        in_batches(|i| scattered_get(data, i))
    }),
    ("get, scattered, 32 passes", scattered_passes),
    ("element of a view of 256", through_views),
    ("taking a view", |data| {
        in_batches(|i| drop(data.vec.write(i..=i)))
    }),
    ("set, a cell each", |data| {
        in_batches(|i| data.cells[i].set(2))
    }),
    ("push to a reduction", |data| {
        task_each(|_| data.sum.push(1))
    }),
    ("empty join", |_| in_batches(|_| _ = join(|| (), || ()))),
];
