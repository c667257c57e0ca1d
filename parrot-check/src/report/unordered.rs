//! Reports about one operation, whose result or effect depends on the schedule by itself.

use std::sync::Arc;

use super::{Details, Operation, Report, ReportKind};
use crate::access::{Access, Site};

/// Why an operation on a checked object depends on the schedule.
#[derive(Clone, Copy)]
pub(crate) enum Cause {
    /// It is in an item that the search at this site may skip.
    Skippable(Site),
    /// It is in the function of a `Memo`, for a key that parallel tasks ask for.
    Repeatable,
    /// It pushes to a reduction whose closure is not associative.
    Rounding,
}

impl Report {
    pub(crate) fn unordered(access: &Access, cause: Cause) -> Self {
        let (task, help) = match cause {
            Cause::Skippable(site) => (
                format!("an item that the search at {site} may or may not reach"),
                "a search stops early, so keep its closures free of effects, or use `for_each`",
            ),
            Cause::Repeatable => (
                "a `Memo`'s function, which tasks that miss at once each run".into(),
                "keep the function free of effects, and return what it would have stored",
            ),
            Cause::Rounding => (
                "a task whose item gives other bits when it is grouped otherwise".into(),
                "the closure of `Reduction::with` must be associative, and float arithmetic is \
                 not; use `Reduction::sum`, or an iterator's `reduce`",
            ),
        };
        Self::of_one(ReportKind::Schedule, access, task, help)
    }

    /// The iterator method `name` was called.
    pub(crate) fn method(name: &'static str, site: Site) -> Self {
        let operation = Operation {
            site,
            name,
            task: String::new(),
            nested: false,
        };
        Self(Arc::new(Details {
            kind: ReportKind::Schedule,
            operations: vec![operation],
            made: site,
            type_name: "ParallelIterator",
            index: None,
            keyed: false,
            help: format!(
                "{}; if the order does not matter, wrap the call in `accept`",
                remedy(name)
            ),
        }))
    }
}

fn remedy(method: &str) -> &'static str {
    match method {
        "find_any" => "use `find_first`",
        "find_map_any" => "use `find_map_first`",
        "position_any" => "use `position_first`",
        "par_bridge" => "it loses the order of the items, so collect them first",
        "split" => "its pieces depend on the threads, so use `par_chunks` or `join`",
        "while_some" => "collect into an `Option`",
        _ if method.contains("_any") => "use `take` or `skip`, with `position_first`",
        _ => "which items share a state depends on the threads, so make one for each item or chunk",
    }
}
