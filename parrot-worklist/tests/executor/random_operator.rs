//! A family of operators in which everything a task does depends on everything it has read, so any
//! departure from a serial order shows in the result.

use std::convert::Infallible;
use std::sync::Mutex;

use parrot_worklist::{Arena, MarkedArray, Scheduler, Stats, Worklist};
use proptest::prelude::*;

#[derive(Clone, Copy, Debug)]
pub struct Program {
    pub seed: u64,
    /// In each of the two collections, at the start.
    pub cells: u32,
    pub tasks: u32,
    pub most_reads: u32,
    pub most_writes: u32,
    pub grows: bool,
    /// Whether tasks that are close in the order start at the same cell.
    pub clustered: bool,
    pub supplies_ids: bool,
}

prop_compose! {
    pub fn programs()(
        seed: u64,
        cells in prop_oneof![1..8u32, 8..3000u32],
        tasks in 1..400u32,
        most_reads in 0..5u32,
        most_writes in 1..4u32,
        [grows, clustered, supplies_ids]: [bool; 3],
    ) -> Program {
        Program { seed, cells, tasks, most_reads, most_writes, grows, clustered, supplies_ids }
    }
}

/// Indices below `Program::cells` are the array's, and the rest the arena's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cell {
    pub value: u64,
    pub link: u32,
    /// How often it has been written.
    pub version: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Task {
    /// A path in the family tree, and so unique.
    pub name: u64,
    pub depth: u32,
}

impl Task {
    pub fn id(&self) -> u32 {
        (self.name % 97) as u32
    }
}

/// What a task decided to do, and on what evidence.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// An index and the version found there, for every cell touched.
    pub seen: Vec<(u32, u32)>,
    pub writes: Vec<u32>,
    pub value: u64,
    pub created: u32,
    pub children: u64,
}

pub struct Record {
    pub task: Task,
    pub plan: Plan,
    pub first_created: Option<u32>,
}

impl Plan {
    pub fn rewritten(&self, old: Cell, first_created: Option<u32>) -> Cell {
        let link = first_created.unwrap_or(old.link);
        Cell {
            value: self.value,
            link,
            version: old.version + 1,
        }
    }

    pub fn newborn(&self) -> Cell {
        Cell {
            value: !self.value,
            link: 0,
            version: 1,
        }
    }

    pub fn children_of(&self, parent: Task) -> impl Iterator<Item = Task> + use<> {
        let depth = parent.depth + 1;
        (1..=self.children).map(move |birth| Task {
            name: parent.name + (birth << (16 + 2 * depth)),
            depth,
        })
    }
}

impl Program {
    pub fn initial_cells(self) -> Vec<Cell> {
        let count = 2 * self.cells;
        (0..count)
            .map(|index| Cell {
                value: index.into(),
                link: (index + 1) % count,
                version: 0,
            })
            .collect()
    }

    pub fn initial_tasks(self) -> impl Iterator<Item = Task> {
        (0..self.tasks.into()).map(|name| Task { name, depth: 0 })
    }

    fn plan<E>(self, task: Task, read: impl Fn(u32) -> Result<Cell, E>) -> Result<Plan, E> {
        let mut random = fastrand::Rng::with_seed(self.seed ^ task.name);
        let (mut seen, mut writes) = (Vec::new(), Vec::new());
        let count = 2 * self.cells;
        let mut index = if self.clustered {
            task.name as u32 / 4 % count
        } else {
            random.u32(..count)
        };
        let write_count = random.u32(..=self.most_writes);
        for step in 0..write_count + random.u32(..=self.most_reads) {
            let cell = read(index)?;
            seen.push((index, cell.version));
            if step < write_count && !writes.contains(&index) {
                writes.push(index);
            }
            random = fastrand::Rng::with_seed(random.u64(..) ^ cell.value);
            index = if random.bool() {
                cell.link
            } else {
                random.u32(..count)
            };
        }
        let created = if self.grows { random.u32(..3) } else { 0 };
        let children = if task.depth < 2 { random.u64(..3) } else { 0 };
        Ok(Plan {
            seen,
            writes,
            value: random.u64(..),
            created,
            children,
        })
    }

    /// Runs one task on plain memory, without the library, and returns its children.
    pub fn interpret(self, task: Task, cells: &mut Vec<Cell>) -> Vec<Task> {
        let Ok(plan) = self.plan(task, |index| Ok::<_, Infallible>(cells[index as usize]));
        let first_created = (plan.created > 0).then_some(cells.len() as u32);
        cells.extend((0..plan.created).map(|_| plan.newborn()));
        for &index in &plan.writes {
            cells[index as usize] = plan.rewritten(cells[index as usize], first_created);
        }
        plan.children_of(task).collect()
    }

    pub fn worklist(self) -> Worklist<'static, Task> {
        let worklist = Worklist::new(self.initial_tasks());
        match self.supplies_ids {
            true => worklist.with_ids(Task::id),
            false => worklist,
        }
    }

    pub fn run(self, scheduler: Scheduler, reserved: usize) -> (Vec<Cell>, Stats, Vec<Record>) {
        self.run_on(self.worklist(), scheduler, reserved)
    }

    /// Runs `worklist` to its end, through any pauses.
    pub fn run_on(
        self,
        mut worklist: Worklist<'_, Task>,
        scheduler: Scheduler,
        reserved: usize,
    ) -> (Vec<Cell>, Stats, Vec<Record>) {
        let (mut fixed, split) = (self.initial_cells(), self.cells);
        let mut arena = Arena::from(fixed.split_off(split as usize));
        arena.reserve(reserved);
        let mut array = MarkedArray::from(fixed);
        let records = &Mutex::new(Vec::new());
        let mut stats = Stats::default();
        while !worklist.remaining().is_empty() {
            let data = (&mut array, &mut arena);
            stats += worklist.for_each(scheduler, data, |&task, (array, arena), inspect| {
                let place = |index: u32| {
                    index
                        .checked_sub(split)
                        .map_or((array, index), |at| (arena.into(), at))
                };
                let plan = self.plan(task, |index| {
                    let (view, index) = place(index);
                    inspect.read(view, index).copied()
                })?;
                let places = plan.writes.iter().map(|&index| place(index));
                let owned = places.map(|(view, index)| inspect.acquire(view, index));
                let owned = owned.collect::<Result<Vec<_>, _>>()?;
                let growth = (plan.created > 0).then(|| inspect.grow(arena, plan.created));
                if task.name % 64 == 0 {
                    // Lets tasks overlap even on one core.
                    std::thread::yield_now();
                }
                inspect.commit(move |commit| {
                    let created =
                        growth.map_or(Vec::new(), |growth| commit.created(growth).collect());
                    let first_created = created.first().map(|cell| split + cell.index());
                    created
                        .into_iter()
                        .for_each(|cell| commit[cell] = plan.newborn());
                    for cell in owned {
                        commit[cell] = plan.rewritten(commit[cell], first_created);
                    }
                    plan.children_of(task).for_each(|child| commit.push(child));
                    records.lock().unwrap().push(Record {
                        task,
                        plan,
                        first_created,
                    });
                })
            });
        }
        let records = std::mem::take(&mut *records.lock().unwrap());
        (
            [array.into_vec(), arena.into_vec()].concat(),
            stats,
            records,
        )
    }
}
