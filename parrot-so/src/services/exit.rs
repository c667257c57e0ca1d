//! The last turn of a process.

use super::descriptors::SHARED_TAG;
use crate::turns::call::Call;
use crate::turns::call_lock;
use crate::turns::request::How;

/// Takes the last turn and keeps it, so that threads still running get exactly as far on every
/// run, and then writes the report.
pub fn end_process(call: &Call) {
    let (thread, process) = (call.thread, call.process());
    if !thread.standing.is_solo() {
        process.chooser.note_exit(call);
        // Locking the console takes its lease away from a thread that prints with no turns.
        let console = call_lock::request(call, &SHARED_TAG, How::urgent());
        call.take_turn_urgently();
        // It is given up only if this thread goes on to make another request.
        thread.libc_call.hold_lock(console);
    }
    thread.inside(|| process.finish(None));
}
