//! Tells a narrated run as an interleaving, with threads and source lines.

use std::collections::HashMap;

use parrot_explore::{Deed, Run, Wait};
use parrot_sched::Outcome;
use parrot_sched::steering::Act;
use serde::Serialize;

use super::places::{Place, Places};
use crate::symbols;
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
    places: Places<'a>,
    /// Objects are numbered anew, as the reader meets them.
    labels: HashMap<u32, usize>,
}

impl<'a> Teller<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self {
            run,
            places: Places::new(&run.narration),
            labels: HashMap::new(),
        }
    }

    /// The interleaving of these deeds, which are the first of the run.
    pub fn interleaving(&mut self, deeds: &'a [(usize, Deed)]) -> Vec<Line> {
        let run = self.run;
        let (mut told, mut preempts, mut last_step) = (Vec::new(), false, None);
        for (step, deed) in deeds {
            preempts |= last_step.replace(*step) != Some(*step) && run.preempts(*step);
            // Going on needs telling only after another thread's line.
            let is_back = told
                .last()
                .is_some_and(|last: &Told| last.1.thread != deed.thread);
            let is_repetition = told
                .last()
                .is_some_and(|last| self.is_same_call(last.1, deed));
            if self.is_worth_telling(deed) && (is_back || !self.goes_on(deed)) && !is_repetition {
                told.push((*step, deed, std::mem::take(&mut preempts)));
            }
        }
        // Only a test harness has run before the first line.
        told.iter_mut().take(1).for_each(|first| first.2 = false);
        self.drop_last_words(&mut told);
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

    /// The step in which `thread` panicked, if these deeds end with its report of that. Other
    /// threads may have run between the two.
    pub fn panic_step(&mut self, thread: u32, deeds: &[(usize, Deed)]) -> Option<usize> {
        let has_own_stack = |deed: &Deed| deed.stack.is_some() && deed.name != "pause";
        let own = deeds
            .iter()
            .rev()
            .filter(|(_, deed)| deed.thread == thread && has_own_stack(deed));
        let reporting = own.take_while(|(_, deed)| self.places.of(deed).is_panicking);
        let before = &self.run.steps[..reporting.last()?.0];
        (before.iter()).rposition(|step| step.choice.actor.number() == Some(thread))
    }

    /// Drops the calls with which a thread prints why it is about to abort.
    fn drop_last_words(&self, told: &mut Vec<Told>) {
        while let [.., (_, deed, false), (_, last, _)] = told[..]
            && (last.name.as_str(), last.thread) == (Deed::CRASH, deed.thread)
            && ["fwrite", "fputs", "fputc"].contains(&self.function(deed).0)
        {
            told.remove(told.len() - 2);
        }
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
            place: self.place(deed),
            preempts: false,
            skipped: 0,
        }
    }

    fn wait(&mut self, wait: &Wait) -> Line {
        let mut what = format!("waits in {}", self.call(&wait.deed));
        if let Some((holder, site)) = wait.holder {
            what += &format!(", locked by thread {holder}");
            let place = self.places.of_holder(holder, site, &wait.deed).text;
            if !place.is_empty() {
                what += &format!(" in {place}");
            }
        }
        Line {
            what,
            ..self.line(None, &wait.deed)
        }
    }

    /// The function called, and whether this is the second of its turns.
    fn function(&self, deed: &Deed) -> (&'a str, bool) {
        let call = self.run.narration.call(deed.site);
        // The only system call that is made by number and that takes a step.
        let call = if call == "syscall" { "futex" } else { call };
        (call.strip_suffix(":end")).map_or((call, false), |function| (function, true))
    }

    /// Whether it is the step that follows an unlock, a wake-up or an atomic.
    fn goes_on(&self, deed: &Deed) -> bool {
        deed.name == Act::RESUME
            || deed.name == "pause" && self.function(deed).0.starts_with("atomic")
    }

    /// Whether it is an atomic or a spin inside a lock, a channel or the like.
    fn is_internal(&mut self, deed: &Deed) -> bool {
        let function = self.function(deed).0;
        let is_atomic = function.starts_with("atomic") || function == "spin";
        let Place { text, entry, .. } = self.places.of(deed);
        is_atomic && (text.is_empty() || entry.is_some_and(|it| !it.contains("tomic")))
    }

    /// One line is enough for all the atomics of one call.
    fn is_same_call(&mut self, told: &Deed, deed: &Deed) -> bool {
        let place = |place: Place| (place.text, place.entry);
        told.thread == deed.thread
            && self.is_internal(deed)
            && place(self.places.of(told)) == place(self.places.of(deed))
    }

    /// Leaves out the bookkeeping of the runtime and of a test harness.
    fn is_worth_telling(&mut self, deed: &Deed) -> bool {
        let (function, is_end) = self.function(deed);
        match deed.name.as_str() {
            "pause" if !self.goes_on(deed) => false,
            "hold" => false,
            Deed::CRASH => true,
            _ if self.places.of(deed).is_harness => false,
            _ if function.starts_with("atomic") && self.places.of(deed).is_panicking => false,
            _ if self.is_internal(deed) => !self.places.of(deed).text.is_empty(),
            // The C++ library makes such calls for futures and exceptions.
            _ if function == "pthread_once" && deed.outcome.is_some() && deed.name != "unlock" => {
                let Place { text, entry, .. } = self.places.of(deed);
                !text.is_empty() && entry.is_none_or(|entry| entry.ends_with("call_once"))
            }
            "unlock" => !is_end && function.contains("unlock"),
            "leave" => function == "pcs_enter",
            "wake" => function != "pcs_enter",
            _ => true,
        }
    }

    fn what(&mut self, deed: &Deed) -> String {
        let (function, is_end) = self.function(deed);
        let entry = self.entry(deed);
        let function = entry.as_deref().unwrap_or(function);
        match (deed.name.as_str(), deed.outcome) {
            _ if self.goes_on(deed) && self.is_internal(deed) => format!("goes on in {function}"),
            _ if self.goes_on(deed) => format!("goes on after {function}"),
            ("access" | "yield", _) if entry.is_some() && self.is_internal(deed) => {
                printable(function)
            }
            (Act::SPURIOUS, _) => format!("{} wakes spuriously", self.call(deed)),
            (Act::QUEUE | Act::QUEUE_BY_POSIX, _) => {
                format!("{} waits behind a writer", self.call(deed))
            }
            ("yield", _) if function == "spin" => "spins".into(),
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
            ("futex-wake", _) if entry.is_some() => format!("{} wakes", self.call(deed)),
            ("futex-wait", Some(Outcome::Busy)) => format!("{} need not wait", self.call(deed)),
            ("sleep", _) | (_, Some(Outcome::Done | Outcome::Value(_))) => self.call(deed),
            (_, Some(Outcome::Busy)) => format!("{} fails", self.call(deed)),
            (_, Some(Outcome::TimedOut)) => format!("{} times out", self.call(deed)),
            (_, Some(Outcome::Interrupted)) => format!("{} is interrupted", self.call(deed)),
            (_, None) => format!("{} waits", self.call(deed)),
        }
    }

    /// For a futex or an atomic, which no user calls, the library function that the user did call.
    fn entry(&mut self, deed: &Deed) -> Option<String> {
        let function = self.function(deed).0;
        (function == "futex" || function.starts_with("atomic"))
            .then(|| self.places.of(deed).entry)?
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
        let entry = self.entry(deed);
        let function = entry.as_deref().unwrap_or(function);
        let object = deed
            .object
            .filter(|&it| it >= Act::FIRST_VARIABLE || is_on_object && deed.name != "access");
        printable(&match (deed.other, object) {
            (Some(thread), _) => format!("{function}(thread {thread})"),
            (None, Some(object)) if function.ends_with(" of") => {
                format!("{function} {}", self.label(object))
            }
            (None, Some(object)) => format!("{function}({})", self.label(object)),
            (None, None) => function.into(),
        })
    }

    /// A variable's name, or else a number.
    fn label(&mut self, object: u32) -> String {
        if let Some(symbol) = self.run.narration.variables.get(&object) {
            return symbols::variable_name(symbol);
        }
        let next = self.labels.len() + 1;
        format!("#{}", self.labels.entry(object).or_insert(next))
    }

    fn place(&mut self, deed: &Deed) -> String {
        match self.places.of(deed) {
            place if place.is_harness => "the test harness".into(),
            place => place.text,
        }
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
