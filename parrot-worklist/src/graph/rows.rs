//! Building compressed rows, whose entries are targets with or without weights.

pub(super) struct Rows<E> {
    /// One more than there are nodes. Node `n` has the entries from `starts[n]` to `starts[n + 1]`.
    pub starts: Vec<u32>,
    pub entries: Vec<E>,
}

impl<E: Copy> Rows<E> {
    /// Puts each of `edges` in its first node's row. `filler` is any entry.
    pub fn new<I: Iterator<Item = (u32, E)>>(
        node_count: u32,
        edges: impl Fn() -> I,
        filler: E,
        target: impl Fn(&E) -> u32,
    ) -> Self {
        let edge_count = u32::try_from(edges().count()).expect("a graph has fewer than 2^32 edges");
        let mut starts = vec![0u32; node_count as usize + 1];
        edges().for_each(|(from, entry)| {
            let to = target(&entry);
            assert!(
                from.max(to) < node_count,
                "edge ({from}, {to}) is out of bounds: the graph has {node_count} nodes"
            );
            starts[from as usize] += 1;
        });
        // Each becomes the end of its row, and falls to the start as the row is filled.
        for node in 1..starts.len() {
            starts[node] += starts[node - 1];
        }
        let mut entries = vec![filler; edge_count as usize];
        edges().for_each(|(from, entry)| {
            starts[from as usize] -= 1;
            entries[starts[from as usize] as usize] = entry;
        });
        Self { starts, entries }
    }

    /// Sorts each row by target, and lets `merge` fold each repeated entry into the one kept.
    pub fn sort_and_merge(&mut self, target: impl Fn(&E) -> u32, merge: impl Fn(&mut E, E)) {
        let Self { starts, entries } = self;
        let (node_count, mut kept) = (starts.len() - 1, 0);
        for node in 0..node_count {
            let (row, start) = (starts[node] as usize..starts[node + 1] as usize, kept);
            entries[row.clone()].sort_unstable_by_key(&target);
            for edge in row {
                let entry = entries[edge];
                if kept > start && target(&entries[kept - 1]) == target(&entry) {
                    merge(&mut entries[kept - 1], entry);
                } else {
                    entries[kept] = entry;
                    kept += 1;
                }
            }
            starts[node] = start as u32;
        }
        starts[node_count] = kept as u32;
        entries.truncate(kept);
    }
}
