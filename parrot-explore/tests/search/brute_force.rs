//! The oracle: visits every state of a program, with its own model of pthreads and no scheduler.

use std::collections::{BTreeSet, HashSet};

use crate::program::{
    BARRIER_SIZE, Call, MUTEXES, Memory, Outcome, Program, SEMAPHORE_START, Wait,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Status {
    Unborn,
    Calling,
    OnCondition(usize),
    /// Its condition wait has ended, by a signal or not, and it needs the mutex.
    Relocking(bool),
    AtBarrier,
    Released,
    Ended,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    memory: Memory,
    threads: Vec<Status>,
    locked: [bool; MUTEXES],
    readers: u32,
    writing: bool,
    semaphore: u32,
    /// With fine steps, each thread may wake once for no reason.
    may_wake: Vec<bool>,
}

pub fn outcomes(program: &Program) -> BTreeSet<Outcome> {
    let mut threads = vec![Status::Unborn; program.0.len()];
    threads[0] = Status::Calling;
    let mut pending = vec![State {
        memory: Memory::new(program),
        threads,
        locked: [false; MUTEXES],
        readers: 0,
        writing: false,
        semaphore: SEMAPHORE_START,
        may_wake: vec![program.is_fine(); program.0.len()],
    }];
    let (mut visited, mut outcomes) = (HashSet::new(), BTreeSet::new());
    while let Some(state) = pending.pop() {
        let ends = state.memory.call(program, 0) == Call::EndProcess;
        let threads = 0..program.0.len();
        let next: Vec<_> = threads
            .flat_map(|thread| state.moves(program, thread))
            .collect();
        if ends || next.is_empty() {
            outcomes.insert(state.memory.outcome(!ends));
        }
        pending.extend(next.into_iter().filter(|next| visited.insert(next.clone())));
    }
    outcomes
}

impl State {
    /// The states that one step of `thread` can lead to.
    fn moves(&self, program: &Program, thread: usize) -> Vec<Self> {
        let call = self.memory.call(program, thread);
        let with = |status, change: &dyn Fn(&mut Self)| {
            let mut next = self.clone();
            change(&mut next);
            next.threads[thread] = status;
            vec![next]
        };
        let returning = |succeeded, change: &dyn Fn(&mut Self)| {
            with(Status::Calling, &|next| {
                change(next);
                next.memory.resume(program, thread, succeeded);
            })
        };
        let taking = |is_open, wait, take: &dyn Fn(&mut Self)| match (is_open, wait) {
            (true, _) => returning(true, take),
            (false, Wait::Forever) => Vec::new(),
            (false, _) => returning(false, &|_| ()),
        };
        let having = |status| (0..self.threads.len()).filter(move |&it| self.threads[it] == status);
        match (self.threads[thread], call) {
            (Status::OnCondition(_), Call::Await(_, Wait::Timed)) => {
                return with(Status::Relocking(false), &|_| ());
            }
            (Status::Relocking(signalled), Call::Await(mutex, _)) if !self.locked[mutex] => {
                return returning(signalled, &|next| next.locked[mutex] = true);
            }
            (Status::Released, _) => return returning(false, &|_| ()),
            (Status::Calling, _) => {}
            _ => return Vec::new(),
        }
        let lock =
            |mutex: usize, wait| taking(!self.locked[mutex], wait, &|it| it.locked[mutex] = true);
        match call {
            Call::Lock(mutex, wait) => lock(mutex, wait),
            Call::Peek => lock(Call::PEEKED, Wait::Forever),
            Call::Unlock(mutex) => returning(true, &|next| next.locked[mutex] = false),
            Call::ReadLock(wait) => taking(!self.writing, wait, &|next| next.readers += 1),
            Call::WriteLock(wait) => taking(!self.writing && self.readers == 0, wait, &|next| {
                next.writing = true
            }),
            Call::RwUnlock if self.writing => returning(true, &|next| next.writing = false),
            Call::RwUnlock => returning(true, &|next| next.readers -= 1),
            Call::Await(mutex, _) => {
                let mut moves = with(Status::OnCondition(mutex), &|next| {
                    next.locked[mutex] = false
                });
                if self.may_wake[thread] {
                    moves.extend(with(Status::Relocking(true), &|next| {
                        (next.locked[mutex], next.may_wake[thread]) = (false, false);
                    }));
                }
                moves
            }
            Call::Signal(mutex) if having(Status::OnCondition(mutex)).count() > 0 => {
                let wake =
                    |it: usize| returning(true, &|next| next.threads[it] = Status::Relocking(true));
                having(Status::OnCondition(mutex)).flat_map(wake).collect()
            }
            Call::Signal(mutex) | Call::Broadcast(mutex) => returning(true, &|next| {
                having(Status::OnCondition(mutex))
                    .for_each(|it| next.threads[it] = Status::Relocking(true));
            }),
            Call::SemWait(wait) => taking(self.semaphore > 0, wait, &|next| next.semaphore -= 1),
            Call::SemPost => returning(true, &|next| next.semaphore += 1),
            Call::Barrier if having(Status::AtBarrier).count() + 1 < BARRIER_SIZE as usize => {
                with(Status::AtBarrier, &|_| ())
            }
            Call::Barrier => returning(true, &|next| {
                having(Status::AtBarrier).for_each(|it| next.threads[it] = Status::Released);
            }),
            Call::Retry | Call::Update(_) => returning(true, &|_| ()),
            Call::Spawn(child) => returning(true, &|next| next.threads[child] = Status::Calling),
            Call::Join(child, wait) => taking(self.threads[child] == Status::Ended, wait, &|_| ()),
            Call::EndThread => with(Status::Ended, &|_| ()),
            Call::EndProcess => Vec::new(),
        }
    }
}
