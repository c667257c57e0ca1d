//! DIMACS files: a `p` line, then `a` or `e` lines for edges, `n` lines for nodes, and `c` comments.

use super::declared::Declared;
use super::error::quoted;
use super::fields::Fields;
use super::text::{self, Line};
use super::{GraphFile, GraphFormat, ParseError};

fn kind(line: Line<'_>) -> Option<u8> {
    let word = line.words().next()?;
    matches!(word.len(), 1).then(|| word.as_bytes()[0].to_ascii_lowercase())
}

/// Tells a problem line, well-formed or not, from a heading such as `p,q`.
pub(super) fn is_problem(line: Line<'_>) -> bool {
    let is_count = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    kind(line) == Some(b'p') && line.words().skip(2).any(is_count)
}

pub(super) fn parse(text: &str, problem: Line<'_>) -> Result<GraphFile, ParseError> {
    let header = problem.fields();
    let name = header
        .require(1, "the kind of problem")?
        .to_ascii_lowercase();
    if !["sp", "max", "edge", "edges", "col"].contains(&name.as_str()) {
        let name = quoted(&name);
        return Err(problem.error(format!(
            "cannot read a {name} problem; use sp, max, edge or col"
        )));
    }
    let nodes = header.whole(2, "the number of nodes")?;
    let edges = header.whole(3, "the number of edges")?;
    let mut declared = Declared::new(GraphFormat::Dimacs, text, problem, [nodes, edges])?;
    declared.file.symmetric = name != "sp" && name != "max";

    for line in text::filled_lines_after(text, problem.number) {
        match kind(line) {
            Some(b'c') => {}
            Some(b'a' | b'e') => {
                let fields = line.fields();
                if name == "max" {
                    fields.require(3, "the capacity")?;
                }
                declared.push_edge(&fields, 1)?;
            }
            Some(b'n') if name == "max" => read_terminal(&mut declared, &line.fields())?,
            // Elsewhere it gives a node a weight, which nothing here uses.
            Some(b'n') => drop(declared.node(&line.fields(), 1, "the node")?),
            _ => {
                let start = quoted(line.raw);
                return Err(line.error(format!(
                    "{start} is out of place; start it with a, e, n or c"
                )));
            }
        }
    }
    declared.finish()
}

fn read_terminal(declared: &mut Declared<'_>, fields: &Fields<'_>) -> Result<(), ParseError> {
    let node = declared.node(fields, 1, "the node")?;
    let (terminal, what) = match fields.require(2, "the node's role, s or t,")? {
        "s" | "S" => (&mut declared.file.source, "source"),
        "t" | "T" => (&mut declared.file.sink, "sink"),
        other => {
            let role = quoted(other);
            return Err(fields
                .line
                .error(format!("the node's role is {role}; write s or t")));
        }
    };
    match terminal.replace(node) {
        None => Ok(()),
        Some(_) => Err(fields
            .line
            .error(format!("this is a second {what}; keep only one"))),
    }
}
