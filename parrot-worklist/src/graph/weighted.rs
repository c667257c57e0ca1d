use std::ops::Deref;

use super::Graph;
use super::rows::Rows;

/// A [`Graph`] with a weight on each edge. It has all of that type's methods.
///
/// Of repeated edges it keeps the lightest, as paths and spanning trees need. To merge them in
/// another way, use [`from_graph`](Self::from_graph).
///
/// ```
/// use parrot_worklist::WeightedGraph;
///
/// let graph = WeightedGraph::undirected(3, &[(2, 0, 1.5), (0, 1, 7.0), (1, 0, 4.0)]);
/// assert!(graph.weighted_neighbours(0).eq([(1, 4.0), (2, 1.5)]));
/// assert_eq!(graph.weight(2, 0), Some(1.5));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WeightedGraph<W> {
    graph: Graph,
    /// One for each edge of `graph`.
    weights: Vec<W>,
}

impl<W: Copy + PartialOrd> WeightedGraph<W> {
    /// Builds a graph whose edges lead from the first node of each triple to the second.
    ///
    /// # Panics
    ///
    /// As [`Graph::directed`] does.
    pub fn directed(node_count: u32, edges: &[(u32, u32, W)]) -> Self {
        Self::build(node_count, || edges.iter().copied())
    }

    /// Builds a graph in which each triple gives an edge in both directions.
    ///
    /// # Panics
    ///
    /// As [`Graph::undirected`] does.
    pub fn undirected(node_count: u32, edges: &[(u32, u32, W)]) -> Self {
        let both_ways = |&(from, to, weight)| [(from, to, weight), (to, from, weight)];
        Self::build(node_count, || edges.iter().flat_map(both_ways))
    }

    fn build<I: Iterator<Item = (u32, u32, W)>>(node_count: u32, edges: impl Fn() -> I) -> Self {
        let Some((_, _, filler)) = edges().next() else {
            return Self::from_graph(Graph::directed(node_count, &[]), Vec::new());
        };
        let entries = || edges().map(|(from, to, weight)| (from, (to, weight)));
        let keep_lighter = |kept: &mut (u32, W), repeat: (u32, W)| {
            if repeat.1 < kept.1 {
                *kept = repeat;
            }
        };
        let mut rows = Rows::new(node_count, entries, (0, filler), |entry| entry.0);
        rows.sort_and_merge(|entry| entry.0, keep_lighter);
        let (targets, weights) = rows.entries.into_iter().unzip();
        let starts = rows.starts;
        Self::from_graph(Graph { starts, targets }, weights)
    }

    /// Copies a petgraph graph, directed or not, with its edges' weights.
    ///
    /// Nodes keep their indices, as in [`Graph::from_petgraph`].
    ///
    /// # Panics
    ///
    /// If there are 2³² nodes or directed edges, or more.
    ///
    /// ```
    /// let path = petgraph::graph::UnGraph::<(), u32>::from_edges([(0, 1, 5), (1, 2, 8)]);
    /// assert_eq!(parrot_worklist::WeightedGraph::from_petgraph(&path).weight(2, 1), Some(8));
    /// ```
    #[cfg(feature = "petgraph")]
    pub fn from_petgraph<G>(graph: G) -> Self
    where
        G: petgraph::visit::IntoEdgeReferences<EdgeWeight = W>
            + petgraph::visit::NodeIndexable
            + petgraph::visit::GraphProp,
    {
        Self::from_petgraph_with(graph, |&weight| weight)
    }

    /// Like [`from_petgraph`](Self::from_petgraph), for edges that hold more than a weight.
    #[cfg(feature = "petgraph")]
    pub fn from_petgraph_with<G>(graph: G, weight: impl Fn(&G::EdgeWeight) -> W) -> Self
    where
        G: petgraph::visit::IntoEdgeReferences
            + petgraph::visit::NodeIndexable
            + petgraph::visit::GraphProp,
    {
        let (node_count, edges) =
            super::petgraph_edges(graph, |from, to, edge| (from, to, weight(edge)));
        match graph.is_directed() {
            true => Self::directed(node_count, &edges),
            false => Self::undirected(node_count, &edges),
        }
    }
}

impl<W: Copy> WeightedGraph<W> {
    /// Gives `graph` these weights, one for each edge by its number.
    ///
    /// # Panics
    ///
    /// If there are more or fewer weights than edges.
    pub fn from_graph(graph: Graph, weights: Vec<W>) -> Self {
        let (edges, given) = (graph.edge_count(), weights.len());
        assert!(
            edges == given,
            "the graph has {edges} directed edges, and {given} weights were given"
        );
        Self { graph, weights }
    }

    /// The weights of all the edges, by their numbers. See [`Graph::edges`].
    pub fn weights(&self) -> &[W] {
        &self.weights
    }

    /// The nodes that `node` has an edge to, in rising order, each with that edge's weight.
    ///
    /// # Panics
    ///
    /// If there is no such node.
    #[inline]
    pub fn weighted_neighbours(&self, node: u32) -> impl ExactSizeIterator<Item = (u32, W)> {
        let weights = self.weights[self.edges(node)].iter().copied();
        self.neighbours(node).iter().copied().zip(weights)
    }

    /// The weight of the edge from `from` to `to`, if there is one.
    ///
    /// # Panics
    ///
    /// If there is no node `from`.
    #[inline]
    pub fn weight(&self, from: u32, to: u32) -> Option<W> {
        self.find_edge(from, to).map(|edge| self.weights[edge])
    }
}

impl<W> Deref for WeightedGraph<W> {
    type Target = Graph;

    fn deref(&self) -> &Graph {
        &self.graph
    }
}
