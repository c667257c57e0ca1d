//! A schedule that is accepted must be the same once written out and read again.
#![no_main]

use parrot_formats::replay::{Replay, hash};

fn check(bytes: &[u8]) {
    if let Ok(replay) = Replay::parse(bytes) {
        assert_eq!(Replay::parse(replay.to_text().as_bytes()), Ok(replay));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check(bytes);
    // A mutation would hardly ever get past the checksum by itself.
    let text = String::from_utf8_lossy(bytes);
    let lines = text.lines().map(str::trim);
    let kept = lines.filter(|line| !line.is_empty() && !line.starts_with("end"));
    let body: String = kept.flat_map(|line| [line, "\n"]).collect();
    check(format!("{body}end {:08x}\n", hash(0, body.as_bytes())).as_bytes());
});
