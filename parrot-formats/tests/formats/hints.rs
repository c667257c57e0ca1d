use parrot_formats::hints::{Hint, Hints, MAX_BURST, MAX_COST};
use parrot_formats::location::{Frame, Location, MAX_FRAMES, Module};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{damaged, resaved, seeded};

const SAMPLE: &[u8] = include_bytes!("../../../tests/formats/v1.hints");

fn any_hint() -> impl Strategy<Value = Hint> {
    // Few names and builds, so that modules share a name; and names that need escaping.
    let frame =
        ("[a #\n+é]{0,2}", "[0-3]f", any::<u64>()).prop_map(|(path, build, offset)| Frame {
            module: Module { path, build },
            offset,
        });
    let parts = (
        "[a-z_:]{1,20}",
        vec(frame, 0..=MAX_FRAMES),
        0..=MAX_COST,
        any::<bool>(),
    );
    parts.prop_map(|(call, frames, cost, batch)| Hint {
        location: Location { call, frames },
        cost,
        batch,
    })
}

/// All that the library uses of the hints: a module counts by its build, and not by its name.
fn meaning(hints: &Hints) -> Vec<Hint> {
    let mut sites = hints.sites.clone();
    for frame in sites.iter_mut().flat_map(|hint| &mut hint.location.frames) {
        frame.module.path.clear();
    }
    sites
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_is_written_reads_back_however_it_is_saved(
        sites in vec(any_hint(), 0..6),
        burst in 0..=MAX_BURST,
        comment in "(site 1 x|.|\r|\n){0,8}",
    ) {
        let hints = Hints {
        by_progress: false, burst, modules: Vec::new(), sites };
        let text = hints.render(&comment, |_| comment.clone());
        for bytes in resaved(&text).into_iter().chain([text.into_bytes()]) {
            let read = Hints::parse(&bytes)?;
            prop_assert_eq!((read.burst, meaning(&read)), (burst, meaning(&hints)));
        }
    }

    #[test]
    fn damage_is_read_within_the_limits_or_refused_in_one_line(bytes in damaged(SAMPLE)) {
        match Hints::parse(&bytes) {
            Ok(hints) => prop_assert!(hints.sites.iter().all(|hint| hint.cost <= MAX_COST)),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}

#[test]
fn the_stored_sample_opens() {
    let hints = Hints::parse(SAMPLE).unwrap();
    assert_eq!(hints.burst, 50_000);
    let read: Vec<_> = (hints.sites.iter())
        .map(|hint| {
            (
                hint.cost,
                hint.batch,
                hint.location.call.as_str(),
                hint.location.to_string(),
            )
        })
        .collect();
    let expected = [
        (2100, false, "thread_start", "sample+0x11aa".to_owned()),
        (40, true, "pthread_mutex_lock", "sample+0x11c9".to_owned()),
        (
            4_200_000,
            false,
            "pthread_mutex_unlock",
            "sample+0x11e7".to_owned(),
        ),
        (
            900,
            false,
            "pthread_cond_wait:end",
            "libqueue.so.1+0x2d10".to_owned(),
        ),
    ];
    assert_eq!(read, expected);
    assert_eq!(hints.modules[1].build, "9be01c44d7a35f60");
}

#[test]
fn refusals_name_the_line_and_the_cause() {
    for (text, line, cause) in [
        ("", 1, "starts with \"parrot-hints 1\""),
        ("\nparrot-hints 3", 2, "format \"3\""),
        ("parrot-hints 1\r\n\r\nsite 1.5 f", 3, "whole nanoseconds"),
        (
            "parrot-hints 1\nsite 3600000000001 f",
            2,
            "whole nanoseconds",
        ),
        ("parrot-hints 1\nsite 1 f a+0x1", 2, "no earlier \"module\""),
        (
            "parrot-hints 1\nmodule a 1\nsite 1 f a+1",
            3,
            "must look like",
        ),
    ] {
        let error = Hints::parse(text.as_bytes()).unwrap_err();
        assert_eq!(error.line, line, "{text:?}");
        assert!(error.problem.contains(cause), "{error}");
    }
}

#[test]
fn only_a_file_that_sets_the_pace_has_the_second_format() {
    for (by_progress, header) in [(false, "parrot-hints 1\n"), (true, "parrot-hints 2\n")] {
        let hints = Hints {
            by_progress,
            ..Hints::default()
        };
        let text = hints.render("", |_| String::new());
        assert!(text.starts_with(header));
        assert_eq!(Hints::parse(text.as_bytes()), Ok(hints));
    }
}
