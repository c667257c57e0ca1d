//! From a line to fields and numbers, for every format.

use super::error::{ParseError, quoted};
use super::text::Line;

/// Fields beyond these are counted but not kept.
pub(super) const KEPT_FIELDS: usize = 16;

impl<'a> Line<'a> {
    pub fn fields(self) -> Fields<'a> {
        Fields::split(self, self.content, separator_of(self.content))
    }

    /// Reads one of the line's fields as a count, a label or a capacity.
    pub fn whole(self, field: &str, what: &str) -> Result<u64, ParseError> {
        whole_number(field).ok_or_else(|| {
            self.error(format!(
                "{what} is {}; write a whole number from 0 to {}, in digits only, and use one \
                 separator between fields",
                quoted(field),
                u64::MAX
            ))
        })
    }

    pub fn real(self, field: &str, what: &str) -> Result<f64, ParseError> {
        let parsed = field
            .parse()
            .or_else(|_| field.replace('\u{2212}', "-").parse());
        parsed
            .ok()
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| {
                let field = quoted(field);
                self.error(format!("{what} is {field}; write a number such as -1234.5"))
            })
    }
}

/// A semicolon if there is one, else a comma, else `None` for white space. With only one separator
/// to a line, a comma or a space inside a number is an error and not a misreading.
pub(super) fn separator_of(text: &str) -> Option<char> {
    let (mut separator, mut in_quotes) = (None, false);
    for byte in text.trim_end_matches([',', ';']).bytes() {
        match byte {
            b'"' => in_quotes = !in_quotes,
            b';' if !in_quotes => return Some(';'),
            b',' if !in_quotes => separator = Some(','),
            // NetworkX ends an edge with a dictionary of attributes.
            b'{' if !in_quotes && separator.is_none() && text.ends_with('}') => break,
            _ => {}
        }
    }
    separator
}

fn unquote(cell: &str) -> &str {
    cell.strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .map_or(cell, str::trim)
}

pub(super) struct Fields<'a> {
    pub line: Line<'a>,
    kept: [&'a str; KEPT_FIELDS],
    /// Up to the last that is not empty.
    pub count: usize,
}

impl<'a> Fields<'a> {
    /// Splits `text`, which is all or part of `line`.
    pub fn split(line: Line<'a>, text: &'a str, separator: Option<char>) -> Self {
        let separates = |c: char| separator.map_or(c.is_whitespace(), |wanted| c == wanted);
        let mut fields = Self {
            line,
            kept: [""; KEPT_FIELDS],
            count: 0,
        };
        let mut in_quotes = false;
        let cells = text.trim_end_matches([',', ';']).split(|c| {
            in_quotes ^= c == '"';
            !in_quotes && separates(c)
        });
        let cells = cells.filter(|cell| separator.is_some() || !cell.is_empty());
        for (column, cell) in cells.map(|cell| unquote(cell.trim())).enumerate() {
            if let Some(slot) = fields.kept.get_mut(column) {
                *slot = cell;
            }
            if !cell.is_empty() {
                fields.count = column + 1;
            }
        }
        fields
    }

    pub fn get(&self, column: usize) -> Option<&'a str> {
        self.kept
            .get(column)
            .copied()
            .filter(|field| !field.is_empty())
    }

    pub fn require(&self, column: usize, what: &str) -> Result<&'a str, ParseError> {
        let missing = || match self.line.content.matches('"').count() % 2 {
            0 => format!("{what} is missing; add it as field {}", column + 1),
            _ => format!("{what} is missing after a lone quote; keep each row on one line"),
        };
        self.get(column).ok_or_else(|| self.line.error(missing()))
    }

    pub fn whole(&self, column: usize, what: &str) -> Result<u64, ParseError> {
        self.line.whole(self.require(column, what)?, what)
    }

    pub fn real(&self, column: usize, what: &str) -> Result<f64, ParseError> {
        self.line.real(self.require(column, what)?, what)
    }
}

/// Also takes `3.0` and `3e2`, as numerical tools write whole numbers, while they are exact.
fn whole_number(field: &str) -> Option<u64> {
    const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    field.parse().ok().or_else(|| {
        // In much of the world `1.000` is a thousand.
        let maybe_thousands = field.split_once('.').is_some_and(|(_, rest)| rest == "000");
        let value: f64 = field.parse().ok().filter(|_| !maybe_thousands)?;
        (value.fract() == 0.0 && (0.0..EXACT_BELOW).contains(&value)).then_some(value as u64)
    })
}
