use parrot_formats::replay::{BadReplay, Header, Replay, Step};
use parrot_sched::steering::{Actor, Choice, Space};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{damaged, resaved, seeded};

/// What `parrot explore --all` saved for tests/bugs/wrong_waiter.c.
const SAMPLE: &str = include_str!("../../../tests/formats/v1.replay");

fn sample() -> Replay {
    Replay::parse(SAMPLE.as_bytes()).unwrap()
}

fn step() -> impl Strategy<Value = Step> {
    let actor = prop_oneof![0..3u32, any::<u32>()];
    let parts = (actor, 0..3u32, "[a-z-]{1,12}", any::<Option<u32>>());
    parts.prop_map(|(actor, way, label, fingerprint)| Step {
        choice: Choice {
            actor: Actor(actor),
            way,
        },
        label,
        fingerprint,
    })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn what_is_written_is_read_however_it_is_saved(
        command in vec("(?s).{0,8}", 0..3),
        hints in proptest::option::of("(?s).{0,20}"),
        usual_output in any::<Option<u32>>(),
        uncaptured in any::<bool>(),
        failure_step in (0..3usize).prop_map(std::num::NonZeroUsize::new),
        test in proptest::option::of("(?s).{0,8}"),
        steps in vec(step(), 0..10),
    ) {
        let header = Header {
            command, hints, usual_output, uncaptured, failure_step, test, ..sample().header
        };
        let replay = Replay { header, steps };
        for bytes in resaved(&replay.to_text()) {
            prop_assert_eq!(&Replay::parse(&bytes)?, &replay);
        }
    }

    #[test]
    fn damage_is_refused_or_changes_nothing(bytes in damaged(SAMPLE.as_bytes())) {
        prop_assert!(Replay::parse(&bytes).ok().is_none_or(|replay| replay == sample()));
    }

    #[test]
    fn a_cut_file_is_refused(length in 0..SAMPLE.trim_end().len()) {
        prop_assert!(Replay::parse(&SAMPLE.as_bytes()[..length]).is_err());
    }
}

#[test]
fn the_stored_sample_opens_and_is_what_we_would_write() {
    let Replay { header, steps } = sample();
    assert_eq!((header.space, &*header.finding), (Space::All, "deadlock"));
    let second_waiter = steps.iter().find(|step| step.choice.way == 1).unwrap();
    assert_eq!(second_waiter.choice.actor, Actor::thread(0));
    assert_eq!(second_waiter.label, "signal");
    assert_eq!(sample().to_text(), SAMPLE);
}

#[test]
fn each_fault_is_named_with_its_line() {
    let error = |text: &str| Replay::parse(text.as_bytes()).unwrap_err();
    let changed = |old, new| error(&SAMPLE.replacen(old, new, 1));
    let line = |error| match error {
        BadReplay::Damaged(line, _) => line,
        other => panic!("{other}"),
    };
    let last = SAMPLE.lines().count();
    assert_eq!(error(""), BadReplay::NotReplay);
    assert_eq!(error("parrot-hints 1\n"), BadReplay::NotReplay);
    assert_eq!(changed(" 1\n", " 9\n"), BadReplay::Format("9".into()));
    assert_eq!(line(changed("\"all\"", "\"some\"")), 2);
    assert_eq!(line(changed("\n0 spawn", "\nmain spawn")), 3);
    assert_eq!(line(changed("\n0 spawn", "\n1 spawn")), last);
    assert_eq!(line(error(&format!("{SAMPLE}0 lock -\n"))), last + 1);
}
