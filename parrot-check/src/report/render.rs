//! Lays a report out as a compiler would.

use std::{env, fmt, fs};

use super::{Report, ReportKind};
use crate::access::Site;

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = &*self.0;
        let object = match details.index {
            Some(index) => format!("element {index} of a `{}`", details.type_name),
            None if details.keyed => format!("an entry of a `{}`", details.type_name),
            None => format!("a `{}`", details.type_name),
        };
        match details.kind {
            ReportKind::Conflict => writeln!(
                f,
                "error[conflict]: two operations on {object} can run in either order"
            ),
            ReportKind::Overlap => writeln!(
                f,
                "error[overlap]: {object} is used while a guard forbids it"
            ),
            ReportKind::Isolation => writeln!(
                f,
                "error[isolation]: a future uses {object} that it does not own"
            ),
            ReportKind::Schedule => writeln!(
                f,
                "error[schedule]: the outcome of `{}` depends on the schedule",
                details.operations[0].name
            ),
            ReportKind::Unfollowed => writeln!(
                f,
                "error[unfollowed]: {object} is used where the checker cannot tell the order"
            ),
        }?;

        let sites = details.operations.iter().map(|operation| operation.site);
        let last_line = sites.fold(details.made.line(), |line, site| line.max(site.line()));
        let width = last_line.to_string().len();
        for operation in &details.operations {
            let nested = match operation.nested {
                true => " inside a commutative method or `accept`,",
                false => "",
            };
            let label = match &*operation.task {
                "" => format!("`{}` is called here", operation.name),
                task => format!("`{}`{nested} in {task}", operation.name),
            };
            snippet(f, width, operation.site, &label)?;
        }
        if details.made != details.operations[0].site {
            let label = format!("the `{}` was made here", details.type_name);
            snippet(f, width, details.made, &label)?;
        }
        write!(f, "{:width$} = help: {}", "", details.help)
    }
}

fn snippet(f: &mut fmt::Formatter<'_>, width: usize, site: Site, label: &str) -> fmt::Result {
    writeln!(f, "{:width$}--> {site}", "")?;
    let Some(line) = source_line(site) else {
        return writeln!(f, "{:width$} | {label}", "");
    };
    let code = line.trim_start();
    let indent = line.len() - code.len();
    let column = (site.column() as usize).saturating_sub(1 + indent);
    let rest = code.chars().skip(column);
    let word = rest.take_while(|&c| c.is_alphanumeric() || c == '_');
    let carets = "^".repeat(word.count().max(1));
    writeln!(f, "{:width$} | {code}", site.line())?;
    writeln!(f, "{:width$} | {:column$}{carets} {label}", "", "")
}

/// The compiler's paths start at the workspace, while tests run in a package below it.
fn source_line(site: Site) -> Option<String> {
    let directory = env::current_dir().ok()?;
    let mut roots = directory.ancestors();
    let source = roots.find_map(|root| fs::read_to_string(root.join(site.file())).ok())?;
    let line = source.lines().nth(site.line().checked_sub(1)? as usize)?;
    Some(line.trim_end().to_owned())
}
