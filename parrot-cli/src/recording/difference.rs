//! The first turn at which two traces part.

use std::collections::VecDeque;
use std::fmt::Write;

use anyhow::Result;
use parrot_formats::trace::Record;
use parrot_sched::{Event, Outcome};

use super::Recording;
use super::operation::{Operation, is_turn};

/// How many of the turns before the difference are shown.
const CONTEXT: usize = 3;

/// How two traces compare.
pub enum Comparison {
    /// Both have this many turns, all alike.
    Same(u64),
    /// They are alike for this many turns, and there one stops without its end.
    Unknown(u64),
    /// Where they part, as lines of text.
    Different(String),
}

/// Compares what the schedule's hash covers: thread, operation and outcome.
pub fn compare(mut sides: [(&str, &mut Recording); 2]) -> Result<Comparison> {
    let mut before = VecDeque::new();
    let mut turns = 0;
    let parting = loop {
        let next = [next_turn(sides[0].1)?, next_turn(sides[1].1)?];
        let is_cut = |side: usize| next[side].is_none() && sides[side].1.shortfall().is_some();
        if is_cut(0) || is_cut(1) {
            return Ok(Comparison::Unknown(turns));
        }
        if next[0].map(identity) != next[1].map(identity) {
            break next;
        }
        let Some(turn) = next[0] else {
            return Ok(Comparison::Same(turns));
        };
        turns += 1;
        if before.len() == CONTEXT {
            before.pop_front();
        }
        before.push_back((turns, turn));
    };
    let mut text = format!("The schedules part at turn {}.\n", turns + 1);
    for (number, turn) in before {
        writeln!(text, "  turn {number}: {}", sentence(&turn, sides[0].1))?;
    }
    for ((label, recording), turn) in sides.iter_mut().zip(parting) {
        let told = match turn {
            Some(turn) => sentence(&turn, recording),
            None => "the process ends".into(),
        };
        writeln!(text, "> {label}: {told}")?;
    }
    Ok(Comparison::Different(text))
}

fn sentence(turn: &Event, recording: &mut Recording) -> String {
    let operation = Operation::of(turn, recording);
    operation.map_or_else(String::new, |operation| operation.sentence(recording))
}

fn next_turn(recording: &mut Recording) -> Result<Option<Event>> {
    while let Some(record) = recording.next_record()? {
        if let Record::Event { event, .. } = record
            && is_turn(&event)
        {
            return Ok(Some(event));
        }
    }
    Ok(None)
}

/// What two turns must share to count as the same.
pub fn identity(turn: Event) -> (u32, &'static str, Option<Outcome>) {
    match turn {
        Event::Applied {
            thread,
            request,
            outcome,
            ..
        } => (thread, request.op.name(), outcome),
        Event::Woken { thread, outcome } => (thread, "", Some(outcome)),
        Event::Born { thread, .. } | Event::Rejoined { thread } => (thread, "", None),
    }
}
