//! What requests cost.

use parrot_sched::pricing::{Hint, Pace, Pacer, Sequel, Stride, Work};
use parrot_sched::{Cost, Key, Site};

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

/// Runs `units` of code after a call at `site`. Gives the call's stride, then those of the ticks.
fn stretch(pacer: &mut Pacer, site: u32, mut units: u64) -> Vec<Stride> {
    let mut strides = vec![pacer.call(Site(site), Sequel::default())];
    loop {
        let run = units.min(strides[strides.len() - 1].allowance);
        pacer.count(Work {
            units: run,
            leased_locks: 0,
        });
        units -= run;
        if units == 0 {
            return strides;
        }
        strides.push(pacer.tick(false));
    }
}

#[test]
fn a_clock_follows_the_count_with_few_ticks() {
    for units in [1_000_000, 1_000_000_000] {
        let strides = stretch(&mut Pacer::new(false, TURN), 1, units);
        let paid: u64 = strides.iter().map(|it| it.cost.weight).sum();
        assert!((units..units + units / 3).contains(&paid), "{paid}");
        assert!(strides.len() < 100);
        assert!(strides[1..].iter().all(|tick| tick.ends_leases));
    }
}

#[test]
fn only_a_steady_site_pays_in_advance() {
    let ticks = |lengths: [u64; 3]| {
        let pacer = &mut Pacer::new(false, TURN);
        lengths.map(|units| stretch(pacer, 1, units).len() - 1)[2]
    };
    assert_eq!(ticks([1_000_000, 1_100_000, 1_200_000]), 0);
    assert!(ticks([400_000, 1_100_000, 1_200_000]) > 10);
}

#[test]
fn one_long_item_ends_the_batching() {
    let mut pacer = Pacer::new(false, TURN);
    let mut is_hot_after = |units| {
        stretch(&mut pacer, 1, units);
        pacer.note_lock(Key(1));
        pacer.is_hot()
    };
    let tiny: Vec<_> = (0..20).map(|_| is_hot_after(10)).collect();
    assert!(!tiny[0] && tiny[19]);
    assert!(!is_hot_after(100_000));
}

#[test]
fn a_serial_tick_pays_for_a_quantum_that_grows_until_the_thread_waits() {
    let pacer = &mut Pacer::new(true, TURN);
    let strides = stretch(pacer, 1, 100_000_000);
    for pair in strides.windows(2) {
        assert!(pair[1].cost.weight >= pair[0].allowance);
        assert!(pair[1].allowance >= pair[0].allowance);
    }
    let (first, last) = (strides[0].allowance, strides[strides.len() - 1].allowance);
    assert_eq!(last, 16 * first);
    assert_eq!(pacer.tick(true).allowance, first);
}

#[test]
fn a_small_change_in_the_count_changes_no_serial_price() {
    let prices = |noise: u64| {
        let pacer = &mut Pacer::new(true, TURN);
        let lengths = (0..1000).map(|call| [40, 9000, 600_000][call % 3] + noise);
        lengths
            .map(|units| stretch(pacer, 1, units))
            .collect::<Vec<_>>()
    };
    assert_eq!(prices(0), prices(500));
    assert_ne!(prices(0), prices(500_000));
}

#[test]
fn only_a_serial_thread_that_does_nothing_but_yield_backs_off() {
    let pacer = &mut Pacer::new(true, TURN);
    let polling = Sequel {
        polls: true,
        gives_way: true,
        ..Sequel::default()
    };
    let weights: Vec<_> = (0..10)
        .map(|_| pacer.call(Site(1), polling).cost.weight)
        .collect();
    assert_eq!(weights[..3], [TURN, 2 * TURN, 4 * TURN]);
    assert_eq!(weights[9], pacer.first_allowance());
    pacer.tick(false);
    assert_eq!(pacer.call(Site(1), polling).cost.weight, TURN);
}

#[test]
fn a_thread_stands_back_from_a_few_hot_mutexes_and_keeps_the_turn_among_many() {
    let stands_back_among = |mutexes: u64| {
        let mut pacer = Pacer::new(false, TURN);
        (0..200).for_each(|lock| pacer.note_lock(Key(1 + lock % mutexes)));
        assert!(pacer.is_hot());
        pacer.unlock(Site(1), Sequel::default()).cost.weight > 0
    };
    assert!(stands_back_among(3) && !stands_back_among(50));
}

#[test]
fn an_unlock_that_a_wait_has_followed_passes_the_turn() {
    let mut pacer = Pacer::new(false, TURN);
    let passes =
        |pacer: &mut Pacer, site| pacer.unlock(Site(site), Sequel::default()).cost.weight > 0;
    assert!(!passes(&mut pacer, 1));
    pacer.note_wait();
    assert!(passes(&mut pacer, 1) && !passes(&mut pacer, 2));
}
