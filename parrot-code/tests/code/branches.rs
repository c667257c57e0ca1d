//! The places for counting, their weights, and the flags at their targets.

use parrot_code::BranchKind::{Call, Conditional, Jump};

use crate::image::{TEXT, branches_of, hex};

/// `code`, then a branch with this opcode to `before` bytes ahead of it.
fn then_back(code: &str, opcode: &str, before: usize) -> String {
    let distance = (before + hex(code).len() + hex(opcode).len() + 4) as u32;
    format!(
        "{code} {opcode} {:08x}",
        distance.wrapping_neg().swap_bytes()
    )
}

#[test]
fn only_calls_and_long_backward_jumps_are_listed() {
    let code = "31 c0             ; xor eax, eax
                0f 84 f8 ff ff ff ; je to the start
                0f 84 00 00 00 00 ; je forward
                74 f0             ; a short je to the start
                e8 05 00 00 00    ; call forward
                e8 00 00 00 80    ; call out of the module
                f2 e9 e0 ff ff ff ; bnd jmp to the start
                68 01 00 00 00    ; push, as in the PLT
                e9 d6 ff ff ff    ; jmp to the start";
    let found = branches_of(&[code]).list;
    let found = found
        .iter()
        .map(|b| (b.kind, b.displacement_at - TEXT, b.target - TEXT));
    let expected = [(Conditional, 4, 0), (Call, 17, 26), (Jump, 28, 0)];
    assert_eq!(Vec::from_iter(found), expected);
}

#[test]
fn weights_follow_the_size_within_bounds() {
    for (size, call, repeat) in [(8, 3, 1), (160, 10, 5), (4000, 20, 10)] {
        let callee = then_back(&"90".repeat(size - 5), "e9", 0);
        let found = branches_of(&[&callee, &then_back("", "e8", size)]).list;
        assert_eq!((found[0].weight, found[1].weight), (repeat, call));
    }
}

#[test]
fn flags_are_live_unless_every_path_overwrites_them() {
    for (what, target, is_live) in [
        ("cmp", "48 89 c7  39 c8  74 00", false),
        ("adc", "48 89 c7  11 c8", true),
        ("dec, which keeps the carry", "ff c9  11 c8", true),
        (
            "dec, then cmp on both ways",
            "ff c9  74 02  39 c8  39 c8",
            false,
        ),
        (
            "dec, then adc on one way",
            "ff c9  74 02  39 c8  11 c8",
            true,
        ),
        ("a shift by cl", "d3 e0  74 00  39 c8", true),
        ("a shift by a constant", "c1 e0 03  74 00  39 c8", false),
        ("a jump over a reader", "eb 02  11 c8  39 c8", false),
        ("pushf", "9c  39 c8", true),
        ("a jump table", "ff e0", true),
        ("a call through a pointer", "ff d0", false),
        ("a return", "c3", true),
        ("a call to a reader", "e8 02 00 00 00  39 c8  11 c8", true),
        ("nothing, for ever", "90", true),
    ] {
        let found = branches_of(&[&then_back(target, "e9", 0)]).list;
        assert_eq!(found.last().unwrap().flags_are_live, is_live, "{what}");
    }
}

#[test]
fn a_callee_that_keeps_the_flags_leaves_it_to_its_caller() {
    for (after, is_live) in [("85 c0", false), ("74 00", true)] {
        let caller = then_back("", "e8", 3) + after;
        let found = branches_of(&["8b 07 c3", &caller]).list;
        assert_eq!(found[0].flags_are_live, is_live);
    }
}
