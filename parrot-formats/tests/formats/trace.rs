use parrot_formats::trace::{MAGIC, MAX_RECORD, Record};
use parrot_formats::trace_reader::{BadTrace, Ending, Reader};
use parrot_sched::Event;
use proptest::prelude::*;

use crate::{damaged, seeded};

/// A run of tests/cli/medley.c.
const SAMPLE: &[u8] = include_bytes!("../../../tests/formats/v1.trace");
const HEADER: usize = MAGIC.len() + 4;

fn read(bytes: &[u8]) -> Result<(Vec<Record>, Ending), BadTrace> {
    let mut reader = Reader::new(bytes)?;
    let records = std::iter::from_fn(|| reader.next_record().unwrap()).collect();
    Ok((records, reader.ending().unwrap()))
}

fn framed(record: &Record) -> Vec<u8> {
    let mut buffer = vec![0; MAX_RECORD];
    let body = record.encode(&mut buffer).unwrap();
    [&(body.len() as u32).to_le_bytes(), body].concat()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_cut_trace_opens_up_to_the_cut(length in 0..SAMPLE.len()) {
        let (all, _) = read(SAMPLE)?;
        let mut end = HEADER;
        let fits = |record: &&Record| {
            end += framed(record).len();
            end <= length
        };
        let whole: Vec<_> = all.iter().take_while(fits).cloned().collect();
        match read(&SAMPLE[..length]) {
            Err(error) => prop_assert!(whole.is_empty() && matches!(error, BadTrace::Empty)),
            Ok(opened) => prop_assert_eq!(opened, (whole, Ending::Cut)),
        }
    }

    #[test]
    fn a_damaged_trace_is_whole_only_if_it_reaches_its_end(bytes in damaged(SAMPLE)) {
        if let Ok((records, ending)) = read(&bytes) {
            let ends = matches!(records.last(), Some(Record::End { .. }));
            prop_assert_eq!(ending == Ending::Whole, ends);
        }
    }
}

#[test]
fn the_stored_sample_opens_and_is_what_we_would_write() {
    let (records, ending) = read(SAMPLE).unwrap();
    assert_eq!(ending, Ending::Whole);
    let name = |record: &Record| match record {
        Record::Event {
            event: Event::Applied { request, .. },
            ..
        } => Some(request.op.name()),
        _ => None,
    };
    let mut operations: Vec<_> = records.iter().filter_map(name).collect();
    operations.sort_unstable();
    operations.dedup();
    let expected = "barrier broadcast exit hold interrupt join lock pause read-lock rw-unlock \
        sem-destroy sem-post sem-value sem-wait signal sleep soft-init soft-wait spawn unlock \
        wait write-lock yield";
    assert_eq!(operations.join(" "), expected);
    let written: Vec<_> = records.iter().flat_map(framed).collect();
    assert_eq!(written, SAMPLE[HEADER..]);
}

#[test]
fn zeros_are_a_cut_and_a_huge_length_is_damage() {
    let start = [&SAMPLE[..HEADER], &framed(&read(SAMPLE).unwrap().0[0])].concat();
    let ending = |tail: &[u8]| read(&[&start, tail].concat()).unwrap().1;
    assert_eq!(ending(&[0; 4096]), Ending::Cut);
    assert_eq!(ending(&[0xff; 8]), Ending::Damaged(start.len() as u64));
}

#[test]
fn other_files_and_other_versions_are_refused() {
    assert!(matches!(read(b"parrot-hints 1\n"), Err(BadTrace::Foreign)));
    assert!(matches!(
        read(b"parrot-trace\x02\0\0\0"),
        Err(BadTrace::Version(2))
    ));
}
