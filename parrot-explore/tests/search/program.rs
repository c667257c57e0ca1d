//! Seeded random programs, and what their threads do between calls.

use fastrand::Rng;

pub const MUTEXES: usize = 3;
/// The last mutex guards a flag that threads poll.
const FLAG: usize = MUTEXES - 1;
pub const SEMAPHORE_START: u32 = 1;
pub const BARRIER_SIZE: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    Forever,
    Never,
    Timed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Lock(usize, Wait),
    /// Locks the flag's mutex, and only reads the flag.
    Peek,
    Unlock(usize),
    ReadLock(Wait),
    WriteLock(Wait),
    RwUnlock,
    /// Waits on the condition that goes with a mutex.
    Await(usize, Wait),
    Signal(usize),
    Broadcast(usize),
    SemWait(Wait),
    SemPost,
    Barrier,
    /// Updates one of two atomics.
    Update(usize),
    /// Yields and peeks again, unless the flag was set.
    Retry,
    Spawn(usize),
    Join(usize, Wait),
    EndThread,
    EndProcess,
}

impl Call {
    pub const PEEKED: usize = FLAG;
}

/// For each thread, its calls, each with the number of later ones to skip if it fails.
#[derive(Clone, Debug)]
pub struct Program(pub Vec<Vec<(Call, usize)>>);

impl Program {
    pub fn random(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let count = random.usize(2..=4);
        let polls = random.u8(..6) == 0;
        let mut threads = vec![Vec::new(); count];
        for child in (1..count).rev() {
            let parent = if polls || random.u8(..4) > 0 {
                0
            } else {
                random.usize(..child)
            };
            let mut calls = std::mem::take(&mut threads[child]);
            if polls && child == 1 {
                calls.extend([(Call::Peek, 0), (Call::Unlock(FLAG), 0), (Call::Retry, 0)]);
            }
            for _ in 0..random.usize(1..=if count == 4 { 1 } else { 2 }) {
                calls.extend(block(&mut random, None));
            }
            calls.push((Call::EndThread, 0));
            threads[child] = calls;
            threads[parent].insert(0, (Call::Spawn(child), 0));
        }
        let children = threads[0].clone();
        let main = &mut threads[0];
        if polls {
            main.extend([
                (Call::Lock(FLAG, Wait::Forever), 0),
                (Call::Unlock(FLAG), 0),
            ]);
        }
        if count < 4 {
            main.extend(block(&mut random, None));
        }
        for (call, _) in children {
            if let (Call::Spawn(child), 1..) = (call, random.u8(..8)) {
                main.push((Call::Join(child, wait(&mut random)), 0));
            }
        }
        main.push((Call::EndProcess, 0));
        Self(threads)
    }

    /// The same, with atomics put in between the calls of threads that do not poll.
    pub fn with_atomics(seed: u64) -> Self {
        let (mut program, mut random) = (Self::random(seed), Rng::with_seed(!seed));
        for calls in program
            .0
            .iter_mut()
            .filter(|it| !it.contains(&(Call::Retry, 0)))
        {
            let place = random.usize(..calls.len());
            for (index, (_, skip)) in calls[..place].iter_mut().enumerate() {
                *skip += usize::from(index + *skip >= place);
            }
            calls.insert(place, (Call::Update(random.usize(..2)), 0));
        }
        program
    }

    /// Whether it is to be run with fine steps.
    pub fn is_fine(&self) -> bool {
        self.0
            .iter()
            .flatten()
            .any(|it| matches!(it.0, Call::Update(_)))
    }

    /// Threads that each lock one mutex so many times, so that each order is an outcome.
    pub fn contending(threads: usize, rounds: usize) -> Self {
        let spawns = (1..=threads).map(Call::Spawn);
        let joins = (1..=threads).map(|child| Call::Join(child, Wait::Forever));
        let main: Vec<_> = spawns.chain(joins).chain([Call::EndProcess]).collect();
        let mut worker = [Call::Lock(0, Wait::Forever), Call::Unlock(0)].repeat(rounds);
        worker.push(Call::EndThread);
        let all = std::iter::once(main).chain(vec![worker; threads]);
        Self(
            all.map(|calls| calls.into_iter().map(|call| (call, 0)).collect())
                .collect(),
        )
    }
}

fn wait(random: &mut Rng) -> Wait {
    match random.u8(..8) {
        0 => Wait::Never,
        1 => Wait::Timed,
        _ => Wait::Forever,
    }
}

fn block(random: &mut Rng, held: Option<usize>) -> Vec<(Call, usize)> {
    let mutex = held.map_or_else(|| random.usize(..FLAG), |held| 1 - held);
    let guarded = |open, mut body: Vec<_>, close| {
        body.insert(0, (open, body.len() + 1));
        body.push((close, 0));
        body
    };
    let single = |call| vec![(call, 0)];
    let (lock, unlock) = (Call::Lock(mutex, wait(random)), Call::Unlock(mutex));
    match random.u8(..16) {
        0..3 if held.is_none() => guarded(lock, block(random, Some(mutex)), unlock),
        0..5 => guarded(lock, Vec::new(), unlock),
        5 => guarded(lock, single(Call::Await(mutex, Wait::Timed)), unlock),
        6 | 7 => guarded(lock, single(Call::Await(mutex, Wait::Forever)), unlock),
        8 | 9 => single(Call::Signal(random.usize(..FLAG))),
        10 => single(Call::Broadcast(random.usize(..FLAG))),
        11 => guarded(Call::ReadLock(wait(random)), Vec::new(), Call::RwUnlock),
        12 => guarded(Call::WriteLock(wait(random)), Vec::new(), Call::RwUnlock),
        13 => single(Call::SemWait(wait(random))),
        14 => single(Call::SemPost),
        _ => single(Call::Barrier),
    }
}

/// All that the threads have seen, and whether they deadlocked.
pub type Outcome = (Vec<Vec<u64>>, bool);

/// The program's memory. It has no data races.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Memory {
    places: Vec<usize>,
    seen: Vec<Vec<u64>>,
    saw_flag: bool,
    /// One for each mutex, and one for the read-write lock.
    data: [u64; MUTEXES + 1],
    atomics: [u64; 2],
}

impl Memory {
    pub fn new(program: &Program) -> Self {
        Self {
            places: vec![0; program.0.len()],
            seen: vec![Vec::new(); program.0.len()],
            saw_flag: false,
            data: [0; MUTEXES + 1],
            atomics: [0; 2],
        }
    }

    pub fn call(&self, program: &Program, thread: usize) -> Call {
        program.0[thread][self.places[thread]].0
    }

    pub fn place(&self, thread: usize) -> usize {
        self.places[thread]
    }

    /// Runs a thread from the return of its call to its next.
    pub fn resume(&mut self, program: &Program, thread: usize, succeeded: bool) {
        let (call, skip) = program.0[thread][self.places[thread]];
        let seen = &mut self.seen[thread];
        let mut update = |datum: &mut u64| {
            seen.push(*datum);
            *datum = datum.wrapping_mul(5).wrapping_add(thread as u64 + 1);
        };
        match call {
            Call::Lock(mutex, _) if succeeded => update(&mut self.data[mutex]),
            Call::Await(mutex, _) => update(&mut self.data[mutex]),
            Call::WriteLock(_) if succeeded => update(&mut self.data[MUTEXES]),
            Call::ReadLock(_) if succeeded => seen.push(self.data[MUTEXES]),
            Call::Update(atomic) => update(&mut self.atomics[atomic]),
            Call::Peek => return self.peek(thread),
            Call::Retry => return self.places[thread] -= 2,
            _ => {}
        }
        // With fine steps the process may end just after one of these, which the oracle leaves out.
        let releases = matches!(
            call,
            Call::Unlock(_)
                | Call::RwUnlock
                | Call::Signal(_)
                | Call::Broadcast(_)
                | Call::SemPost
                | Call::Spawn(_)
        );
        if call != Call::Unlock(FLAG) && !(releases && program.is_fine()) {
            seen.push(succeeded.into());
        }
        self.places[thread] += 1 + if succeeded { 0 } else { skip };
        if self.saw_flag && self.call(program, thread) == Call::Retry {
            self.places[thread] += 1;
        }
    }

    fn peek(&mut self, thread: usize) {
        self.saw_flag = self.data[FLAG] != 0;
        self.places[thread] += 1;
    }

    pub fn outcome(self, deadlocked: bool) -> Outcome {
        (self.seen, deadlocked)
    }
}
