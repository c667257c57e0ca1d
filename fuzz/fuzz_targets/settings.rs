//! Settings that are accepted must survive being passed on to a child process.
#![no_main]

use std::collections::HashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use parrot_formats::settings::Settings;

libfuzzer_sys::fuzz_target!(|environment: &[u8]| {
    let variable = |name: &str| {
        let mut entries = environment.split(|&byte| byte == 0);
        let value =
            entries.find_map(|entry| entry.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
        value.map(|value| OsStr::from_bytes(value).to_owned())
    };
    if let Ok(settings) = Settings::parse(variable) {
        let passed: HashMap<_, _> = settings.variables().into_iter().collect();
        assert_eq!(Settings::parse(|name| passed[name].clone()), Ok(settings));
    }
});
