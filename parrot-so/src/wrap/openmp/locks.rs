//! Critical sections and OpenMP's locks. Names that end in an underscore are Fortran's.

use super::library::{Function, Real};
use crate::turns::call::Call;
use crate::wrap::lock::{Untagged, Wait};

/// Their addresses stand for the unnamed critical section, and the lock behind `atomic`.
static UNNAMED: [u32; 2] = [0; 2];
static TEST: Function = Function::new("omp_test_lock\0");
static TEST_NESTABLE: Function = Function::new("omp_test_nest_lock\0");
static TEST_FORTRAN: Function = Function::new("omp_test_lock_\0");
static TEST_NESTABLE_FORTRAN: Function = Function::new("omp_test_nest_lock_\0");

wrap_openmp! {
    GOMP_critical_start => |call, real| enter(call, unnamed(0), real);
    GOMP_critical_end => |call, real| leave(call, unnamed(0), real);
    GOMP_atomic_start => |call, real| enter(call, unnamed(1), real);
    GOMP_atomic_end => |call, real| leave(call, unnamed(1), real);
    GOMP_critical_name_start => |call, real| enter(call, named(real), real);
    GOMP_critical_name_end omp_unset_lock omp_unset_lock_ => |call, real| leave(call, named(real), real);
    omp_set_lock => |call, real| set(call, real, Some(&TEST));
    omp_set_lock_ => |call, real| set(call, real, Some(&TEST_FORTRAN));
    omp_test_lock omp_test_lock_ => |call, real| set(call, real, None);
    omp_set_nest_lock => |call, real| set_nestable(call, real, Some(&TEST_NESTABLE));
    omp_set_nest_lock_ => |call, real| set_nestable(call, real, Some(&TEST_NESTABLE_FORTRAN));
    omp_test_nest_lock omp_test_nest_lock_ => |call, real| set_nestable(call, real, None);
    omp_unset_nest_lock omp_unset_nest_lock_ => unset_nestable;
}

fn unnamed(index: usize) -> Untagged {
    Untagged(&raw const UNNAMED[index] as usize)
}

fn named(real: Real) -> Untagged {
    Untagged(real.arguments[0])
}

fn enter(call: &Call, lock: Untagged, real: Real) -> usize {
    lock.lock(call, Wait::Forever, |_| {
        real.call();
        0
    });
    0
}

fn leave(call: &Call, lock: Untagged, real: Real) -> usize {
    real.call();
    lock.unlocked(call);
    0
}

/// Gives one if the lock was set. Without a `test` function, `real` is itself a test.
fn set(call: &Call, real: Real, test: Option<&Function>) -> usize {
    let wait = if test.is_some() {
        Wait::Forever
    } else {
        Wait::Never
    };
    let error = named(real).lock(call, wait, |wait| match wait {
        Wait::Never if test.map_or(real, |test| real.sibling(test)).call() as u32 == 0 => {
            libc::EBUSY
        }
        Wait::Never => 0,
        _ => {
            real.call();
            0
        }
    });
    usize::from(error == 0)
}

fn holds(call: &Call, real: Real) -> bool {
    super::own(call.thread)
        .nested_locks
        .borrow()
        .contains(&real.arguments[0])
}

fn set_nestable(call: &Call, real: Real, test: Option<&Function>) -> usize {
    let nested = holds(call, real);
    let result = if nested {
        real.call()
    } else {
        set(call, real, test)
    };
    if test.is_some() || result as u32 != 0 {
        call.thread.inside(|| {
            super::own(call.thread)
                .nested_locks
                .borrow_mut()
                .push(real.arguments[0])
        });
    }
    result
}

fn unset_nestable(call: &Call, real: Real) -> usize {
    let mut held = super::own(call.thread).nested_locks.borrow_mut();
    if let Some(position) = held.iter().rposition(|&lock| lock == real.arguments[0]) {
        held.remove(position);
    }
    drop(held);
    if holds(call, real) {
        real.call()
    } else {
        leave(call, named(real), real)
    }
}
