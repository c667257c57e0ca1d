//! What requests cost.

use parrot_sched::Cost;
use parrot_sched::pricing::{Hint, Pace, Sequel};

const TURN: u64 = 3000;
const NO_DEBT: Cost = Cost::KEEP_TURN;

fn hinted(cost: u64) -> Sequel {
    Sequel {
        hint: Some(Hint { cost, batch: false }),
        ..Sequel::default()
    }
}

/// The weights of `count` requests in a row.
fn weights(pace: Pace, sequel: Sequel, count: usize) -> Vec<u64> {
    let prices = (0..count).scan(NO_DEBT, |debt, _| {
        let price = pace.price(*debt, sequel);
        *debt = price.debt;
        Some(price.cost.weight)
    });
    prices.collect()
}

#[test]
fn without_hints_every_request_costs_a_turn() {
    assert_eq!(
        weights(Pace::parallel(TURN, 50_000), Sequel::default(), 3),
        [TURN; 3]
    );
}

#[test]
fn a_burst_keeps_the_turn_and_then_pays_for_all_of_it() {
    assert_eq!(
        weights(Pace::parallel(TURN, 1000), hinted(400), 6),
        [0, 0, 1200, 0, 0, 1200]
    );
    let serial = weights(Pace::serial(TURN), Sequel::default(), 32);
    assert_eq!(
        (serial.iter().sum::<u64>(), serial[31]),
        (32 * TURN, 32 * TURN)
    );
}

#[test]
fn a_poll_always_passes_the_turn() {
    let poll = Sequel {
        polls: true,
        ..hinted(1)
    };
    assert_eq!(weights(Pace::serial(TURN), poll, 2), [TURN; 2]);
}

#[test]
fn an_empty_sequel_leaves_the_debt() {
    let empty = Sequel {
        is_empty: true,
        ..hinted(1 << 30)
    };
    let price = Pace::parallel(TURN, 0).price(Cost::of(7), empty);
    assert_eq!(
        (price.cost, price.debt, price.ends_leases),
        (Cost::KEEP_TURN, Cost::of(7), false)
    );
}

#[test]
fn long_work_ends_leases_and_wild_hints_are_bounded() {
    let price = |sequel| Pace::parallel(TURN, 0).price(NO_DEBT, sequel);
    let share = Sequel {
        is_share_of_work: true,
        ..Sequel::default()
    };
    let ends = [hinted(19_999), hinted(20_000), share].map(|it| price(it).ends_leases);
    assert_eq!(ends, [false, true, true]);
    assert_eq!(price(share).cost.nanos, TURN);
    assert_eq!(
        price(hinted(u64::MAX)).cost,
        Cost {
            weight: 10_000_000_000,
            nanos: 250_000_000
        }
    );
}
