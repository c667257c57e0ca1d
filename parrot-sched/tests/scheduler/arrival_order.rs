//! The central property: the order in which requests arrive decides nothing.

use parrot_sched::{Cause, Key, Leasing, Op, Patience};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::model::{MUTEXES, Script, Step, run};

const CONDITION: Key = Key(10);
const SEMAPHORE: Key = Key(11);
const RWLOCK: Key = Key(12);
const BARRIER: Key = Key(13);
const SOFT: Key = Key(14);

fn patience() -> impl Strategy<Value = Patience> {
    prop_oneof![Just(Patience::None), (0..200u64).prop_map(Patience::For)]
}

fn cost() -> impl Strategy<Value = u64> {
    prop_oneof![3 => Just(1), 1 => Just(0), 2 => 1..100u64]
}

fn simple_step() -> impl Strategy<Value = Step> {
    let posted = [
        Op::Pause,
        Op::Signal { key: CONDITION },
        Op::Broadcast { key: CONDITION },
        Op::SemPost {
            key: SEMAPHORE,
            initial: 1,
        },
        Op::RwUnlock { key: RWLOCK },
        Op::SoftInit {
            key: SOFT,
            count: 2,
            timeout: 30,
        },
    ];
    let waits = (patience(), 0..5usize).prop_map(|(patience, kind)| {
        [
            Op::Sleep { patience },
            Op::SemWait {
                key: SEMAPHORE,
                initial: 1,
                patience,
            },
            Op::ReadLock {
                key: RWLOCK,
                patience,
                writers_first: true,
            },
            Op::WriteLock {
                key: RWLOCK,
                patience,
            },
            Op::Wait {
                key: CONDITION,
                patience,
                mutex: None,
                leasing: Leasing::Never,
                robust: false,
            },
        ][kind]
    });
    prop_oneof![
        8 => prop::sample::select(posted.to_vec()).prop_map(Step::Post),
        8 => waits.prop_map(Step::Ask),
        2 => Just(Step::Ask(Op::SoftWait { key: SOFT })),
        2 => Just(Step::Ask(Op::Yield)),
        1 => Just(Step::Ask(Op::Barrier { key: BARRIER, count: 2 })),
    ]
}

fn locked(inner: impl Strategy<Value = Step>) -> impl Strategy<Value = Step> {
    let patience = prop_oneof![3 => Just(Patience::Forever), 1 => patience()];
    let leasing = prop::sample::select(vec![Leasing::Earned, Leasing::Eager]);
    (0..MUTEXES, patience, leasing, vec((inner, cost()), 0..2))
        .prop_map(|(mutex, patience, leasing, body)| Step::Locked(mutex, patience, leasing, body))
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![4 => simple_step(), 6 => locked(simple_step()), 1 => locked(locked(simple_step()))]
}

fn scripts(step: impl Strategy<Value = Step>) -> impl Strategy<Value = Vec<Script>> {
    vec(vec((step, cost()), 0..25), 1..6)
}

fn leaving() -> Step {
    Step::Post(Op::Leave {
        cause: Cause::Network,
        certain: false,
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn decisions_are_the_same(scripts in scripts(step()), serial: bool, seeds: [u64; 4]) {
        let (first, summary) = run(&scripts, serial, seeds[0]);
        prop_assert_eq!(&first.causes, &[]);
        for &seed in &seeds[1..] {
            let (other, other_summary) = run(&scripts, serial, seed);
            prop_assert_eq!(&other.events, &first.events);
            prop_assert_eq!(&other.lockers, &first.lockers);
            prop_assert_eq!(&other.deadlocks, &first.deadlocks);
            prop_assert_eq!(other_summary, summary);
        }
    }

    #[test]
    fn a_difference_always_has_a_cause(scripts in scripts(prop_oneof![20 => step(), 1 => Just(leaving())]), seeds: [u64; 2]) {
        let [(one, one_summary), (other, other_summary)] = seeds.map(|seed| run(&scripts, false, seed));
        if one_summary.schedule != other_summary.schedule || one.lockers != other.lockers {
            prop_assert!(!one.causes.is_empty() && !other.causes.is_empty());
        }
    }
}

/// Shows that the model does vary the order of arrival.
#[test]
fn a_thread_that_leaves_comes_back_by_timing() {
    let pauses = vec![(Step::Ask(Op::Pause), 1); 6];
    let scripts = [
        pauses.clone(),
        [vec![(Step::Ask(Op::Yield), 1), (leaving(), 0)], pauses].concat(),
    ];
    let mut orders: Vec<_> = (0..200)
        .map(|seed| run(&scripts, false, seed).0.turns())
        .collect();
    orders.dedup();
    assert!(orders.len() > 1);
}
