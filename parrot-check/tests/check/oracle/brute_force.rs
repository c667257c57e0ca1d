//! The oracle. It carries the whole set of operations that happen before each point of a program,
//! and compares every pair. It shares no code and no idea with the engines.

use std::ops::Range;

use super::program::{Block, Operation, Statement};

/// `past[i]` says whether operation `i` happens before this point.
type Past = Vec<bool>;

fn unite(past: &mut Past, other: &Past) {
    past.resize(past.len().max(other.len()), false);
    past.iter_mut()
        .zip(other)
        .for_each(|(own, &seen)| *own |= seen);
}

#[derive(Default)]
pub struct Oracle {
    operations: Vec<Operation>,
    /// Every parallel pair that does not commute, by the later one in program order.
    pub conflicts: Vec<[Operation; 2]>,
    /// If set, statements that conflict are removed, except the one with this number.
    spare: Option<usize>,
    offenders: usize,
}

impl Oracle {
    pub fn judge(program: &Block) -> Self {
        let mut oracle = Self::default();
        oracle.walk(&mut program.clone(), &mut Past::new(), None);
        oracle
    }

    /// Nearly every large random program has a conflict. This leaves one with few, or none.
    pub fn repair(program: &mut Block, spare: usize) {
        let mut oracle = Self {
            spare: Some(spare),
            ..Self::default()
        };
        oracle.walk(program, &mut Past::new(), None);
    }

    /// `spawned` gathers the ends of the tasks that the innermost scope waits for.
    fn walk(&mut self, block: &mut Block, past: &mut Past, mut spawned: Option<&mut Past>) {
        block.retain_mut(|statement| {
            match (statement, spawned.as_deref_mut()) {
                (Statement::Do(operation), _) => return self.visit(operation, past),
                (Statement::Pause, _) => {}
                (Statement::Join(a, b), _) => self.side_by_side([a, b], past),
                (Statement::Loop(iterations), _) => self.side_by_side(iterations, past),
                (Statement::Scope(body), _) => {
                    let mut ends = Past::new();
                    self.walk(body, past, Some(&mut ends));
                    unite(past, &ends);
                }
                (Statement::Spawn(body), Some(ends)) => {
                    let mut own = past.clone();
                    self.walk(body, &mut own, Some(ends));
                    unite(ends, &own);
                }
                (Statement::Spawn(body) | Statement::Isolated(body), ends) => {
                    self.walk(body, past, ends);
                }
                (Statement::Pipeline(stages), _) => {
                    for cycle in 0..=stages.len() {
                        let busy = cycle.saturating_sub(1)..stages.len().min(cycle + 1);
                        self.side_by_side(&mut stages[busy], past);
                    }
                }
            }
            true
        });
    }

    fn side_by_side<'a>(&mut self, all: impl IntoIterator<Item = &'a mut Block>, past: &mut Past) {
        let start = past.clone();
        for block in all {
            let mut own = start.clone();
            self.walk(block, &mut own, None);
            unite(past, &own);
        }
    }

    /// Returns whether the statement stays.
    fn visit(&mut self, operation: &Operation, past: &mut Past) -> bool {
        past.resize(self.operations.len(), false);
        let parallel = self
            .operations
            .iter()
            .zip(&*past)
            .filter(|(_, seen)| !**seen);
        let rivals: Vec<_> = parallel
            .filter(|(other, _)| conflict(other, operation) || conflict(operation, other))
            .map(|(other, _)| [other.clone(), operation.clone()])
            .collect();
        if !rivals.is_empty() {
            self.offenders += 1;
            if self.spare.is_some_and(|spare| spare != self.offenders) {
                return false;
            }
        }
        self.conflicts.extend(rivals);
        self.operations.push(operation.clone());
        past.push(true);
        true
    }
}

fn elements(operation: &Operation) -> Range<usize> {
    match operation {
        Operation::Get(index) | Operation::Set(index) => *index..index + 1,
        Operation::Read(range) | Operation::Write(range) => range.clone(),
        _ => 0..0,
    }
}

/// The first element of the vector that both touch.
pub fn shared_element([a, b]: [&Operation; 2]) -> Option<usize> {
    let (a, b) = (elements(a), elements(b));
    (a.start.max(b.start)..a.end.min(b.end)).next()
}

/// One half of a symmetric relation.
fn conflict(a: &Operation, b: &Operation) -> bool {
    use Operation::*;
    match (a, b) {
        (SetCell(x), GetCell(y) | SetCell(y) | Touch(y)) | (Touch(x), GetCell(y)) => x == y,
        (Set(_) | Write(_), _) => shared_element([a, b]).is_some(),
        (Insert(x), Add(y) | Insert(y) | Lookup(y)) | (Add(x), Lookup(y)) => x == y,
        (Increment, Count) | (Add(_) | Insert(_), Size) => true,
        _ => false,
    }
}

/// What reports call the operation.
pub fn name(operation: &Operation) -> &'static str {
    use Operation::*;
    match operation {
        GetCell(_) | Get(_) | Read(_) => "read",
        SetCell(_) | Set(_) | Write(_) | Touch(_) => "write",
        Increment => "increment",
        Count | Lookup(_) => "get",
        Add(_) => "add",
        Insert(_) => "insert",
        Size => "len",
    }
}
