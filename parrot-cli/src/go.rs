//! Recognizes Go programs, which no flag and no way of linking brings under Parrot.

use std::path::Path;

use parrot_formats::report::Report;

use object::Object;

use crate::files;

/// Completes "it is ...".
pub const UNSEEN: &str = "a Go program, and Go's runtime switches, waits and exits without the \
    C library, so Parrot can neither see nor order its goroutines in any mode";

/// Whether Go's linker made this executable. Both sections survive `strip`.
pub fn is_go(path: &Path) -> bool {
    let Some(data) = files::map(path) else {
        return false;
    };
    object::File::parse(&*data).is_ok_and(|file| {
        let has = |name| file.section_by_name(name).is_some();
        has(".go.buildinfo") || has(".note.go.buildid")
    })
}

/// The first of these reports that a Go program left.
pub fn report_of_go(reports: &[Report]) -> Option<&Report> {
    reports.iter().find(|it| is_go(Path::new(&it.program)))
}
