//! Makes a failing schedule easier to read: few preemptions, then few switches, then few steps.
//!
//! Each attempt rearranges the best schedule so far, and is run as a guide rather than as orders,
//! so it need not be a possible schedule.

use std::collections::{BTreeMap, BTreeSet};

use parrot_sched::steering::{Actor, Choice};

use crate::Run;

/// Up to this many stretches, each is tried in every other place.
const MOST_RELOCATED: usize = 24;
/// A longer schedule tries each of up to this many actors as the only one that is preempted,
const MOST_ISOLATED: usize = 64;
/// and tries to do without each of up to this many preemptions.
const MOST_MENDED: usize = 12;

/// What came of running a guide.
pub enum Attempt {
    /// The run failed in the same way.
    Failed(Run),
    /// It did not.
    Passed,
    /// There is no more time.
    GiveUp,
}

/// The simplest run found that fails as `failing` does. `attempt` runs a
/// [`Tail::Guided`](crate::Tail::Guided).
pub fn minimize(failing: Run, attempt: impl FnMut(Vec<Choice>) -> Attempt) -> Run {
    let mut search = Search {
        stretches: stretches(&failing),
        best: failing,
        attempt,
    };
    loop {
        let before = complexity(&search.best);
        if search.pass().is_none() || complexity(&search.best) == before {
            return search.best;
        }
    }
}

/// Steps in a row by one actor.
type Stretch = Vec<Choice>;

fn stretches(run: &Run) -> Vec<Stretch> {
    let stretches = run.steps.chunk_by(|a, b| a.choice.actor == b.choice.actor);
    let choices = stretches.map(|steps| steps.iter().map(|step| step.choice).collect());
    choices.collect()
}

/// A guide that splits only `kept`. Each other actor goes whole into the gap between two stretches
/// of `kept` in which it did most, but the first stays first, since it starts the others.
fn around(stretches: &[Stretch], kept: Actor) -> Vec<Choice> {
    // For each actor and gap: its steps there, and the last of its places.
    let (mut gap, mut done) = (0, BTreeMap::<_, (usize, usize)>::new());
    for (place, stretch) in stretches.iter().enumerate() {
        gap += usize::from(stretch[0].actor == kept);
        let there = done.entry((stretch[0].actor, gap)).or_default();
        *there = (there.0 + stretch.len(), place);
    }
    let mut busiest = BTreeMap::from([(stretches[0][0].actor, (usize::MAX, 0))]);
    for ((actor, _), there) in done {
        let best = busiest.entry(actor).or_default();
        *best = there.max(*best);
    }
    let mut order: Vec<_> = stretches.iter().enumerate().collect();
    order.sort_by_key(|&(place, stretch)| match stretch[0].actor {
        actor if actor == kept => place,
        actor => busiest[&actor].1,
    });
    order.into_iter().flat_map(|(_, it)| it.clone()).collect()
}

fn complexity(run: &Run) -> (usize, usize, usize, usize) {
    let unusual = run.steps.iter().filter(|step| step.choice.way > 0);
    let pairs = run.steps.windows(2);
    let switches = pairs.filter(|pair| pair[0].choice.actor != pair[1].choice.actor);
    (
        unusual.count(),
        run.preemptions(),
        switches.count(),
        run.steps.len(),
    )
}

struct Search<F> {
    best: Run,
    stretches: Vec<Stretch>,
    attempt: F,
}

/// Each method gives `None` when it is time to give up.
impl<F: FnMut(Vec<Choice>) -> Attempt> Search<F> {
    fn pass(&mut self) -> Option<()> {
        self.cut_tail()?;
        self.take_usual_ways()?;
        self.isolate()?;
        self.mend()?;
        let mut width = self.stretches.len();
        while width > 1 {
            self.gather(width)?;
            self.mend()?;
            width = if width > 4 {
                width.div_ceil(2)
            } else {
                width - 1
            };
        }
        self.leave_out_actors()?;
        self.relocate()
    }

    /// Tries to do without each spurious wake-up and the like, the last first.
    fn take_usual_ways(&mut self) -> Option<()> {
        let (mut end, mut tries) = (usize::MAX, 0..MOST_MENDED);
        loop {
            let mut guide: Vec<_> = self.best.steps.iter().map(|step| step.choice).collect();
            let before = guide.len().min(end);
            match guide[..before].iter().rposition(|choice| choice.way > 0) {
                Some(place) if tries.next().is_some() => (guide[place].way, end) = (0, place),
                _ => return Some(()),
            }
            self.improve(guide)?;
        }
    }

    /// Says whether the guide made for a simpler failure.
    fn improve(&mut self, guide: Vec<Choice>) -> Option<bool> {
        match (self.attempt)(guide) {
            Attempt::Failed(run) if complexity(&run) < complexity(&self.best) => {
                (self.stretches, self.best) = (stretches(&run), run);
                Some(true)
            }
            Attempt::GiveUp => None,
            _ => Some(false),
        }
    }

    fn cut_tail(&mut self) -> Option<()> {
        let mut kept = 0;
        while let Some(next) = self.stretches.get(kept) {
            let guide = [self.stretches[..kept].concat(), vec![next[0]]].concat();
            if self.improve(guide)? {
                break;
            }
            kept += 1 + kept / 4;
        }
        Some(())
    }

    /// A random run preempts every actor, where a bug often needs only one preempted.
    fn isolate(&mut self) -> Option<()> {
        let steps = &self.best.steps;
        let preempted = (1..steps.len()).filter(|&index| self.best.preempts(index));
        let preempted: BTreeSet<_> = preempted
            .map(|index| steps[index - 1].choice.actor)
            .collect();
        if self.stretches.len() <= MOST_RELOCATED || !(2..=MOST_ISOLATED).contains(&preempted.len())
        {
            return Some(());
        }
        for kept in preempted {
            if self.improve(around(&self.stretches, kept))? {
                break;
            }
        }
        Some(())
    }

    /// In each window of `width` stretches, brings each actor's steps together: at its first
    /// stretch, or else at its last. A window of two is swapped.
    fn gather(&mut self, width: usize) -> Option<()> {
        let mut start = 0;
        while start + 1 < self.stretches.len() {
            for at_last in [false, true] {
                let end = self.stretches.len().min(start + width);
                let Some(window) = self.stretches.get(start..end) else {
                    break;
                };
                let place = |actor: Actor| {
                    let is_its = |stretch: &Stretch| stretch[0].actor == actor;
                    if at_last {
                        window.iter().rposition(is_its)
                    } else {
                        window.iter().position(is_its)
                    }
                };
                let mut changed = self.stretches.clone();
                changed[start..end].sort_by_cached_key(|stretch| place(stretch[0].actor));
                if width == 2 && at_last {
                    changed[start..end].reverse();
                }
                if changed != self.stretches && self.improve(changed.concat())? {
                    break;
                }
            }
            start += (width / 2).max(1);
        }
        Some(())
    }

    /// Once few preemptions are left, joins each stretch that one cuts short with its actor's next,
    /// at the place of either. That takes two runs each, however long the schedule is.
    fn mend(&mut self) -> Option<()> {
        if self.stretches.len() <= MOST_RELOCATED || self.best.preemptions() > MOST_MENDED {
            return Some(());
        }
        let (mut cut, mut steps) = (0, 0);
        while cut + 1 < self.stretches.len() {
            let (actor, end) = (
                self.stretches[cut][0].actor,
                steps + self.stretches[cut].len(),
            );
            let is_its = |&later: &usize| self.stretches[later][0].actor == actor;
            let mut has_gained = false;
            if self.best.preempts(end)
                && let Some(next) = (cut + 1..self.stretches.len()).find(is_its)
            {
                let [mut sooner, mut later] = [self.stretches.clone(), self.stretches.clone()];
                sooner[cut + 1..=next].rotate_right(1);
                later[cut..next].rotate_left(1);
                has_gained = self.improve(sooner.concat())? || self.improve(later.concat())?;
            }
            (cut, steps) = if has_gained { (0, 0) } else { (cut + 1, end) };
        }
        Some(())
    }

    /// Stops at the first gain, since the cheaper moves may then find more.
    fn relocate(&mut self) -> Option<()> {
        let count = self.stretches.len();
        if count > MOST_RELOCATED || self.best.preemptions() == 0 {
            return Some(());
        }
        for (from, to) in (0..count).flat_map(|from| (0..count).map(move |to| (from, to))) {
            let mut changed = self.stretches.clone();
            let moved = changed.remove(from);
            changed.insert(to, moved);
            if from.abs_diff(to) > 1 && self.improve(changed.concat())? {
                break;
            }
        }
        Some(())
    }

    /// An actor that the guide leaves out runs only when nothing else can.
    fn leave_out_actors(&mut self) -> Option<()> {
        let mut actors: Vec<_> = self.stretches.iter().map(|steps| steps[0].actor).collect();
        actors.sort_unstable();
        actors.dedup();
        for actor in actors {
            let mut guide = self.stretches.concat();
            guide.retain(|choice| choice.actor != actor);
            self.improve(guide)?;
        }
        Some(())
    }
}
