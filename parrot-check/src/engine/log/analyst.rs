//! The thread that plays tapes and judges finished constructs while the program goes on.

use std::panic;
use std::sync::mpsc::{self, SyncSender, TrySendError};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;

/// How many jobs the program may be ahead, which bounds memory.
const QUEUE_LENGTH: usize = 8;

type Job = Box<dyn FnOnce() + Send>;

pub(crate) struct Analyst(Mutex<Option<(SyncSender<Job>, JoinHandle<()>)>>);

impl Analyst {
    pub fn start() -> Self {
        let (jobs, queue) = mpsc::sync_channel::<Job>(QUEUE_LENGTH);
        let thread = thread::spawn(move || queue.into_iter().for_each(|job| job()));
        Self(Mutex::new(Some((jobs, thread))))
    }

    /// Queues `job`, or runs it here if the queue is full.
    pub fn offer(&self, job: Job) {
        let sent = (self.0.lock().as_ref()).map(|(jobs, _)| jobs.try_send(job));
        if let Some(Err(TrySendError::Full(job))) = sent {
            job();
        }
    }

    /// Queues `job` behind all earlier ones.
    pub fn submit(&self, job: Job) {
        if let Some((jobs, _)) = &*self.0.lock() {
            // Sending fails only if the thread has panicked, which `finish` passes on.
            let _ = jobs.send(job);
        }
    }

    pub fn finish(&self) {
        if let Some((jobs, thread)) = self.0.lock().take() {
            drop(jobs);
            (thread.join()).unwrap_or_else(|payload| panic::resume_unwind(payload));
        }
    }
}
