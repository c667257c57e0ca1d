//! A team's workers, as the scheduler sees them.
//!
//! libgomp's pool threads wait between regions where we cannot see, so they are not scheduled
//! themselves. A master has a record for each place in its team instead. A pool thread takes on
//! that record for one region, and leaves it parked on its bell.

use std::cell::Cell;
use std::rc::Rc;

use parrot_sched::{Cost, Key, Op, Outcome, Patience, Request, Site};

use crate::os::tls;
use crate::services::births::NewThread;
use crate::services::retirement::BEFORE_RETIRING;
use crate::setup::sites::Name;
use crate::thread::Thread;
use crate::turns::call::Call;
use crate::turns::request::How;
use crate::turns::waiting::Waiting;

static TEAM: Name = Name("omp_team");

#[derive(Clone)]
pub struct Worker {
    thread: &'static Thread,
    /// The request that it is parked in. Whoever has taken on the record uses this.
    parked: Rc<Cell<Option<Request>>>,
}

pub fn bell(thread: &Thread) -> Key {
    super::own(thread).bell.key()
}

/// Rings a bell, and keeps the turn.
pub fn ring(call: &Call, key: Key) {
    call.post_as(Op::SemPost { key, initial: 0 }, How::keeping_order());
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
    call.ask_patiently(|| listening(call.thread), How::keeping_order());
}

/// Gives `count` workers for a team that the calling thread leads, and sets them going.
pub fn muster(call: &Call, count: usize, region: usize) -> Vec<Worker> {
    static DISBAND: fn(&Call) = disband_teams;
    let _ = BEFORE_RETIRING.set(&DISBAND);
    let own = super::own(call.thread);
    let depth = own.depth.replace(own.depth.get() + 1);
    let mut crews = own.crews.borrow_mut();
    if crews.len() <= depth {
        crews.resize(depth + 1, Vec::new());
    }
    let crew = &mut crews[depth];
    for worker in crew.iter().take(count) {
        call.process().chooser.prolong_step(call);
        ring(call, worker.bell());
    }
    while crew.len() < count {
        let child = NewThread::reserve(call, region);
        child.thread.enter();
        call.process().chooser.prolong_step(call);
        child.announce(call);
        crew.push(Worker {
            thread: child.thread,
            parked: Rc::default(),
        });
    }
    crew[..count].to_vec()
}

/// Waits until `count` workers are parked.
pub fn dismiss(call: &Call, count: usize) {
    (0..count).for_each(|_| listen(call));
    let depth = &super::own(call.thread).depth;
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
        let call = Call::unplaced(thread, &TEAM);
        let parked = self.parked.take();
        let mut rung = true;
        if parked.is_some() || call.process().config.serial {
            let answer = call
                .process()
                .chooser
                .await_answer(&call, true, &Waiting::default());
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
        let request = call.submit(listening(thread), true, &How::keeping_order());
        self.parked.set(Some(request));
        tls::set_record(own_record);
        thread.signals.deliver_deferred();
    }
}

/// Ends the workers of a thread that is ending. libgomp ends its pool threads by itself.
fn disband_teams(call: &Call) {
    call.thread.inside(|| disband(call, call.thread));
}

fn disband(call: &Call, master: &Thread) {
    for worker in super::own(master).crews.take().into_iter().flatten() {
        disband(call, worker.thread);
        let (bell, exit) = (
            worker.bell(),
            Request::posted(Op::Exit, Cost::KEEP_TURN, Site(0)),
        );
        call.with_core(|scheduler, host| host.submit(scheduler, worker.thread, exit, false));
        ring(call, bell);
    }
}
