//! Tells a narrated run as an interleaving, with threads and source lines.

use std::collections::HashMap;

use parrot_explore::{Deed, Run, Wait};
use parrot_sched::{Outcome, Site};
use serde::Serialize;

use crate::symbols::Symbolizer;
use crate::text::{counted, printable};

/// A longer story loses its repetitions, and then all but its end and what surrounds each
/// preemption and the return of the thread that was preempted.
const MOST_LINES: usize = 40;
const LAST_LINES: usize = 10;
const CONTEXT: usize = 3;
const MOST_PREEMPTIONS: usize = 6;
const MOST_WAITS: usize = 20;

/// One thing that a thread did, or waits to do.
#[derive(Serialize)]
pub struct Line {
    /// From one. A thread that is waiting has none.
    pub step: Option<usize>,
    pub thread: u32,
    pub what: String,
    pub place: String,
    /// Another thread could have gone on instead.
    pub preempts: bool,
    /// How many lines before it are left out.
    pub skipped: usize,
}

/// A step's index, a deed of it, and whether that is the first that a preemption led to.
type Told<'a> = (usize, &'a Deed, bool);

pub struct Teller<'a> {
    run: &'a Run,
    symbols: Symbolizer,
    /// Objects are numbered anew, as the reader meets them.
    labels: HashMap<u32, usize>,
}

impl<'a> Teller<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self {
            run,
            symbols: Symbolizer::default(),
            labels: HashMap::new(),
        }
    }

    /// The interleaving of the first `steps` steps.
    pub fn interleaving(&mut self, steps: usize) -> Vec<Line> {
        let run = self.run;
        let (mut told, mut preempts, mut last_step) = (Vec::new(), false, None);
        for (step, deed) in run.deeds.iter().take_while(|(step, _)| *step < steps) {
            preempts |= last_step.replace(*step) != Some(*step) && run.preempts(*step);
            if self.is_worth_telling(deed) {
                told.push((*step, deed, std::mem::take(&mut preempts)));
            }
        }
        let (mut lines, mut next) = (Vec::new(), 0);
        for index in self.highlights(&told) {
            let (step, deed, preempts) = told[index];
            lines.push(Line {
                preempts,
                skipped: index - std::mem::replace(&mut next, index + 1),
                ..self.line(Some(step), deed)
            });
        }
        lines
    }

    /// The indices of the lines to show.
    fn highlights(&self, told: &[Told]) -> Vec<usize> {
        let mut kept: Vec<_> = (0..told.len()).collect();
        if kept.len() > MOST_LINES {
            let kind = |index: usize| (told[index].1.thread, self.function(told[index].1).0);
            let rows = kept.chunk_by(|&a, &b| kind(a) == kind(b) && !told[b].2);
            kept = rows.flat_map(ends_of).collect();
        }
        if kept.len() <= MOST_LINES {
            return kept;
        }
        let thread = |place: usize| told[kept[place]].1.thread;
        let preemptions = (1..kept.len()).filter(|&place| told[kept[place]].2);
        let mut foci = Vec::new();
        for place in preemptions.take(MOST_PREEMPTIONS) {
            let resumption = (place..kept.len()).find(|&later| thread(later) == thread(place - 1));
            foci.extend([place].into_iter().chain(resumption));
        }
        let is_shown = |&place: &usize| {
            place + LAST_LINES >= kept.len()
                || foci.iter().any(|focus| focus.abs_diff(place) <= CONTEXT)
        };
        let places = (0..kept.len()).filter(is_shown);
        places.map(|place| kept[place]).collect()
    }

    /// What the threads were waiting for at the end.
    pub fn waits(&mut self) -> Vec<Line> {
        let waits = self.run.waits.iter().take(MOST_WAITS);
        waits.map(|wait| self.wait(wait)).collect()
    }

    pub fn line(&mut self, step: Option<usize>, deed: &Deed) -> Line {
        Line {
            step: step.map(|step| step + 1),
            thread: deed.thread,
            what: self.what(deed),
            place: self.place(deed.site),
            preempts: false,
            skipped: 0,
        }
    }

    fn wait(&mut self, wait: &Wait) -> Line {
        let mut what = format!("waits in {}", self.call(&wait.deed));
        if let Some((holder, site)) = wait.holder {
            what += &format!(", locked by thread {holder} in {}", self.place(site));
        }
        Line {
            what,
            ..self.line(None, &wait.deed)
        }
    }

    /// The function called, and whether this is the second of its turns.
    fn function(&self, deed: &Deed) -> (&'a str, bool) {
        let location = self.run.sites.get(&deed.site.0);
        let call = location.map_or("", |location| &location.call);
        // The only system call that is made by number and that takes a step.
        let call = if call == "syscall" { "futex" } else { call };
        (call.strip_suffix(":end")).map_or((call, false), |function| (function, true))
    }

    /// Leaves out the runtime's own bookkeeping.
    fn is_worth_telling(&self, deed: &Deed) -> bool {
        let (function, is_end) = self.function(deed);
        match deed.name.as_str() {
            "pause" | "hold" => false,
            "unlock" => !is_end && function.contains("unlock"),
            "leave" => function == "pcs_enter",
            "wake" => function != "pcs_enter",
            _ => true,
        }
    }

    fn what(&mut self, deed: &Deed) -> String {
        let (function, is_end) = self.function(deed);
        match (deed.name.as_str(), deed.outcome) {
            ("start", _) => "starts".into(),
            ("exit", _) => "ends".into(),
            (Deed::CRASH, _) => "crashes".into(),
            (Deed::QUIT, _) => "runs the exit handlers".into(),
            ("leave", _) => "leaves the rotation".into(),
            ("rejoin", _) => "rejoins the rotation".into(),
            ("timeout", _) => format!("times out in {function}"),
            ("wake", _) => format!("returns from {function}"),
            ("return", _) if is_end => format!("returns from {function}"),
            ("lock", Some(_)) if function.contains("wait") => format!("returns from {function}"),
            ("sleep", _) | (_, Some(Outcome::Done | Outcome::Value(_))) => self.call(deed),
            (_, Some(Outcome::Busy)) => format!("{} fails", self.call(deed)),
            (_, Some(Outcome::TimedOut)) => format!("{} times out", self.call(deed)),
            (_, Some(Outcome::Interrupted)) => format!("{} is interrupted", self.call(deed)),
            (_, None) => format!("{} waits", self.call(deed)),
        }
    }

    /// The function, with the thread or the object that it is about.
    fn call(&mut self, deed: &Deed) -> String {
        let function = match self.function(deed).0 {
            "futex" | "" => &deed.name,
            function => function,
        };
        let is_on_object = ["pthread_", "sem_", "mtx_", "cnd_", "omp_", "futex"]
            .iter()
            .any(|family| function.starts_with(family));
        printable(&match (deed.other, deed.object.filter(|_| is_on_object)) {
            (Some(thread), _) => format!("{function}(thread {thread})"),
            (None, Some(object)) => {
                let next = self.labels.len() + 1;
                format!("{function}(#{})", self.labels.entry(object).or_insert(next))
            }
            (None, None) => function.into(),
        })
    }

    fn place(&mut self, site: Site) -> String {
        let location = self.run.sites.get(&site.0);
        let known = location.filter(|location| !location.frames.is_empty());
        known.map_or_else(String::new, |location| self.symbols.describe(location))
    }
}

/// The first and the last of a row of like calls, or all of a short row.
fn ends_of(row: &[usize]) -> Vec<usize> {
    match *row {
        [first, _, _, .., last] => vec![first, last],
        _ => row.to_vec(),
    }
}

/// The lines as a table.
pub fn table(lines: &[Line]) -> String {
    let width = lines.iter().map(|line| line.what.len()).max().unwrap_or(0);
    let mut text = String::new();
    for line in lines {
        if line.skipped > 0 {
            text += &format!("         ({} left out)\n", counted(line.skipped, "line"));
        }
        let mark = if line.preempts { '>' } else { ' ' };
        let Line {
            thread,
            what,
            place,
            ..
        } = line;
        let row = match line.step {
            Some(step) => format!("{mark} {step:>5}  thread {thread:<3} {what:<width$}  {place}"),
            None if place.is_empty() => format!("  thread {thread} {what}"),
            None => format!("  thread {thread} in {place} {what}"),
        };
        text += row.trim_end();
        text.push('\n');
    }
    text
}
