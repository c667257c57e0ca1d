//! Threads that leave the rotation, and waits that are taken back.

use parrot_sched::{
    Answer, Cause, Config, Cost, Host, Op, Outcome, Request, Scheduler, Site, ThreadId,
};

#[derive(Default)]
struct Answers(Vec<(ThreadId, Outcome)>);

impl Host for Answers {
    fn answer(&mut self, thread: ThreadId, answer: Answer) {
        self.0.push((thread, answer.outcome));
    }
}

#[test]
fn a_wait_withdrawn_behind_a_queued_leave_is_answered() {
    for serial in [false, true] {
        let host = &mut Answers::default();
        let config = Config {
            serial,
            ..Config::default()
        };
        let (mut scheduler, main) = Scheduler::new(config, host);
        let cost = |weight| Cost { weight, nanos: 0 };
        let child = scheduler.reserve();
        let spawn = Op::Spawn {
            child,
            cost: cost(1),
        };
        let leave = Op::Leave {
            cause: Cause::ProcessShared,
            certain: true,
        };
        // The child has the turn while the rest of these wait in the queue.
        scheduler.submit(main, Request::posted(spawn, cost(100), Site(0)));
        scheduler.submit(main, Request::posted(leave, Cost::KEEP_TURN, Site(0)));
        scheduler.submit(main, Request::answered(Op::Pause, cost(1), Site(0)));
        scheduler.advance(host);

        scheduler.withdraw(main, Cause::Signal, host);
        scheduler.submit(child, Request::posted(Op::Exit, Cost::KEEP_TURN, Site(0)));
        scheduler.advance(host);
        assert_eq!(host.0.last(), Some(&(main, Outcome::Interrupted)));
    }
}
