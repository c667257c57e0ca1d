//! Which short loops get a detour, and what their moved code does.

use parrot_code::{Detour, Loops, Module};

use crate::image::{Image, TEXT, hex};

fn detours_of(functions: &[&str]) -> Vec<Detour> {
    let file = Image::of(functions).file();
    Module::parse(&file).unwrap().detours(Loops::Polling)
}

/// Each detour's offset and length.
fn spans(functions: &[&str]) -> Vec<(u64, u8)> {
    let found = detours_of(functions);
    found
        .iter()
        .map(|it| (it.address - TEXT, it.length))
        .collect()
}

const SPIN: &str = "8b 07 ; mov eax, [rdi]
                    85 c0 ; test eax, eax
                    74 fa ; je to the start
                    c3";

#[test]
fn a_moved_branch_grows_and_keeps_its_target() {
    let [detour] = &detours_of(&[SPIN])[..] else {
        panic!("one loop")
    };
    assert_eq!(
        (detour.address, detour.length, detour.only_waits),
        (TEXT, 6, true)
    );
    let moved = "8b 07 85 c0
                 0f 84 f6 fe ff ff ; je to the start
                 e9 f7 fe ff ff    ; jmp to the ret";
    assert_eq!(detour.moved_to(TEXT + 0x100), Some(hex(moved)));
    assert_eq!(detour.moved_to(TEXT + (1 << 32)), None);
}

#[test]
fn a_moved_load_keeps_its_address() {
    let code = "83 3d 00 10 00 00 00 ; cmp dword [rip + 0x1000], 0
                74 f7 c3";
    let moved = "83 3d 00 0f 00 00 00 e9 fb fe ff ff";
    assert_eq!(
        detours_of(&[code])[0].moved_to(TEXT + 0x100),
        Some(hex(moved))
    );
}

#[test]
fn a_scan_is_no_poll() {
    let code = "48 ff c7 ; inc rdi
                80 3f 00 ; cmp byte [rdi], 0
                75 f8 c3";
    assert_eq!(spans(&[code]), []);
}

#[test]
fn no_branch_may_land_inside_the_jump() {
    let entered_midway = format!("eb 02 ; jmp to the test\n{SPIN}");
    assert_eq!(spans(&[&entered_midway]), []);
    let from_a_cold_part = "eb f9 ; jmp to the test";
    assert_eq!(spans(&[SPIN, from_a_cold_part]), []);
    let with_a_table = format!("{SPIN}\nff e0 ; jmp rax");
    assert_eq!(spans(&[&with_a_table]), []);
}

#[test]
fn a_loop_may_be_entered_at_its_detour() {
    let code = "eb 02 ; jmp to the load
                f3 90 ; pause
                8b 07 85 c0 74 f8 c3";
    assert_eq!(spans(&[code]), [(4, 6)]);
}

#[test]
fn live_flags_are_left_alone() {
    let code = "48 13 07 ; adc rax, [rdi]
                ff c9    ; dec ecx, which keeps the carry
                75 f9 c3";
    assert_eq!(spans(&[code]), []);
}
