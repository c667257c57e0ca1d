//! A trace file, read in order, with its threads, objects and sites named for people.

pub mod activity;
pub mod chrome;
pub mod difference;
pub mod operation;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use parrot_formats::location::Location;
use parrot_formats::settings::Mode;
use parrot_formats::trace::Record;
use parrot_formats::trace_reader::{Ending, Reader};
use parrot_sched::{Event, Key, Site, ThreadId};

use crate::symbols::Symbolizer;
use crate::text::{counted, printable};

/// What a trace's first record says.
#[derive(Clone, Debug)]
pub struct Process {
    pub program: String,
    pub pid: u32,
    pub mode: Mode,
    pub cores: u32,
    pub hinted: bool,
}

/// An open trace. It remembers what the records so far have defined, and not the records.
pub struct Recording {
    pub process: Process,
    path: PathBuf,
    reader: Reader<BufReader<File>>,
    events: u64,
    names: HashMap<u32, String>,
    numbers: HashMap<ThreadId, u32>,
    /// Keys differ from run to run, so objects are numbered from 1 as they appear.
    objects: HashMap<Key, u64>,
    locations: HashMap<Site, Location>,
    places: HashMap<Site, String>,
    symbolizer: Symbolizer,
}

impl Recording {
    /// Opens a trace, or the only trace in a directory.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_file(path).with_context(|| format!("cannot open the trace {path:?}"))
    }

    /// Opens a trace, knowing the names that its threads will take later.
    pub fn open_named(path: &Path) -> Result<Self> {
        let mut ahead = Self::open(path)?;
        while ahead.next_record()?.is_some() {}
        Ok(Self {
            names: ahead.names,
            ..Self::open(path)?
        })
    }

    /// The same trace, from its start.
    pub fn reopen(&self) -> Result<Self> {
        Self::open(&self.path)
    }

    fn open_file(path: &Path) -> Result<Self> {
        let path = match fs::metadata(path)? {
            found if found.is_file() => path.to_owned(),
            found if found.is_dir() => only_trace_in(path)?,
            _ => bail!("it is not a regular file; save it to one first"),
        };
        let mut reader = Reader::new(BufReader::new(File::open(&path)?))?;
        let Some(Record::Start {
            program,
            pid,
            mode,
            cores,
            hinted,
            ..
        }) = reader.next_record()?
        else {
            unreachable!("a reader yields the start first");
        };
        Ok(Self {
            process: Process {
                program,
                pid,
                mode,
                cores,
                hinted,
            },
            path,
            reader,
            events: 0,
            names: HashMap::new(),
            numbers: HashMap::new(),
            objects: HashMap::new(),
            locations: HashMap::new(),
            places: HashMap::new(),
            symbolizer: Symbolizer::default(),
        })
    }

    /// The next record after the start.
    pub fn next_record(&mut self) -> Result<Option<Record>> {
        let record = self.reader.next_record();
        let record = record.with_context(|| format!("cannot read the trace {:?}", self.path))?;
        match &record {
            Some(Record::Site { site, location }) => {
                self.locations.insert(*site, location.clone());
            }
            Some(Record::Name { thread, name }) => {
                self.names.insert(*thread, name.clone());
            }
            Some(Record::Event { event, .. }) => self.note(event),
            _ => {}
        }
        Ok(record)
    }

    /// The remaining records, without the cost of naming what they mention.
    pub fn into_records(mut self) -> impl Iterator<Item = io::Result<Record>> {
        std::iter::from_fn(move || self.reader.next_record().transpose())
    }

    /// How many records are left to read.
    pub fn count_records(self) -> usize {
        self.into_records().map_while(Result::ok).count()
    }

    fn note(&mut self, event: &Event) {
        self.events += 1;
        match *event {
            Event::Born { thread, id } => drop(self.numbers.insert(id, thread)),
            Event::Applied { request, .. } => {
                if let Some(key) = request.op.key() {
                    let next = self.objects.len() as u64 + 1;
                    self.objects.entry(key).or_insert(next);
                }
            }
            Event::Woken { .. } | Event::Rejoined { .. } => {}
        }
    }

    /// What to tell the user about a trace that turned out not to be whole.
    pub fn shortfall(&self) -> Option<String> {
        let events = counted(self.events, "event");
        match self.reader.ending()? {
            Ending::Whole => None,
            Ending::Cut => Some(format!(
                "the trace was cut short after {events}: the process was killed, called exec, \
                 exited without the C library or is still running, or the disk was full"
            )),
            Ending::Damaged(offset) => Some(format!(
                "the trace is damaged at byte {offset}, after {events}; record it again for the rest"
            )),
        }
    }

    /// Fails if there is a [`shortfall`](Self::shortfall).
    pub fn require_whole(&self) -> Result<()> {
        self.shortfall()
            .map_or(Ok(()), |shortfall| bail!("{:?}: {shortfall}", self.path))
    }

    /// Prints the [`shortfall`](Self::shortfall), if there is one.
    pub fn warn_of_shortfall(&self) {
        if let Some(shortfall) = self.shortfall() {
            eprintln!("parrot: {:?}: {shortfall}", self.path);
        }
    }

    /// The name that the program gave a thread.
    pub fn thread_name(&self, thread: u32) -> Option<&str> {
        self.names.get(&thread).map(String::as_str)
    }

    /// `thread 2`, or `thread 2 (writer)`.
    pub fn thread(&self, thread: u32) -> String {
        match self.thread_name(thread) {
            Some(name) => format!("thread {thread} ({})", printable(name)),
            None => format!("thread {thread}"),
        }
    }

    /// The number of a thread that has been born.
    pub fn thread_number(&self, id: ThreadId) -> Option<u32> {
        self.numbers.get(&id).copied()
    }

    /// The number of an object that has appeared.
    pub fn object_number(&self, key: Key) -> Option<u64> {
        self.objects.get(&key).copied()
    }

    /// `CALL at FUNCTION (FILE:LINE)`, and the caller of that function if it is known.
    pub fn place(&mut self, site: Site) -> &str {
        self.places.entry(site).or_insert_with(|| {
            let Some(location) = self.locations.get(&site) else {
                return Location::default().to_string();
            };
            // Programs lock through small wrappers of their own, which say little by themselves.
            let mut callers = self.symbolizer.own_callers(location);
            callers.truncate(2);
            let call = printable(location.call.trim_end_matches(":end"));
            match (call.is_empty(), callers.is_empty()) {
                (true, true) => location.to_string(),
                (false, true) => call,
                _ => format!("{call} at {}", callers.join(" from ")),
            }
        })
    }
}

/// The traces that the library wrote into a directory, sorted by name.
pub fn traces_in(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut traces = Vec::new();
    for entry in fs::read_dir(directory)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.contains(".trace") && path.is_file() {
            traces.push(path);
        }
    }
    traces.sort();
    Ok(traces)
}

fn only_trace_in(directory: &Path) -> Result<PathBuf> {
    let mut traces = traces_in(directory)?;
    ensure!(
        traces.len() < 2,
        "it holds {} traces; name one, such as {:?}",
        traces.len(),
        traces[0]
    );
    traces
        .pop()
        .context("it holds no traces; a process that takes no turn writes none")
}
