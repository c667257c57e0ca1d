//! What one run is told to do.

use parrot_sched::steering::{Actor, Choice, Footprint, Space};
use serde::{Deserialize, Serialize};

/// What stays the same through a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Rules {
    /// The schedules on offer.
    pub space: Space,
    /// A run that wants more steps than this is stopped.
    pub max_steps: u32,
    /// An actor that takes this many steps while another waits is taken to be polling.
    pub spin_limit: u32,
    /// Every step counts as dependent on every other.
    pub unreduced: bool,
}

/// A step that an earlier run took.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Expected {
    /// What to choose.
    pub choice: Choice,
    /// A hash of what the step did then, if it is known.
    pub fingerprint: Option<u32>,
}

/// A step that has been explored from an earlier choice. Taking it now would only repeat that,
/// until a step that it depends on has been taken.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Sleeper {
    /// Whose step it is.
    pub actor: Actor,
    /// What it touched.
    pub footprint: Footprint,
    /// How many objects had numbers at that choice. Later numbers differ between branches.
    pub objects: u32,
}

impl Sleeper {
    /// Whether it stays asleep after this step.
    pub fn sleeps_through(&self, actor: Actor, step: &Footprint) -> bool {
        let may_be = |ours: u32, theirs: u32| ours == theirs || ours.min(theirs) >= self.objects;
        let shares_object =
            self.footprint.accesses.iter().any(|ours| {
                (step.accesses.iter()).any(|theirs| may_be(ours.object, theirs.object))
            });
        !(actor == self.actor || step.everything || self.footprint.everything || shares_object)
    }
}

/// How to choose once the prefix has run out.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tail {
    /// With no preemption: each actor runs until it waits, and timeouts come last.
    #[default]
    Calm,
    /// In this order as far as it is possible, and otherwise calmly.
    Guided(Vec<Choice>),
    /// Uniformly.
    Random {
        /// Seeds the choices.
        seed: u64,
    },
    /// By random priorities.
    Prioritized {
        /// Seeds the priorities.
        seed: u64,
        /// The steps after which the actor that took them drops to the lowest priority.
        changes: Vec<u32>,
    },
}

/// One run's instructions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Plan {
    /// The search's rules.
    pub rules: Rules,
    /// The steps to start with.
    pub prefix: Vec<Expected>,
    /// What is asleep at the last choice of the prefix.
    pub sleepers: Vec<Sleeper>,
    /// What to do afterwards.
    pub tail: Tail,
    /// Record what each thread does, and where.
    pub narrated: bool,
}

impl Plan {
    /// A plan with no prefix.
    pub fn new(rules: Rules, tail: Tail) -> Self {
        Self {
            rules,
            prefix: Vec::new(),
            sleepers: Vec::new(),
            tail,
            narrated: false,
        }
    }

    /// A plan that takes exactly these steps, and goes on calmly.
    pub fn following(rules: Rules, prefix: impl IntoIterator<Item = Expected>) -> Self {
        Self {
            prefix: prefix.into_iter().collect(),
            ..Self::new(rules, Tail::Calm)
        }
    }
}
