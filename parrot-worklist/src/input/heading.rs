//! Which columns of a table hold what, going by their names.

use super::fields::{Fields, KEPT_FIELDS};
use super::text::is_name;
use super::weights::{Column, Weights};

/// What headings call the two ends of an edge. The last pair often means a span of time.
const ENDS: [[&str; 2]; 13] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["src", "tgt"],
    ["src", "trg"],
    ["origin", "destination"],
    ["orig", "dest"],
    ["sender", "receiver"],
    ["sender", "recipient"],
    ["tail", "head"],
    ["u", "v"],
    ["i", "j"],
    ["start", "end"],
];
/// These tell twin columns apart, as in `user1,user2`, and do not show that they are nodes.
const COUNTERS: [[&str; 2]; 4] = [["1", "2"], ["0", "1"], ["a", "b"], ["left", "right"]];
/// Words that show a column to hold nodes, and add nothing to an end's name.
const NODE_WORDS: &[&str] = &[
    "id", "node", "vertex", "index", "idx", "code", "name", "label",
];
/// Words that show a column to hold something else.
const ATTRIBUTES: &[&str] = &[
    "time",
    "timestamp",
    "date",
    "year",
    "at",
    "lat",
    "latitude",
    "lon",
    "lng",
    "longitude",
    "x",
    "y",
    "type",
    "port",
];
/// Names for a column that numbers the rows. A plain `id` may also be a node.
const ROW_NUMBERS: &[&str] = &[
    "", "edge", "edgeid", "eid", "arc", "arcid", "link", "linkid", "row", "rowid", "index",
    "unnamed0",
];
const CAPACITY: &str = "capacity";
/// The likeliest first.
const WEIGHTS: &[&str] = &[
    "weight",
    "edgeweight",
    "cost",
    "length",
    "distance",
    "dist",
    CAPACITY,
];

/// A heading's names, each as its words in lower case: `FromNode_ID (old)` is `from node id`.
pub(super) struct Heading(Vec<Vec<String>>);

impl Heading {
    pub fn new(fields: &Fields<'_>) -> Self {
        let columns = 0..fields.count.min(KEPT_FIELDS);
        Self(Vec::from_iter(
            columns.map(|column| words(fields.get(column).unwrap_or_default())),
        ))
    }

    /// The first column of this name, however it is punctuated.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|words| words.concat() == name)
    }

    /// The columns whose names show them to be an edge's ends.
    pub fn named_ends(&self) -> Option<[usize; 2]> {
        let column = |end: &str| self.0.iter().position(|words| names_end(words, end));
        let pairs = ENDS[..ENDS.len() - 1].iter();
        let pairs = pairs.filter_map(|&[from, to]| Some([column(from)?, column(to)?]));
        let mixed = || {
            let side = |side: usize| ENDS.iter().filter_map(|pair| column(pair[side])).min();
            Some([side(0)?, side(1)?])
        };
        let leftmost = pairs.min_by_key(|&[from, to]| from.min(to));
        leftmost.or_else(|| self.twins()).or_else(mixed)
    }

    /// The first two columns that are not known to be something else, unless they come first anyway.
    pub fn remaining_ends(&self) -> Option<[usize; 2]> {
        let mut columns = (0..self.0.len()).filter(|&column| !self.is_other(column));
        Some([columns.next()?, columns.next()?]).filter(|&ends| ends != [0, 1])
    }

    /// In `id,friend,since` the ends come first, and in `id,caller,callee` they do not.
    pub fn is_unclear(&self) -> bool {
        self.find("id") == Some(0) && self.0.len() > 2 && !self.is_other(1) && !self.is_other(2)
    }

    /// Whether every column but the `ends` has a name that is known.
    pub fn is_all_known(&self, ends: [usize; 2]) -> bool {
        let is_id = |column| self.find("id") == Some(column);
        (0..self.0.len()).all(|at| ends.contains(&at) || self.is_other(at) || is_id(at))
    }

    pub fn starts_with_edge_ids(&self) -> bool {
        self.find("edgeid") == Some(0)
    }

    pub fn weight(&self) -> Option<usize> {
        WEIGHTS.iter().find_map(|name| self.find(name))
    }

    /// The columns of the capacity and of the weight, and a record that insists on named ones.
    /// Failing a name, the column after the ends serves, unless the `first` row has a word there.
    pub fn weights(
        &self,
        [from, to]: [usize; 2],
        first: &Fields<'_>,
    ) -> ([Option<usize>; 2], Weights) {
        let named = [self.find(CAPACITY).or(self.find(WEIGHTS[0])), self.weight()];
        let holds_no_weight = |&column: &usize| {
            let name = self
                .0
                .get(column)
                .map_or(String::new(), |words| words.concat());
            let is_known = !name.is_empty() && (name == "id" || self.is_other(column));
            !WEIGHTS.contains(&name.as_str())
                && (is_known || first.get(column).is_some_and(is_name) && !name.is_empty())
        };
        let next = Some(from.max(to) + 1).filter(|column| !holds_no_weight(column));
        let [capacities, reals] = named.map(|column| match column {
            Some(_) => Column::Given(Vec::new()),
            None => Column::Unknown,
        });
        (
            named.map(|column| column.or(next)),
            Weights { capacities, reals },
        )
    }

    fn is_other(&self, column: usize) -> bool {
        let name = self.0[column].concat();
        let last = self.0[column].last().map_or("", String::as_str);
        ROW_NUMBERS.contains(&name.as_str())
            || WEIGHTS.contains(&name.as_str())
            || ATTRIBUTES.contains(&last)
    }

    /// Two columns whose names differ in one word, as in `start_station_id,end_station_id`.
    fn twins(&self) -> Option<[usize; 2]> {
        let columns = || (0..self.0.len()).filter(|&column| !self.is_other(column));
        let first = columns().find(|&column| self.0[column] != ["id"]);
        let doubt = |[from, to]: [usize; 2]| {
            let (one, other) = (&self.0[from], &self.0[to]);
            let mut differences = one.iter().zip(other).filter(|(a, b)| a != b);
            let (Some((a, b)), None) = (differences.next(), differences.next()) else {
                return None;
            };
            let difference = [a.as_str(), b.as_str()];
            let directed = ENDS.contains(&difference);
            if one.len() != other.len() || !directed && !COUNTERS.contains(&difference) {
                return None;
            }
            let is_among = |node_word: &&str| one.iter().any(|word| word == node_word);
            let leading = (first == Some(from.min(to))).then_some(NODE_WORDS.len());
            (NODE_WORDS.iter().position(is_among).or(leading)).or(directed.then_some(usize::MAX))
        };
        let pairs = columns().flat_map(|from| columns().map(move |to| [from, to]));
        let (_, ends) = pairs.filter_map(|ends| Some((doubt(ends)?, ends))).min()?;
        Some(ends)
    }
}

/// Whether the name is `end` and nothing more than words for a node, as in `from_id` or `fromnodeid`.
fn names_end(words: &[String], end: &str) -> bool {
    let mut telling = words
        .iter()
        .filter(|word| !NODE_WORDS.contains(&word.as_str()));
    let (Some(word), None) = (telling.next(), telling.next()) else {
        return false;
    };
    // `uid` is a user.
    let joined = |rest| end.len() > 1 && ["id", "node", "nodeid"].contains(&rest);
    word == end || word.strip_prefix(end).is_some_and(joined)
}

/// A unit in brackets does not count.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), ' ');
    for next in name.chars().take_while(|c| !matches!(c, '(' | '[')) {
        if next.is_alphanumeric() {
            let continues = previous.is_alphanumeric()
                && previous.is_numeric() == next.is_numeric()
                && !(previous.is_lowercase() && next.is_uppercase());
            match words.last_mut().filter(|_| continues) {
                Some(word) => word.extend(next.to_lowercase()),
                None => words.push(next.to_lowercase().collect()),
            }
        }
        previous = next;
    }
    words
}
