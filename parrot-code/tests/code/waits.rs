//! Which loops only wait.

use parrot_code::{Registers, WaitLoop};

use crate::image::{TEXT, hex, stops_of};

/// The loop of `body` and a short backward branch with this opcode.
fn closed(body: &str, opcode: u8) -> Option<WaitLoop> {
    let back = (hex(body).len() as u8 + 2).wrapping_neg();
    let mut stops = stops_of(&format!("{body} {opcode:02x} {back:02x} c3"));
    stops.wait_loops.pop()
}

#[test]
fn polling_loops_are_waits() {
    for (what, body, has_counter, loads) in [
        ("nothing", "", false, 0),
        ("a global", "8b 05 00 10 00 00  85 c0", false, 1),
        ("a pause and a field", "f3 90  80 7f 08 00", false, 1),
        ("a local pointer", "48 8b 45 f8  8b 00  85 c0", false, 1),
        ("two flags", "83 3f 00  75 10  83 3e 00", false, 2),
        (
            "a test kept in a byte",
            "31 c0  39 07  0f 94 c0  84 c0",
            false,
            1,
        ),
        ("a bounded spin", "83 3f 00  75 10  ff c9", true, 1),
        ("a temporary", "8b 07  89 45 fc  83 7d fc 00", false, 2),
        ("a delay", "f3 90  83 e9 01", true, 0),
    ] {
        let found = closed(body, 0x75).unwrap_or_else(|| panic!("missed {what}"));
        let end = TEXT + hex(body).len() as u64 + 2;
        assert_eq!((found.head, found.address, found.end), (TEXT, end - 2, end));
        assert_eq!(
            (found.has_counter, found.loads.len()),
            (has_counter, loads),
            "{what}"
        );
        assert_eq!(found.has_pause, body.starts_with("f3 90"));
    }
}

#[test]
fn loops_that_work_are_not() {
    for (what, body) in [
        ("strlen", "48 ff c7  80 3f 00"),
        ("an index made from a counter", "ff c1  89 ca  80 3c 17 00"),
        ("an index from the pass before", "80 3c 17 00  89 ca  ff c1"),
        ("a list", "48 8b 3f  48 85 ff"),
        ("a list with two registers", "48 89 c7  48 8b 07  48 85 c0"),
        (
            "a step that is only sometimes undone",
            "48 8b 3f  72 03  48 89 f7  85 ff",
        ),
        ("a sum", "03 07  ff c9"),
        ("a count", "ff c9"),
        ("a store", "89 06  83 3f 00"),
        ("a counter in memory", "ff 06  83 3f 00"),
        ("a counter on the stack", "83 45 fc 01  83 7d fc 09"),
        (
            "a list on the stack",
            "48 8b 45 f8  48 8b 00  48 89 45 f8  85 c0",
        ),
        ("a call", "ff d3  83 3f 00"),
        ("a push", "50  83 3f 00"),
        ("an exchange", "87 07  85 c0"),
        ("a return", "c3  83 3f 00"),
    ] {
        assert_eq!(closed(body, 0x75), None, "{what}");
    }
}

#[test]
fn a_loop_waits_if_the_function_that_it_calls_only_reads() {
    for (what, function, waits) in [
        ("a getter", "8b 07 c3", true),
        (
            "one with a frame",
            "55  48 89 e5  48 89 7d f8  48 8b 45 f8  8b 00  5d c3",
            true,
        ),
        ("a store", "89 07 c3", false),
        ("a step along a list", "48 8b 3f  48 89 f8 c3", false),
        ("a loop", "8b 07  85 c0  74 fa c3", false),
        ("recursion", "e8 fb ff ff ff c3", false),
    ] {
        // call, test, jz back, ret
        let found = stops_of(&format!("e8 05 00 00 00  85 c0  74 f7  c3  {function}")).wait_loops;
        assert_eq!(found.iter().any(|it| it.head == TEXT), waits, "{what}");
    }
}

#[test]
fn long_and_hinted_branches_close_a_wait_too() {
    for branch in ["0f 84 f7 ff ff ff", "e9 f8 ff ff ff", "3e 74 fa"] {
        let found = stops_of(&format!("83 3f 00 {branch} c3")).wait_loops;
        assert_eq!(
            (found[0].head, found[0].address),
            (TEXT, TEXT + 3),
            "{branch}"
        );
    }
}

#[test]
fn the_watched_address_is_known_at_the_branch() {
    let found = closed("8b 05 00 10 00 00  85 c0", 0x74).unwrap();
    let address = found.loads[0].address(&Registers::default(), 0x5000);
    assert_eq!(address, 0x5000 + TEXT + 6 + 0x1000);
}

#[test]
fn every_condition_agrees_with_the_comparison_that_set_the_flags() {
    let branches = Vec::from_iter((0x70..0x80).map(|opcode| closed("38 07", opcode).unwrap()));
    for (a, b) in (0..=255_u8).flat_map(|a| [0, 1, 127, 128, 255_u8].map(|b| (a, b))) {
        let (x, y, difference) = (a as i8, b as i8, a.wrapping_sub(b));
        let (overflows, is_even) = (x.checked_sub(y).is_none(), difference.count_ones() % 2 == 0);
        let flags = [
            (a < b, 0),
            (is_even, 2),
            (a == b, 6),
            (difference > 127, 7),
            (overflows, 11),
        ];
        let rflags = flags.iter().map(|&(on, bit)| u64::from(on) << bit).sum();
        let holds = [
            overflows,
            a < b,
            a == b,
            a <= b,
            difference > 127,
            is_even,
            x < y,
            x <= y,
        ];
        let expected = holds.iter().flat_map(|&holds| [holds, !holds]);
        assert!(
            branches.iter().map(|it| it.repeats(rflags)).eq(expected),
            "{a} {b}"
        );
    }
    assert!(closed("", 0xeb).unwrap().repeats(0));
}
