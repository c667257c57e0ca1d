//! Whatever is listed in a damaged ELF file must be in its code, in order, and as it is described.
#![no_main]

use parrot_code::{Module, Registers};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(module) = Module::parse(file) else {
        return;
    };
    let stops = module.stops();
    assert!(stops.atomics.is_sorted_by(|a, b| a.end() <= b.address));
    for atomic in &stops.atomics {
        assert!(module.functions().any(|it| it.contains(&atomic.address)));
        assert!(matches!(atomic.access.size, 1 | 2 | 4 | 8 | 16));
        if !atomic.access.operand.is_32_bit {
            assert_eq!(atomic.copy_for(atomic.address, 0), Some(atomic.encoding));
        }
        atomic.access.address(&Registers::default(), u64::MAX);
    }
    for wait in &stops.wait_loops {
        assert!(wait.head <= wait.address && wait.address < wait.end);
    }
    let branches = module.branches();
    assert!(stops.skipped_functions <= branches.skipped_functions);
    assert!(branches.list.is_sorted_by_key(|branch| branch.end()));
    for loops in [parrot_code::Loops::Polling, parrot_code::Loops::Working] {
        assert!(module.detours(loops).is_sorted_by_key(|it| it.address));
    }
    for branch in &branches.list {
        assert!(module.code(branch.target..branch.target + 1).is_some());
        assert!((1..=20).contains(&branch.weight));
    }
});
