//! Turns the library's modules and offsets into functions and source lines.

mod names;
mod origin;

use std::collections::HashMap;
use std::fmt::Write;
use std::fs::File;
use std::path::{Path, PathBuf};

use addr2line::Loader;
use object::{Object, ReadCache};
use parrot_formats::location::{Frame, Location, Module};

use crate::text::printable;

pub use origin::Origin;

/// One function on the way to a call, inlined or not.
pub struct Caller<'a> {
    frame: &'a Frame,
    /// Its whole path, with no templates or parameters.
    function: Option<String>,
    /// The file, and the line unless the compiler has merged several.
    source: Option<(String, Option<u32>)>,
    pub origin: Origin,
}

impl<'a> Caller<'a> {
    fn new(frame: &'a Frame, name: Option<&str>, source: Option<(String, Option<u32>)>) -> Self {
        let function = name.map(names::plain);
        let file = source.as_ref().map(|(file, _)| file.as_str());
        let name = function.as_deref().unwrap_or_default();
        Self {
            origin: Origin::of(frame.module.name(), name, file),
            frame,
            function,
            source,
        }
    }

    pub fn has_line(&self) -> bool {
        self.source.is_some()
    }

    /// Whether its function's path has this in it.
    pub fn is_in(&self, scope: &str) -> bool {
        self.function.as_ref().is_some_and(|it| it.contains(scope))
    }

    /// Its function's short name.
    pub fn name(&self) -> Option<String> {
        Some(printable(&names::short(self.function.as_ref()?)))
    }

    /// `function (file:line)`, or as much of that as is known.
    pub fn describe(&self) -> String {
        let place = printable(&match &self.source {
            Some((file, Some(line))) => format!("{}:{line}", shortened(Path::new(file)).display()),
            Some((file, None)) => shortened(Path::new(file)).display().to_string(),
            None => self.frame.to_string(),
        });
        match self.name() {
            Some(function) => format!("{function} ({place})"),
            None => place,
        }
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
        if callers.iter().any(|it| it.origin == Origin::User) {
            callers.retain(|it| it.origin == Origin::User);
        }
        callers.iter().map(Caller::describe).collect()
    }

    /// The functions at one return address, innermost first. Never empty.
    pub fn callers<'a>(&mut self, frame: &'a Frame) -> Vec<Caller<'a>> {
        let entry = self.loaders.entry(frame.module.clone());
        let loader = entry.or_insert_with(|| load(&frame.module)).as_ref();
        let call = frame.offset.saturating_sub(1);
        let mut callers = Vec::new();
        if let Some(mut inlined) = loader.and_then(|loader| loader.find_frames(call).ok()) {
            while let Ok(Some(found)) = inlined.next() {
                let function = found.function.as_ref();
                let name = function.and_then(|name| name.demangle().ok());
                let source = (found.location).and_then(|at| Some((at.file?.to_owned(), at.line)));
                callers.push(Caller::new(frame, name.as_deref(), source));
            }
        }
        if callers.is_empty() {
            let symbol = loader.and_then(|loader| loader.find_symbol(call));
            let name = symbol.map(|name| addr2line::demangle_auto(name.into(), None));
            callers.push(Caller::new(frame, name.as_deref(), None));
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
pub fn shortened(path: &Path) -> &Path {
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

/// What a person calls the variable with this symbol, which may end in `+` and an offset.
pub fn variable_name(symbol: &str) -> String {
    let (symbol, offset) = symbol.split_at(symbol.rfind('+').unwrap_or(symbol.len()));
    // A C compiler numbers the static variables of functions.
    let symbol = symbol
        .rsplit_once('.')
        .filter(|(_, it)| it.parse::<u32>().is_ok())
        .map_or(symbol, |it| it.0);
    let name = addr2line::demangle_auto(symbol.into(), None);
    format!("{}{offset}", name.rsplit("::").next().unwrap_or_default())
}
