//! Runs under `parrot explore` and `parrot replay`: serial mode, with the command's plan making
//! every choice that timing would. This file has what the rest of the runtime calls.

mod channel;
pub mod clock;
mod driver;
mod narrator;
mod server;
mod wait;

use parrot_sched::steering::Space;
use parrot_sched::{Cause, Op, Request, ThreadId};

use super::call::Call;
use super::handoff::Waiting;
use super::request::How;
pub use channel::Channel;
pub use driver::{Explorer, conclude, drive};
pub use narrator::note_fatal_signal;
pub use server::serve;
pub use wait::await_answer;

impl Call {
    fn explores(&self, space: Space) -> bool {
        let channel = self.process().config.explore;
        channel.is_some_and(|channel| channel.space() == space)
    }

    fn with_explorer<R>(&self, change: impl FnOnce(&mut Explorer) -> R) -> Option<R> {
        self.process().config.explore?;
        self.with_core(|_, world| world.explorer.as_deref_mut().map(change))
    }

    /// Whether parallel mode would do this outside the rotation.
    #[cold]
    pub fn strays(&self, op: &Op) -> bool {
        let is_unordered = matches!(
            op,
            Op::FutexWait { .. } | Op::FutexWake { .. } | Op::FutexRequeue { .. } | Op::Return
        );
        (is_unordered || self.thread.pcs_depth.get() > 0)
            && !self.thread.solo.get()
            && self.explores(Space::Parrot)
    }

    /// Waits until a posted request has been chosen, if its moment is a choice.
    #[cold]
    pub fn await_choice(&self, request: &Request) {
        let strays = request.unordered && self.explores(Space::Parrot);
        if !request.answered && (strays || self.explores(Space::All)) {
            await_answer(self, &Waiting::default());
        }
    }

    /// `pcs_enter`. Locks in the section still go through the scheduler, as choices.
    pub fn enter_explored_section(&self) {
        if self.explores(Space::Parrot) {
            let depth = &self.thread.pcs_depth;
            depth.set(depth.get().saturating_add(1));
            if !self.thread.solo.get() {
                self.leave_rotation(Cause::Pcs, true);
            }
        }
    }

    /// Runs a call that may block in the kernel. Its start and its return are both choices.
    pub fn outside_explored<R>(&self, cause: Cause, work: impl FnOnce() -> R) -> R {
        if self.thread.solo.get() {
            return work();
        }
        self.ask_patiently(|| Op::Return, How::keeping_turn());
        // When a child ends is up to timing, so the others wait unless this thread stalls them.
        if cause != Cause::Child {
            self.with_explorer(|explorer| explorer.steering.send_away());
        }
        self.accept_cancellation();
        let result = work();
        self.end().ask_patiently(|| Op::Return, How::keeping_turn());
        result
    }

    /// Leaves no choice before the next request, for one that sets going a thread which does not
    /// exist until the caller has run on.
    pub fn prolong_explored_step(&self) {
        if self.explores(Space::All) {
            self.with_explorer(|explorer| explorer.steering.prolong());
        }
    }

    /// The calling thread has run the exit handlers.
    pub fn note_explored_exit(&self) {
        if self.process().config.explore.is_some() {
            self.with_core(|scheduler, world| driver::note_exit(scheduler, world));
        }
    }

    /// The thread that had this handle until it ended. A search has to see that a join follows
    /// that end; any other run gets an id that names no thread.
    pub fn ended_thread(&self, handle: usize) -> ThreadId {
        self.with_explorer(|explorer| explorer.last_with_handle(handle))
            .unwrap_or_default()
    }
}
