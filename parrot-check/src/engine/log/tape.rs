//! For out-of-band analysis: the work of building a history, written down instead of done.

use std::mem;

use super::Meeting;
use super::history::{History, Sink};
use crate::access::Access;

/// A tape that reaches 16 MB is played on the spot, so that memory follows the footprint.
const TAPE_LIMIT: usize = 1 << 18;

/// An instruction for a stack of histories.
enum Event {
    Record(Access),
    /// Pushes an empty history.
    Begin,
    /// Pops a history and merges it into the next, as parallel if there is a meeting.
    End(Option<Meeting>),
    /// What an earlier part of the tape came to.
    Played(Box<History>),
}

#[derive(Default)]
pub(super) struct Tape(Vec<Event>);

impl Tape {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn record(&mut self, access: &Access, sink: &mut Sink<'_>) {
        self.0.push(Event::Record(*access));
        self.bound(sink);
    }

    /// Merging is symmetric, so the shorter tape is the one that is copied.
    pub fn merge(&mut self, other: &mut Self, meeting: Option<Meeting>, sink: &mut Sink<'_>) {
        if self.0.len() < other.0.len() {
            mem::swap(self, other);
        }
        self.0.push(Event::Begin);
        self.0.append(&mut other.0);
        self.0.push(Event::End(meeting));
        self.bound(sink);
    }

    #[inline]
    fn bound(&mut self, sink: &mut Sink<'_>) {
        if self.0.len() >= TAPE_LIMIT {
            let history = self.play(sink);
            self.0.push(Event::Played(Box::new(history)));
        }
    }

    pub fn play(&mut self, sink: &mut Sink<'_>) -> History {
        // Histories above `top` are empty, and are kept for their allocations.
        let (mut stack, mut top) = (vec![History::default()], 0);
        for event in self.0.drain(..) {
            match event {
                Event::Record(access) => stack[top].record(&access),
                Event::Played(mut history) => stack[top].merge(&mut history, None, sink),
                Event::Begin => {
                    top += 1;
                    stack.resize_with(stack.len().max(top + 1), History::default);
                }
                Event::End(meeting) => {
                    let (below, above) = stack.split_at_mut(top);
                    top -= 1;
                    below[top].merge(&mut above[0], meeting, sink);
                }
            }
        }
        stack.swap_remove(0)
    }
}
