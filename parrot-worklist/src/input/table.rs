//! Files without a header of their own: telling titles and a heading from the rows of data.

use super::ParseError;
use super::fields::{Fields, separator_of};
use super::text::{self, Line, looks_numeric};

/// A line is a heading only if one of the next few fits it.
const ROWS_TO_CONFIRM: usize = 4;

pub(super) struct Table<'a> {
    text: &'a str,
    /// The number of the last line before the rows.
    preamble: usize,
    pub heading: Option<Fields<'a>>,
    /// The heading's, unless that is spaces.
    separator: Option<char>,
    /// Where the two columns that every row needs are.
    pub required: [usize; 2],
}

impl<'a> Table<'a> {
    /// `find` gives the two required columns, if a line is a heading that names them.
    pub fn new(text: &'a str, find: impl Fn(&Fields<'_>) -> Option<[usize; 2]>) -> Self {
        let mut table = Self {
            text,
            preamble: 0,
            heading: None,
            separator: None,
            required: [0, 1],
        };
        let mut lines = text::filled_lines_after(text, 0);
        while let Some(line) = lines.next().filter(|&line| !is_row(line)) {
            table.preamble = line.number;
            let heading = line.fields();
            let Some([first, second]) = find(&heading) else {
                continue;
            };
            // A title such as "x and y in metres" is no heading.
            let tab = line.content.contains('\t').then_some('\t');
            let separator = separator_of(line.content).or(tab);
            let least = if separator.is_some() {
                first.max(second) + 1
            } else {
                heading.count
            };
            let widths = least..=heading.count;
            let headed = Self {
                heading: Some(heading),
                separator,
                required: [first, second],
                ..table
            };
            let fits = |row| widths.contains(&headed.split(row).count);
            if lines.clone().take(ROWS_TO_CONFIRM).any(fits) {
                return headed;
            }
        }
        table
    }

    pub fn width(&self) -> Option<usize> {
        self.heading.as_ref().map(|heading| heading.count)
    }

    pub fn rows(&self) -> impl Iterator<Item = Fields<'a>> {
        let lines = text::filled_lines_after(self.text, self.preamble);
        // Units may follow the heading.
        let rows = lines.skip_while(|line| !is_row(*line) && !line.raw.contains(char::is_numeric));
        rows.map(|row| self.split(row))
    }

    /// Adds a second remedy to an error in a first row that may not be meant as one.
    pub fn explain(&self, error: ParseError) -> ParseError {
        let first = self.rows().next().map(|row| row.line);
        let may_be_title =
            |line: Line<'_>| line.number == error.line() && !line.words().all(looks_numeric);
        match self.heading.is_none() && first.is_some_and(may_be_title) {
            true => error.or_else("start the line with # if it is a title"),
            false => error,
        }
    }

    fn split(&self, row: Line<'a>) -> Fields<'a> {
        let Some(heading) = &self.heading else {
            return row.fields();
        };
        let split = |text: &'a str| {
            let fields = Fields::split(row, text, separator_of(text));
            if fields.count == heading.count {
                return fields;
            }
            // A field may be empty, or hold a separator other than the heading's.
            match self.separator.filter(|&separator| text.contains(separator)) {
                None => fields,
                separator => Fields::split(row, text, separator),
            }
        };
        let fields = split(row.content);
        // What looked like a comment may be part of a name, as in "Pier #3".
        if self.required.iter().any(|&column| column >= fields.count) {
            let whole = split(row.raw);
            if whole.count == heading.count {
                return whole;
            }
        }
        fields
    }
}

/// A line with one word before several numbers is a damaged row more likely than a title.
fn is_row(line: Line<'_>) -> bool {
    line.starts_as_data() || line.words().count() > 2 && line.words().skip(1).all(looks_numeric)
}
