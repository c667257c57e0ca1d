//! What the command lines of all the examples have in common.

#[path = "allocator.rs"]
mod allocator;

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Read, StdoutLock, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::value_parser;
use parrot_worklist::input::ParseError;
use parrot_worklist::{Scheduler, Stats};

const MAX_GENERATED: i64 = 100_000_000;
const MAX_THREADS: i64 = 1024;
/// An endless stream must not use up the memory.
const MAX_INPUT_BYTES: u64 = 8 << 30;

pub type Outcome<T = ()> = Result<T, String>;

#[derive(clap::Args)]
#[group(skip)]
pub struct Common {
    /// The input file, or - for standard input
    #[arg(required_unless_present = "generate", conflicts_with_all = ["generate", "seed"])]
    file: Option<PathBuf>,
    /// Use a random input of N nodes or points instead of a file
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=MAX_GENERATED))]
    generate: Option<u32>,
    /// Choose which random input
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "T", value_parser = value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
    /// deterministic, speculative or sequential
    #[arg(long, default_value_t)]
    scheduler: Scheduler,
}

impl Common {
    /// Reads the input file, or generates an input from a size and a seed.
    pub fn load<T>(
        &self,
        parse: impl FnOnce(&[u8]) -> Result<T, ParseError>,
        generate: impl FnOnce(u32, u64) -> T,
    ) -> Outcome<T> {
        let Some(path) = &self.file else {
            return Ok(generate(
                self.generate.expect("clap demands one input"),
                self.seed,
            ));
        };
        let bytes = match path.to_str() {
            Some("-") => read_bounded(io::stdin()),
            _ => std::fs::File::open(path).and_then(read_bounded),
        };
        let bytes = bytes.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        parse(&bytes).map_err(|error| format!("{}: {error}", path.display()))
    }

    /// Runs `algorithm` on the chosen threads and scheduler, and prints its statistics.
    pub fn run<T: Send>(
        &self,
        algorithm: impl FnOnce(Scheduler) -> (T, Stats) + Send,
    ) -> Outcome<T> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        let pool = pool
            .build()
            .map_err(|error| format!("{error}; try fewer --threads"))?;
        let start = Instant::now();
        let (result, stats) = pool.install(|| algorithm(self.scheduler));
        let (threads, elapsed) = (pool.current_num_threads(), start.elapsed());
        note(format_args!(
            "{}, threads {threads}: {stats}, time {elapsed:.1?}",
            self.scheduler
        ));
        Ok(result)
    }
}

fn read_bounded(source: impl Read) -> io::Result<Vec<u8>> {
    let mut source = source.take(MAX_INPUT_BYTES + 1);
    let mut bytes = Vec::new();
    source.by_ref().take(4096).read_to_end(&mut bytes)?;
    // No encoding of text has this many zeros in a row, and the parser will say so.
    if !bytes.windows(4).any(|window| window == [0; 4]) {
        source.read_to_end(&mut bytes)?;
    }
    if bytes.len() as u64 > MAX_INPUT_BYTES {
        return Err(io::Error::other("it is larger than the limit of 8 GiB"));
    }
    Ok(bytes)
}

/// Prints a line on standard error. A result is not worth losing over a closed stream.
pub fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Writes the result. A reader that has seen enough, such as `head`, is no error.
pub fn print(result: impl FnOnce(&mut BufWriter<StdoutLock<'_>>) -> io::Result<()>) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    match result(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the result: {error}"))
        }
        _ => Ok(()),
    }
}

pub fn exit_code(outcome: Outcome) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            note(format_args!("error: {message}"));
            ExitCode::FAILURE
        }
    }
}
