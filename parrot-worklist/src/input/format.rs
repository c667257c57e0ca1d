use std::error::Error;
use std::fmt;
use std::str::FromStr;

/// A kind of graph file, for [`parse_graph_as`](super::parse_graph_as).
///
/// It parses from, and prints as, its name in lower case with hyphens, such as `edge-list`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphFormat {
    /// `FROM TO [WEIGHT]` on each line, with whole numbers for nodes.
    EdgeList,
    /// An edge list whose nodes are names. A number counts as a name like any other.
    NamedEdgeList,
    /// An edge list after a line `NODES EDGES`.
    CountedEdgeList,
    /// A `p` line, then a line for each edge.
    Dimacs,
    /// A square matrix in coordinate form.
    MatrixMarket,
    /// A line `NODES EDGES [FORMAT [WEIGHTS]]`, then a line of neighbours for each node.
    Metis,
    /// The `AdjacencyGraph` or `WeightedAdjacencyGraph` of the Problem Based Benchmark Suite.
    Pbbs,
}

const NAMES: [(GraphFormat, &str); 7] = [
    (GraphFormat::EdgeList, "edge-list"),
    (GraphFormat::NamedEdgeList, "named-edge-list"),
    (GraphFormat::CountedEdgeList, "counted-edge-list"),
    (GraphFormat::Dimacs, "dimacs"),
    (GraphFormat::MatrixMarket, "matrix-market"),
    (GraphFormat::Metis, "metis"),
    (GraphFormat::Pbbs, "pbbs"),
];

impl fmt::Display for GraphFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry = NAMES.iter().find(|(format, _)| format == self);
        formatter.pad(entry.expect("every format has a name").1)
    }
}

impl FromStr for GraphFormat {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        let entry = NAMES
            .iter()
            .find(|entry| entry.1.eq_ignore_ascii_case(name));
        entry.map(|entry| entry.0).ok_or(UnknownFormat(name.into()))
    }
}

/// The error for a name that is not a [`GraphFormat`]'s.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownFormat(String);

impl fmt::Display for UnknownFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known = NAMES.map(|(_, name)| name).join(", ");
        write!(
            formatter,
            "no format is called {:?}; use one of {known}",
            self.0
        )
    }
}

impl Error for UnknownFormat {}
