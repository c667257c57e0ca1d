//! Makes loops that poll end, after Musuvathi and Qadeer, "Fair Stateless Model Checking" (2008).
//!
//! An actor that is polling gives way: it is not offered again until every other actor that can
//! take a step has taken one. Unlike the paper, the first yield at each site is free, since a
//! single sleep orders nothing, and a loop with no yield is caught by its length.

use parrot_sched::Site;
use parrot_sched::steering::{Actor, Offer};

/// Each time that an actor is caught spinning, its limit is divided by four, at most this often.
/// A true polling loop would otherwise multiply the space by the whole limit at every wait.
const MOST_CUTS: u32 = 2;

/// Times count steps from one, so zero is "never".
#[derive(Clone, Debug, Default)]
struct Conduct {
    stepped_at: u32,
    gave_way_at: u32,
    idle_sites: Vec<Site>,
    /// It has taken `streak` steps since `streak_began`, while some other actor took none.
    streak: u32,
    streak_began: u32,
    cuts: u32,
}

#[derive(Debug)]
pub struct Fairness {
    spin_limit: u32,
    now: u32,
    actors: Vec<Conduct>,
}

impl Fairness {
    pub fn new(spin_limit: u32) -> Self {
        Self {
            spin_limit,
            now: 0,
            actors: Vec::new(),
        }
    }

    /// The offers whose actors are not giving way. The one that has waited longest never is.
    pub fn filter(&self, offers: &[Offer]) -> Vec<Offer> {
        let longest = self.longest_wait(offers.iter()).unwrap_or_default();
        let is_fair = |offer: &&Offer| {
            let conduct = self.actors.get(offer.actor.index());
            conduct.is_none_or(|conduct| conduct.gave_way_at <= longest)
        };
        offers.iter().filter(is_fair).copied().collect()
    }

    pub fn begin_step(&mut self, actor: Actor, offers: &[Offer]) {
        self.now += 1;
        let longest = self.longest_wait(offers.iter().filter(|offer| offer.actor != actor));
        if self.actors.len() <= actor.index() {
            self.actors.resize(actor.index() + 1, Conduct::default());
        }
        let conduct = &mut self.actors[actor.index()];
        conduct.stepped_at = self.now;
        match longest {
            Some(since) if since < conduct.streak_began => conduct.streak += 1,
            Some(_) => (conduct.streak, conduct.streak_began) = (1, self.now),
            None => {}
        }
    }

    /// Says whether the actor gives way now.
    pub fn end_step(&mut self, actor: Actor, idled_at: Option<Site>) -> bool {
        let conduct = &mut self.actors[actor.index()];
        let polls = idled_at.is_some_and(|site| conduct.idle_sites.contains(&site));
        conduct.idle_sites.extend(idled_at.filter(|_| !polls));
        let spins = conduct.streak >= (self.spin_limit >> (2 * conduct.cuts)).max(1);
        if spins {
            (conduct.streak, conduct.cuts) = (0, MOST_CUTS.min(conduct.cuts + 1));
        }
        if polls || spins {
            conduct.gave_way_at = self.now;
        }
        polls || spins
    }

    fn longest_wait<'a>(&self, offers: impl Iterator<Item = &'a Offer>) -> Option<u32> {
        let conduct = |offer: &Offer| self.actors.get(offer.actor.index());
        let times = offers.map(|offer| conduct(offer).map_or(0, |conduct| conduct.stepped_at));
        times.min()
    }
}
