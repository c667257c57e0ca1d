//! Atomics, and the other single instructions that get a breakpoint.

use parrot_code::{Atomic, Operation, Registers, SpecialKind};

use crate::image::{TEXT, hex, stops_of};

const BIAS: u64 = 0x7f00_0000_0000;

fn atomic(code: &str) -> Atomic {
    let stops = stops_of(&format!("90 {code} c3"));
    let [atomic] = stops.atomics[..] else {
        panic!("{code} gave {stops:?}");
    };
    assert_eq!((atomic.address, &*atomic.encoding), (TEXT + 1, &*hex(code)));
    atomic
}

/// Register n holds n + 1 in its upper half, and sixteen times that in its lower.
fn registers() -> Registers {
    Registers {
        general: std::array::from_fn(|n| (n as u64 + 1) * 0x1_0000_0010),
        fs_base: 0xf5 << 40,
        gs_base: 0x65 << 40,
    }
}

#[test]
fn each_kind_has_its_operation_and_size() {
    for (code, operation, size) in [
        ("86 07", Operation::Exchange, 1),
        ("48 87 07", Operation::Exchange, 8),
        ("f0 87 07", Operation::Exchange, 4),
        ("66 f0 0f b1 17", Operation::CompareExchange, 2),
        ("f0 66 0f b1 17", Operation::CompareExchange, 2),
        ("f0 48 0f c7 0f", Operation::CompareExchange, 16),
        ("f2 f0 0f c1 07", Operation::Add, 4),
        ("f0 48 ff 0f", Operation::Subtract, 8),
        ("f0 29 07", Operation::Subtract, 4),
        ("f0 0f ba 2f 03", Operation::Bitwise, 4),
        ("f0 48 83 0c 24 00", Operation::Fence, 8),
        ("f0 83 4c 24 c0 00", Operation::Fence, 4),
        ("f0 83 4c 24 08 00", Operation::Bitwise, 4),
        ("f0 83 04 24 01", Operation::Add, 4),
        ("f0 83 0f 00", Operation::Bitwise, 4),
    ] {
        let found = atomic(code);
        assert_eq!(
            (found.operation, found.access.size),
            (operation, size),
            "{code}"
        );
    }
}

#[test]
fn lookalikes_are_not_listed() {
    let code = "87 c8             ; xchg eax, ecx
                b8 f0 ff 07 90    ; mov eax, with `lock inc` as its value
                b8 f3 90 0f 05    ; the same with `pause` and `syscall`
                0f 87 07 00 00 00 ; ja";
    assert_eq!(stops_of(code), Default::default());
}

#[test]
fn addresses_come_from_the_registers() {
    for (code, address) in [
        ("f0 ff 07", 0x8_0000_0080),                                // [rdi]
        ("f0 43 ff 44 c8 f0", 0x59_0000_0580),                      // [r8 + r9 * 8 - 16]
        ("f0 ff 04 8d f0 ff ff ff", 0x8_0000_0070),                 // [rcx * 4 - 16]
        ("67 f0 ff 47 04", 0x84),                                   // [edi + 4]
        ("64 f0 ff 04 25 f8 ff ff ff", (0xf5 << 40) - 8),           // fs:[-8]
        ("65 67 f0 ff 04 25 f8 ff ff ff", 0x6500_ffff_fff8),        // gs:[0xfffffff8]
        ("f0 83 05 00 01 00 00 01", BIAS + TEXT + 9 + 0x100),       // [rip + 0x100]
        ("f0 48 0f ab 0f", 0x8_0000_0080 + 0x2_0000_0020 / 64 * 8), // bit rcx of [rdi]
    ] {
        let found = atomic(code).access.address(&registers(), BIAS);
        assert_eq!(found, address, "{code}");
    }
}

#[test]
fn a_negative_bit_number_reaches_back() {
    let mut registers = registers();
    registers.general[1] = 0xffff_ffff;
    let access = atomic("f0 0f ab 0f").access;
    assert_eq!(access.address(&registers, 0), registers.general[7] - 4);
}

#[test]
fn a_copy_reaches_the_same_memory_or_is_refused() {
    let relative = atomic("f0 83 05 00 01 00 00 07");
    let here = BIAS + relative.address;
    let copy = |place| relative.copy_for(place, BIAS).map(|copy| copy.to_vec());
    assert_eq!(copy(here + 0x1000), Some(hex("f0 83 05 00 f1 ff ff 07")));
    let farthest = here + 0x100 + (1 << 31);
    assert_eq!(copy(farthest), Some(hex("f0 83 05 00 00 00 80 07")));
    assert_eq!(copy(farthest + 1), None);

    let plain = atomic("f0 ff 07");
    assert_eq!(plain.copy_for(0, BIAS), Some(plain.encoding));
}

#[test]
fn special_instructions_are_found_by_themselves() {
    let kind = |code| {
        let special = stops_of(&format!("90 {code}")).specials[0];
        assert_eq!(special.address, TEXT + 1);
        assert_eq!(usize::from(special.length), hex(code).len());
        special.kind
    };
    assert_eq!(kind("f3 90"), SpecialKind::Pause);
    assert_eq!(kind("0f 31"), SpecialKind::Rdtsc);
    assert_eq!(kind("0f 01 f9"), SpecialKind::Rdtscp);
    assert_eq!(kind("0f 05"), SpecialKind::Syscall);
    for (code, expected) in [("0f c7 f2", (2, 4)), ("49 0f c7 f9", (9, 8))] {
        let SpecialKind::Random { register, size } = kind(code) else {
            panic!("{code} is not random");
        };
        assert_eq!((register.number(), size), expected);
    }
}
