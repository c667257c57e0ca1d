//! Writes the trace, through a mapping, so that it survives a crash and needs no descriptor.

use std::collections::VecDeque;
use std::io::{ErrorKind, Result};
use std::path::{Path, PathBuf};

use parrot_formats::message::Message;
use parrot_formats::trace::{self, Arrival, Record};
use parrot_sched::{Cause, Event, Site, Summary, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::os::file::{self, File};
use crate::os::sys::{self, PAGE};
use crate::setup::config::Config;
use crate::setup::sites::Sites;
use crate::thread::odometer;
use crate::turns::observer::Happening;

const WINDOW: usize = 1 << 20;

enum Output {
    /// No turn yet. The shells and helpers that never take one leave no file.
    Waiting(Vec<u8>),
    Open(Window),
    Closed,
}

/// The mapped part of the file.
struct Window {
    path: PathBuf,
    bytes: *mut u8,
    /// Where the mapping starts in the file, and where the next record goes.
    start: u64,
    position: u64,
}

pub struct Tracer {
    output: Output,
    target: &'static Path,
    sites: &'static Sites,
    started: u64,
    defined: FxHashSet<Site>,
    /// When each queued request arrived, by slot.
    arrivals: Vec<VecDeque<Option<Arrival>>>,
    /// The arrival of the request being applied.
    current: Option<Arrival>,
    /// Names given to threads whose birth is still queued.
    early_names: FxHashMap<ThreadId, String>,
    buffer: Vec<u8>,
    failure: Option<Message>,
}

impl Tracer {
    pub fn new(config: &'static Config, sites: &'static Sites, cores: u32) -> Option<Box<Self>> {
        let settings = &config.settings;
        let mut tracer = Box::new(Self {
            target: settings.trace.as_deref()?,
            output: Output::Waiting([&trace::MAGIC[..], &trace::FORMAT.to_le_bytes()].concat()),
            sites,
            started: sys::monotonic(),
            defined: FxHashSet::default(),
            arrivals: Vec::new(),
            current: None,
            early_names: FxHashMap::default(),
            buffer: vec![0; trace::MAX_RECORD],
            failure: None,
        });
        tracer.write(&Record::Start {
            program: file::executable(),
            pid: sys::pid() as u32,
            mode: settings.mode,
            turn_ns: settings.turn_ns,
            cores,
            hinted: settings.hints.is_some(),
        });
        if odometer::is_wanted(config) {
            tracer.define(sites.of_addresses(&odometer::TICK, []).id);
        }
        Some(tracer)
    }

    /// Gives a complaint once, if the trace cannot go on.
    pub fn note(&mut self, happening: Happening) -> Option<Message> {
        match happening {
            Happening::Submitted {
                thread,
                backlog,
                own,
            } => {
                self.arrived(
                    thread.life.id(),
                    backlog,
                    own.then(|| thread.meter.take_unreported()),
                );
            }
            Happening::Dequeued(thread) => self.dequeued(thread),
            Happening::Decided(event) => self.event(event),
            Happening::Caused {
                cause,
                thread,
                site,
            } => self.cause(cause, thread, site),
            Happening::Named { id, number, name } => {
                self.name(id, number, name.to_string_lossy().into_owned())
            }
            Happening::Settled(_) => {}
        }
        self.failure.take()
    }

    /// Notes a request that joins `backlog` others, with the CPU time before it.
    fn arrived(&mut self, thread: ThreadId, backlog: usize, cpu_nanos: Option<u64>) {
        let arrival = cpu_nanos.map(|cpu_nanos| Arrival {
            at: self.now(),
            cpu_nanos,
        });
        if self.arrivals.len() <= thread.slot() {
            self.arrivals.resize_with(thread.slot() + 1, VecDeque::new);
        }
        // A withdrawn request has left its arrival behind.
        self.arrivals[thread.slot()].truncate(backlog);
        self.arrivals[thread.slot()].push_back(arrival);
    }

    fn dequeued(&mut self, thread: ThreadId) {
        self.current = self
            .arrivals
            .get_mut(thread.slot())
            .and_then(VecDeque::pop_front)
            .flatten();
    }

    fn event(&mut self, event: &Event) {
        let mut arrival = None;
        if let Event::Applied { request, .. } = event {
            self.open();
            self.define(request.site);
            arrival = self.current.take();
        }
        self.write(&Record::Event {
            event: *event,
            at: self.now(),
            arrival,
        });
        if let Event::Born { thread, id } = *event
            && let Some(name) = self.early_names.remove(&id)
        {
            self.write(&Record::Name { thread, name });
        }
    }

    fn cause(&mut self, kind: Cause, thread: u32, site: Site) {
        self.define(site);
        self.write(&Record::Cause { kind, thread, site });
    }

    fn name(&mut self, id: ThreadId, number: Option<u32>, name: String) {
        match number {
            Some(thread) => self.write(&Record::Name { thread, name }),
            None => drop(self.early_names.insert(id, name)),
        }
    }

    pub fn end(&mut self, summary: Summary) {
        let cpu_nanos = sys::now(libc::CLOCK_PROCESS_CPUTIME_ID);
        self.write(&Record::End {
            at: self.now(),
            cpu_nanos,
            turns: summary.turns,
            schedule: summary.schedule,
        });
        if let Output::Open(window) = std::mem::replace(&mut self.output, Output::Closed) {
            let _ = File::open(&window.path, libc::O_RDWR)
                .and_then(|file| file.set_length(window.position));
        }
    }

    /// The trace's file, which is created now if need be.
    pub fn path(&mut self) -> Option<&Path> {
        self.open();
        match &self.output {
            Output::Open(window) => Some(&window.path),
            _ => None,
        }
    }

    fn now(&self) -> u64 {
        sys::monotonic() - self.started
    }

    fn define(&mut self, site: Site) {
        if self.defined.insert(site) {
            self.write(&Record::Site {
                site,
                location: self.sites.location(site),
            });
        }
    }

    fn open(&mut self) {
        if let Output::Waiting(early) = &self.output {
            match Window::create(self.target, early) {
                Ok(window) => self.output = Output::Open(window),
                Err(error) => self.give_up(&error),
            }
        }
    }

    fn write(&mut self, record: &Record) {
        let Some(bytes) = record.encode(&mut self.buffer) else {
            return;
        };
        match &mut self.output {
            Output::Waiting(early) => {
                early.extend((bytes.len() as u32).to_le_bytes().iter().chain(bytes))
            }
            Output::Open(window) => {
                if let Err(error) = window.append(bytes) {
                    self.give_up(&error);
                }
            }
            Output::Closed => {}
        }
    }

    fn give_up(&mut self, error: &std::io::Error) {
        self.output = Output::Closed;
        let target = self.target.display();
        self.failure = Some(Message::new(format!(
            "warning: the trace in {target} stops here: {error}"
        )));
    }
}

impl Window {
    /// Never overwrites: many processes may have been given the same path.
    fn create(target: &Path, early: &[u8]) -> Result<Self> {
        let pid = sys::pid();
        let is_folder = File::open(target, libc::O_PATH | libc::O_DIRECTORY).is_ok();
        let executable = file::executable();
        let program = executable.rsplit('/').next().unwrap_or_default();
        for attempt in 0.. {
            let path = match (is_folder, attempt) {
                (true, 0) => target.join(format!("{program}.{pid}.trace")),
                (true, _) => target.join(format!("{program}.{pid}.{attempt}.trace")),
                (false, 0) => target.into(),
                (false, 1) => target.with_added_extension(pid.to_string()),
                (false, _) => target.with_added_extension(format!("{pid}.{}", attempt - 1)),
            };
            match File::open(&path, libc::O_RDWR | libc::O_CREAT | libc::O_EXCL) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                file => {
                    file::write_all(file?.fd(), early)?;
                    return Ok(Self {
                        path,
                        bytes: std::ptr::null_mut(),
                        start: 0,
                        position: early.len() as u64,
                    });
                }
            }
        }
        Err(ErrorKind::AlreadyExists.into())
    }

    fn append(&mut self, record: &[u8]) -> Result<()> {
        if self.bytes.is_null() || (self.position - self.start) as usize + 4 + record.len() > WINDOW
        {
            self.slide()?;
        }
        // SAFETY: the record fits in the mapping. The length goes last, so that a crash in
        // between leaves a zero there.
        unsafe {
            let place = self.bytes.add((self.position - self.start) as usize);
            place
                .add(4)
                .copy_from_nonoverlapping(record.as_ptr(), record.len());
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::Release);
            place
                .cast::<u32>()
                .write_unaligned((record.len() as u32).to_le());
        }
        self.position += 4 + record.len() as u64;
        Ok(())
    }

    fn slide(&mut self) -> Result<()> {
        let file = File::open(&self.path, libc::O_RDWR)?;
        let start = self.position - self.position % PAGE as u64;
        file.reserve(start, WINDOW)?;
        let bytes = sys::map(WINDOW, Some((file.fd(), start))).ok_or(ErrorKind::OutOfMemory)?;
        if !self.bytes.is_null() {
            // SAFETY: this is the previous window, which nothing refers to.
            unsafe { syscall!(SYS_munmap, self.bytes, WINDOW) };
        }
        (self.bytes, self.start) = (bytes, start);
        Ok(())
    }
}
