//! Which loops are counted before they begin, and by what.

use parrot_code::{Detour, Loops, Module, Term};

use crate::image::{Image, TEXT, hex};

const NOP: &str = "0f 1f 44 00 00";

/// The detour of `before`, then `body`, then a `jne` back to the body.
fn detour_of(before: &str, body: &str) -> Option<Detour> {
    let back = (hex(body).len() as u8 + 2).wrapping_neg();
    let file = Image::of(&[&format!("{before} {body} 75 {back:02x} c3")]).file();
    Module::parse(&file).unwrap().detours(Loops::Working).pop()
}

fn name(term: Term) -> String {
    match term {
        Term::Register(register) => format!("r{}", register.number()),
        Term::Constant(value) => value.to_string(),
    }
}

#[test]
fn trips_are_a_difference_over_the_step() {
    for (body, high, low, shift, is_narrow) in [
        ("03 07  48 83 c7 04  48 39 f7", "r6", "r7", 2, false),
        ("48 83 ef 10  48 39 fe", "r7", "r6", 4, false),
        ("ff c0  3d e8 03 00 00", "1000", "r0", 0, true),
        ("48 0f af c0  48 83 e9 01", "r1", "0", 0, false),
        ("48 8d 7f 08  48 39 f7  48 89 c2", "r6", "r7", 3, false),
        ("85 d2  74 02  ff c3  ff c9", "r1", "0", 0, true),
    ] {
        let detour = detour_of(NOP, body).unwrap_or_else(|| panic!("missed {body}"));
        assert_eq!((detour.address, detour.end()), (TEXT, TEXT + 5));
        let trips = detour.trips.unwrap();
        assert_eq!(
            (
                &*name(trips.high),
                &*name(trips.low),
                trips.shift,
                trips.is_narrow
            ),
            (high, low, shift, is_narrow),
            "{body}"
        );
    }
}

#[test]
fn a_loop_of_unknown_or_small_length_is_left_alone() {
    for (what, body) in [
        ("three trips", "ff c0  83 f8 03"),
        ("a spin", "83 3f 00"),
        ("a search", "80 3f 00  74 20  48 ff c7  48 39 f7"),
        ("a bound in memory", "ff c0  3b 07"),
        ("a step in a register", "48 01 d7  48 39 f7"),
        ("a bound that moves", "48 ff c7  48 8b 36  48 39 f7"),
        ("a counter that mul overwrites", "f7 e1  ff c8"),
        ("the stack pointer", "48 83 ec 10  48 39 fc"),
        ("flags that are live", "48 11 d0  ff c9"),
    ] {
        assert_eq!(detour_of(NOP, body), None, "{what}");
    }
    assert_eq!(detour_of("31 c0", "ff c9"), None, "no room");
    assert_eq!(detour_of("e8 fb ff ff ff", "ff c9"), None, "a call");
}

#[test]
fn an_unoptimized_loop_is_counted_on_each_pass() {
    let detour = detour_of("", "83 45 fc 01  83 7d fc 09").unwrap();
    assert_eq!((detour.address, detour.trips), (TEXT + 4, None));
}
