//! Graphs in compressed rows.

mod rows;
mod weighted;

use std::ops::Range;

use rows::Rows;
pub use weighted::WeightedGraph;

/// An immutable graph in compressed rows: four bytes for each node and each directed edge.
///
/// Nodes are numbered from 0. Each node's neighbours are sorted and distinct, so the order and the
/// repetition of the input's edges make no difference. Self-loops are kept. Data about nodes goes
/// in a [`MarkedArray`](crate::MarkedArray) beside the graph.
///
/// ```
/// use parrot_worklist::Graph;
///
/// let graph = Graph::undirected(4, &[(2, 0), (0, 1), (1, 0)]);
/// assert_eq!(graph.neighbours(0), [1, 2]);
/// assert_eq!(graph.neighbours(3), []);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Graph {
    /// One more than there are nodes. Node `n` has the targets from `starts[n]` to `starts[n + 1]`.
    starts: Vec<u32>,
    targets: Vec<u32>,
}

impl Graph {
    /// Builds a graph whose edges lead from the first node of each pair to the second.
    ///
    /// # Panics
    ///
    /// If an edge names a node beyond `node_count`, or there are 2³² edges or more.
    pub fn directed(node_count: u32, edges: &[(u32, u32)]) -> Self {
        Self::build(node_count, || edges.iter().copied())
    }

    /// Builds a graph in which each pair gives an edge in both directions.
    ///
    /// # Panics
    ///
    /// If an edge names a node beyond `node_count`, or there are 2³¹ pairs or more.
    pub fn undirected(node_count: u32, edges: &[(u32, u32)]) -> Self {
        Self::build(node_count, || {
            edges
                .iter()
                .flat_map(|&(from, to)| [(from, to), (to, from)])
        })
    }

    fn build<I: Iterator<Item = (u32, u32)>>(node_count: u32, edges: impl Fn() -> I) -> Self {
        let mut rows = Rows::new(node_count, edges, 0, |&to| to);
        rows.sort_and_merge(|&to| to, |_, _| {});
        rows.entries.shrink_to_fit();
        Self {
            starts: rows.starts,
            targets: rows.entries,
        }
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of directed edges. An undirected edge counts twice, unless it is a self-loop.
    pub fn edge_count(&self) -> usize {
        self.targets.len()
    }

    /// The numbers of all the nodes.
    pub fn nodes(&self) -> Range<u32> {
        0..self.node_count() as u32
    }

    /// The nodes that `node` has an edge to, in rising order.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    #[inline]
    pub fn neighbours(&self, node: u32) -> &[u32] {
        &self.targets[self.edges(node)]
    }

    /// The numbers of the edges that leave `node`, in the order of [`neighbours`](Self::neighbours),
    /// for indexing data about edges.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    #[inline]
    pub fn edges(&self, node: u32) -> Range<usize> {
        self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize
    }

    /// The number of the edge from `from` to `to`, if there is one.
    ///
    /// # Panics
    ///
    /// If there is no node `from`.
    #[inline]
    pub fn find_edge(&self, from: u32, to: u32) -> Option<usize> {
        let position = self.neighbours(from).binary_search(&to).ok()?;
        Some(self.edges(from).start + position)
    }

    /// Copies the structure of a petgraph graph, directed or not, without its weights.
    /// [`WeightedGraph::from_petgraph`] keeps them.
    ///
    /// Nodes keep their indices, so the holes of a `StableGraph` become isolated nodes. This needs
    /// the `petgraph` feature, which is on by default.
    ///
    /// # Panics
    ///
    /// If there are 2³² nodes or directed edges, or more.
    ///
    /// ```
    /// let path = petgraph::graph::UnGraph::<(), ()>::from_edges([(0, 1), (1, 2)]);
    /// assert_eq!(parrot_worklist::Graph::from_petgraph(&path).neighbours(1), [0, 2]);
    /// ```
    #[cfg(feature = "petgraph")]
    pub fn from_petgraph<G>(graph: G) -> Self
    where
        G: petgraph::visit::IntoEdgeReferences
            + petgraph::visit::NodeIndexable
            + petgraph::visit::GraphProp,
    {
        let (node_count, ends) = petgraph_edges(graph, |from, to, _| (from, to));
        let build = if graph.is_directed() {
            Self::directed
        } else {
            Self::undirected
        };
        build(node_count, &ends)
    }
}

/// The number of nodes, and what `convert` makes of each edge's ends and weight.
#[cfg(feature = "petgraph")]
fn petgraph_edges<G, E>(graph: G, convert: impl Fn(u32, u32, &G::EdgeWeight) -> E) -> (u32, Vec<E>)
where
    G: petgraph::visit::IntoEdgeReferences + petgraph::visit::NodeIndexable,
{
    use petgraph::visit::EdgeRef;

    let node_count = u32::try_from(graph.node_bound()).expect("a graph has fewer than 2^32 nodes");
    let number = |node| graph.to_index(node) as u32;
    let convert =
        |edge: G::EdgeRef| convert(number(edge.source()), number(edge.target()), edge.weight());
    (node_count, graph.edge_references().map(convert).collect())
}
