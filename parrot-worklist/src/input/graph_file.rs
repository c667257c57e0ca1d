use super::ParseError;
use super::fields::Fields;
use super::text::Line;

/// Of nodes and of edges. Both directions of every edge then fit in a `Graph`.
pub(super) const MAX_COUNT: u64 = i32::MAX as u64;
/// A node without edges takes no room in a file but does in memory, so a header may declare only
/// this many more nodes than the file has bytes.
const UNLISTED_NODES: u64 = 1 << 24;

/// The contents of a graph file, with its nodes numbered from 0 in the order of their labels.
///
/// Pass [`node_count`](Self::node_count) and [`edges`](Self::edges) to a constructor of
/// [`Graph`](crate::Graph).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphFile {
    pub(super) node_count: u32,
    /// In rising order. `None` stands for 1, 2, 3 and so on.
    pub(super) labels: Option<Vec<u64>>,
    pub(super) edges: Vec<(u32, u32)>,
    pub(super) capacities: Capacities,
    pub(super) symmetric: bool,
    pub(super) source: Option<u32>,
    pub(super) sink: Option<u32>,
}

impl GraphFile {
    /// The number of nodes: those that the header declares, or that an edge list mentions.
    pub fn node_count(&self) -> u32 {
        self.node_count
    }

    /// The edges in the file's order, with any repeats and self-loops.
    pub fn edges(&self) -> &[(u32, u32)] {
        &self.edges
    }

    /// Each edge's weight as a capacity, or 1 if the file has no weights.
    ///
    /// # Errors
    ///
    /// If a weight is negative, fractional, or given for only some edges. Such a file is still a
    /// good graph, which is why reading it did not fail.
    pub fn capacities(&self) -> Result<Vec<u64>, ParseError> {
        match &self.capacities {
            Capacities::Unknown | Capacities::Absent => Ok(vec![1; self.edges.len()]),
            Capacities::Given(capacities) => Ok(capacities.clone()),
            Capacities::Unusable(error) => Err(error.clone()),
        }
    }

    /// Whether the format says that each edge stands for both directions.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The source of a DIMACS maximum-flow problem.
    pub fn source(&self) -> Option<u32> {
        self.source
    }

    /// The sink of a DIMACS maximum-flow problem.
    pub fn sink(&self) -> Option<u32> {
        self.sink
    }

    /// What the file calls `node`.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    pub fn label(&self, node: u32) -> u64 {
        assert!(
            node < self.node_count,
            "no node {node} among {}",
            self.node_count
        );
        self.labels
            .as_ref()
            .map_or(u64::from(node) + 1, |labels| labels[node as usize])
    }

    /// The node that the file calls `label`, if there is one.
    pub fn node(&self, label: u64) -> Option<u32> {
        match &self.labels {
            Some(labels) => labels.binary_search(&label).ok().map(|node| node as u32),
            None => (1..=self.node_count.into())
                .contains(&label)
                .then(|| label as u32 - 1),
        }
    }

    pub(super) fn without_edges(node_count: u32) -> Self {
        Self {
            node_count,
            labels: None,
            edges: Vec::new(),
            capacities: Capacities::Unknown,
            symmetric: false,
            source: None,
            sink: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Capacities {
    Unknown,
    Absent,
    Given(Vec<u64>),
    Unusable(ParseError),
}

impl Capacities {
    /// Takes note of the next edge's weight, or of its absence.
    pub fn record(&mut self, fields: &Fields<'_>, column: usize) {
        let present = fields.count > column;
        if let Self::Unknown = self {
            *self = if present {
                Self::Given(Vec::new())
            } else {
                Self::Absent
            };
        }
        match self {
            Self::Given(capacities) => match fields.whole(column, "the capacity") {
                Ok(capacity) => capacities.push(capacity),
                Err(error) => *self = Self::Unusable(error),
            },
            Self::Absent if present => {
                let message = "this edge has a capacity and earlier ones have none; give each one";
                *self = Self::Unusable(fields.line.error(message));
            }
            _ => {}
        }
    }
}

/// A file that declares its size and numbers its nodes from 1, while it is being read.
pub(super) struct Declared<'a> {
    pub file: GraphFile,
    header: Line<'a>,
    edge_count: u64,
}

impl<'a> Declared<'a> {
    /// Refuses sizes that `text` cannot account for. Even so, nothing is allocated on their word.
    pub fn new(text: &str, header: Line<'a>, nodes: u64, edges: u64) -> Result<Self, ParseError> {
        let bytes = text.len() as u64;
        let limits = [
            (nodes, "nodes", bytes + UNLISTED_NODES),
            (edges, "edges", bytes),
        ];
        for (count, what, limit) in limits {
            let limit = limit.min(MAX_COUNT);
            if count > limit {
                return Err(header.error(format!(
                    "the header declares {count} {what}, and the limit for a file of this size is \
                     {limit}; correct the header, or check that the file is complete"
                )));
            }
        }
        Ok(Self {
            file: GraphFile::without_edges(nodes as u32),
            header,
            edge_count: edges,
        })
    }

    pub fn node(&self, fields: &Fields<'_>, column: usize, what: &str) -> Result<u32, ParseError> {
        let (label, count) = (fields.whole(column, what)?, self.file.node_count);
        self.file.node(label).ok_or_else(|| {
            fields.line.error(format!(
                "{what} is {label}, and the header declares {count} nodes; number them from 1 to \
                 {count}, or correct the header"
            ))
        })
    }

    /// Reads an edge whose two nodes and optional weight start at `column`.
    pub fn push_edge(&mut self, fields: &Fields<'_>, column: usize) -> Result<(), ParseError> {
        if self.file.edges.len() as u64 == self.edge_count {
            return Err(fields.line.error(format!(
                "there are more edges than the {} that line {} declares; correct the header",
                self.edge_count, self.header.number
            )));
        }
        let from = self.node(fields, column, "the first node")?;
        let to = self.node(fields, column + 1, "the second node")?;
        if fields.count > column + 2 {
            fields.real(column + 2, "the weight")?;
        }
        self.file.edges.push((from, to));
        self.file.capacities.record(fields, column + 2);
        Ok(())
    }

    pub fn finish(self) -> Result<GraphFile, ParseError> {
        let (declared, found) = (self.edge_count, self.file.edges.len());
        if found as u64 != declared {
            return Err(self.header.error(format!(
                "the header declares {declared} edges and the file has {found}; check that the \
                 file is complete, or correct the header"
            )));
        }
        Ok(self.file)
    }
}
