//! Finds the pairs of dependent steps that could have come in the other order.
//!
//! This is the race detection of source-DPOR (Abdulla, Aronis, Jonsson and Sagonas, "Optimal
//! Dynamic Partial Order Reduction", 2014), extended to steps that block. Such a step cannot move
//! before the release that let it through, so it races with the last step that found the object
//! open. So does a step that was still blocked when the run ended.

use parrot_sched::steering::{Access, Actor, Footprint};

use crate::Run;

/// The most entries in a run's vector clocks: a gibibyte.
const MOST_CLOCK_ENTRIES: usize = 1 << 28;

/// A step that a later one could have come before.
pub struct Race {
    /// The earlier step's index.
    pub at: usize,
    /// Taking any of these there leads towards the other order. The most direct is first.
    pub initials: Vec<Actor>,
}

/// What a run shows of other runs.
pub struct Analysis {
    pub races: Vec<Race>,
    /// By step: how many other actors could have got to its object first. Most become races only
    /// in later runs, so this foretells how wide the tree will be.
    pub contenders: Vec<usize>,
}

/// Looks at the steps with index `from` or more. `None` if the run is too large to tell.
pub fn analyse(run: &Run, from: usize) -> Option<Analysis> {
    let actors = run.steps.iter().map(|step| step.choice.actor);
    let waiters = run.waits.iter().map(|wait| Actor::thread(wait.deed.thread));
    let width = actors
        .chain(waiters)
        .max()
        .map_or(0, |last| last.index() + 1);
    if run.steps.len().checked_mul(width)? > MOST_CLOCK_ENTRIES {
        return None;
    }
    let contenders = contenders(run, from, width);
    let mut order = Order::new(run, width);
    let (mut races, mut before) = (Vec::new(), Vec::new());
    for (index, step) in run.steps.iter().enumerate() {
        let (actor, footprint) = (step.choice.actor, &step.footprint);
        order.predecessors(actor, footprint, &mut before);
        if index >= from {
            order.plain_races(actor, footprint, &before, &mut races);
            order.blocking_races(actor, footprint, &before, &mut races);
        }
        order.push(actor, footprint, &before);
    }
    for wait in &run.waits {
        let actor = Actor::thread(wait.deed.thread);
        order.predecessors(actor, &wait.footprint, &mut before);
        order.blocking_races(actor, &wait.footprint, &before, &mut races);
    }
    Some(Analysis { races, contenders })
}

/// Only objects order steps here: a step that touches everything will be moved too.
fn contenders(run: &Run, from: usize, width: usize) -> Vec<usize> {
    let (mut order, mut before) = (Order::new(run, width), Vec::new());
    let (mut counts, mut footprint) = (vec![0; run.steps.len()], Footprint::default());
    for (index, step) in run.steps.iter().enumerate() {
        let actor = step.choice.actor;
        footprint.accesses.clone_from(&step.footprint.accesses);
        order.predecessors(actor, &footprint, &mut before);
        if index >= from {
            order.contend(actor, &footprint, &mut counts);
        }
        order.push(actor, &footprint, &before);
    }
    counts
}

/// The happens-before order of the steps so far.
struct Order {
    width: usize,
    /// For each step and actor: one more than that actor's last step that happens before it.
    clocks: Vec<u32>,
    /// By step.
    actors: Vec<Actor>,
    /// By actor.
    steps_of: Vec<Vec<usize>>,
    /// By object: the steps that used it, and what they found it open for.
    uses_of: Vec<Vec<(usize, u8)>>,
    /// The last step that touched everything.
    last_opaque: Option<usize>,
}

impl Order {
    fn new(run: &Run, width: usize) -> Self {
        Self {
            width,
            clocks: Vec::with_capacity(run.steps.len() * width),
            actors: Vec::with_capacity(run.steps.len()),
            steps_of: vec![Vec::new(); width],
            uses_of: Vec::new(),
            last_opaque: None,
        }
    }

    fn clock(&self, step: usize) -> &[u32] {
        &self.clocks[step * self.width..][..self.width]
    }

    /// Whether `earlier` is `later`, or happens before it.
    fn leads_to(&self, earlier: usize, later: usize) -> bool {
        self.clock(later)[self.actors[earlier].index()] as usize > earlier
    }

    fn uses(&self, access: &Access) -> &[(usize, u8)] {
        let uses = self.uses_of.get(access.object as usize);
        uses.map_or(&[], Vec::as_slice)
    }

    fn last_use(&self, access: &Access) -> Option<usize> {
        self.uses(access).last().map(|&(step, _)| step)
    }

    fn last_step(&self, actor: Actor) -> Option<usize> {
        self.steps_of[actor.index()].last().copied()
    }

    /// The steps on which a next step would depend directly.
    fn predecessors(&self, actor: Actor, footprint: &Footprint, before: &mut Vec<usize>) {
        before.clear();
        before.extend(self.last_step(actor));
        before.extend(self.last_opaque);
        let accesses = footprint.accesses.iter();
        before.extend(accesses.filter_map(|access| self.last_use(access)));
        if footprint.everything {
            before.extend(self.steps_of.iter().filter_map(|steps| steps.last()));
        }
        before.sort_unstable();
        before.dedup();
    }

    fn push(&mut self, actor: Actor, footprint: &Footprint, before: &[usize]) {
        let (index, start) = (self.actors.len(), self.clocks.len());
        self.clocks.resize(start + self.width, 0);
        let (older, clock) = self.clocks.split_at_mut(start);
        for &step in before {
            for (ours, theirs) in clock.iter_mut().zip(&older[step * self.width..]) {
                *ours = (*ours).max(*theirs);
            }
        }
        clock[actor.index()] = index as u32 + 1;
        self.actors.push(actor);
        self.steps_of[actor.index()].push(index);
        for access in &footprint.accesses {
            let object = access.object as usize;
            if self.uses_of.len() <= object {
                self.uses_of.resize(object + 1, Vec::new());
            }
            self.uses_of[object].push((index, access.open));
        }
        if footprint.everything {
            self.last_opaque = Some(index);
        }
    }

    fn plain_races(&self, actor: Actor, step: &Footprint, before: &[usize], races: &mut Vec<Race>) {
        for (place, &rival) in before.iter().enumerate() {
            let is_needed = blocking(step).any(|access| self.last_use(access) == Some(rival));
            let mut later = before[place + 1..].iter();
            if self.actors[rival] != actor
                && !is_needed
                && !later.any(|&other| self.leads_to(rival, other))
            {
                let is_free = place + 1 == before.len();
                races.push(self.race(rival, actor, before, is_free));
            }
        }
    }

    fn blocking_races(
        &self,
        actor: Actor,
        step: &Footprint,
        before: &[usize],
        races: &mut Vec<Race>,
    ) {
        for access in blocking(step) {
            let mut uses = self.uses(access).iter().rev();
            let Some(&(rival, _)) = uses.find(|(_, open)| open & access.needs != 0) else {
                continue;
            };
            // The step's other dependencies may date from while it was blocked, so they cannot
            // rule the race out.
            if self.enables(rival, actor, step, access) {
                continue;
            }
            let is_free = !step.everything
                && self.last_opaque.is_none_or(|opaque| opaque <= rival)
                && self.last_step(actor).is_none_or(|own| own < rival)
                && step.accesses.iter().all(|other| {
                    other.object == access.object
                        || self.last_use(other).is_none_or(|last| last <= rival)
                });
            races.push(self.race(rival, actor, before, is_free));
        }
    }

    /// Whether the actor's next step could not be taken without `earlier`, even if `access`
    /// could be made.
    fn enables(&self, earlier: usize, actor: Actor, step: &Footprint, access: &Access) -> bool {
        let others = blocking(step).filter(|other| other.object != access.object);
        let enablers = others.filter_map(|other| self.last_use(other));
        (enablers.chain(self.last_step(actor))).any(|step| self.leads_to(earlier, step))
    }

    /// Counts the actor as a contender of each use that its next step could have come before.
    fn contend(&self, actor: Actor, step: &Footprint, contenders: &mut [usize]) {
        for access in &step.accesses {
            let uses = self.uses(access).iter().rev();
            let unordered = uses.take_while(|used| !self.enables(used.0, actor, step, access));
            for &(used, open) in unordered {
                contenders[used] += usize::from(access.needs == 0 || open & access.needs != 0);
            }
        }
    }

    /// The race of `rival` with a next step of `actor`, which `is_free` if it depends on nothing
    /// that came after the rival.
    fn race(&self, rival: usize, actor: Actor, before: &[usize], is_free: bool) -> Race {
        let first_after = |steps: &Vec<usize>| {
            let later = steps.partition_point(|&step| step <= rival);
            steps.get(later).copied()
        };
        let is_initial = |&step: &usize| {
            let own = self.actors[step].index();
            let mut clock = self.clock(step).iter().enumerate();
            self.actors[step] != self.actors[rival]
                && clock.all(|(other, &seen)| other == own || seen as usize <= rival)
        };
        let firsts = self.steps_of.iter().filter_map(first_after);
        let mut firsts: Vec<_> = firsts.filter(is_initial).collect();
        firsts.sort_by_cached_key(|&first| {
            let is_on_the_way = before.iter().any(|&step| self.leads_to(first, step));
            (self.actors[first] != actor, !is_on_the_way, first)
        });
        let direct = (is_free || firsts.is_empty()).then_some(actor);
        let indirect = firsts.into_iter().map(|step| self.actors[step]);
        Race {
            at: rival,
            initials: direct.into_iter().chain(indirect).collect(),
        }
    }
}

fn blocking(step: &Footprint) -> impl Iterator<Item = &Access> {
    step.accesses.iter().filter(|access| access.needs != 0)
}
