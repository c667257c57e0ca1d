//! What each thread was doing at each moment, worked out from a trace's events.

use std::collections::BTreeMap;

use parrot_formats::settings::Mode;
use parrot_formats::trace::{Arrival, Record};
use parrot_sched::{Event, Op, Outcome, Request, Site};

use super::operation::is_turn;

/// What a thread is doing. The page's script relies on this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// Running the program's own code.
    #[default]
    Computing,
    /// Ready, but it is another thread's turn. This is what determinism costs.
    Waiting,
    /// Waiting for a lock, a condition or time, as it would natively.
    Blocked,
    /// Out of the rotation.
    Outside,
}

impl State {
    pub const ALL: [Self; 4] = [Self::Computing, Self::Waiting, Self::Blocked, Self::Outside];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Computing => "computing",
            Self::Waiting => "waiting for the turn",
            Self::Blocked => "blocked",
            Self::Outside => "outside",
        }
    }
}

/// A stretch of one thread's life. A thread's spans come in order, with no gaps.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub thread: u32,
    pub state: State,
    pub start: u64,
    pub end: u64,
    /// The call that it waits in, or computes after. A thread starts with none.
    pub site: Option<Site>,
}

impl Span {
    pub const fn nanos(&self) -> u64 {
        self.end - self.start
    }
}

/// A live thread's span that has not ended yet.
#[derive(Default)]
struct Lane {
    thread: u32,
    state: State,
    since: u64,
    site: Option<Site>,
}

impl Lane {
    fn switch(&mut self, state: State, at: u64, spans: &mut Vec<Span>) {
        if at > self.since {
            spans.push(Span {
                thread: self.thread,
                state: self.state,
                start: self.since,
                end: at,
                site: self.site,
            });
            self.since = at;
        }
        self.state = state;
    }
}

/// Turns records into spans.
pub struct Activity {
    serial: bool,
    lanes: BTreeMap<u32, Lane>,
    spans: Vec<Span>,
    /// The time of the latest record.
    pub now: u64,
    /// When the latest turn was taken. The events that a request brings about come before it.
    pub last_turn: u64,
}

impl Activity {
    pub fn new(mode: Mode) -> Self {
        Self {
            serial: mode == Mode::Serial,
            lanes: BTreeMap::new(),
            spans: Vec::new(),
            now: 0,
            last_turn: 0,
        }
    }

    /// The site of a live thread's latest request.
    pub fn site_of(&self, thread: u32) -> Option<Site> {
        self.lanes.get(&thread)?.site
    }

    /// The spans that a record ends. `None`, for the end of the trace, ends all that are open.
    pub fn follow(&mut self, record: Option<&Record>) -> &[Span] {
        self.spans.clear();
        match record {
            Some(&Record::Event { event, at, arrival }) => {
                self.now = self.now.max(at);
                self.decided(event, arrival);
                if is_turn(&event) {
                    self.last_turn = self.now;
                }
            }
            Some(&Record::End { at, .. }) => self.now = self.now.max(at),
            Some(_) => {}
            None => {
                for mut lane in std::mem::take(&mut self.lanes).into_values() {
                    lane.switch(State::Computing, self.now, &mut self.spans);
                }
            }
        }
        &self.spans
    }

    fn decided(&mut self, event: Event, arrival: Option<Arrival>) {
        match event {
            Event::Born { thread, .. } => {
                self.lanes.entry(thread).or_insert(Lane {
                    thread,
                    since: if thread == 0 { 0 } else { self.now },
                    ..Lane::default()
                });
            }
            Event::Applied {
                thread,
                request,
                outcome,
                ..
            } => self.applied(thread, &request, outcome, arrival),
            Event::Woken { thread, .. } => self.resume(thread, State::Blocked),
            Event::Rejoined { thread } => self.resume(thread, State::Outside),
        }
    }

    fn resume(&mut self, thread: u32, from: State) {
        if let Some(lane) = self.lanes.get_mut(&thread)
            && lane.state == from
        {
            lane.switch(State::Computing, self.now, &mut self.spans);
        }
    }

    fn applied(
        &mut self,
        thread: u32,
        request: &Request,
        outcome: Option<Outcome>,
        arrival: Option<Arrival>,
    ) {
        let (now, spans) = (self.now, &mut self.spans);
        let Some(lane) = self.lanes.get_mut(&thread) else {
            return;
        };
        let leaves = matches!(request.op, Op::Leave { .. });
        let arrived = match arrival {
            Some(arrival) => arrival.at.min(now),
            None if leaves => now,
            // The lock that ends a condition wait is asked for as the thread is woken.
            None => lane.since,
        };
        if !request.unordered {
            if let Some(arrival) = arrival.filter(|_| self.serial) {
                // A serial run holds answers back, and leaves no event when it hands one over.
                lane.state = State::Waiting;
                let started = arrived.saturating_sub(arrival.cpu_nanos);
                lane.switch(State::Computing, started, spans);
            }
            lane.switch(State::Waiting, arrived, spans);
            lane.site = Some(request.site);
            let next = match outcome {
                None => State::Blocked,
                Some(_) if leaves => State::Outside,
                Some(_) => State::Computing,
            };
            lane.switch(next, if request.answered { now } else { arrived }, spans);
        }
        if request.op == Op::Exit {
            lane.switch(State::Computing, arrived, spans);
            self.lanes.remove(&thread);
        }
    }
}
