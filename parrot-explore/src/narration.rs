//! What a narrated run adds to its steps: what each thread did, where, and when it wrote.

use std::collections::BTreeMap;

use parrot_formats::location::{Frame, Location};
use parrot_sched::steering::Act;
use parrot_sched::{Outcome, Site};
use serde::{Deserialize, Serialize};

/// An [`Act`], as it is recorded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the act")]
pub struct Deed {
    pub thread: u32,
    pub name: String,
    pub object: Option<u32>,
    pub other: Option<u32>,
    pub site: Site,
    pub outcome: Option<Outcome>,
    /// A site with the whole stack, where `site` has only its innermost frames.
    #[serde(skip)]
    pub stack: Option<Site>,
}

impl Deed {
    /// The name for the thread that a fatal signal hit.
    pub const CRASH: &str = "crash";
    /// The name for the thread that has run the exit handlers.
    pub const QUIT: &str = "quit";

    /// Something that is told, but is no act of the scheduler's.
    pub fn aside(thread: u32, name: &str, site: Site) -> Self {
        Self {
            thread,
            name: name.into(),
            object: None,
            other: None,
            site,
            outcome: None,
            stack: None,
        }
    }

    /// Whether it is a crash or the running of exit handlers.
    pub fn is_aside(&self) -> bool {
        [Self::CRASH, Self::QUIT].contains(&self.name.as_str())
    }
}

impl From<&Act> for Deed {
    fn from(act: &Act) -> Self {
        Self {
            thread: act.thread,
            name: act.name.into(),
            object: act.object,
            other: act.other,
            site: act.site,
            outcome: act.outcome,
            stack: None,
        }
    }
}

/// A point by which a run had written more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Written {
    /// The index of the step.
    pub step: usize,
    /// How many deeds came before.
    pub deeds: usize,
    /// The thread that had just run.
    pub thread: u32,
    /// The lengths of standard output and standard error.
    pub lengths: [u64; 2],
}

/// The story of a run.
#[derive(Clone, Debug, Default)]
pub struct Narration {
    /// What was done, with the index of the step.
    pub deeds: Vec<(usize, Deed)>,
    /// In order.
    pub writes: Vec<Written>,
    /// The symbols of variables, by their objects' numbers.
    pub variables: BTreeMap<u32, String>,
    sites: BTreeMap<u32, Location>,
    /// Where each thread last stopped.
    stacks: BTreeMap<u32, Site>,
}

impl Narration {
    /// The function called at a site, or nothing if that is unknown.
    pub fn call(&self, site: Site) -> &str {
        self.sites.get(&site.0).map_or("", |known| &known.call)
    }

    /// A site's return addresses, innermost first.
    pub fn frames(&self, site: Site) -> &[Frame] {
        self.sites.get(&site.0).map_or(&[], |known| &known.frames)
    }

    pub(crate) fn add_site(&mut self, site: Site, location: Location) {
        self.sites.insert(site.0, location);
    }

    pub(crate) fn set_stack(&mut self, thread: u32, site: Site) {
        self.stacks.insert(thread, site);
    }

    pub(crate) fn add_deed(&mut self, step: usize, mut deed: Deed) {
        self.attach_stack(&mut deed);
        self.deeds.push((step, deed));
    }

    pub(crate) fn add_write(&mut self, step: usize, thread: u32, lengths: [u64; 2]) {
        self.writes.push(Written {
            step,
            deeds: self.deeds.len(),
            thread,
            lengths,
        });
    }

    /// A thread need not stop at every deed, so its last stack counts only if it fits the site.
    pub(crate) fn attach_stack(&self, deed: &mut Deed) {
        let innermost = self.frames(deed.site);
        let fits = |stack: &Site| self.frames(*stack).starts_with(innermost);
        let stack = self.stacks.get(&deed.thread).copied();
        deed.stack = stack.filter(|_| !innermost.is_empty()).filter(fits);
    }
}
