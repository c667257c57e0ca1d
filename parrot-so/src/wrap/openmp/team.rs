//! What a team shares, and its barrier.
//!
//! The state changes only in a kept turn, which fixes the order. It has a lock as well, and
//! members wait on semaphores, so it stays right if a member is set aside halfway.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use parrot_sched::{Cause, Key, Op};
use rustc_hash::FxHashMap;

use super::crew;
use super::library::{Function, Real};
use super::tasks::{Pending, Scope, Task};
use super::worksharing::{Chunk, Sequence};
use crate::os::lock::Lock;
use crate::services::outside;
use crate::setup::sites::Name;
use crate::turns::call::Call;
use crate::turns::request::How;

pub static BARRIER: Function = Function::new("GOMP_barrier\0");

/// What a thread is in its innermost region.
#[derive(Clone, Copy, Default)]
pub enum Role {
    /// There is no region, or no other thread in it: libgomp has nobody to wait for.
    #[default]
    Alone,
    /// It leads a team that libgomp runs by itself.
    Unordered,
    Member(Member),
}

#[derive(Clone, Copy)]
pub struct Member {
    /// It outlives the role, since the master leaves the region last.
    pub team: &'static Team,
    pub index: usize,
    pub scope: Scope,
    pub chunk: Chunk,
}

pub struct Team {
    pub bells: Vec<Key>,
    state: Lock<State>,
    names: AtomicU64,
    /// The data of `copyprivate`.
    pub copy: AtomicUsize,
}

/// What a waiting member is woken for.
pub enum Order {
    /// Its wait is over. After a barrier, says whether libgomp has tasks too.
    GoOn(bool),
    Run(Task),
}

#[derive(Default)]
pub struct State {
    /// By member.
    orders: Vec<Option<Order>>,
    /// Members whose bells are to be rung.
    woken: Vec<usize>,
    /// Members at the barrier with nothing to do.
    pub idle: VecDeque<usize>,
    pub queue: VecDeque<Task>,
    /// The tasks and task groups that have unfinished tasks.
    pub pending: FxHashMap<u64, Pending>,
    /// The scope around each open task group.
    pub outer_scopes: FxHashMap<u64, Scope>,
    /// A task had to be left to libgomp, and so are all after it.
    pub real_tasks: bool,
    pub sequences: FxHashMap<u64, Sequence>,
}

impl State {
    pub fn wake(&mut self, member: usize, order: Order) {
        self.orders[member] = Some(order);
        self.woken.push(member);
    }
}

impl Team {
    pub fn new(bells: Vec<Key>) -> Self {
        let state = State {
            orders: bells.iter().map(|_| None).collect(),
            ..State::default()
        };
        Self {
            bells,
            state: Lock::new(state),
            names: AtomicU64::new(1),
            copy: AtomicUsize::new(0),
        }
    }

    /// A name for a task or a task group. Only equality matters.
    pub fn new_name(&self) -> u64 {
        self.names.fetch_add(1, Relaxed)
    }

    /// Uses a part of the state that no other member's order depends on.
    pub fn peek<R>(&self, call: &Call, look: impl FnOnce(&mut State) -> R) -> R {
        call.thread.inside(|| look(&mut self.state.lock()))
    }

    /// Takes a turn, changes the state, and keeps the turn.
    pub fn change<R>(&self, call: &Call, change: impl FnOnce(&mut State) -> R) -> R {
        call.take_turn();
        call.thread.inside(|| {
            let mut state = self.state.lock();
            let (result, woken) = (change(&mut state), std::mem::take(&mut state.woken));
            drop(state);
            woken
                .into_iter()
                .for_each(|member| crew::ring(call, self.bells[member]));
            result
        })
    }
}

impl Member {
    /// Runs tasks, or sleeps, until it may go on. `next` decides in a turn; with no order from it,
    /// the member must be on a list from which it will be woken.
    pub fn wait(&self, call: &Call, mut next: impl FnMut(&mut State) -> Option<Order>) -> bool {
        let mut finished: Option<Task> = None;
        loop {
            let order = self.team.change(call, |state| {
                finished
                    .take()
                    .into_iter()
                    .for_each(|task| task.finish(state));
                next(state)
            });
            let order = order.unwrap_or_else(|| {
                crew::listen(call);
                let order = self
                    .team
                    .peek(call, |state| state.orders[self.index].take());
                order.expect("a bell is rung after its order is given")
            });
            match order {
                Order::Run(task) => finished = Some(task.run(call, self)),
                Order::GoOn(real_tasks) => return real_tasks,
            }
        }
    }

    /// The barrier. It keeps the turn.
    pub fn meet(&self, call: &Call, real: &Real) {
        let real_tasks = self.wait(call, |state| {
            if let Some(task) = state.queue.pop_front() {
                return Some(Order::Run(task));
            }
            if state.idle.len() + 1 < self.team.bells.len() {
                state.idle.push_back(self.index);
                return None;
            }
            while let Some(member) = state.idle.pop_front() {
                state.wake(member, Order::GoOn(state.real_tasks));
            }
            Some(Order::GoOn(state.real_tasks))
        });
        if real_tasks {
            wait_in_libgomp(call, real.sibling(&BARRIER));
        }
    }
}

pub fn role(call: &Call) -> Role {
    super::own(call.thread).role.get()
}

/// Changes the calling thread's membership, if it has one.
pub fn update(call: &Call, change: impl FnOnce(&mut Member)) {
    if let Role::Member(mut member) = role(call) {
        change(&mut member);
        super::own(call.thread).role.set(Role::Member(member));
    }
}

/// Runs `ours` for a member of a team, and the real function for any other thread.
pub fn as_member(call: &Call, real: Real, ours: impl FnOnce(Member) -> usize) -> usize {
    match role(call) {
        Role::Alone => real.call(),
        Role::Unordered => wait_in_libgomp(call, real),
        Role::Member(member) => ours(member),
    }
}

pub fn wait_in_libgomp(call: &Call, real: Real) -> usize {
    outside::unordered(call, Cause::Futex, || real.call())
}

/// Ends a kept turn before a share of the team's work.
pub fn go_to_work(call: &Call) {
    call.end().post_as(
        Op::Pause,
        How {
            hands_out_work: true,
            ..How::ordered()
        },
    );
}

/// Ends a kept turn before running `function`, which has a site of its own.
pub fn go_to_work_in(call: &Call, name: &'static Name, function: usize) {
    let site = call
        .thread
        .inside(|| call.process().sites.of_addresses(name, [function + 1]));
    call.post_as(
        Op::Pause,
        How {
            hands_out_work: true,
            site: Some(site),
            ..How::ordered()
        },
    );
}
