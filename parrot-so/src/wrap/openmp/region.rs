//! Parallel regions.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};

use parrot_sched::Cause;

use super::crew::{self, Worker};
use super::library::{Function, Real};
use super::tasks::Scope;
use super::team::{self, BARRIER, Member, Role, Team};
use crate::os::sys;
use crate::services::private_signal;
use crate::setup::sites::Name;
use crate::turns::call::Call;

static REGION: Name = Name("omp_parallel");
static THREAD_NUMBER: Function = Function::new("omp_get_thread_num\0");
static TEAM_SIZE: Function = Function::new("omp_get_num_threads\0");
static CANCELLATION: Function = Function::new("omp_get_cancellation\0");

wrap_openmp! {
    GOMP_parallel GOMP_parallel_sections
    GOMP_parallel_loop_static GOMP_parallel_loop_dynamic GOMP_parallel_loop_guided
    GOMP_parallel_loop_runtime GOMP_parallel_loop_nonmonotonic_dynamic
    GOMP_parallel_loop_nonmonotonic_guided GOMP_parallel_loop_nonmonotonic_runtime
    GOMP_parallel_loop_maybe_nonmonotonic_runtime => |call, real| lead(call, real, false);
    GOMP_parallel_reductions => |call, real| lead(call, real, true);
}

const UNSTAFFED: u32 = 0;
const AWAITED: u32 = 1;
const STAFFED: u32 = 2;

#[repr(C)]
struct Region {
    /// A copy of the first word of the program's data, where libgomp looks for task reductions.
    reductions: usize,
    /// The master's call.
    call: Call,
    real: Real,
    /// Constructs can be cancelled, so libgomp has to keep its own barriers.
    unordered: bool,
    /// Only libgomp knows the team's size, so the master musters it from inside the region.
    progress: AtomicU32,
    staff: AtomicPtr<Staff>,
}

struct Staff {
    team: Team,
    workers: Vec<Worker>,
}

fn lead(call: &Call, real: Real, has_reductions: bool) -> usize {
    let region = Region {
        reductions: if has_reductions {
            // SAFETY: libgomp reads the same word.
            unsafe { *(real.arguments[1] as *const usize) }
        } else {
            0
        },
        call: *call,
        real,
        unordered: real.sibling(&CANCELLATION).call() as u32 != 0,
        progress: AtomicU32::new(UNSTAFFED),
        staff: AtomicPtr::default(),
    };
    let mut start = real;
    start.arguments[..2]
        .copy_from_slice(&[take_part as *const () as usize, &raw const region as usize]);
    // From inside the runtime, libgomp's calls to start threads pass straight through.
    call.thread.inside(|| {
        let result = start.call();
        let staff = region.staff.load(Relaxed);
        if !staff.is_null() {
            // SAFETY: it came from a box, and libgomp has waited for the whole team.
            drop(unsafe { Box::from_raw(staff) });
        }
        result
    })
}

/// What libgomp runs on each thread of the team.
extern "C-unwind" fn take_part(region: &Region) {
    match region.real.sibling(&THREAD_NUMBER).call() as u32 as usize {
        0 => region.as_master(),
        _ if region.unordered => region.run_body(),
        index => {
            let Staff { team, workers } = region.await_staff();
            workers[index - 1].serve(team.bells[0], |call| region.as_member(call, team, index));
        }
    }
}

impl Region {
    fn run_body(&self) {
        let [body, data, ..] = self.real.arguments;
        // SAFETY: the program gave both to libgomp for this.
        unsafe { std::mem::transmute::<usize, extern "C-unwind" fn(usize)>(body)(data) };
    }

    fn in_role(&self, call: &Call, role: Role, work: impl FnOnce()) {
        let own = super::own(call.thread);
        let outer = (
            own.role.replace(role),
            own.anchor.replace(self.real.arguments[0]),
        );
        work();
        own.role.set(outer.0);
        own.anchor.set(outer.1);
    }

    fn as_master(&self) {
        let call = &self.call;
        let workers = self.real.sibling(&TEAM_SIZE).call() as u32 as usize - 1;
        if workers > 0 && call.thread.standing.is_solo() {
            private_signal::install();
        }
        let team = (workers > 0 && !self.unordered).then(|| self.muster(workers));
        call.thread.leave();
        if let Some(team) = team {
            self.as_member(call, team, 0);
            crew::dismiss(call, workers);
            call.pass_turn();
        } else if workers > 0 {
            call.note(Cause::Futex);
            self.in_role(call, Role::Unordered, || self.run_body());
            call.leave_rotation(Cause::Futex, true);
        } else {
            // The barrier runs any tasks that are left, while their calls are still ordered.
            self.in_role(call, Role::Alone, || {
                self.run_body();
                self.real.sibling(&BARRIER).call();
            });
        }
        call.thread.enter();
    }

    fn muster(&self, count: usize) -> &'static Team {
        let workers = crew::muster(&self.call, count, self.real.arguments[0]);
        let bells = [crew::bell(self.call.thread)]
            .into_iter()
            .chain(workers.iter().map(Worker::bell));
        let staff = Staff {
            team: Team::new(bells.collect()),
            workers,
        };
        self.staff.store(Box::into_raw(Box::new(staff)), Relaxed);
        if self.progress.swap(STAFFED, Release) == AWAITED {
            sys::futex_wake(&self.progress, i32::MAX as _);
        }
        &self.await_staff().team
    }

    fn await_staff(&self) -> &'static Staff {
        /// Mustering takes about this many pauses, unless the master has lost its core.
        const SPINS: u32 = 500;
        for _ in (0..SPINS).take_while(|_| self.progress.load(Relaxed) != STAFFED) {
            std::hint::spin_loop();
        }
        while self
            .progress
            .compare_exchange(UNSTAFFED, AWAITED, Acquire, Acquire)
            != Err(STAFFED)
        {
            sys::futex_wait(&self.progress, AWAITED, None);
        }
        // SAFETY: it is stored before `STAFFED`, and freed after every thread has left the region.
        unsafe { &*self.staff.load(Relaxed) }
    }

    fn as_member(&self, call: &Call, team: &'static Team, index: usize) {
        let scope = Scope::outermost(team, self.reductions != 0);
        let member = Member {
            team,
            index,
            scope,
            chunk: Default::default(),
        };
        self.in_role(call, Role::Member(member), || {
            team::go_to_work_in(call, &REGION, self.real.arguments[0]);
            self.run_body();
            member.meet(call, &self.real);
        });
    }
}
