//! The numbers on a file's edges. A bad one spoils only their use, since the graph is still good.

use super::ParseError;
use super::fields::Fields;
use super::text::Line;

/// The same field may serve as both, or a heading may give each a column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Weights {
    pub capacities: Column,
    /// The bits of real numbers.
    pub reals: Column,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Column {
    #[default]
    Unknown,
    Absent,
    Given(Vec<u64>),
    Unusable(ParseError),
}

impl Weights {
    /// Takes note of the next edge's weight.
    pub fn record(&mut self, line: Line<'_>, field: &str) {
        let capacity = || line.whole(field, "the capacity");
        self.capacities.record(line, "capacity", true, capacity);
        let weight = || line.real(field, "the weight").map(f64::to_bits);
        self.reals.record(line, "weight", true, weight);
    }

    /// Takes note of the next edge's capacity and weight, or of their absence.
    pub fn record_columns(&mut self, row: &Fields<'_>, [capacity, weight]: [Option<usize>; 2]) {
        if let Some(column) = capacity {
            let capacity = || row.whole(column, "the capacity");
            (self.capacities).record(row.line, "capacity", row.count > column, capacity);
        }
        let Some(column) = weight else { return };
        match row.get(column).is_some_and(|field| field.starts_with('{')) {
            true => {
                let field = weight_attribute(row.line.content);
                let weight = || row.line.real(field.unwrap_or_default(), "the weight");
                (self.reals).record(row.line, "weight", field.is_some(), || {
                    weight().map(f64::to_bits)
                });
            }
            false => {
                let weight = || row.real(column, "the weight").map(f64::to_bits);
                (self.reals).record(row.line, "weight", row.count > column, weight);
            }
        }
    }
}

/// NetworkX ends an edge with a dictionary, such as `{'weight': 3}`.
fn weight_attribute(line: &str) -> Option<&str> {
    let (_, rest) = line.split_once("'weight':")?;
    rest.split([',', '}']).next().map(str::trim)
}

impl Column {
    fn record(
        &mut self,
        line: Line<'_>,
        name: &str,
        present: bool,
        read: impl FnOnce() -> Result<u64, ParseError>,
    ) {
        if let Self::Unknown = self {
            *self = if present {
                Self::Given(Vec::new())
            } else {
                Self::Absent
            };
        }
        match self {
            Self::Given(values) => match read() {
                Ok(value) => values.push(value),
                Err(error) => *self = Self::Unusable(error),
            },
            Self::Absent if present => {
                let message =
                    format!("this edge has a {name} and earlier ones have none; give each one");
                *self = Self::Unusable(line.error(message));
            }
            _ => {}
        }
    }

    /// `None` if no edge has a value.
    pub fn values(&self) -> Result<Option<&[u64]>, ParseError> {
        match self {
            Self::Unknown | Self::Absent => Ok(None),
            Self::Given(values) => Ok(Some(values)),
            Self::Unusable(error) => Err(error.clone()),
        }
    }
}
