//! Files that are odd or damaged, and data among code.

use fastrand::Rng;
use iced_x86::{Decoder, Mnemonic, OpKind};
use parrot_code::{Loops, Module, Unpatchable};

use crate::image::{Image, TEXT};

const LOCKED: &str = "f0 ff 07  e8 00 00 00 00  c3";

fn refusal(file: &[u8]) -> Option<Unpatchable> {
    Module::parse(file).err()
}

/// How many atomics and branches there are, and how many functions each listing skipped.
fn counts(image: &Image) -> [usize; 4] {
    let file = image.file();
    let module = Module::parse(&file).unwrap();
    let (stops, branches) = (module.stops(), module.branches());
    let skipped = (stops.skipped_functions, branches.skipped_functions);
    [
        stops.atomics.len(),
        branches.list.len(),
        skipped.0,
        skipped.1,
    ]
}

#[test]
fn data_is_never_listed() {
    let mut between = Image::of(&[LOCKED, LOCKED, LOCKED]);
    between.functions.remove(1);
    assert_eq!(counts(&between), [2, 2, 0, 0]);

    let (invalid, cut_short) = (format!("{LOCKED} 06 90"), format!("{LOCKED} b8 00"));
    assert_eq!(
        counts(&Image::of(&[&invalid, &cut_short, LOCKED])),
        [1, 1, 2, 2]
    );
}

#[test]
fn ranges_that_overlap_or_leave_the_code_are_skipped() {
    let mut image = Image::of(&[LOCKED, LOCKED]);
    image.functions.extend([(1, 8), (9, 9), (18, 1)]);
    assert_eq!(counts(&image), [1, 1, 3, 3]);
}

#[test]
fn the_code_is_given_by_address() {
    let file = Image::of(&["90", LOCKED]).file();
    let module = Module::parse(&file).unwrap();
    assert!(module.functions().eq([TEXT..TEXT + 1, TEXT + 1..TEXT + 10]));
    assert_eq!(module.code(TEXT + 1..TEXT + 3), Some(&[0xf0, 0xff][..]));
    assert_eq!(module.code(TEXT + 1..TEXT + 11), None);
}

#[test]
fn a_module_that_is_unsafe_to_patch_says_why() {
    let with = |change: fn(&mut Image)| {
        let mut image = Image::of(&[LOCKED]);
        change(&mut image);
        refusal(&image.file())
    };
    let relocated = Some(Unpatchable::TextRelocations);
    assert_eq!(with(|it| it.dynamic.insert(0, [22, 0])), relocated);
    assert_eq!(with(|it| it.dynamic.insert(0, [30, 12])), relocated);
    assert_eq!(with(|it| it.dynamic.insert(0, [30, 8])), None);
    assert_eq!(
        with(|it| it.code_flags = 7),
        Some(Unpatchable::WritableCode)
    );
    assert_eq!(
        with(|it| it.functions.clear()),
        Some(Unpatchable::NoEhFrame)
    );

    let file = Image::of(&[LOCKED]).file();
    for (offset, byte) in [(0, b'#'), (4, 1), (16, 1), (18, 183)] {
        let mut other = file.clone();
        other[offset] = byte;
        assert_eq!(refusal(&other), Some(Unpatchable::NotX86_64));
    }
    for length in 6..file.len() {
        assert!(matches!(
            refusal(&file[..length]),
            Some(Unpatchable::Damaged(_))
        ));
    }
}

#[test]
fn what_a_damaged_file_lists_is_in_its_code() {
    let file = Image::of(&[LOCKED, "83 3f 00 74 fb", LOCKED]).file();
    let (mut random, mut listed) = (Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let mut file = file.clone();
        for _ in 0..random.u8(1..4) {
            let (start, byte) = (random.usize(..file.len() - 8), random.u8(..));
            file[start..][..random.usize(1..=8)].fill([byte, 0, 0xff][random.usize(..3)]);
        }
        let Ok(module) = Module::parse(&file) else {
            continue;
        };
        for atomic in module.stops().atomics {
            assert_eq!(
                module.code(atomic.address..atomic.end()),
                Some(&*atomic.encoding)
            );
            listed += 1;
        }
        for branch in module.branches().list {
            assert!(module.code(branch.displacement_at..branch.end()).is_some());
        }
        for detour in [Loops::Polling, Loops::Working]
            .into_iter()
            .flat_map(|it| module.detours(it))
        {
            assert!(
                module
                    .code(detour.address..detour.address + u64::from(detour.length))
                    .is_some()
            );
        }
    }
    assert!(listed > 1000);
}

/// The test's own file has a real linker's tables, and code that was not written for the prefilter.
#[test]
fn the_prefilter_loses_nothing_that_plain_decoding_finds() {
    let file = std::fs::read(std::env::current_exe().unwrap()).unwrap();
    let module = Module::parse(&file).unwrap();
    let mut expected = Vec::new();
    for function in module.functions() {
        let decoder = Decoder::with_ip(
            64,
            module.code(function.clone()).unwrap(),
            function.start,
            0,
        );
        let atomics = decoder.into_iter().filter(|it| {
            it.has_lock_prefix()
                || it.mnemonic() == Mnemonic::Xchg && it.op0_kind() == OpKind::Memory
        });
        expected.extend(atomics.map(|it| it.ip()));
    }
    let found = module.stops().atomics;
    assert!(expected.len() > 100);
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.address)), expected);
}
