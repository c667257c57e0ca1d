use parrot_formats::report::Report;
use parrot_formats::settings::Mode;
use parrot_sched::Cause;
use proptest::prelude::*;

use crate::{damaged, resaved, seeded};

const SAMPLE: &str = include_str!("../../../tests/formats/v1.report");

fn sample() -> Vec<Report> {
    Report::parse_all(SAMPLE.as_bytes()).unwrap()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_program_name_stays_on_its_line(program in "(.|\r|\n|\"){0,12}", turns: u64) {
        let report = Report { program, turns, ..sample().remove(1) };
        let line = serde_json::to_string(&report)? + "\n";
        for bytes in resaved(&line.repeat(2)) {
            prop_assert_eq!(Report::parse_all(&bytes)?, [report.clone(), report.clone()]);
        }
    }

    #[test]
    fn damage_never_yields_another_format(bytes in damaged(SAMPLE.as_bytes())) {
        match Report::parse_all(&bytes) {
            Ok(reports) => prop_assert!(reports.iter().all(|report| report.format == 1)),
            Err(error) => prop_assert!(error.line >= 1 && !error.problem.is_empty()),
        }
    }
}

#[test]
fn the_stored_sample_opens() {
    let [clean, disturbed] = &sample()[..] else {
        panic!("the sample has two lines");
    };
    assert_eq!((clean.mode, clean.threads), (Mode::Parallel, 3));
    assert_eq!((clean.causes.len(), clean.signal), (0, None));
    assert_eq!(disturbed.causes[0].kind, Cause::Pcs);
    assert_eq!(disturbed.causes[0].location.call, "pcs_enter");
}

#[test]
fn new_fields_are_ignored_and_new_formats_are_refused() {
    let extended = SAMPLE.replacen('{', "{\"added\":[1],", 1);
    assert_eq!(Report::parse_all(extended.as_bytes()), Ok(sample()));
    let error = Report::parse_all(b"\n{\"format\":2}").unwrap_err();
    assert!(error.to_string().starts_with("line 2: this is format 2"));
}

#[test]
fn a_line_cut_short_says_so() {
    let error = Report::parse_all(&SAMPLE.as_bytes()[..40]).unwrap_err();
    assert!(error.problem.contains("cut short"));
}
