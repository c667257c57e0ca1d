//! Tasks. They wait in the team's queue, and libgomp runs each as an undeferred one.
//!
//! A task with dependences or reductions runs at once, which satisfies them all.

use super::library::Real;
use super::team::{self, Member, Order, Role, State, Team, as_member, wait_in_libgomp};
use crate::setup::sites::Name;
use crate::turns::call::Call;

static TASK: Name = Name("omp_task");

// The arguments of `GOMP_task`.
const FUNCTION: usize = 0;
const DATA: usize = 1;
const COPIER: usize = 2;
const SIZE: usize = 3;
const ALIGNMENT: usize = 4;
const DEFERRABLE: usize = 5;
const FLAGS: usize = 6;
const TASKLOOP_FLAGS: usize = 5;

const FINAL: usize = 1 << 1;
const DEPENDENT: usize = 1 << 3;
const TASKLOOP_DEFERRABLE: usize = 1 << 10;
const TARGET_NOWAIT: usize = 1;
const DETACHED: usize = 1 << 13;

/// As in libgomp, tasks beyond this many for each member run at once.
const QUEUED_PER_MEMBER: usize = 64;

wrap_openmp! {
    GOMP_task => |call, real| match team::role(call) {
        Role::Member(member) => create(call, &member, real),
        _ => real.call(),
    };
    GOMP_target_ext => |call, real| run_target(call, real, 6);
    GOMP_target_update_ext GOMP_target_enter_exit_data => |call, real| run_target(call, real, 5);
    GOMP_taskloop GOMP_taskloop_ull => run_loop;
    GOMP_taskwait => |call, real| as_member(call, real, |member| await_tasks(call, &member, member.scope.task, real));
    GOMP_taskgroup_start => open_group;
    GOMP_taskgroup_end => |call, real| as_member(call, real, |member| close_group(call, &member, real));
    GOMP_taskgroup_reduction_register => |call, real| {
        team::update(call, |member| member.scope.undeferred = true);
        real.call()
    };
}

/// Where a new task belongs.
#[derive(Clone, Copy)]
pub struct Scope {
    task: u64,
    group: u64,
    /// Tasks run at once.
    pub undeferred: bool,
}

impl Scope {
    pub fn outermost(team: &Team, undeferred: bool) -> Self {
        Self {
            task: team.new_name(),
            group: 0,
            undeferred,
        }
    }

    fn names(self) -> [u64; 2] {
        [self.task, self.group]
    }
}

/// The unfinished tasks of a task or a task group.
#[derive(Default)]
pub struct Pending {
    count: usize,
    waiter: Option<usize>,
}

pub struct Task {
    /// Its data argument points into `_data`.
    real: Real,
    _data: Vec<u8>,
    creator: Scope,
}

impl Task {
    /// Ends a kept turn, and runs the task.
    pub fn run(self, call: &Call, member: &Member) -> Self {
        team::go_to_work_in(call, &TASK, self.real.arguments[FUNCTION]);
        run_now(call, member, self.creator, self.real);
        self
    }

    pub fn finish(self, state: &mut State) {
        for name in self.creator.names() {
            let pending = state
                .pending
                .get_mut(&name)
                .expect("a task is counted until it ends");
            pending.count -= 1;
            if pending.count == 0
                && let Some(waiter) = state
                    .pending
                    .remove(&name)
                    .and_then(|pending| pending.waiter)
            {
                state.wake(waiter, Order::GoOn(state.real_tasks));
            }
        }
    }
}

fn in_scope(call: &Call, scope: Scope, real: Real) -> usize {
    let mut outer = scope;
    team::update(call, |member| std::mem::swap(&mut member.scope, &mut outer));
    real.call();
    team::update(call, |member| member.scope = outer);
    0
}

fn run_now(call: &Call, member: &Member, creator: Scope, mut real: Real) -> usize {
    real.arguments[DEFERRABLE] = 0;
    let undeferred = creator.undeferred || real.arguments[FLAGS] & FINAL != 0;
    in_scope(
        call,
        Scope {
            task: member.team.new_name(),
            undeferred,
            ..creator
        },
        real,
    )
}

fn create(call: &Call, member: &Member, real: Real) -> usize {
    let (team, creator, flags) = (member.team, member.scope, real.arguments[FLAGS]);
    // A detached task ends at an event that only libgomp sees, and later ones may depend on it.
    if flags & (DETACHED | DEPENDENT) != 0 {
        let is_left = team.change(call, |state| {
            state.real_tasks |= flags & DETACHED != 0;
            state.real_tasks
        });
        call.pass_turn();
        return if is_left {
            wait_in_libgomp(call, real)
        } else {
            run_now(call, member, creator, real)
        };
    }
    if creator.undeferred || real.arguments[DEFERRABLE] as u8 == 0 {
        return run_now(call, member, creator, real);
    }
    let task = capture(call, creator, real);
    let overflow = team.change(call, |state| {
        if state.queue.len() >= QUEUED_PER_MEMBER * team.bells.len() {
            return Some(task);
        }
        creator
            .names()
            .into_iter()
            .for_each(|name| state.pending.entry(name).or_default().count += 1);
        match state.idle.pop_front() {
            Some(idler) => state.wake(idler, Order::Run(task)),
            None => state.queue.push_back(task),
        }
        None
    });
    match overflow {
        Some(task) => {
            let task = task.run(call, member);
            call.thread.inside(|| drop(task));
        }
        None => call.pass_turn(),
    }
    0
}

/// Copies a task's data, which is on its creator's stack.
fn capture(call: &Call, creator: Scope, mut real: Real) -> Task {
    let [source, copier, size, alignment] =
        [DATA, COPIER, SIZE, ALIGNMENT].map(|index| real.arguments[index]);
    let mut data = call.thread.inside(|| vec![0u8; size + alignment.max(1)]);
    let copy = (data.as_mut_ptr() as usize).next_multiple_of(alignment.max(1));
    // SAFETY: the program vouches for the source and the copier, and the copy has room.
    unsafe {
        if copier != 0 {
            std::mem::transmute::<usize, extern "C-unwind" fn(usize, usize)>(copier)(copy, source);
        } else if size > 0 {
            std::ptr::copy_nonoverlapping(source as *const u8, copy as *mut u8, size);
        }
    }
    (real.arguments[DATA], real.arguments[COPIER]) = (copy, 0);
    Task {
        real,
        _data: data,
        creator,
    }
}

fn run_loop(call: &Call, mut real: Real) -> usize {
    let Role::Member(member) = team::role(call) else {
        return real.call();
    };
    real.arguments[TASKLOOP_FLAGS] &= !TASKLOOP_DEFERRABLE;
    in_scope(
        call,
        Scope {
            undeferred: true,
            ..member.scope
        },
        real,
    )
}

/// Runs a `target` construct at once, as no barrier of ours would run it later. On the host its
/// code starts outside any team. `flags` is the index of that argument.
fn run_target(call: &Call, mut real: Real, flags: usize) -> usize {
    let Role::Member(member) = team::role(call) else {
        return real.call();
    };
    real.arguments[flags] &= !TARGET_NOWAIT;
    let may_wait = member.team.peek(call, |state| state.real_tasks);
    let role = &super::own(call.thread).role;
    let outer = role.replace(Role::Alone);
    let result = if may_wait {
        wait_in_libgomp(call, real)
    } else {
        real.call()
    };
    role.set(outer);
    result
}

/// Waits for the tasks counted under `name`, running those that have not started.
fn await_tasks(call: &Call, member: &Member, name: u64, real: Real) -> usize {
    let real_tasks = member.wait(call, |state| {
        if let Some(position) = state
            .queue
            .iter()
            .rposition(|task| task.creator.names().contains(&name))
        {
            return state.queue.remove(position).map(Order::Run);
        }
        let Some(pending) = state.pending.get_mut(&name) else {
            return Some(Order::GoOn(state.real_tasks));
        };
        pending.waiter = Some(member.index);
        None
    });
    call.pass_turn();
    if real_tasks {
        wait_in_libgomp(call, real)
    } else {
        real.call()
    }
}

fn open_group(call: &Call, real: Real) -> usize {
    team::update(call, |member| {
        let (outer, group) = (member.scope, member.team.new_name());
        member
            .team
            .peek(call, |state| state.outer_scopes.insert(group, outer));
        member.scope.group = group;
    });
    real.call()
}

fn close_group(call: &Call, member: &Member, real: Real) -> usize {
    await_tasks(call, member, member.scope.group, real);
    if let Some(outer) = member
        .team
        .peek(call, |state| state.outer_scopes.remove(&member.scope.group))
    {
        team::update(call, |member| member.scope = outer);
    }
    0
}
