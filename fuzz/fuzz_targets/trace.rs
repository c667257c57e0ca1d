//! A trace that opens must come to an ending.
#![no_main]

use parrot_formats::trace_reader::Reader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(mut reader) = Reader::new(bytes) {
        while reader.next_record().expect("memory can be read").is_some() {}
        assert!(reader.ending().is_some());
    }
});
