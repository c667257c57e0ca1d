//! Random structured programs, and an interpreter for them.

use std::ops::Range;
use std::thread;
use std::time::Duration;

use parrot_check::prelude::*;
use parrot_check::{Identity, Scope, commutative};
use proptest::collection::vec;
use proptest::prelude::*;

/// The vector spans several stripes of both the permits and the shadows.
pub const LEN: usize = 9000;

#[derive(Clone, Debug)]
pub enum Operation {
    GetCell(usize),
    SetCell(usize),
    Get(usize),
    Set(usize),
    Read(Range<usize>),
    Write(Range<usize>),
    Increment,
    Count,
    Add(u8),
    Insert(u8),
    Lookup(u8),
    Size,
    /// Writes a cell from inside a commutative method.
    Touch(usize),
}

#[derive(Clone, Debug)]
pub enum Statement {
    Do(Operation),
    /// Lets other threads run ahead.
    Pause,
    Join(Block, Block),
    Loop(Vec<Block>),
    Scope(Block),
    /// Outside the tasks of a scope, this runs its block in place.
    Spawn(Block),
    Isolated(Block),
    /// Two items go through these stages.
    Pipeline(Vec<Block>),
}

pub type Block = Vec<Statement>;

fn index() -> impl Strategy<Value = usize> {
    // Few enough places to collide, at the edges of bitmap words and stripes.
    (prop::sample::select(vec![0, 62, 4094, 8190]), 0..5_usize).prop_map(|(base, step)| base + step)
}

fn operation() -> impl Strategy<Value = Operation> {
    use Operation::*;
    let range = || (index(), index()).prop_map(|(a, b)| a.min(b)..a.max(b));
    prop_oneof![
        2 => (0..3_usize).prop_map(GetCell),
        1 => (0..3_usize).prop_map(SetCell),
        4 => index().prop_map(Get),
        3 => index().prop_map(Set),
        2 => range().prop_map(Read),
        1 => range().prop_map(Write),
        2 => Just(Increment),
        1 => Just(Count),
        2 => (0..4_u8).prop_map(Add),
        1 => (0..4_u8).prop_map(Insert),
        1 => (0..4_u8).prop_map(Lookup),
        1 => Just(Size),
        1 => (0..3_usize).prop_map(Touch),
    ]
}

pub fn program() -> impl Strategy<Value = Block> {
    use Statement::*;
    // Loops of one commuting operation fill the tree engine's backlogs, and long runs of reads
    // overflow the log engine's lists.
    let busy = (operation(), 30..50_usize).prop_map(|(op, n)| Loop(vec![vec![Do(op)]; n]));
    let sweep = index().prop_map(|from| (from..from + 140).map(Operation::Get).map(Do).collect());
    let leaf = prop_oneof![
        60 => operation().prop_map(Do),
        6 => Just(Pause),
        2 => busy,
        1 => sweep.prop_map(Isolated),
    ];
    let statement = leaf.prop_recursive(5, 120, 3, |inner| {
        let block = || vec(inner.clone(), 0..4);
        let member = prop_oneof![inner.clone(), block().prop_map(Spawn)];
        prop_oneof![
            4 => (block(), block()).prop_map(|(a, b)| Join(a, b)),
            3 => vec(block(), 0..5).prop_map(Loop),
            4 => vec(member, 0..6).prop_map(Scope),
            3 => block().prop_map(Spawn),
            1 => block().prop_map(Isolated),
            1 => vec(block(), 1..3).prop_map(Pipeline),
        ]
    });
    // Most programs get a scope around them, so that no history is dropped between statements.
    (vec(statement, 1..5), 0..4).prop_map(|(body, n)| if n == 0 { body } else { vec![Scope(body)] })
}

#[derive(Default)]
struct Toucher {
    identity: Identity,
}

#[commutative]
impl Toucher {
    #[commutes(touch)]
    fn touch(&self, cell: &CheckedCell<u8>) {
        cell.set(1);
    }
}

pub struct World {
    cells: [CheckedCell<u8>; 3],
    vec: CheckedVec<()>,
    counter: Counter,
    map: Map<u8, u8>,
    toucher: Toucher,
}

impl World {
    pub fn new() -> Self {
        Self {
            cells: [0; 3].map(|value| CheckedCell::new(value + 1)),
            vec: CheckedVec::from(vec![(); LEN]),
            counter: Counter::new(0),
            map: Map::new(),
            toucher: Toucher::default(),
        }
    }

    pub fn run<'a>(&'a self, block: &'a Block, spawner: Option<&Scope<'a>>) {
        for statement in block {
            match (statement, spawner) {
                (Statement::Do(operation), _) => self.perform(operation),
                (Statement::Pause, _) => thread::sleep(Duration::from_micros(30)),
                (Statement::Join(a, b), _) => _ = join(|| self.run(a, None), || self.run(b, None)),
                (Statement::Loop(all), _) => all.par_iter().for_each(|one| self.run(one, None)),
                (Statement::Scope(body), _) => scope(|s| self.run(body, Some(s))),
                (Statement::Spawn(body), Some(s)) => s.spawn(|s| self.run(body, Some(s))),
                (Statement::Spawn(body), None) => self.run(body, None),
                (Statement::Isolated(body), _) => isolated(|| self.run(body, spawner)),
                (Statement::Pipeline(stages), _) => (stages.iter())
                    .fold(pipeline([(), ()]), |chain, stage| {
                        chain.stage(move |()| self.run(stage, None))
                    })
                    .for_each(drop),
            }
        }
    }

    fn perform(&self, operation: &Operation) {
        match operation.clone() {
            Operation::GetCell(cell) => _ = self.cells[cell].get(),
            Operation::SetCell(cell) => *self.cells[cell].write() = 2,
            Operation::Get(index) => self.vec.get(index),
            Operation::Set(index) => self.vec.set(index, ()),
            Operation::Read(range) => drop(self.vec.read(range)),
            Operation::Write(range) => drop(self.vec.write(range)),
            Operation::Increment => self.counter.increment(),
            Operation::Count => _ = self.counter.get(),
            Operation::Add(key) => self.map.add(key, 1),
            Operation::Insert(key) => _ = self.map.insert(key, 1),
            Operation::Lookup(key) => _ = self.map.get(&key),
            Operation::Size => _ = self.map.len(),
            Operation::Touch(cell) => self.toucher.touch(&self.cells[cell]),
        }
    }
}
