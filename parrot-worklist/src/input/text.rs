//! From bytes to lines and fields, for every format.

use std::borrow::Cow;

use super::error::{ParseError, quoted};

/// Fields beyond these are counted but not kept.
const KEPT_FIELDS: usize = 16;
const BYTE_ORDER_MARK: char = '\u{feff}';

pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, ParseError> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
        char::decode_utf16(units)
            .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    let text: Cow<'_, str> = match bytes {
        [0x1f, 0x8b, ..]
        | [b'P', b'K', 3, 4, ..]
        | [0xfd, b'7', b'z', ..]
        | [0x28, 0xb5, 0x2f, ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', ..] => {
            let message = "this is a compressed file or a workbook; unpack it, or save it as text";
            return Err(ParseError::new(1, message));
        }
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes),
    };
    if let Some(offset) = text.find('\0') {
        let message = "found a zero byte, so this is not text; save the file as UTF-8";
        return Err(ParseError::new(lines(&text[..=offset]).count(), message));
    }
    Ok(text)
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    /// With its comment, and without the space around it.
    pub raw: &'a str,
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    // The mark starts every file of a concatenation, and DOS ends a file with Ctrl-Z.
    let is_padding = |c: char| c.is_whitespace() || c == BYTE_ORDER_MARK || c == '\x1a';
    let raws = text
        .lines()
        .flat_map(|line| line.trim_end_matches('\r').split('\r'));
    raws.zip(1..).map(move |(raw, number)| Line {
        number,
        raw: raw.trim_matches(is_padding),
    })
}

/// The lines after line `number` that hold more than a comment or separators.
pub(super) fn filled_lines_after(text: &str, number: usize) -> impl Iterator<Item = Line<'_>> {
    lines(text)
        .skip(number)
        .filter(|line| line.words().next().is_some())
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

fn unquote(field: &str) -> &str {
    field
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .map_or(field, str::trim)
}

impl<'a> Line<'a> {
    pub fn error(self, message: impl Into<String>) -> ParseError {
        ParseError::new(self.number, message)
    }

    fn content(self) -> &'a str {
        let bytes = self.raw.as_bytes();
        let starts_comment =
            |&at: &usize| matches!(bytes[at..], [b'#' | b'%', ..] | [b'/', b'/', ..]);
        match (0..bytes.len()).find(starts_comment) {
            // A spreadsheet puts a comment that holds a comma in quotes.
            Some(1) if bytes[0] == b'"' => "",
            Some(comment) => &self.raw[..comment],
            None => self.raw,
        }
    }

    /// The pieces between separators, for lines whose layout need not be checked.
    pub fn words(self) -> impl Iterator<Item = &'a str> {
        self.content()
            .split(is_separator)
            .map(unquote)
            .filter(|word| !word.is_empty())
    }

    /// Whether this is data rather than a title, well-formed or not.
    pub fn starts_with_number(self) -> bool {
        self.words().next().is_some_and(|word| {
            let digits =
                word.trim_start_matches(['"', '\'', '(', '[', '$', '+', '-', '\u{2212}', '.']);
            digits.starts_with(char::is_numeric) || word.parse::<f64>().is_ok()
        })
    }

    /// Splits a line of data. It refuses what could be read in two ways: an empty cell before a
    /// full one, and a comma inside a number.
    pub fn fields(self) -> Result<Fields<'a>, ParseError> {
        let content = self.content().trim_end_matches(is_separator);
        let mut fields = Fields {
            line: self,
            kept: [""; KEPT_FIELDS],
            count: 0,
        };
        let delimiter = if content.contains(';') { ';' } else { ',' };
        let delimited = content.contains(delimiter);
        for cell in content.split(delimiter) {
            let cell = unquote(cell.trim());
            let before = fields.count;
            cell.split_whitespace()
                .for_each(|field| fields.push(unquote(field)));
            if cell.is_empty() {
                fields.push("");
            }
            let mixed =
                fields.count > before + 1 && before < 3 && !cell.contains(char::is_alphabetic);
            if delimited && mixed && !cell.contains(':') {
                return Err(self.error(format!(
                    "{} mixes spaces with '{delimiter}' between fields; use one separator, and \
                     write numbers as in 1234.5",
                    quoted(content)
                )));
            }
        }
        Ok(fields)
    }
}

pub(super) struct Fields<'a> {
    pub line: Line<'a>,
    kept: [&'a str; KEPT_FIELDS],
    pub count: usize,
}

impl<'a> Fields<'a> {
    fn push(&mut self, field: &'a str) {
        if let Some(slot) = self.kept.get_mut(self.count) {
            *slot = field;
        }
        self.count += 1;
    }

    pub fn get(&self, column: usize) -> Option<&'a str> {
        self.kept
            .get(column)
            .copied()
            .filter(|field| !field.is_empty())
    }

    pub fn require(&self, column: usize, what: &str) -> Result<&'a str, ParseError> {
        let missing = || format!("{what} is missing; add it as field {}", column + 1);
        self.get(column).ok_or_else(|| self.line.error(missing()))
    }

    /// Reads a count, a label or a capacity.
    pub fn whole(&self, column: usize, what: &str) -> Result<u64, ParseError> {
        let field = self.require(column, what)?;
        whole_number(field).ok_or_else(|| {
            self.line.error(format!(
                "{what} is {}; write a whole number from 0 to {}, in digits only",
                quoted(field),
                u64::MAX
            ))
        })
    }

    pub fn real(&self, column: usize, what: &str) -> Result<f64, ParseError> {
        let field = self.require(column, what)?;
        let parsed = field
            .parse()
            .or_else(|_| field.replace('\u{2212}', "-").parse());
        parsed
            .ok()
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| {
                self.line.error(format!(
                    "{what} is {}; write a number such as -1234.5",
                    quoted(field)
                ))
            })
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
