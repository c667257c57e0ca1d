//! The order that the scheduler picks.

use parrot_sched::{Event, Key, Leasing, Op, Outcome, Patience};

use crate::model::{Script, Step, TestHost, run};

fn pauses(count: usize, cost: u64) -> Script {
    vec![(Step::Ask(Op::Pause), cost); count]
}

fn locked(mutex: usize, body: Script) -> (Step, u64) {
    (
        Step::Locked(mutex, Patience::Forever, Leasing::Earned, body),
        1,
    )
}

fn decide(scripts: &[Script]) -> TestHost {
    run(scripts, false, 0).0
}

fn wake_ups(host: &TestHost) -> Vec<(u32, Outcome)> {
    let woken = |event: &Event| match *event {
        Event::Woken { thread, outcome } => Some((thread, outcome)),
        _ => None,
    };
    host.events.iter().filter_map(woken).collect()
}

#[test]
fn equal_costs_give_round_robin() {
    assert_eq!(
        decide(&[vec![], pauses(3, 1), pauses(3, 1), pauses(3, 1)]).turns(),
        [1, 2, 3, 1, 2, 3, 1, 2, 3]
    );
}

#[test]
fn a_long_computation_lets_the_others_pass() {
    assert_eq!(
        decide(&[vec![], pauses(2, 100), pauses(4, 1)]).turns(),
        [1, 2, 2, 2, 2, 1]
    );
}

#[test]
fn the_earlier_of_a_timeout_and_a_post_wins() {
    let key = Key(10);
    let wait = vec![(
        Step::Ask(Op::SemWait {
            key,
            initial: 0,
            patience: Patience::For(50),
        }),
        1,
    )];
    let post_after = |cost| {
        vec![
            (Step::Post(Op::Pause), cost),
            (Step::Post(Op::SemPost { key, initial: 0 }), 1),
        ]
    };
    assert_eq!(
        wake_ups(&decide(&[wait.clone(), post_after(40)])),
        [(0, Outcome::Done)]
    );
    assert_eq!(
        wake_ups(&decide(&[wait, post_after(60)])),
        [(0, Outcome::TimedOut)]
    );
}

#[test]
fn a_soft_barrier_gathers_its_group_or_gives_up() {
    let key = Key(10);
    let init = |count| {
        vec![(
            Step::Post(Op::SoftInit {
                key,
                count,
                timeout: 50,
            }),
            1,
        )]
    };
    let wait = vec![(Step::Ask(Op::SoftWait { key }), 1)];
    assert_eq!(
        wake_ups(&decide(&[init(2), wait.clone(), wait.clone()])),
        [(1, Outcome::Done)]
    );
    assert_eq!(
        wake_ups(&decide(&[init(3), wait.clone(), wait])),
        [(1, Outcome::TimedOut), (2, Outcome::TimedOut)]
    );
}

#[test]
fn a_private_mutex_stops_taking_turns() {
    let (host, summary) = run(&[vec![locked(0, vec![]); 60]], false, 0);
    assert_eq!(host.lockers[0].len(), 60);
    assert!(summary.turns < 20, "{} turns", summary.turns);
}

#[test]
fn opposite_lock_orders_are_a_deadlock() {
    let nested = |outer, inner| vec![locked(outer, vec![locked(inner, vec![])])];
    let host = decide(&[vec![], nested(0, 1), nested(1, 0)]);
    let threads: Vec<Vec<_>> = host
        .deadlocks
        .iter()
        .map(|cycle| cycle.iter().map(|link| link.thread).collect())
        .collect();
    assert_eq!(threads, [[2, 1]]);
    assert!(
        decide(&[vec![], nested(0, 1), nested(0, 1)])
            .deadlocks
            .is_empty()
    );
}
