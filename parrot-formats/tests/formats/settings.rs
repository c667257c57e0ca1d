use std::collections::HashMap;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::Duration;

use parrot_formats::settings::{self, BadSetting, Clock, MAX_TURN_NS, Mode, Patience, Settings};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

use crate::seeded;

fn with(variable: &str, value: impl Into<OsString> + Clone) -> Result<Settings, BadSetting> {
    Settings::parse(|name| (name == variable).then(|| value.clone().into()))
}

fn any_path() -> impl Strategy<Value = Option<PathBuf>> {
    option::of(vec(1..=u8::MAX, 1..12).prop_map(|bytes| OsString::from_vec(bytes).into()))
}

prop_compose! {
    fn any_settings()(
        mode in select(&[Mode::Parallel, Mode::Serial, Mode::Off][..]),
        clock in select(&[Clock::Real, Clock::Logical][..]),
        turn_ns in prop_oneof![Just(settings::DEFAULT_TURN_NS), 1..=MAX_TURN_NS],
        (strict, advise, jitter, seed) in any::<(bool, bool, Option<u64>, u64)>(),
        pace in select(&[settings::Pace::Turns, settings::Pace::Progress][..]),
        pin in proptest::collection::btree_set(select(&settings::Pin::ALL[..]), 0..4),
        cores in option::of(1..=settings::MAX_CORES),
        namespace in option::of("[a-z ]{1,12}"),
        patience in option::of(prop_oneof![
            Just(Patience::Never),
            (1..1u64 << 40).prop_map(|micros| Patience::For(Duration::from_micros(micros))),
        ]),
        [hints, report, trace, measure, command, explore] in proptest::array::uniform6(any_path()),
    ) -> Settings {
        Settings {
            is_pace_given: true,
            mode, hints, turn_ns, clock, strict, report, trace, jitter, measure, command, advise,
            explore, patience, seed, pace, pin, cores, namespace,
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn settings_survive_the_environment(settings in any_settings()) {
        let environment: HashMap<_, _> = settings.variables().into_iter().collect();
        prop_assert_eq!(Settings::parse(|name| environment[name].clone())?, settings);
    }

    #[test]
    fn a_bad_value_is_refused_by_name(
        variable in select(&[
            settings::MODE, settings::CLOCK, settings::TURN_NS, settings::STRICT, settings::JITTER,
            settings::PATIENCE, settings::PIN, settings::CORES,
        ][..]),
        mut bytes in vec(any::<u8>(), 0..12),
    ) {
        bytes.push(b'?');
        let message = with(variable, OsString::from_vec(bytes)).unwrap_err().to_string();
        prop_assert!(message.starts_with(variable) && message.contains("accepts"));
        prop_assert!(!message.contains(char::is_control));
    }
}

#[test]
fn empty_values_are_unset_and_line_ends_are_forgiven() {
    let defaults = with(settings::MODE, "").unwrap();
    assert!(
        defaults
            .variables()
            .iter()
            .all(|(_, value)| value.is_none())
    );
    assert_eq!(with(settings::MODE, "serial\r").unwrap().mode, Mode::Serial);
}

#[test]
fn a_turn_lasts_from_a_nanosecond_to_a_second() {
    let accepted =
        ["0", "1", "1000000000", "1000000001"].map(|n| with(settings::TURN_NS, n).is_ok());
    assert_eq!(accepted, [false, true, true, false]);
}

#[test]
fn patience_is_a_minute_unless_the_run_is_strict() {
    let patience = |variable, value| with(variable, value).unwrap().patience();
    assert_eq!(patience(settings::MODE, ""), Some(Duration::from_secs(60)));
    assert_eq!(patience(settings::STRICT, "1"), None);
    assert_eq!(patience(settings::PATIENCE, "never"), None);
    assert_eq!(
        patience(settings::PATIENCE, "0.5"),
        Some(Duration::from_millis(500))
    );
    assert!(
        ["0", "-1", "nan", "inf"]
            .iter()
            .all(|text| with(settings::PATIENCE, text).is_err())
    );
}
