//! Turns the library's modules and offsets into functions and source lines.

use std::collections::HashMap;
use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use object::{Object, ReadCache};
use parrot_formats::location::{Frame, Location, Module};

use crate::text::printable;

/// Where compilers keep the sources of headers and standard libraries.
const SYSTEM_SOURCES: [&str; 5] = [
    "/usr/include/",
    "/usr/lib/",
    "/usr/local/include/",
    "/rustc/",
    "/rust/deps/",
];
/// Parts of the paths of other code that is not the user's own.
const FOREIGN_SOURCES: [&str; 4] = [
    "/include/c++/",
    "/lib/rustlib/",
    "/.cargo/registry/",
    "/parrot.h",
];
/// How standard libraries' functions start, for code without debug information.
const SYSTEM_FUNCTIONS: [&str; 5] = ["std::", "core::", "alloc::", "__gthread", "__gnu_cxx::"];
/// Libraries that call pthreads on the program's behalf.
const RUNTIME_LIBRARIES: [&str; 7] = [
    "libc.so",
    "libgcc_s.",
    "libstdc++.",
    "libc++",
    "libgomp.",
    "libomp.",
    "libstd-",
];

/// One function on the way to a call, inlined or not.
struct Caller<'a> {
    frame: &'a Frame,
    function: Option<String>,
    source: Option<(String, u32)>,
}

impl Caller<'_> {
    fn is_users_own(&self) -> bool {
        let starts_with_any = |text: &str, all: &[&str]| all.iter().any(|s| text.starts_with(s));
        if starts_with_any(self.frame.module.name(), &RUNTIME_LIBRARIES) {
            return false;
        }
        match (&self.source, &self.function) {
            (Some((file, _)), _) => {
                !starts_with_any(file, &SYSTEM_SOURCES)
                    && !FOREIGN_SOURCES.iter().any(|part| file.contains(part))
            }
            (None, Some(name)) => !starts_with_any(name.trim_start_matches('<'), &SYSTEM_FUNCTIONS),
            (None, None) => true,
        }
    }

    fn describe(&self) -> String {
        let place = match &self.source {
            Some((file, line)) => format!("{}:{line}", shortened(Path::new(file)).display()),
            None => self.frame.to_string(),
        };
        printable(&match &self.function {
            Some(function) => format!("{function} ({place})"),
            None => place,
        })
    }
}

/// Reads each module's debug information once.
#[derive(Default)]
pub struct Symbolizer {
    loaders: HashMap<Module, Option<Loader>>,
}

impl Symbolizer {
    /// `function (file:line)` for the innermost caller in the user's own code, or as much of
    /// that as is known.
    pub fn describe(&mut self, location: &Location) -> String {
        let mut own = self.own_callers(location).into_iter();
        own.next().unwrap_or_else(|| location.to_string())
    }

    /// The callers in the user's own code, innermost first; all of them if none is the user's.
    pub fn own_callers(&mut self, location: &Location) -> Vec<String> {
        let frames = location.frames.iter();
        let mut callers: Vec<_> = frames.flat_map(|frame| self.callers(frame)).collect();
        if callers.iter().any(Caller::is_users_own) {
            callers.retain(Caller::is_users_own);
        }
        callers.iter().map(Caller::describe).collect()
    }

    /// The functions at one return address, innermost first. Never empty.
    fn callers<'a>(&mut self, frame: &'a Frame) -> Vec<Caller<'a>> {
        let entry = self.loaders.entry(frame.module.clone());
        let loader = entry.or_insert_with(|| load(&frame.module)).as_ref();
        let call = frame.offset.saturating_sub(1);
        let mut callers = Vec::new();
        if let Some(mut inlined) = loader.and_then(|loader| loader.find_frames(call).ok()) {
            while let Ok(Some(found)) = inlined.next() {
                let function = found.function.as_ref();
                callers.push(Caller {
                    frame,
                    function: function.and_then(|name| Some(name.demangle().ok()?.into_owned())),
                    source: found
                        .location
                        .and_then(|at| Some((at.file?.to_owned(), at.line?))),
                });
            }
        }
        if callers.is_empty() {
            let symbol = loader.and_then(|loader| loader.find_symbol(call));
            callers.push(Caller {
                frame,
                function: symbol.map(|name| addr2line::demangle_auto(name.into(), None).into()),
                source: None,
            });
        }
        callers
    }
}

/// A module's debug information, unless the file has been rebuilt and its lines would mislead.
fn load(module: &Module) -> Option<Loader> {
    let separate = module.build.split_at_checked(2).map(|(first, rest)| {
        PathBuf::from(format!("/usr/lib/debug/.build-id/{first}/{rest}.debug"))
    });
    let candidates = separate.into_iter().chain([PathBuf::from(&module.path)]);
    candidates
        .filter(|path| path.is_file() && build_id(path).is_none_or(|id| id == module.build))
        .find_map(|path| Loader::new(path).ok())
}

fn build_id(path: &Path) -> Option<String> {
    let data = ReadCache::new(File::open(path).ok()?);
    let id = object::File::parse(&data).ok()?.build_id().ok()??;
    Some(id.iter().fold(String::new(), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    }))
}

/// A path relative to the working directory, if it is below it, or to Rust's own sources.
fn shortened(path: &Path) -> &Path {
    if let Ok(in_release) = path.strip_prefix("/rustc") {
        let mut parts = in_release.components();
        parts.next();
        return parts.as_path();
    }
    let here = std::env::current_dir()
        .ok()
        .filter(|here| here.parent().is_some());
    here.and_then(|here| path.strip_prefix(here).ok())
        .unwrap_or(path)
}
