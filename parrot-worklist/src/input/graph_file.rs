use std::borrow::Cow;

use super::weights::Weights;
use super::{GraphFormat, ParseError};

/// Of nodes and of edges. Both directions of every edge then fit in a `Graph`.
pub(super) const MAX_COUNT: u64 = i32::MAX as u64;

pub(super) fn checked_count(count: usize) -> Result<u32, ParseError> {
    if count as u64 > MAX_COUNT {
        let message = format!("the graph has more than {MAX_COUNT} nodes or edges; split it");
        return Err(ParseError::new(1, message));
    }
    Ok(count as u32)
}

/// What a file calls its nodes, in rising order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Labels {
    /// This number and those after it.
    From(u64),
    Numbers(Vec<u64>),
    Names(Vec<Box<str>>),
}

/// The contents of a graph file, with its nodes numbered from 0 in the order of their labels.
///
/// Pass [`node_count`](Self::node_count) and [`edges`](Self::edges) to a constructor of
/// [`Graph`](crate::Graph), or [`weighted_edges`](Self::weighted_edges) to one of
/// [`WeightedGraph`](crate::WeightedGraph).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GraphFile {
    pub(super) node_count: u32,
    pub(super) format: GraphFormat,
    pub(super) labels: Labels,
    pub(super) edges: Vec<(u32, u32)>,
    pub(super) weights: Weights,
    /// `weights_per_node` for each node.
    pub(super) node_weights: Vec<u64>,
    pub(super) weights_per_node: usize,
    pub(super) symmetric: bool,
    pub(super) source: Option<u32>,
    pub(super) sink: Option<u32>,
}

impl GraphFile {
    /// The format that the file was read in.
    pub fn format(&self) -> GraphFormat {
        self.format
    }

    /// The number of nodes: those that the header declares, or that an edge list mentions.
    pub fn node_count(&self) -> u32 {
        self.node_count
    }

    /// The edges in the file's order, with any repeats and self-loops. An edge that a METIS file
    /// lists at both ends is here once.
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
        let given = self.weights.capacities.values()?;
        Ok(given.map_or_else(|| vec![1; self.edges.len()], Vec::from))
    }

    /// The edges, each with its weight, or with 1 if the file has no weights.
    ///
    /// # Errors
    ///
    /// If a weight is not a finite number, or is given for only some edges.
    ///
    /// ```
    /// let file = parrot_worklist::input::parse_graph(b"from,to,length\nYork,Hull,61.5\n")?;
    /// assert_eq!(file.weighted_edges()?, [(1, 0, 61.5)]);
    /// assert_eq!((file.name(0), file.node_named("York")), ("Hull".into(), Some(1)));
    /// # Ok::<(), parrot_worklist::input::ParseError>(())
    /// ```
    pub fn weighted_edges(&self) -> Result<Vec<(u32, u32, f64)>, ParseError> {
        let given = self.weights.reals.values()?;
        let weight = |edge: usize| given.map_or(1.0, |bits| f64::from_bits(bits[edge]));
        let edges = self.edges.iter().enumerate();
        Ok(edges
            .map(|(edge, &(from, to))| (from, to, weight(edge)))
            .collect())
    }

    /// The weights that a METIS file gives `node`. Other formats give none.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    pub fn node_weights(&self, node: u32) -> &[u64] {
        &self.node_weights[self.checked(node) * self.weights_per_node..][..self.weights_per_node]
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

    /// The number that the file calls `node`. Named nodes count from 1, and have a
    /// [`name`](Self::name).
    ///
    /// # Panics
    ///
    /// If there is no such node.
    pub fn label(&self, node: u32) -> u64 {
        let node = self.checked(node);
        match &self.labels {
            Labels::From(first) => first + node as u64,
            Labels::Numbers(labels) => labels[node],
            Labels::Names(_) => 1 + node as u64,
        }
    }

    /// The node with this [`label`](Self::label), if there is one.
    pub fn node(&self, label: u64) -> Option<u32> {
        let node = match &self.labels {
            Labels::From(first) => label.checked_sub(*first)?,
            Labels::Numbers(labels) => labels.binary_search(&label).ok()? as u64,
            Labels::Names(_) => label.checked_sub(1)?,
        };
        (node < self.node_count.into()).then_some(node as u32)
    }

    /// What the file calls `node`, be it a name or a number.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    pub fn name(&self, node: u32) -> Cow<'_, str> {
        match &self.labels {
            Labels::Names(names) => Cow::Borrowed(&names[self.checked(node)]),
            _ => self.label(node).to_string().into(),
        }
    }

    /// The node with this [`name`](Self::name), if there is one.
    pub fn node_named(&self, name: &str) -> Option<u32> {
        let Labels::Names(names) = &self.labels else {
            return self.node(name.parse().ok()?);
        };
        let found = names.binary_search_by(|other| (**other).cmp(name));
        found.ok().map(|node| node as u32)
    }

    fn checked(&self, node: u32) -> usize {
        let count = self.node_count;
        assert!(node < count, "no node {node} among {count}");
        node as usize
    }

    pub(super) fn without_edges(format: GraphFormat, node_count: u32, labels: Labels) -> Self {
        Self {
            node_count,
            format,
            labels,
            edges: Vec::new(),
            weights: Weights::default(),
            node_weights: Vec::new(),
            weights_per_node: 0,
            symmetric: false,
            source: None,
            sink: None,
        }
    }
}
