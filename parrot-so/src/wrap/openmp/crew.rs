//! A team's workers, as the scheduler sees them.
//!
//! libgomp's pool threads wait between regions where we cannot see, so they are not scheduled
//! themselves. A master has a record for each place in its team instead. A pool thread takes on
//! that record for one region, and leaves it parked on its bell.

use std::cell::Cell;
use std::rc::Rc;

use parrot_sched::{Cost, Key, Op, Outcome, Patience, Request, Site};

use crate::os::tls;
use crate::os::unwind::Caller;
use crate::runtime::call::{Call, Name};
use crate::runtime::handoff::{self, Waiting};
use crate::runtime::request::How;
use crate::runtime::thread::Thread;

static TEAM: Name = Name("omp_team");

#[derive(Clone)]
pub struct Worker {
    thread: &'static Thread,
    /// The request that it is parked in. Whoever has taken on the record uses this.
    parked: Rc<Cell<Option<Request>>>,
}

pub fn bell(thread: &Thread) -> Key {
    thread.openmp.bell.key()
}

fn keeping_order<'a>() -> How<'a> {
    How {
        ordered: true,
        ..How::keeping_turn()
    }
}

/// Rings a bell, and keeps the turn.
pub fn ring(call: &Call, key: Key) {
    call.post_as(Op::SemPost { key, initial: 0 }, keeping_order());
}

fn listening(thread: &Thread) -> Op {
    Op::SemWait {
        key: bell(thread),
        initial: 0,
        patience: Patience::Forever,
    }
}

/// Waits for the thread's bell. Its next request comes soon after the ring.
pub fn listen(call: &Call) {
    call.ask_patiently(|| listening(call.thread), keeping_order());
}

/// Gives `count` workers for a team that the calling thread leads, and sets them going.
pub fn muster(call: &Call, count: usize, region: usize) -> Vec<Worker> {
    let own = &call.thread.openmp;
    let depth = own.depth.replace(own.depth.get() + 1);
    let mut crews = own.crews.borrow_mut();
    if crews.len() <= depth {
        crews.resize(depth + 1, Vec::new());
    }
    let crew = &mut crews[depth];
    for worker in crew.iter().take(count) {
        call.prolong_explored_step();
        ring(call, worker.bell());
    }
    while crew.len() < count {
        let newborn = call.conceive(region);
        newborn.thread.enter();
        call.prolong_explored_step();
        call.bear(newborn);
        crew.push(Worker {
            thread: newborn.thread,
            parked: Rc::default(),
        });
    }
    crew[..count].to_vec()
}

/// Waits until `count` workers are parked.
pub fn dismiss(call: &Call, count: usize) {
    (0..count).for_each(|_| listen(call));
    let depth = &call.thread.openmp.depth;
    depth.set(depth.get() - 1);
}

impl Worker {
    pub fn bell(&self) -> Key {
        bell(self.thread)
    }

    /// Runs `work` on the calling pool thread as this worker, then rings `master`.
    pub fn serve(&self, master: Key, work: impl FnOnce(&Call)) {
        let (thread, own_record) = (self.thread, tls::get().0);
        thread.attach();
        let call = Call {
            thread,
            name: &TEAM,
            caller: Caller { sp: 0, bp: 0 },
            is_end: false,
        };
        let parked = self.parked.take();
        let mut rung = true;
        if parked.is_some() || call.process().config.serial {
            let answer = handoff::await_answer(&call, true, &Waiting::default());
            parked.inspect(|request| call.take_in(request, answer));
            rung = answer.outcome != Outcome::Interrupted;
        }
        thread.leave();
        if !rung {
            listen(&call);
        }
        work(&call);
        ring(&call, master);
        // The record stays inside the runtime, so that nobody looks for a stall in it.
        thread.enter();
        let (request, ..) = call.submit(listening(thread), true, &keeping_order());
        self.parked.set(Some(request));
        tls::set_record(own_record);
        thread.release_signals();
    }
}

/// Ends the workers of a thread that is ending. libgomp ends its pool threads by itself.
pub fn disband_teams(call: &Call) {
    call.thread.inside(|| disband(call, call.thread));
}

fn disband(call: &Call, master: &Thread) {
    for worker in master.openmp.crews.take().into_iter().flatten() {
        disband(call, worker.thread);
        let (bell, exit) = (
            worker.bell(),
            Request::posted(Op::Exit, Cost::KEEP_TURN, Site(0)),
        );
        call.with_core(|scheduler, world| world.submit(scheduler, worker.thread, exit, false));
        ring(call, bell);
    }
}
