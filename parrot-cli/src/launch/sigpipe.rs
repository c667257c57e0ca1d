//! Rust ignores SIGPIPE before `main` and resets it in children. Programs should get what our
//! caller chose instead, and `parrot trace | head` should end quietly.

use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::{SigHandler, Signal, signal};

static WAS_IGNORED: AtomicBool = AtomicBool::new(false);

#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = remember;

extern "C" fn remember() {
    WAS_IGNORED.store(ignore(true), Ordering::Relaxed);
}

/// Gives SIGPIPE the action that this process inherited. Safe between fork and exec.
pub fn restore() {
    ignore(WAS_IGNORED.load(Ordering::Relaxed));
}

/// Returns whether the signal was ignored before.
fn ignore(ignored: bool) -> bool {
    let action = if ignored {
        SigHandler::SigIgn
    } else {
        SigHandler::SigDfl
    };
    // SAFETY: neither action runs any code.
    let before = unsafe { signal(Signal::SIGPIPE, action) };
    matches!(before, Ok(SigHandler::SigIgn))
}
