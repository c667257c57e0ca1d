//! Points that are accepted must be finite.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let points = parrot_worklist::input::parse_points(bytes).unwrap_or_default();
    assert!(
        points
            .as_flattened()
            .iter()
            .all(|number| number.is_finite())
    );
});
