//! Adds up a trace's waits, and shares out the blame for them.
//!
//! When a request arrives after the decision before it, the whole rotation stood still in between,
//! for that request's thread. That is a holdup. A wait is blamed on the holdups that it overlaps.

use std::collections::{BTreeMap, HashMap, VecDeque};

use parrot_formats::trace::{Arrival, Record};
use parrot_sched::pricing::TICK;
use parrot_sched::{Event, Op, Outcome, Request};

use crate::recording::activity::{Activity, Span, State};
use crate::recording::operation::is_turn;

/// A wait is blamed on at most its last this many holdups, which bounds the work for each.
const MOST_HOLDUPS: usize = 256;
/// How many threads are named for one culprit.
const MOST_THREADS: usize = 4;

/// A site's number. Maps are ordered by it, so that one trace always gives one profile.
pub type SiteNumber = u32;

#[derive(Default)]
pub struct Waits {
    pub count: u64,
    pub nanos: u64,
    /// The site locks a mutex.
    pub locks: bool,
    /// By the site that the culprit was computing after.
    pub blame: BTreeMap<Option<SiteNumber>, Blame>,
}

impl Waits {
    pub fn absorb(&mut self, other: Self) {
        self.count += other.count;
        self.nanos = self.nanos.saturating_add(other.nanos);
        self.locks |= other.locks;
        for (after, Blame { nanos, threads }) in other.blame {
            self.blame.entry(after).or_default().add(nanos, &threads);
        }
    }
}

#[derive(Default)]
pub struct Blame {
    pub nanos: u64,
    pub threads: Vec<u32>,
}

impl Blame {
    fn add(&mut self, nanos: u64, threads: &[u32]) {
        self.nanos = self.nanos.saturating_add(nanos);
        for thread in threads {
            if let Err(index) = self.threads.binary_search(thread) {
                self.threads.insert(index, *thread);
                self.threads.truncate(MOST_THREADS);
            }
        }
    }
}

#[derive(Default)]
pub struct SoftWaits {
    pub successes: u64,
    pub timeouts: u64,
}

#[derive(Default)]
pub struct Tally {
    /// The run was at the pace of progress.
    pub has_ticks: bool,
    pub threads: u64,
    pub turns: u64,
    pub cpu_nanos: u64,
    /// In the order of [`State::ALL`].
    pub state_nanos: [u64; 4],
    pub waits: BTreeMap<SiteNumber, Waits>,
    pub soft_waits: BTreeMap<SiteNumber, SoftWaits>,
    /// Oldest first.
    holdups: VecDeque<Span>,
    /// Where each thread at a soft barrier waits.
    gathering: HashMap<u32, SiteNumber>,
    /// The latest request was a lock.
    locking: bool,
}

impl Tally {
    /// Takes in a record that `activity` has not followed yet.
    pub fn record(&mut self, record: &Record, activity: &Activity) {
        self.has_ticks |= matches!(record, Record::Site { location, .. } if location.call == TICK);
        let &Record::Event { event, at, arrival } = record else {
            return;
        };
        self.turns += u64::from(is_turn(&event));
        match event {
            Event::Born { .. } => self.threads += 1,
            Event::Applied {
                thread,
                request,
                outcome,
                ..
            } => {
                self.applied(thread, &request, outcome);
                if let Some(Arrival { cpu_nanos, .. }) = arrival {
                    self.cpu_nanos = self.cpu_nanos.saturating_add(cpu_nanos);
                }
                let arrived = arrival.map_or(at, |arrival| arrival.at.min(at));
                self.held_up(thread, arrived, activity);
            }
            Event::Woken { thread, outcome } => {
                if let Some(site) = self.gathering.remove(&thread) {
                    self.left_soft_barrier(site, outcome);
                } else if outcome == Outcome::TimedOut {
                    self.held_up(thread, at, activity);
                }
            }
            Event::Rejoined { .. } => {}
        }
    }

    fn applied(&mut self, thread: u32, request: &Request, outcome: Option<Outcome>) {
        self.locking = matches!(request.op, Op::Lock { .. });
        if let Op::SoftWait { .. } = request.op {
            match outcome {
                Some(outcome) => self.left_soft_barrier(request.site.0, outcome),
                None => drop(self.gathering.insert(thread, request.site.0)),
            }
        }
    }

    fn left_soft_barrier(&mut self, site: SiteNumber, outcome: Outcome) {
        let soft = self.soft_waits.entry(site).or_default();
        match outcome {
            Outcome::Done | Outcome::Value(_) => soft.successes += 1,
            Outcome::TimedOut => soft.timeouts += 1,
            Outcome::Busy | Outcome::Interrupted => {}
        }
    }

    fn held_up(&mut self, thread: u32, until: u64, activity: &Activity) {
        if until <= activity.last_turn {
            return;
        }
        if self.holdups.len() == MOST_HOLDUPS {
            self.holdups.pop_front();
        }
        self.holdups.push_back(Span {
            thread,
            state: State::Computing,
            start: activity.last_turn,
            end: until,
            site: activity.site_of(thread),
        });
    }

    pub fn span(&mut self, span: &Span) {
        let total = &mut self.state_nanos[span.state as usize];
        *total = total.saturating_add(span.nanos());
        let (State::Waiting, Some(site)) = (span.state, span.site) else {
            return;
        };
        let waits = self.waits.entry(site.0).or_default();
        waits.count += 1;
        waits.nanos = waits.nanos.saturating_add(span.nanos());
        waits.locks |= self.locking;
        let recent = self.holdups.iter().rev();
        for holdup in recent.take_while(|holdup| holdup.end > span.start) {
            let shared = holdup
                .end
                .min(span.end)
                .saturating_sub(holdup.start.max(span.start));
            if shared > 0 && holdup.thread != span.thread {
                let blame = waits.blame.entry(holdup.site.map(|site| site.0));
                blame.or_default().add(shared, &[holdup.thread]);
            }
        }
    }
}
