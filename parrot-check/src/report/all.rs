//! All the reports of one run.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt;
use std::ops::Deref;

use super::Report;

/// The files and line numbers of a report's operations, in order.
type Lines = Vec<(&'static str, u32)>;

/// One report for each pair of lines: the least, so that their order of arrival does not matter.
#[derive(Default)]
pub(crate) struct ByLines(BTreeMap<Lines, Report>);

fn lines(report: &Report) -> Lines {
    let sites = report.operations().iter().map(|operation| operation.site);
    let mut lines: Lines = sites.map(|site| (site.file(), site.line())).collect();
    lines.sort_unstable();
    lines
}

impl ByLines {
    pub fn add(&mut self, report: Report) {
        let known = self.0.entry(lines(&report)).or_insert(report.clone());
        if report < *known {
            *known = report;
        }
    }

    pub fn has(&self, report: &Report) -> bool {
        (self.0.get(&lines(report))).is_some_and(|known| known <= report)
    }

    pub fn first(&self) -> Option<&Report> {
        self.0.values().next()
    }

    pub fn into_vec(self) -> Vec<Report> {
        self.0.into_values().collect()
    }
}

/// What [`check_all`](crate::check_all) found: at least one [`Report`], in the order of their lines.
///
/// It dereferences to a slice of them, and prints them all.
#[derive(Clone, PartialEq, Eq)]
pub struct Reports(pub(crate) Vec<Report>);

impl Deref for Reports {
    type Target = [Report];

    fn deref(&self) -> &[Report] {
        &self.0
    }
}

impl fmt::Display for Reports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (self.iter()).try_for_each(|report| writeln!(f, "{report}\n"))?;
        let plural = if self.len() == 1 { "" } else { "s" };
        write!(
            f,
            "error: {} report{plural}; wrap an operation in `accept` if its order does not matter",
            self.len()
        )
    }
}

impl fmt::Debug for Reports {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}

impl Error for Reports {}
