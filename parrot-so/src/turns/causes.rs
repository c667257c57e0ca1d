//! The record of where timing decided an order, and the words for it.

use parrot_formats::message::Message;
use parrot_formats::report::{self, CauseReport};
use parrot_sched::{Awaited, Cause, Link, Site};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::setup::sites::Sites;

struct Entry {
    cause: Cause,
    site: Site,
    thread: u32,
    count: u64,
}

#[derive(Default)]
pub struct Causes {
    /// In the order in which they first happened.
    entries: Vec<Entry>,
    index: FxHashMap<(Cause, Site), usize>,
    kinds: FxHashSet<Cause>,
    /// The pairs of sites, inside and outside a performance critical section, already warned of.
    mixed_sites: FxHashSet<(Site, Site)>,
    /// A signal handler makes a thread wait anew, which must not report its deadlock again.
    deadlocks: FxHashSet<Vec<(u32, u32)>>,
}

impl Causes {
    pub fn record(&mut self, sites: &Sites, cause: Cause, thread: u32, site: Site) {
        let position = *self.index.entry((cause, site)).or_insert_with(|| {
            if let Some(node) = sites.node(site) {
                node.mark_caused(cause);
            }
            self.kinds.insert(cause);
            self.entries.push(Entry {
                cause,
                site,
                thread,
                count: 0,
            });
            self.entries.len() - 1
        });
        self.entries[position].count += 1;
    }

    pub fn contains(&self, cause: Cause) -> bool {
        self.kinds.contains(&cause)
    }

    pub fn is_new_mixed_use(&mut self, inside: Site, outside: Site) -> bool {
        self.mixed_sites.insert((inside, outside))
    }

    pub fn is_new_deadlock(&mut self, cycle: &[Link]) -> bool {
        let mut waits: Vec<_> = cycle
            .iter()
            .map(|link| (link.thread, link.site.0))
            .collect();
        waits.sort_unstable();
        self.deadlocks.insert(waits)
    }

    pub fn reports(&self, sites: &Sites) -> Vec<CauseReport> {
        let report = |entry: &Entry| {
            let location = sites.location(entry.site);
            CauseReport {
                kind: entry.cause,
                count: entry.count,
                thread: entry.thread,
                site: location.to_string(),
                location,
                remedy: report::remedy(entry.cause).into(),
            }
        };
        self.entries.iter().map(report).collect()
    }
}

/// Why `PARROT_STRICT` stops the program.
pub fn diagnosis(sites: &Sites, cause: Cause, thread: u32, site: Site) -> Message {
    let kind = serde_json::to_string(&cause).unwrap_or_default();
    Message::new(format!(
        "stopped before timing could decide an order ({}): thread {thread} {} at ",
        kind.trim_matches('"'),
        report::describe(cause)
    ))
    .place(sites.location(site))
    .text(format!("\n  To fix it, {}.", report::remedy(cause)))
}

pub fn deadlock(sites: &Sites, cycle: &[Link]) -> Message {
    // Starting from the lowest number reads best. Locks are named after their link in the cycle.
    let first = (0..cycle.len())
        .min_by_key(|&index| cycle[index].thread)
        .unwrap_or(0);
    let link = |position: usize| &cycle[(first + position) % cycle.len()];
    let lock = |position: usize| {
        let number = position % cycle.len() + 1;
        match link(position).awaited {
            Awaited::Mutex { locked_at, .. } => Some((format!("mutex {number}"), locked_at)),
            Awaited::RwLock { locked_at, .. } => Some((format!("rwlock {number}"), locked_at)),
            Awaited::Exit => None,
        }
    };
    let mut message = Message::new("deadlock: each of these threads waits for the next");
    for position in 0..cycle.len() {
        message = message.text(format!("\n  thread {}", link(position).thread));
        if let Some((held, locked_at)) = lock(position + cycle.len() - 1) {
            message = message
                .text(format!("\n    holds {held}, locked at "))
                .place(sites.location(locked_at));
        }
        let next = link(position + 1).thread;
        let awaited = match lock(position) {
            Some((wanted, _)) => format!("\n    waits for {wanted}, held by thread {next}, at "),
            None => format!("\n    waits to join thread {next} at "),
        };
        message = message
            .text(awaited)
            .place(sites.location(link(position).site));
    }
    message
}
