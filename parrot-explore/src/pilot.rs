//! Makes one run's choices, by its plan.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;
use parrot_formats::replay::hash;
use parrot_sched::Outcome;
use parrot_sched::steering::{Act, Actor, Choice, Effect, Offer};

use crate::fairness::Fairness;
use crate::{Halt, Plan, Record, Tail};

/// Follows a plan.
#[derive(Debug)]
pub struct Pilot {
    plan: Plan,
    /// How many steps have begun.
    steps: u32,
    last: Actor,
    last_idled: bool,
    fairness: Fairness,
    random: Rng,
    /// For a prioritized tail: the lowest goes first.
    ranks: BTreeMap<Actor, u64>,
    /// For a guided tail: each actor's places in the guide, and the ways to take there.
    guide: BTreeMap<Actor, VecDeque<(usize, u32)>>,
}

impl Pilot {
    /// A pilot before the first step.
    pub fn new(plan: Plan) -> Self {
        let (mut seed, mut guide) = (0, BTreeMap::<_, VecDeque<_>>::new());
        match &plan.tail {
            Tail::Calm => {}
            Tail::Guided(choices) => {
                for (place, choice) in choices.iter().enumerate() {
                    let places = guide.entry(choice.actor).or_default();
                    places.push_back((place, choice.way));
                }
            }
            Tail::Random { seed: given } | Tail::Prioritized { seed: given, .. } => seed = *given,
        }
        Self {
            steps: 0,
            last: Actor::ROTATION,
            last_idled: false,
            fairness: Fairness::new(plan.rules.spin_limit),
            random: Rng::with_seed(seed),
            ranks: BTreeMap::new(),
            guide,
            plan,
        }
    }

    /// Chooses the next step. After a halt, it may be asked again with other offers.
    pub fn begin_step(&mut self, offers: &[Offer], objects: u32) -> Result<(Choice, Record), Halt> {
        let fair = self.fairness.filter(offers);
        let choice = match self.plan.prefix.get(self.steps as usize) {
            Some(expected) => {
                let Choice { actor, way } = expected.choice;
                let is_offered = |offer: &Offer| offer.actor == actor && way < offer.ways;
                if !offers.iter().any(is_offered) {
                    return Err(Halt::Parted(self.steps));
                }
                expected.choice
            }
            None if offers.is_empty() => return Err(Halt::Deadlock),
            None if self.steps >= self.plan.rules.max_steps => return Err(Halt::StepLimit),
            None => self.improvise(&fair).ok_or(Halt::Redundant)?,
        };
        self.steps += 1;
        self.last = choice.actor;
        self.fairness.begin_step(choice.actor, offers);
        let record = Record::Began {
            held_back: fair.len() < offers.len(),
            offers: fair,
            choice,
            objects,
        };
        Ok((choice, record))
    }

    /// Takes in what the step did.
    pub fn end_step(&mut self, effect: &Effect) -> Result<Record, Halt> {
        let (index, actor) = (self.steps - 1, self.last);
        let fingerprint = effect.acts.iter().fold(0, fingerprint);
        let expected = self.plan.prefix.get(index as usize);
        if expected.is_some_and(|step| step.fingerprint.is_some_and(|old| old != fingerprint)) {
            return Err(Halt::Parted(index));
        }
        let gives_way = self.fairness.end_step(actor, effect.idled_at);
        self.last_idled = gives_way || effect.idled_at.is_some();
        let mut footprint = effect.footprint.clone();
        // Giving way changes what every other actor's next step allows.
        footprint.everything |= gives_way || self.plan.rules.unreduced;
        if self.steps as usize >= self.plan.prefix.len() {
            let sleepers = &mut self.plan.sleepers;
            sleepers.retain(|sleeper| sleeper.sleeps_through(actor, &footprint));
        }
        if let Tail::Prioritized { changes, .. } = &self.plan.tail
            && (gives_way || changes.contains(&index))
        {
            self.ranks.insert(actor, u64::from(self.steps) << 32);
        }
        Ok(Record::Ended {
            footprint,
            fingerprint,
            idled: self.last_idled,
        })
    }

    fn improvise(&mut self, offers: &[Offer]) -> Option<Choice> {
        let offer = match self.plan.tail {
            Tail::Calm => return self.calmly(offers),
            Tail::Guided(_) => return self.by_guide(offers).or_else(|| self.calmly(offers)),
            Tail::Random { .. } => self.random.choice(offers)?,
            Tail::Prioritized { .. } => offers.iter().min_by_key(|offer| {
                let rank = self.ranks.entry(offer.actor);
                *rank.or_insert_with(|| self.random.u32(..).into())
            })?,
        };
        // The first way is the usual one, which most bugs need at most places.
        let is_usual = offer.ways > 1 && self.random.bool();
        Some(Choice {
            actor: offer.actor,
            way: if is_usual {
                0
            } else {
                self.random.u32(..offer.ways)
            },
        })
    }

    fn calmly(&self, offers: &[Offer]) -> Option<Choice> {
        let first = self.last.0.wrapping_add(self.last_idled.into());
        let is_awake = |offer: &&Offer| {
            let mut sleepers = self.plan.sleepers.iter();
            sleepers.all(|sleeper| sleeper.actor != offer.actor)
        };
        let awake = offers.iter().filter(is_awake);
        let offer = awake.min_by_key(|offer| (offer.times_out, offer.actor.0.wrapping_sub(first)));
        offer.map(|offer| Choice {
            actor: offer.actor,
            way: 0,
        })
    }

    fn by_guide(&mut self, offers: &[Offer]) -> Option<Choice> {
        let place = |offer: &Offer| Some((self.guide.get(&offer.actor)?.front()?.0, *offer));
        let (_, offer) = offers.iter().filter_map(place).min_by_key(|next| next.0)?;
        let (_, way) = self.guide.get_mut(&offer.actor)?.pop_front()?;
        Some(Choice {
            actor: offer.actor,
            way: way.min(offer.ways - 1),
        })
    }
}

/// Sites are left out, so that a schedule survives a rebuild with other flags or comments.
fn fingerprint(before: u32, act: &Act) -> u32 {
    let outcome = match act.outcome {
        None => 0,
        Some(Outcome::Done) => 1,
        Some(Outcome::Busy) => 2,
        Some(Outcome::TimedOut) => 3,
        Some(Outcome::Interrupted) => 4,
        Some(Outcome::Value(value)) => value.wrapping_add(5),
    };
    let object = act.object.map(|it| it.min(Act::FIRST_VARIABLE));
    let subject = object.or(act.other).unwrap_or(u32::MAX);
    let numbers = [act.thread, subject, outcome].map(u32::to_le_bytes);
    hash(hash(before, act.name.as_bytes()), numbers.as_flattened())
}
