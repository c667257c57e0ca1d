//! What one run did.

use parrot_formats::location::Location;
use parrot_sched::Site;
use parrot_sched::steering::{Actor, Choice, Footprint, Hindered, Offer};
use serde::{Deserialize, Serialize};

use crate::{Deed, Expected, Narration};

/// Why a run was stopped before the program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Halt {
    /// No thread can go on.
    Deadlock,
    /// It took as many steps as the rules allow.
    StepLimit,
    /// Whatever it could do next has been covered by another run.
    Redundant,
    /// The step with this index was not on offer, or did something else than before.
    Parted(u32),
    /// The last step used a mutex or a condition that had been destroyed.
    Destroyed,
}

/// A thread that was waiting when the run ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wait {
    /// What it waited in.
    pub deed: Deed,
    /// The thread that held the lock, and where it took it.
    pub holder: Option<(u32, Site)>,
    /// What its next step needed.
    pub footprint: Footprint,
}

impl From<Hindered> for Wait {
    fn from(hindered: Hindered) -> Self {
        Self {
            deed: Deed::from(&hindered.act),
            holder: hindered.holder,
            footprint: hindered.footprint,
        }
    }
}

/// One entry of a run's log. A step has two, since the program may die in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields are those of the step")]
pub enum Record {
    /// A step begins.
    Began {
        offers: Vec<Offer>,
        choice: Choice,
        objects: u32,
        held_back: bool,
    },
    /// It ends.
    Ended {
        footprint: Footprint,
        fingerprint: u32,
        idled: bool,
    },
    /// Narration: something done in the current step.
    Did(Deed),
    /// Narration: where a site is.
    Site(Site, Location),
    /// Narration: this thread now stands at this site, which has its whole stack.
    Stack(u32, Site),
    /// Narration: this thread has brought standard output and error to these lengths.
    Wrote(u32, [u64; 2]),
    /// Narration: the symbol of the variable that acts know by this number.
    Variable(u32, String),
    /// The threads that are waiting now.
    Waiting(Vec<Wait>),
    /// The run was stopped.
    Halted(Halt),
}

/// One step of a run.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// What could fairly have been chosen.
    pub offers: Vec<Offer>,
    /// What was.
    pub choice: Choice,
    /// How many objects had numbers before it.
    pub objects: u32,
    /// What it touched: everything, if the program ended in it.
    pub footprint: Footprint,
    /// A hash of what it did, unless the program died in it.
    pub fingerprint: Option<u32>,
    /// Its actor yielded, slept, timed out or tried in vain.
    pub idled: bool,
}

impl Step {
    /// What another run needs in order to take the same step.
    pub fn expected(&self) -> Expected {
        Expected {
            choice: self.choice,
            fingerprint: self.fingerprint,
        }
    }

    /// The actor that would naturally take the next step too.
    pub(crate) fn incumbent(&self) -> Option<Actor> {
        (!self.idled).then_some(self.choice.actor)
    }
}

/// Whether choosing `actor` stops an incumbent that could go on, or fires a timeout early.
pub(crate) fn preempts(incumbent: Option<Actor>, offers: &[Offer], actor: Actor) -> bool {
    let mut prompt = offers.iter().filter(|offer| !offer.times_out);
    let is_prompt = prompt.clone().any(|offer| offer.actor == actor);
    prompt.any(|offer| !is_prompt || (offer.actor != actor && Some(offer.actor) == incumbent))
}

/// A whole run.
#[derive(Clone, Debug, Default)]
pub struct Run {
    /// In order.
    pub steps: Vec<Step>,
    /// `None` if the program ended by itself.
    pub halt: Option<Halt>,
    /// The threads that were waiting at its end.
    pub waits: Vec<Wait>,
    /// Fairness kept an actor from some choice.
    pub held_back: bool,
    /// Empty unless the plan asked for it.
    pub narration: Narration,
}

impl Run {
    /// Adds the next entry of the log.
    pub fn push(&mut self, record: Record) {
        let step = self.steps.len().saturating_sub(1);
        match record {
            Record::Began {
                offers,
                choice,
                objects,
                held_back,
            } => {
                self.held_back |= held_back;
                self.waits.clear();
                self.steps.push(Step {
                    offers,
                    choice,
                    objects,
                    footprint: Footprint {
                        everything: true,
                        ..Footprint::default()
                    },
                    fingerprint: None,
                    idled: false,
                });
            }
            Record::Ended {
                footprint,
                fingerprint,
                idled,
            } => {
                if let Some(step) = self.steps.last_mut() {
                    (step.footprint, step.idled) = (footprint, idled);
                    step.fingerprint = Some(fingerprint);
                }
            }
            Record::Did(deed) => self.narration.add_deed(step, deed),
            Record::Site(site, location) => self.narration.add_site(site, location),
            Record::Variable(object, symbol) => _ = self.narration.variables.insert(object, symbol),
            Record::Stack(thread, site) => self.narration.set_stack(thread, site),
            Record::Wrote(thread, lengths) => self.narration.add_write(step, thread, lengths),
            Record::Waiting(waits) => {
                self.waits = waits;
                for wait in &mut self.waits {
                    self.narration.attach_stack(&mut wait.deed);
                }
            }
            Record::Halted(halt) => self.halt = Some(halt),
        }
    }

    /// Whether the step with this index preempts.
    pub fn preempts(&self, index: usize) -> bool {
        let (step, before) = (&self.steps[index], &self.steps[..index]);
        let incumbent = before.last().and_then(Step::incumbent);
        preempts(incumbent, &step.offers, step.choice.actor)
    }

    /// How many of its steps preempt.
    pub fn preemptions(&self) -> usize {
        let steps = 0..self.steps.len();
        steps.filter(|&index| self.preempts(index)).count()
    }

    /// Whether it could have gone another way.
    pub fn had_choice(&self) -> bool {
        let is_choice = |offers: &[Offer]| offers.iter().map(|offer| offer.ways).sum::<u32>() > 1;
        self.steps.iter().any(|step| is_choice(&step.offers))
    }

    /// The index of the step at which it left a prefix of this length, if it did.
    pub fn parting(&self, prefix: usize) -> Option<usize> {
        match self.halt {
            Some(Halt::Parted(index)) => Some(index as usize),
            _ => Some(self.steps.len()).filter(|&taken| taken < prefix),
        }
    }
}
