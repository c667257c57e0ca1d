//! The log and tree engines against a brute-force oracle, on random programs.

mod brute_force;
mod program;

use std::cell::Cell;

use parrot_check::Report;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use self::brute_force::{Oracle, name, shared_element};
use self::program::{Block, Operation, World, program};
use crate::harness::{THREADS, pool, precise, with_timeout};

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer or another search.
fn config(seed: u64) -> Config {
    let mut config = Config::default();
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 200;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(seed);
    }
    config.failure_persistence = None;
    config
}

fn describes(report: &Report, [a, b]: &[Operation; 2]) -> bool {
    let names: Vec<_> = report.operations().iter().map(|op| op.name()).collect();
    report.index() == shared_element([a, b])
        && (names == [name(a), name(b)] || names == [name(b), name(a)])
}

/// Returns the share of the programs that had a conflict.
fn compare_with_oracle(seed: u64, programs: impl Strategy<Value = Block>) -> f64 {
    let pools = THREADS.map(pool);
    let (total, faulty) = (Cell::new(0), Cell::new(0));
    let test = |program: Block| {
        let conflicts = Oracle::judge(&program).conflicts;
        total.set(total.get() + 1);
        faulty.set(faulty.get() + u32::from(!conflicts.is_empty()));
        let mut verdicts = Vec::new();
        for checker in precise() {
            let run = || checker.run(|| World::new().run(&program, None));
            let [one, two, eight] = with_timeout(|| pools.each_ref().map(|pool| pool.install(run)));
            prop_assert_eq!(one.is_err(), !conflicts.is_empty(), "{:?}", checker);
            prop_assert_eq!(&one, &two, "{:?}", checker);
            prop_assert_eq!(&one, &eight, "{:?}", checker);
            if let Err(report) = &one {
                prop_assert!(
                    conflicts.iter().any(|pair| describes(report, pair)),
                    "{report}"
                );
            }
            verdicts.push(one);
        }
        let [tree, detail, detail_later, log, log_later] = &verdicts[..] else {
            unreachable!()
        };
        prop_assert_eq!((tree, tree, log), (detail, detail_later, log_later));
        if let Err(report) = tree {
            prop_assert_eq!(report.operations()[1].name(), name(&conflicts[0][1]));
        }
        Ok(())
    };
    let outcome = TestRunner::new(config(seed)).run(&programs, test);
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    f64::from(faulty.get()) / f64::from(total.get())
}

#[test]
fn engines_agree_with_the_oracle_on_programs_with_many_conflicts() {
    let faulty = compare_with_oracle(1, program());
    assert!((0.5..0.99).contains(&faulty), "{faulty}");
}

#[test]
fn engines_agree_with_the_oracle_on_programs_with_one_faulty_statement_or_none() {
    let repaired = (program(), 0..12_usize).prop_map(|(mut program, spare)| {
        Oracle::repair(&mut program, spare);
        program
    });
    let faulty = compare_with_oracle(2, repaired);
    assert!((0.2..0.8).contains(&faulty), "{faulty}");
}
