//! A program that really varies gets one report, whatever the machine is doing.

use std::collections::BTreeSet;
use std::thread;

use parrot_check::prelude::*;

use crate::harness::{in_each_setting, precise, with_timeout};

fn order_of_arrival() -> Vec<u32> {
    let order = CheckedCell::new(Vec::new());
    (0..16).into_par_iter().for_each(|n| {
        thread::yield_now();
        order.write().push(n);
    });
    order.into_inner()
}

#[test]
fn a_varying_program_gets_the_same_report_under_load_and_on_one_core() {
    let mut orders = BTreeSet::new();
    with_timeout(|| {
        while orders.len() < 2 {
            orders.extend(in_each_setting(order_of_arrival));
        }
    });
    for checker in precise() {
        let reports =
            in_each_setting(|| [(); 2].map(|()| checker.run(order_of_arrival).unwrap_err()));
        let texts: BTreeSet<_> = reports.iter().flatten().map(ToString::to_string).collect();
        assert_eq!(texts.len(), 1, "{texts:#?}");
    }
}
