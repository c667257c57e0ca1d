//! Counted progress: a thread's logical clock follows a count of the code that it runs.
//!
//! When a second thread starts, [`modules`] points the program's calls and loops at [`stubs`] that
//! count down. At zero, [`gate`] saves the registers and [`tick`] makes a request.

mod gate;
mod loading;
mod modules;
mod patching;
mod stubs;
mod tick;
mod trips;

pub use self::loading::{before_dlopen, before_dlsym};
pub use self::modules::uncounted;
use crate::services::{births, signals};
use crate::setup::config::Config;
use crate::thread::odometer;

/// Called as a process starts, and in a fork's child, whose code is patched as its parent's was.
pub fn begin_process(config: &'static Config) {
    if odometer::is_wanted(config) {
        static BEFORE_BIRTH: births::Hook = loading::before_birth;
        static STEP_OUT: signals::StepOut = modules::step_out;
        let _ = births::BEFORE_BIRTH.set(&BEFORE_BIRTH);
        let _ = signals::STEP_OUT.set(&STEP_OUT);
    }
}
