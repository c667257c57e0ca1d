//! A timeline in the Chrome trace format, which Perfetto opens.

use std::io::Write;

use anyhow::Result;
use parrot_formats::trace::Record;
use parrot_sched::Event;
use serde_json::{Value, json};

use super::Recording;
use super::activity::Activity;

/// The version of what we put in the file.
const FORMAT: u32 = 1;

/// Writes a slice for each span of the threads that are `wanted`.
pub fn write(
    recording: &mut Recording,
    wanted: impl Fn(&Recording, u32) -> bool,
    out: &mut dyn Write,
) -> Result<()> {
    let pid = recording.process.pid;
    let micros = |nanos: u64| nanos as f64 / 1e3;
    // Viewers keep thread 0 for the kernel's idle task.
    let tid = |thread: u32| u64::from(thread) + 1;
    let naming = |what: &str, thread: u32, name: &str| json!({"ph": "M", "name": what, "pid": pid, "tid": tid(thread), "args": {"name": name}});
    let process = naming("process_name", 0, &recording.process.program);
    write!(out, "{{\"traceEvents\":[\n{process}")?;
    let mut emit = |event: Value| write!(out, ",\n{event}");
    let mut activity = Activity::new(recording.process.mode);
    loop {
        let record = recording.next_record()?;
        if let Some(Record::Event {
            event: Event::Born { thread, .. },
            ..
        }) = record
            && wanted(recording, thread)
        {
            emit(naming("thread_name", thread, &recording.thread(thread)))?;
        }
        for span in activity.follow(record.as_ref()) {
            if wanted(recording, span.thread) {
                emit(json!({
                    "ph": "X",
                    "name": span.state.name(),
                    "pid": pid,
                    "tid": tid(span.thread),
                    "ts": micros(span.start),
                    "dur": micros(span.nanos()),
                    "args": {"site": span.site.map(|site| recording.place(site))},
                }))?;
            }
        }
        if record.is_none() {
            break;
        }
    }
    let about = json!({"format": FORMAT, "shortfall": recording.shortfall()});
    writeln!(
        out,
        "\n],\"displayTimeUnit\":\"ns\",\"otherData\":{about}}}"
    )?;
    Ok(())
}
