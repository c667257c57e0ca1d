//! Seeded properties of each parser, and the stored samples that every release must open.

mod hints;
mod replay;
mod report;
mod settings;
mod trace;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(2013),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// `sample` with a few of its bytes replaced.
fn damaged(sample: &'static [u8]) -> impl Strategy<Value = Vec<u8>> {
    vec(any::<(Index, u8)>(), 1..8).prop_map(move |changes| {
        let mut bytes = sample.to_vec();
        for (at, byte) in changes {
            *at.get_mut(&mut bytes) = byte;
        }
        bytes
    })
}

/// The same text as various editors save it.
fn resaved(text: &str) -> [Vec<u8>; 9] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
        format!("\n{}", text.replace('\n', " \n\t\n")).into_bytes(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "\r\r\n").into(),
        format!("\u{feff}\r{}", text.replace('\n', "\r \r")).into(),
        text.replace('\n', "\n\u{feff}").into(),
    ]
}
