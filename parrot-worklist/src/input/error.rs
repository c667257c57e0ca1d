use std::error::Error;
use std::fmt;

use super::GraphFormat;

/// Why a file cannot be read. It prints as the line number, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError {
    line: usize,
    message: String,
}

impl ParseError {
    pub(super) fn new(line: usize, message: impl Into<String>) -> Self {
        Self {
            line,
            message: message.into(),
        }
    }

    pub(super) fn or_else(self, remedy: &str) -> Self {
        Self::new(self.line, format!("{}; or {remedy}", self.message))
    }

    /// Adds the remedy for a file that is in `format` after all.
    pub(super) fn or_format(self, condition: &str, format: GraphFormat) -> Self {
        self.or_else(&format!(
            "if {condition}, choose --format {format} (in code, parse_graph_as)"
        ))
    }

    pub(super) fn within(self, context: &str) -> Self {
        Self::new(self.line, format!("{context} {}", self.message))
    }

    /// The line at fault, counting from 1. A fault of the whole file is put on its first line.
    pub fn line(&self) -> usize {
        self.line
    }
}

impl fmt::Display for ParseError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}: {}", self.line, self.message)
    }
}

impl Error for ParseError {}

/// Quotes the start of a field for a message, with control characters escaped.
pub(super) fn quoted(field: &str) -> String {
    const SHOWN: usize = 40;
    match field.char_indices().nth(SHOWN) {
        Some((cut, _)) => format!("{:?}...", &field[..cut]),
        None => format!("{field:?}"),
    }
}
