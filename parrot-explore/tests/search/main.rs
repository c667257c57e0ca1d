//! The search against brute force, on seeded random programs and on spaces of known size.

mod brute_force;
mod machine;
mod program;

use std::collections::{BTreeSet, VecDeque};

use parrot_explore::strategy::{
    Bounded, Coverage, Dpor, LEAST_PROBES, Next, Pct, Probing, Random, Shard,
};
use parrot_explore::{Attempt, Halt, Plan, Rules, Strategy, Tail, minimize};
use parrot_sched::steering::Space;

use crate::program::{Outcome, Program};

const ALL: Rules = Rules {
    space: Space::All,
    max_steps: 1000,
    spin_limit: 100,
    unreduced: false,
};
const PARROT: Rules = Rules {
    space: Space::Parrot,
    ..ALL
};

/// `PARROT_TEST_FULL=1` makes it ten times as many.
fn programs(count: u64) -> impl Iterator<Item = (u64, Program)> {
    let is_full = std::env::var("PARROT_TEST_FULL").is_ok_and(|value| value == "1");
    let factor = if is_full { 10 } else { 1 };
    (0..count * factor).map(|seed| (seed, Program::random(seed)))
}

#[derive(Default)]
struct Found {
    outcomes: BTreeSet<Outcome>,
    coverage: Coverage,
    most_preemptions: usize,
}

/// Makes up to `runs` runs, with as many under way at once as there are `jobs`.
fn search_with(program: &Program, strategy: &mut impl Strategy, jobs: usize, runs: u64) -> Found {
    let (mut found, mut under_way) = (Found::default(), VecDeque::new());
    for _ in 0..runs {
        while under_way.len() < jobs
            && let Next::Run(plan, ticket) = strategy.next()
        {
            under_way.push_back((plan, ticket));
        }
        let Some((plan, ticket)) = under_way.pop_front() else {
            break;
        };
        let prefix = plan.prefix.len();
        let (run, outcome) = machine::run(program, plan);
        assert_eq!(run.parting(prefix), None, "{program:?}");
        assert_ne!(run.halt, Some(Halt::StepLimit), "{program:?}");
        if run.halt != Some(Halt::Redundant) {
            found.outcomes.insert(outcome);
        }
        found.most_preemptions = found.most_preemptions.max(run.preemptions());
        strategy.learn(ticket, &run);
    }
    found.coverage = strategy.coverage();
    found
}

fn search(program: &Program, mut strategy: impl Strategy) -> Found {
    search_with(program, &mut strategy, 1, u64::MAX)
}

fn shards(count: u32) -> impl Iterator<Item = Shard> {
    (0..count).map(move |index| Shard { index, count })
}

#[test]
fn the_reduced_search_reaches_exactly_what_brute_force_reaches() {
    let (mut outcomes, mut deadlocks) = (0, 0);
    for (seed, program) in programs(200) {
        let expected = brute_force::outcomes(&program);
        let found = search(&program, Dpor::new(ALL, Shard::WHOLE));
        assert!(found.coverage.exhaustive);
        let differences: Vec<_> = expected.symmetric_difference(&found.outcomes).collect();
        assert!(
            differences.is_empty(),
            "seed {seed}: {program:?}\n{differences:?}"
        );
        outcomes += expected.len();
        deadlocks += expected.iter().filter(|outcome| outcome.1).count();
    }
    eprintln!("{outcomes} outcomes, {deadlocks} of them deadlocks");
    assert!(
        outcomes > 1000 && deadlocks > 50,
        "the programs are too dull"
    );
}

#[test]
fn with_atomics_and_fine_steps_it_still_agrees_with_brute_force() {
    let (mut compared, mut outcomes) = (0, 0);
    for (seed, _) in programs(80) {
        let program = Program::with_atomics(seed);
        let found = search_with(&program, &mut Dpor::new(ALL, Shard::WHOLE), 1, 500);
        if found.coverage.exhaustive {
            let expected = brute_force::outcomes(&program);
            assert!(found.outcomes == expected, "seed {seed}: {program:?}");
            (compared, outcomes) = (compared + 1, outcomes + expected.len());
        }
    }
    eprintln!("{compared} programs with atomics, {outcomes} outcomes");
    assert!(compared > 30 && outcomes > 200, "the programs are too dull");
}

#[test]
fn under_parrot_it_reaches_what_an_unreduced_search_reaches() {
    let mut varied = 0;
    for (seed, program) in programs(100) {
        let every = search_with(
            &program,
            &mut Bounded::new(PARROT, Shard::WHOLE, u32::MAX),
            1,
            2000,
        );
        let found = search(&program, Dpor::new(PARROT, Shard::WHOLE)).outcomes;
        assert!(
            found.is_superset(&every.outcomes),
            "seed {seed}: {program:?}"
        );
        if every.coverage.exhaustive {
            assert_eq!(found, every.outcomes, "seed {seed}");
            varied += usize::from(found.len() > 1);
        }
        assert!(
            found.is_subset(&brute_force::outcomes(&program)),
            "seed {seed}"
        );
    }
    assert!(varied > 10, "the programs are too dull");
}

#[test]
fn turning_the_reduction_off_loses_nothing() {
    let unreduced = Rules {
        unreduced: true,
        ..ALL
    };
    let mut compared = 0;
    for (seed, program) in programs(60).filter(|(_, program)| program.0.len() == 2) {
        let found = search_with(&program, &mut Dpor::new(unreduced, Shard::WHOLE), 1, 3000);
        if found.coverage.exhaustive {
            assert_eq!(
                found.outcomes,
                brute_force::outcomes(&program),
                "seed {seed}"
            );
            compared += 1;
        }
    }
    assert!(compared > 10);
}

#[test]
fn jobs_and_shards_together_cover_what_one_covers() {
    let mut divided = 0;
    for (seed, program) in programs(60) {
        let expected = brute_force::outcomes(&program);
        let jobs = search_with(&program, &mut Dpor::new(ALL, Shard::WHOLE), 3, u64::MAX);
        assert_eq!(jobs.outcomes, expected, "seed {seed}");
        let mut union = BTreeSet::new();
        for shard in shards(2 + seed as u32 % 2) {
            let jobs = 1 + shard.index as usize;
            let found = search_with(&program, &mut Dpor::new(ALL, shard), jobs, u64::MAX);
            divided += usize::from(found.outcomes.len() < expected.len());
            union.extend(found.outcomes);
        }
        assert_eq!(union, expected, "seed {seed}: {program:?}");
    }
    assert!(divided > 5, "no search was large enough to divide");
}

#[test]
fn shards_divide_the_work() {
    let program = Program::contending(4, 2);
    let own = |shard| {
        let coverage = search(&program, Dpor::new(ALL, shard)).coverage;
        (coverage.schedules - coverage.shared, coverage.shared)
    };
    let counts: Vec<_> = shards(3).map(own).collect();
    let total = counts[0].1 + counts.iter().map(|count| count.0).sum::<u64>();
    assert!((2520..2520 * 5 / 4).contains(&total), "{counts:?}");
    assert!(counts.iter().all(|count| count.0 < 2520 / 2), "{counts:?}");
}

#[test]
fn each_order_of_a_lock_is_run_once_in_flat_memory() {
    for (threads, rounds, orders) in [(2, 1, 2), (2, 3, 20), (3, 2, 90), (5, 1, 120), (3, 3, 1680)]
    {
        let (program, mut dpor) = (
            Program::contending(threads, rounds),
            Dpor::new(ALL, Shard::WHOLE),
        );
        let steps = threads * (2 * rounds + 4) + 1;
        let mut outcomes = BTreeSet::new();
        while !dpor.coverage().exhaustive {
            outcomes.extend(search_with(&program, &mut dpor, 1, 1).outcomes);
            assert!(dpor.coverage().remembered <= steps);
        }
        let coverage = dpor.coverage();
        assert_eq!(
            (coverage.schedules, outcomes.len()),
            (orders, orders as usize)
        );
        assert_eq!(coverage.size.unwrap().to_string(), orders.to_string());
    }
}

#[test]
fn the_estimate_is_near_sizes_that_are_known() {
    let log_factorial = |n: usize| (1..=n).map(|k| (k as f64).log10()).sum::<f64>();
    // The tree of 300 rounds is lopsided, and a depth-first search starts in its shallowest corner.
    for (threads, rounds, runs, tolerance) in [
        (3, 3, 840, 0.2),
        (2, 8, 6000, 0.3),
        (10, 1, 100, 1.0),
        (2, 300, 20, 90.0),
        (50, 1, 20, 1.0),
    ] {
        let size = log_factorial(threads * rounds) - threads as f64 * log_factorial(rounds);
        let rules = Rules {
            max_steps: 10_000,
            spin_limit: 10_000,
            ..ALL
        };
        let program = Program::contending(threads, rounds);
        let found = search_with(&program, &mut Dpor::new(rules, Shard::WHOLE), 1, runs);
        let estimate = found.coverage.size.unwrap().0;
        assert!(!found.coverage.exhaustive);
        eprintln!("{threads} {rounds}: 10^{estimate} for 10^{size}");
        assert!(
            (estimate - size).abs() < tolerance,
            "10^{estimate} for 10^{size}"
        );
    }
}

#[test]
fn bounding_keeps_to_its_bound_and_reaches_more_with_each() {
    let program = Program::contending(2, 3);
    let mut reached = BTreeSet::new();
    for bound in 0..=4 {
        let found = search(&program, Bounded::new(ALL, Shard::WHOLE, bound));
        assert_eq!(found.most_preemptions, bound as usize);
        assert_eq!(
            (found.coverage.bound, found.coverage.exhaustive),
            (Some(bound), false)
        );
        assert!(found.outcomes.is_superset(&reached) && found.outcomes != reached);
        let sharded =
            shards(2).flat_map(|shard| search(&program, Bounded::new(ALL, shard, bound)).outcomes);
        assert_eq!(sharded.collect::<BTreeSet<_>>(), found.outcomes);
        reached = found.outcomes;
    }
    assert_eq!(reached, brute_force::outcomes(&program));
}

#[test]
fn samples_are_possible_and_follow_their_seed() {
    for (seed, program) in programs(30) {
        let possible = brute_force::outcomes(&program);
        let random =
            || search_with(&program, &mut Random::new(ALL, Shard::WHOLE, seed), 1, 30).outcomes;
        let pct =
            || search_with(&program, &mut Pct::new(ALL, Shard::WHOLE, seed, 2), 1, 30).outcomes;
        assert!(
            random().is_subset(&possible) && pct().is_subset(&possible),
            "seed {seed}"
        );
        assert_eq!((random(), pct()), (random(), pct()));
    }
    let program = Program::contending(3, 2);
    let sample = |shard, seed, runs| {
        search_with(&program, &mut Random::new(ALL, shard, seed), 1, runs).outcomes
    };
    let whole = sample(Shard::WHOLE, 1, 30);
    assert_ne!(whole, sample(Shard::WHOLE, 2, 30));
    assert_eq!(
        whole,
        shards(3).flat_map(|shard| sample(shard, 1, 10)).collect()
    );
}

#[test]
fn minimizing_reaches_the_fewest_preemptions_nearly_always() {
    let (mut fewest, mut before, mut after) = (0, 0, 0);
    for (seed, program) in programs(60) {
        let (run, outcome) = machine::run(&program, Plan::new(ALL, Tail::Random { seed }));
        before += run.preemptions();
        let simple = minimize(run, |guide| {
            match machine::run(&program, Plan::new(ALL, Tail::Guided(guide))) {
                (run, again) if again == outcome => Attempt::Failed(run),
                _ => Attempt::Passed,
            }
        });
        let steps = simple.steps.iter().map(|step| step.expected());
        assert_eq!(
            machine::run(&program, Plan::following(ALL, steps)).1,
            outcome
        );
        after += simple.preemptions();
        let reaches = |&bound: &u32| {
            search(&program, Bounded::new(ALL, Shard::WHOLE, bound))
                .outcomes
                .contains(&outcome)
        };
        let most = simple.preemptions() as u32;
        fewest += (0..most.min(3)).find(reaches).unwrap_or(most) as usize;
    }
    eprintln!("{before} preemptions became {after}; {fewest} would do");
    assert!(
        after * 10 <= fewest * 12 && after * 2 < before,
        "{before}, {after}, {fewest}"
    );
}

#[test]
fn probes_never_refute_a_reduction_that_sees_everything() {
    for (seed, program) in programs(60) {
        for rules in [ALL, PARROT] {
            let plain = search(&program, Dpor::new(rules, Shard::WHOLE));
            let probed = search(&program, Probing::new(rules, Shard::WHOLE, seed, 2));
            let coverage = probed.coverage;
            assert!(coverage.exhaustive && !coverage.is_refuted, "{program:?}");
            assert_eq!(coverage.schedules, plain.coverage.schedules);
            assert!(coverage.probes >= LEAST_PROBES || coverage.schedules == 1);
        }
    }
}
