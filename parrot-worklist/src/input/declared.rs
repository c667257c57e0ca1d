//! Files whose header declares their size.

use super::fields::Fields;
use super::graph_file::{GraphFile, Labels, MAX_COUNT};
use super::text::Line;
use super::{GraphFormat, ParseError};

/// A node without edges takes no room in a file but does in memory, so a header may declare only
/// this many more nodes than the file has bytes.
const UNLISTED_NODES: u64 = 1 << 24;
/// What a graph and an algorithm's arrays may take for each node. `maxflow` takes 40.
const BYTES_PER_NODE: u64 = 48;

/// Such a file, while it is being read.
pub(super) struct Declared<'a> {
    pub file: GraphFile,
    header: Line<'a>,
    edge_count: u64,
}

impl<'a> Declared<'a> {
    /// Refuses sizes that `text` cannot account for. Even so, no memory is used on their word.
    pub fn new(
        format: GraphFormat,
        text: &str,
        header: Line<'a>,
        [nodes, edges]: [u64; 2],
    ) -> Result<Self, ParseError> {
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
        let needed = nodes.saturating_sub(bytes) * BYTES_PER_NODE;
        if !can_allocate(needed) {
            return Err(header.error(format!(
                "the header declares {nodes} nodes, and the {} MiB that they may need cannot be \
                 had; correct the header, or raise the memory limit",
                needed >> 20
            )));
        }
        Ok(Self {
            file: GraphFile::without_edges(format, nodes as u32, Labels::From(1)),
            header,
            edge_count: edges,
        })
    }

    /// The node that `line` calls `label`.
    pub fn node_called(&self, line: Line<'_>, label: u64, what: &str) -> Result<u32, ParseError> {
        self.file.node(label).ok_or_else(|| {
            let count = u64::from(self.file.node_count);
            let first = u64::from(self.file.labels != Labels::From(0));
            line.error(format!(
                "{what} is {label}, and the header declares {count} nodes; number them from \
                 {first} to {}, or correct the header",
                (first + count).saturating_sub(1)
            ))
        })
    }

    pub fn node(&self, fields: &Fields<'_>, column: usize, what: &str) -> Result<u32, ParseError> {
        self.node_called(fields.line, fields.whole(column, what)?, what)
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
        self.file
            .weights
            .record_columns(fields, [Some(column + 2); 2]);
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

/// Asks for address space and gives it back untouched. Failing here spares the caller an abort.
fn can_allocate(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let granted = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    // Otherwise the compiler may drop the request, and assume success.
    std::hint::black_box(probe);
    granted
}
