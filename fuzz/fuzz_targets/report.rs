//! Reports that are accepted must read back the same once written out.
#![no_main]

use parrot_formats::report::Report;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for report in Report::parse_all(bytes).unwrap_or_default() {
        let line = serde_json::to_vec(&report).expect("a report can be written");
        assert_eq!(Report::parse_all(&line), Ok(vec![report]));
    }
});
