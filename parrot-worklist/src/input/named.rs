//! Edge lists whose nodes are names.
//!
//! No digits set the data apart from a title or a heading here, so every row has to have the shape
//! of the others, and a first row that could be a heading is not taken on trust.

use std::collections::HashMap;

use super::error::quoted;
use super::fields::{Fields, separator_of};
use super::graph_file::{Labels, checked_count};
use super::heading::Heading;
use super::text::{self, Line, is_name};
use super::{GraphFile, GraphFormat, ParseError};

/// The layout is judged from this many lines.
const SAMPLED_LINES: usize = 200;
/// At most this many lines of titles stand above the data.
const MOST_TITLES: usize = 4;

/// Tabs count as a separator of their own, since names may hold spaces.
fn separator(line: Line<'_>) -> Option<char> {
    line.content
        .contains('\t')
        .then_some('\t')
        .or(separator_of(line.content))
}

fn split(mut line: Line<'_>) -> Fields<'_> {
    // What looked like a comment may be part of a name, as in "Pier #3".
    let comment = line.raw.strip_prefix(line.content).map(str::trim_start);
    let number = comment.and_then(|comment| comment.strip_prefix('#'));
    let whole = Line {
        content: line.raw,
        ..line
    };
    if number.is_some_and(|rest| rest.starts_with(char::is_numeric)) && separator(whole).is_some() {
        line = whole;
    }
    let fields = Fields::split(line, line.content, separator(line));
    match separator(line) {
        // Several tabs may line up the columns.
        Some('\t') if fields.get(1).is_none() => line.fields(),
        _ => fields,
    }
}

pub(super) struct Layout<'a> {
    text: &'a str,
    heading: Option<Fields<'a>>,
    ends: [usize; 2],
    /// The first rows, after any titles and the heading.
    sample: Vec<Fields<'a>>,
}

impl<'a> Layout<'a> {
    pub fn of(text: &'a str) -> Self {
        let lines = text::filled_lines_after(text, 0).take(SAMPLED_LINES);
        let mut sample = Vec::from_iter(lines.map(split));
        let candidates = 0..sample.len().min(MOST_TITLES + 1);
        let headings = candidates.filter_map(|at| Some((at, ends_in_heading(&sample[at..])?)));
        let found =
            headings.min_by_key(|&(at, _)| Heading::new(&sample[at]).named_ends().is_none());
        let shape = |row: &Fields<'_>| (row.count, separator(row.line).is_some());
        let usual = sample.last().map(shape);
        let is_title = |row: &&Fields<'_>| {
            Some(shape(row)) != usual
                && !is_weighted_edge(row)
                && !shares_a_node(row, &sample, [0, 1])
        };
        let titles = sample.iter().take(MOST_TITLES).take_while(is_title).count();
        let heading = match found {
            Some((at, _)) => sample.drain(..=at).next_back(),
            // Titles are the exception, or else these are rows of differing lengths.
            None if titles * 2 <= sample.len() => sample.drain(..titles).next().and(None),
            None => None,
        };
        Self {
            text,
            heading,
            ends: found.map_or([0, 1], |(_, ends)| ends),
            sample,
        }
    }

    pub fn first_line(&self) -> usize {
        self.sample.first().map_or(1, |row| row.line.number)
    }

    /// Whether one of the two columns has more names than numbers.
    pub fn is_mostly_names(&self) -> bool {
        let names = |column| self.sample.iter().filter_map(move |row| row.get(column));
        let count = |column| names(column).filter(|field| is_name(field)).count();
        let has_both = self.sample.iter().any(|row| row.count > 1);
        has_both
            && self
                .ends
                .iter()
                .any(|&column| count(column) * 2 > self.sample.len())
    }

    /// Whether the rows above `line` are too many for titles, or meet at a node as edges do.
    pub fn starts_with_edges_before(&self, line: usize) -> bool {
        let above = self.sample.partition_point(|row| row.line.number < line);
        let (rows, width) = (
            &self.sample[..above],
            self.sample.last().map(|row| row.count),
        );
        let meets = |row: &Fields<'_>| shares_a_node(row, &self.sample, self.ends);
        rows.iter().all(|row| Some(row.count) == width)
            && (above > MOST_TITLES || above > 1 && rows.iter().all(meets))
    }

    pub fn parse_unless_in_doubt(&self) -> Result<GraphFile, ParseError> {
        let doubt = |message: &str, condition| {
            let error = ParseError::new(self.first_line(), message);
            Err(error.or_format(condition, GraphFormat::NamedEdgeList))
        };
        let is_arc = |row: &Fields<'_>| {
            matches!(row.get(0), Some("a" | "e")) && !row.get(1).is_some_and(is_name)
        };
        if self.heading.is_none() && self.sample.iter().all(|row| row.count > 2 && is_arc(row)) {
            return doubt(
                "these look like DIMACS edges; add the \"p\" line",
                "a and e are nodes",
            );
        }
        let is_measure = |field: &str| field.contains('.') && field.parse::<f64>().is_ok();
        if (self.sample.iter()).any(|row| {
            self.ends
                .iter()
                .any(|&end| row.get(end).is_some_and(is_measure))
        }) {
            let message =
                "a column of nodes holds fractions; name the ends from and to in a heading";
            return doubt(message, "those are names");
        }
        let file = self.parse()?;
        if self.heading.is_none() && first_edge_stands_apart(&file) {
            let message = "this line could be a heading or an edge; call its columns from and to";
            return doubt(message, "it is an edge");
        }
        Ok(file)
    }

    pub fn parse(&self) -> Result<GraphFile, ParseError> {
        let Some(first) = self.sample.first() else {
            return Err(ParseError::new(
                1,
                "found no edges; give two names on each line",
            ));
        };
        let (columns, mut weights) = match &self.heading {
            Some(heading) => Heading::new(heading).weights(self.ends, first),
            None => ([Some(2); 2], Default::default()),
        };
        let usual = separator(self.heading.as_ref().unwrap_or(first).line);
        let (mut numbers, mut edges) = (HashMap::<&str, u32>::new(), Vec::new());
        for line in text::filled_lines_after(self.text, first.line.number - 1) {
            let mut row = split(line);
            // A name may hold a separator other than the file's.
            if usual != separator(row.line)
                && usual.is_some_and(|usual| line.content.contains(usual))
            {
                row = Fields::split(row.line, row.line.content, usual);
            }
            self.check_shape(&row)?;
            let mut number = |column, what| {
                let next = numbers.len() as u32;
                Ok::<_, ParseError>(*numbers.entry(name(&row, column, what)?).or_insert(next))
            };
            let from = number(self.ends[0], "the first node")?;
            edges.push((from, number(self.ends[1], "the second node")?));
            weights.record_columns(&row, columns);
            checked_count(numbers.len().max(edges.len()))?;
        }

        // Numbering the nodes in the order of their names makes the order of the rows irrelevant.
        let mut names = Vec::from_iter(numbers);
        names.sort_unstable();
        let mut ranks = vec![0; names.len()];
        for (&(_, number), rank) in names.iter().zip(0..) {
            ranks[number as usize] = rank;
        }
        for (from, to) in &mut edges {
            (*from, *to) = (ranks[*from as usize], ranks[*to as usize]);
        }
        let labels = Labels::Names(names.iter().map(|&(name, _)| name.into()).collect());
        Ok(GraphFile {
            edges,
            weights,
            ..GraphFile::without_edges(GraphFormat::NamedEdgeList, names.len() as u32, labels)
        })
    }

    fn check_shape(&self, row: &Fields<'_>) -> Result<(), ParseError> {
        let width = self.heading.as_ref().map_or(2, |heading| heading.count);
        if row.count <= width || self.heading.is_none() && is_weighted_edge(row) {
            return Ok(());
        }
        Err(row.line.error(format!(
            "found {} fields, not {width}; put a name that holds a separator in double quotes, and \
             name any extra columns in a heading such as \"from,to,kind\"",
            row.count
        )))
    }
}

fn name<'a>(row: &Fields<'a>, column: usize, what: &str) -> Result<&'a str, ParseError> {
    let name = row.require(column, what)?;
    let remedy = if name.contains(char::REPLACEMENT_CHARACTER) {
        // Two names could otherwise become one.
        "save the file as UTF-8"
    } else if text::SPREADSHEET_ERRORS.contains(&name) {
        "give its name"
    } else if name.starts_with(['<', '{', '[', '}', ']']) {
        "if this is GML, GraphML or JSON, export the graph as an edge list"
    } else {
        return Ok(name);
    };
    Err(row
        .line
        .error(format!("{what} is {}; {remedy}", quoted(name))))
}

fn is_weighted_edge(row: &Fields<'_>) -> bool {
    let is_weight = |field: &str| field.starts_with('{') || field.parse::<f64>().is_ok();
    row.get(2).is_some_and(is_weight)
}

fn shares_a_node(row: &Fields<'_>, rows: &[Fields<'_>], ends: [usize; 2]) -> bool {
    let own = Vec::from_iter(ends.iter().filter_map(|&column| row.get(column)));
    let mut others = rows
        .iter()
        .filter(|other| other.line.number != row.line.number);
    others.any(|other| {
        ends.iter()
            .any(|&column| other.get(column).is_some_and(|node| own.contains(&node)))
    })
}

/// The columns of the ends, if the first of `rows` is a heading for the others.
fn ends_in_heading(rows: &[Fields<'_>]) -> Option<[usize; 2]> {
    let [first, second, ..] = rows else {
        return None;
    };
    let is_number = |column| {
        first
            .get(column)
            .is_some_and(|field| field.parse::<f64>().is_ok())
    };
    let fits = match separator(first.line) {
        Some(_) => second.count <= first.count,
        None => second.count == first.count,
    };
    if !fits || (0..first.count).any(is_number) {
        return None;
    }
    let heading = Heading::new(first);
    let titles_weights = first.count > 2 && is_weighted_edge(second) && !heading.is_unclear();
    let guessed = || separator(first.line).and(heading.remaining_ends());
    let ends = (heading.named_ends().or_else(guessed)).or(titles_weights.then_some([0, 1]))?;
    // `a b` above `c d` is an edge, and so is `n1 n2` above `n3 n4`.
    let stem = |row: &Fields<'_>| {
        let name = row.get(ends[0]).unwrap_or_default();
        let stem = name.trim_end_matches(char::is_numeric);
        if name.len() == 1 {
            String::new()
        } else {
            stem.to_owned()
        }
    };
    let is_edge =
        first.count == 2 && (stem(first) == stem(second) || shares_a_node(first, rows, ends));
    (!is_edge).then_some(ends)
}

/// Whether the first edge meets no other, although most do.
fn first_edge_stands_apart(file: &GraphFile) -> bool {
    let mut degrees = vec![0u8; file.node_count as usize];
    for node in file.edges.iter().flat_map(|&(from, to)| [from, to]) {
        degrees[node as usize] = degrees[node as usize].saturating_add(1);
    }
    let is_apart =
        |&&(from, to): &&(u32, u32)| degrees[from as usize].max(degrees[to as usize]) == 1;
    let apart = file.edges.iter().filter(is_apart).count();
    is_apart(&&file.edges[0]) && apart * 2 < file.edges.len()
}
