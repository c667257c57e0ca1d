//! From bytes to lines, for every format.

use std::borrow::Cow;

use super::ParseError;

const BYTE_ORDER_MARK: char = '\u{feff}';
/// They look like comments, and stand where a value should.
pub(super) const SPREADSHEET_ERRORS: [&str; 6] =
    ["#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!"];
const MISSING_VALUES: [&str; 5] = ["na", "n/a", "#n/a", "null", "none"];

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
    /// Without its comment.
    pub content: &'a str,
}

pub(super) fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    // The mark starts every file of a concatenation, and DOS ends a file with Ctrl-Z.
    let is_padding = |c: char| c.is_whitespace() || c == BYTE_ORDER_MARK || c == '\x1a';
    let raws = text
        .lines()
        .flat_map(|line| line.trim_end_matches('\r').split('\r'));
    raws.zip(1..).map(move |(raw, number)| {
        let raw = raw.trim_matches(is_padding);
        Line {
            number,
            raw,
            content: without_comment(raw),
        }
    })
}

fn without_comment(line: &str) -> &str {
    let bytes = line.as_bytes();
    let mut in_quotes = false;
    for (at, &byte) in bytes.iter().enumerate() {
        in_quotes ^= byte == b'"';
        let is_error = |error: &&str| line[at..].starts_with(error);
        if !matches!(bytes[at..], [b'#' | b'%', ..] | [b'/', b'/', ..])
            || SPREADSHEET_ERRORS.iter().any(is_error)
        {
            continue;
        }
        match bytes[..at] {
            // A spreadsheet puts a comment that holds a comma in quotes.
            [] | [b'"'] => return "",
            [.., b' ' | b'\t'] if !in_quotes => return line[..at].trim_end(),
            _ => {}
        }
    }
    line
}

/// The lines after line `number` that hold more than a comment or separators.
pub(super) fn filled_lines_after(
    text: &str,
    number: usize,
) -> impl Iterator<Item = Line<'_>> + Clone {
    lines(text)
        .skip(number)
        .filter(|line| line.words().next().is_some())
}

/// Whether `word` is meant as a number, well-formed or not.
pub(super) fn looks_numeric(word: &str) -> bool {
    let digits = word.trim_start_matches(['\'', '(', '[', '$', '+', '-', '\u{2212}', '.']);
    digits.starts_with(char::is_numeric) || word.parse::<f64>().is_ok()
}

/// Whether `field` is a name rather than a number, well-formed or not. An address such as `10.0.0.1`
/// is a name.
pub(super) fn is_name(field: &str) -> bool {
    let is_missing = MISSING_VALUES
        .iter()
        .any(|word| word.eq_ignore_ascii_case(field));
    let is_address =
        field.matches('.').count() == 3 || field.trim_matches('-').contains([':', '-']);
    (field.contains(char::is_alphabetic) || is_address)
        && !is_missing
        && field.parse::<f64>().is_err()
}

impl<'a> Line<'a> {
    pub fn error(self, message: impl Into<String>) -> ParseError {
        ParseError::new(self.number, message)
    }

    /// The pieces between separators and quotes, for telling what kind of line this is.
    pub fn words(self) -> impl Iterator<Item = &'a str> {
        let is_separator = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"');
        self.content
            .split(is_separator)
            .filter(|word| !word.is_empty())
    }

    /// Whether this starts like a row of numbers, unlike "2D points" or "100 random points".
    pub fn starts_as_data(self) -> bool {
        let mut words = self.words();
        let Some(first) = words.next().filter(|word| looks_numeric(word)) else {
            return false;
        };
        match (words.next(), words.next()) {
            (None, _) => true,
            (Some(second), _) if looks_numeric(second) => true,
            // The same word twice stands for missing values.
            (Some(second), Some(third)) => second == third || looks_numeric(third),
            (Some(_), None) => !first.ends_with(char::is_alphabetic),
        }
    }
}
