//! Barriers, loops, sections, `single` and `ordered`.

use std::sync::atomic::Ordering::{Acquire, Release};

use parrot_sched::Cause;

use super::library::{Function, Real};
use super::team::{self, Member, Order, Role, State, as_member, go_to_work};
use crate::services::outside;
use crate::turns::call::Call;

static END_NOWAIT: Function = Function::new("GOMP_loop_end_nowait\0");
static SINGLE: Function = Function::new("GOMP_single_start\0");

// Each number is the index of an argument. Unsigned loops have one more at the front.
wrap_openmp! {
    GOMP_barrier GOMP_barrier_cancel => |call, real| as_member(call, real, |member| barrier(call, &member, real));
    GOMP_loop_end GOMP_loop_end_cancel GOMP_sections_end GOMP_sections_end_cancel => end_share;

    GOMP_single_start GOMP_sections_start GOMP_sections_next
    GOMP_loop_dynamic_start GOMP_loop_dynamic_next GOMP_loop_guided_start GOMP_loop_guided_next
    GOMP_loop_runtime_start GOMP_loop_runtime_next
    GOMP_loop_nonmonotonic_dynamic_start GOMP_loop_nonmonotonic_dynamic_next
    GOMP_loop_nonmonotonic_guided_start GOMP_loop_nonmonotonic_guided_next
    GOMP_loop_nonmonotonic_runtime_start GOMP_loop_nonmonotonic_runtime_next
    GOMP_loop_maybe_nonmonotonic_runtime_start GOMP_loop_maybe_nonmonotonic_runtime_next
    GOMP_loop_ull_dynamic_start GOMP_loop_ull_dynamic_next
    GOMP_loop_ull_guided_start GOMP_loop_ull_guided_next
    GOMP_loop_ull_runtime_start GOMP_loop_ull_runtime_next
    GOMP_loop_ull_nonmonotonic_dynamic_start GOMP_loop_ull_nonmonotonic_dynamic_next
    GOMP_loop_ull_nonmonotonic_guided_start GOMP_loop_ull_nonmonotonic_guided_next
    GOMP_loop_ull_nonmonotonic_runtime_start GOMP_loop_ull_nonmonotonic_runtime_next
    GOMP_loop_ull_maybe_nonmonotonic_runtime_start
    GOMP_loop_ull_maybe_nonmonotonic_runtime_next => take_share;

    GOMP_scope_start => |call, real| take_share(call, reducing(call, real, 0));
    GOMP_sections2_start => |call, real| take_share(call, reducing(call, real, 1));
    GOMP_loop_start => |call, real| take_share(call, reducing(call, real, 7));
    GOMP_loop_ull_start => |call, real| take_share(call, reducing(call, real, 8));
    GOMP_workshare_task_reduction_unregister => end_reductions;

    GOMP_single_copy_start => start_copying;
    GOMP_single_copy_end => end_copying;

    GOMP_loop_ordered_runtime_start => |call, real| start_ordered(call, real, 0, 3);
    GOMP_loop_ordered_static_start GOMP_loop_ordered_dynamic_start
    GOMP_loop_ordered_guided_start => |call, real| start_ordered(call, real, 0, 4);
    GOMP_loop_ordered_start => |call, real| start_ordered(call, reducing(call, real, 7), 0, 5);
    GOMP_loop_ull_ordered_runtime_start => |call, real| start_ordered(call, real, 1, 4);
    GOMP_loop_ull_ordered_static_start GOMP_loop_ull_ordered_dynamic_start
    GOMP_loop_ull_ordered_guided_start => |call, real| start_ordered(call, real, 1, 5);
    GOMP_loop_ull_ordered_start => |call, real| start_ordered(call, reducing(call, real, 8), 1, 6);
    GOMP_loop_ordered_static_next GOMP_loop_ordered_dynamic_next
    GOMP_loop_ordered_guided_next GOMP_loop_ordered_runtime_next
    GOMP_loop_ull_ordered_static_next GOMP_loop_ull_ordered_dynamic_next
    GOMP_loop_ull_ordered_guided_next GOMP_loop_ull_ordered_runtime_next => next_ordered;
    GOMP_ordered_start => enter_ordered;

    GOMP_doacross_wait GOMP_doacross_ull_wait => |call, real| match team::role(call) {
        Role::Alone => real.call_variadic(call),
        _ => outside::unordered(call, Cause::Futex, || real.call_variadic(call)),
    };
}

/// A member's place in its latest `ordered` loop.
#[derive(Clone, Copy, Default)]
pub struct Chunk {
    /// Counts the member's ordered loops. With `nowait`, members may be in different ones.
    sequence: u64,
    start: usize,
    end: usize,
}

/// The progress of an `ordered` loop.
pub struct Sequence {
    /// The start of the chunk that may run its ordered parts.
    cursor: usize,
    /// Members, by the start of their chunks.
    waiters: Vec<(usize, usize)>,
    /// Members that have not run out of chunks.
    remaining: usize,
}

/// Gives zero, which says that the construct was not cancelled.
fn barrier(call: &Call, member: &Member, real: Real) -> usize {
    member.meet(call, &real);
    go_to_work(call);
    0
}

fn end_share(call: &Call, real: Real) -> usize {
    as_member(call, real, |member| {
        real.sibling(&END_NOWAIT).call();
        barrier(call, &member, real)
    })
}

fn take_share(call: &Call, real: Real) -> usize {
    as_member(call, real, |_| {
        call.take_turn();
        let result = call.thread.inside(|| real.call());
        go_to_work(call);
        result
    })
}

/// libgomp finds a task's reductions through the thread that made it, so it must run there.
fn reducing(call: &Call, real: Real, reductions: usize) -> Real {
    team::update(call, |member| {
        member.scope.undeferred |= real.arguments[reductions] != 0
    });
    real
}

fn end_reductions(call: &Call, real: Real) -> usize {
    as_member(call, real, |member| {
        // Told that the construct was cancelled, libgomp leaves out its barrier.
        let mut unregister = real;
        unregister.arguments[0] = 1;
        member.meet(call, &real);
        unregister.call();
        barrier(call, &member, real)
    })
}

fn start_copying(call: &Call, real: Real) -> usize {
    as_member(call, real, |member| {
        if take_share(call, real.sibling(&SINGLE)) as u8 != 0 {
            return 0;
        }
        barrier(call, &member, real);
        member.team.copy.load(Acquire)
    })
}

fn end_copying(call: &Call, real: Real) -> usize {
    as_member(call, real, |member| {
        member.team.copy.store(real.arguments[0], Release);
        barrier(call, &member, real)
    })
}

fn start_ordered(call: &Call, real: Real, first: usize, bounds: usize) -> usize {
    team::update(call, |member| member.chunk.sequence += 1);
    as_member(call, real, |member| {
        let result = member.team.change(call, |state| {
            let new = Sequence {
                cursor: real.arguments[first],
                waiters: Vec::new(),
                remaining: member.team.bells.len(),
            };
            state.sequences.entry(member.chunk.sequence).or_insert(new);
            take_chunk(call, &member, state, real, bounds)
        });
        go_to_work(call);
        result
    })
}

fn next_ordered(call: &Call, real: Real) -> usize {
    as_member(call, real, |member| {
        await_cursor(call, &member);
        let result = member.team.change(call, |state| {
            let sequence = sequence_of(&member, state);
            sequence.cursor = member.chunk.end;
            if let Some(position) = sequence
                .waiters
                .iter()
                .position(|&(start, _)| start == member.chunk.end)
            {
                let (_, heir) = sequence.waiters.swap_remove(position);
                state.wake(heir, Order::GoOn(false));
            }
            take_chunk(call, &member, state, real, 0)
        });
        go_to_work(call);
        result
    })
}

fn enter_ordered(call: &Call, real: Real) -> usize {
    if let Role::Member(member) = team::role(call) {
        await_cursor(call, &member);
        call.pass_turn();
        return real.call();
    }
    as_member(call, real, |_| 0)
}

fn sequence_of<'a>(member: &Member, state: &'a mut State) -> &'a mut Sequence {
    state
        .sequences
        .get_mut(&member.chunk.sequence)
        .expect("a loop is kept while a member has a chunk")
}

/// Waits until all earlier chunks are done, after which libgomp will not wait for them.
fn await_cursor(call: &Call, member: &Member) {
    member.wait(call, |state| {
        // An orphaned `ordered` may run outside any such loop.
        let sequence = state.sequences.get_mut(&member.chunk.sequence);
        let Some(sequence) = sequence.filter(|sequence| sequence.cursor != member.chunk.start)
        else {
            return Some(Order::GoOn(false));
        };
        sequence.waiters.push((member.chunk.start, member.index));
        None
    });
}

/// Gets a chunk from libgomp, which stores it through the argument at `bounds` and the next.
fn take_chunk(call: &Call, member: &Member, state: &mut State, real: Real, bounds: usize) -> usize {
    let result = real.call();
    if result as u8 != 0 {
        // SAFETY: libgomp has just stored to both.
        let [start, end] =
            [bounds, bounds + 1].map(|index| unsafe { *(real.arguments[index] as *const usize) });
        team::update(call, |member| {
            member.chunk = Chunk {
                start,
                end,
                ..member.chunk
            }
        });
    } else {
        let sequence = sequence_of(member, state);
        sequence.remaining -= 1;
        if sequence.remaining == 0 {
            state.sequences.remove(&member.chunk.sequence);
        }
    }
    result
}
