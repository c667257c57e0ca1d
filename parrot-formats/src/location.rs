//! Places in a program, in a form that survives address randomization.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The most callers that tell one site from another. Programs reach pthreads through their own
/// small wrappers, so the nearest return address alone confuses long stretches with short ones.
pub const MAX_FRAMES: usize = 5;

/// The call of the site at which a thread starts. Its only frame is the start routine, plus one
/// so that it can be looked up like a return address.
pub const THREAD_START: &str = "thread_start";

/// An executable or shared library.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Module {
    /// Where it was loaded from.
    pub path: String,
    /// Its GNU build id in hex; without one, a hash of its code.
    pub build: String,
}

impl Module {
    /// The file's name.
    pub fn name(&self) -> &str {
        self.path.rsplit('/').next().unwrap_or_default()
    }
}

/// A return address.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Frame {
    /// The module that holds it.
    pub module: Module,
    /// The address as the module's own file gives it. The call is the byte before.
    pub offset: u64,
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}+{:#x}", self.module.name(), self.offset)
    }
}

/// A call into libparrot.so, and the calls that led to it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Location {
    /// The function called. A call that takes two turns has a second site, `NAME:end`.
    pub call: String,
    /// Innermost first, and none if the place is unknown. A site has at most [`MAX_FRAMES`].
    pub frames: Vec<Frame>,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.frames.first() {
            Some(frame) => frame.fmt(f),
            None => f.write_str("an unknown place"),
        }
    }
}
