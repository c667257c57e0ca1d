//! A trace's events as lines of text.

use parrot_sched::{Event, Op, Outcome, Request};

use super::Recording;

/// What a thread did, without its name: `lock #3: waits`, and where.
pub struct Operation {
    pub thread: u32,
    pub action: String,
    pub place: String,
}

impl Operation {
    /// `None` for a birth, which the spawn that follows it tells.
    pub fn of(event: &Event, recording: &mut Recording) -> Option<Self> {
        let (thread, action, site) = match *event {
            Event::Born { .. } => return None,
            Event::Applied {
                thread,
                request,
                outcome,
                ..
            } => {
                let action = asked(&request, recording) + &ended(outcome);
                (thread, action, Some(request.site))
            }
            Event::Woken { thread, outcome } => {
                (thread, format!("wakes{}", ended(Some(outcome))), None)
            }
            Event::Rejoined { thread } => (thread, "rejoins".into(), None),
        };
        let place = site.map(|site| recording.place(site).to_owned());
        Some(Self {
            thread,
            action,
            place: place.unwrap_or_default(),
        })
    }

    /// `thread 2: lock #3, pthread_mutex_lock at work (a.c:9)`.
    pub fn sentence(&self, recording: &Recording) -> String {
        let comma = if self.place.is_empty() { "" } else { ", " };
        let thread = recording.thread(self.thread);
        format!("{thread}: {}{comma}{}", self.action, self.place)
    }
}

/// Whether the scheduler counts the event as a turn, and so puts it in the schedule's hash.
pub fn is_turn(event: &Event) -> bool {
    match event {
        Event::Applied { request, .. } => request.op.is_turn(),
        Event::Woken { outcome, .. } => *outcome == Outcome::TimedOut,
        Event::Born { .. } | Event::Rejoined { .. } => false,
    }
}

fn asked(request: &Request, recording: &Recording) -> String {
    let subject = match request.op {
        Op::Spawn { child: thread, .. } | Op::Join { thread, .. } | Op::Interrupt { thread } => {
            let number = recording.thread_number(thread);
            number.map(|number| format!(" thread {number}"))
        }
        op => {
            let number = op.key().and_then(|key| recording.object_number(key));
            number.map(|number| format!(" #{number}"))
        }
    };
    format!("{}{}", request.op.name(), subject.unwrap_or_default())
}

fn ended(outcome: Option<Outcome>) -> String {
    match outcome {
        None => " (blocks)".into(),
        Some(Outcome::Done) => String::new(),
        Some(Outcome::Value(value)) => format!(" = {value}"),
        Some(Outcome::Busy) => " (busy)".into(),
        Some(Outcome::TimedOut) => " (timed out)".into(),
        Some(Outcome::Interrupted) => " (interrupted)".into(),
    }
}
