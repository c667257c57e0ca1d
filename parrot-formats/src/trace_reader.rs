//! Reads a trace a record at a time, as far as it goes.

use std::io::{self, Read};

use crate::trace::{FORMAT, MAGIC, MAX_RECORD, Record};

/// Why a trace cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum BadTrace {
    /// It does not start with [`MAGIC`].
    #[error("it is not a trace; record one with parrot run --trace FILE")]
    Foreign,
    /// It has another version.
    #[error(
        "it is format {0}, and this Parrot reads format {FORMAT}; upgrade Parrot or record it again"
    )]
    Version(u32),
    /// It has no whole [`Record::Start`].
    #[error("it was cut short before its first record; is the disk full?")]
    Empty,
    /// The source failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// How a trace ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With [`Record::End`].
    Whole,
    /// Early: the process was killed, replaced itself, is still running, or ran out of disk.
    Cut,
    /// At bytes that are no record, this far into the file.
    Damaged(u64),
}

/// Yields a trace's records, [`Record::Start`] first. It holds one record at a time.
#[derive(Debug)]
pub struct Reader<R> {
    source: R,
    buffer: Vec<u8>,
    offset: u64,
    start: Option<Record>,
    ending: Option<Ending>,
}

impl<R: Read> Reader<R> {
    /// Checks the header. `source` should be buffered.
    pub fn new(source: R) -> Result<Self, BadTrace> {
        let mut reader = Self {
            source,
            buffer: Vec::new(),
            offset: 0,
            start: None,
            ending: None,
        };
        reader.fill(MAGIC.len())?;
        if !MAGIC.starts_with(&reader.buffer) {
            return Err(BadTrace::Foreign);
        }
        match reader.number()? {
            Some(FORMAT) => {}
            None | Some(0) => return Err(BadTrace::Empty),
            Some(version) => return Err(BadTrace::Version(version)),
        }
        match reader.next_record()? {
            start @ Some(Record::Start { .. }) => reader.start = start,
            None if reader.ending == Some(Ending::Cut) => return Err(BadTrace::Empty),
            _ => return Err(BadTrace::Foreign),
        }
        Ok(reader)
    }

    /// The next record, or `None` once there is an [`ending`](Self::ending).
    pub fn next_record(&mut self) -> io::Result<Option<Record>> {
        if self.start.is_some() || self.ending.is_some() {
            return Ok(self.start.take());
        }
        let damaged = Ending::Damaged(self.offset);
        let record = match self.number()?.map(|length| length as usize) {
            None | Some(0) => Err(Ending::Cut),
            Some(length) if length > MAX_RECORD => Err(damaged),
            Some(length) if !self.fill(length)? => Err(Ending::Cut),
            Some(_) => match postcard::take_from_bytes(&self.buffer) {
                Ok((record, [])) => Ok(record),
                _ => Err(damaged),
            },
        };
        self.ending = match record {
            Ok(Record::End { .. }) => Some(Ending::Whole),
            Ok(_) => None,
            Err(ending) => Some(ending),
        };
        Ok(record.ok())
    }

    /// How the trace ended, once it has.
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    fn number(&mut self) -> io::Result<Option<u32>> {
        self.fill(size_of::<u32>())?;
        Ok(self.buffer.first_chunk().copied().map(u32::from_le_bytes))
    }

    /// Replaces the buffer with the next `length` bytes, and says whether all were there.
    fn fill(&mut self, length: usize) -> io::Result<bool> {
        self.buffer.clear();
        let mut next = self.source.by_ref().take(length as u64);
        self.offset += next.read_to_end(&mut self.buffer)? as u64;
        Ok(self.buffer.len() == length)
    }
}
