//! For out-of-band analysis: the work of building a history, written down instead of done.
//!
//! A full tape is cut off as a [`Reel`] and offered to the analyst, so the analysis overlaps even
//! one long loop. If the analyst is behind, the task plays the reel itself.

use std::mem;
use std::sync::Arc;

use parking_lot::Mutex;

use super::history::History;
use super::{Analyst, Clashes, Meeting};
use crate::access::Access;

/// 256 KB: enough to outweigh the handover, and little enough to stay in the cache.
const REEL_LENGTH: usize = 1 << 12;

/// An instruction for a stack of histories.
enum Event {
    Record(Access),
    /// Pushes an empty history.
    Begin,
    /// Pops a history and merges it into the next, as parallel if there is a meeting.
    End(Option<Meeting>),
    /// An earlier part of the tape.
    Reel(Arc<Mutex<Reel>>),
}

/// Whichever thread locks it first plays it. A reel that nobody has begun is in the analyst's
/// queue, so the queue's length bounds the recursion through earlier reels.
#[derive(Default)]
struct Reel {
    unplayed: Tape,
    history: History,
    clashes: Clashes,
}

impl Reel {
    fn play(&mut self) {
        if !self.unplayed.is_empty() {
            self.history = mem::take(&mut self.unplayed).play(&mut self.clashes);
        }
    }
}

#[derive(Default)]
pub(super) struct Tape(Vec<Event>);

impl Tape {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn record(&mut self, access: &Access, analyst: &Analyst) {
        self.0.push(Event::Record(*access));
        self.cut_if_full(analyst);
    }

    /// Merging is symmetric, so the shorter tape is the one that is copied.
    pub fn merge(&mut self, other: &mut Self, meeting: Option<Meeting>, analyst: &Analyst) {
        if self.0.len() < other.0.len() {
            mem::swap(self, other);
        }
        self.0.push(Event::Begin);
        self.0.append(&mut other.0);
        self.0.push(Event::End(meeting));
        self.cut_if_full(analyst);
    }

    #[inline]
    fn cut_if_full(&mut self, analyst: &Analyst) {
        if self.0.len() >= REEL_LENGTH {
            self.cut(analyst);
        }
    }

    #[cold]
    fn cut(&mut self, analyst: &Analyst) {
        let blank = Self(Vec::with_capacity(self.0.capacity()));
        let reel = Arc::new(Mutex::new(Reel {
            unplayed: mem::replace(self, blank),
            ..Reel::default()
        }));
        self.0.push(Event::Reel(Arc::clone(&reel)));
        analyst.offer(Box::new(move || reel.lock().play()));
    }

    pub fn play(self, clashes: &mut Clashes) -> History {
        // Histories above `top` are empty, and are kept for their allocations.
        let (mut stack, mut top) = (vec![History::default()], 0);
        for event in self.0 {
            match event {
                Event::Record(access) => stack[top].record(&access),
                Event::Reel(reel) => {
                    let mut reel = reel.lock();
                    reel.play();
                    clashes.unite(mem::take(&mut reel.clashes));
                    stack[top].merge(&mut reel.history, None, &mut |clash| clashes.add(clash));
                }
                Event::Begin => {
                    top += 1;
                    stack.resize_with(stack.len().max(top + 1), History::default);
                }
                Event::End(meeting) => {
                    let (below, above) = stack.split_at_mut(top);
                    top -= 1;
                    below[top].merge(&mut above[0], meeting, &mut |clash| clashes.add(clash));
                }
            }
        }
        stack.swap_remove(0)
    }
}
