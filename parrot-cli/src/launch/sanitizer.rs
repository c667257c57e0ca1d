//! AddressSanitizer's runtime refuses to come after a preloaded library unless an option allows
//! it. The library gives that as a default, which a program's own defaults replace.

use std::env;
use std::ffi::OsString;
use std::path::Path;

use object::{Object, ObjectSymbol};

use crate::files;

pub const OPTIONS: &str = "ASAN_OPTIONS";

/// The value that [`OPTIONS`] needs for this executable, if it has defaults of its own.
pub fn options_for(executable: &Path) -> Option<OsString> {
    let data = files::map(executable)?;
    let file = object::File::parse(&*data).ok()?;
    let mut symbols = file.dynamic_symbols();
    symbols.find(|it| it.is_definition() && it.name() == Ok("__asan_default_options"))?;
    let mut options = OsString::from("verify_asan_link_order=0:");
    options.push(env::var_os(OPTIONS).unwrap_or_default());
    Some(options)
}
