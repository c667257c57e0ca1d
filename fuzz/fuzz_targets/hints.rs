//! Hints that are accepted must be accepted again once written out.
#![no_main]

use parrot_formats::hints::Hints;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(hints) = Hints::parse(bytes) {
        let text = hints.render("", |hint| hint.location.to_string());
        let again = Hints::parse(text.as_bytes()).expect("written hints can be read");
        let costs = |hints: &Hints| hints.sites.iter().map(|hint| hint.cost).collect::<Vec<_>>();
        assert_eq!(costs(&again), costs(&hints));
    }
});
