//! Messages on the program's stderr.

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use parrot_formats::FAILURE_STATUS;
use parrot_formats::location::Location;
use parrot_formats::message::Message;
use parrot_formats::settings::Settings;

use crate::os::{file, sys};

/// Prints a message, with source lines if the command is there to look them up.
pub fn show(settings: &Settings, message: &Message) {
    if settings
        .command
        .as_deref()
        .and_then(|command| explain(command, message))
        .is_none()
    {
        print(message);
    }
}

/// Ends the process over a fault in its settings or surroundings.
pub fn fail(problem: &str) -> ! {
    print(&Message::new(problem));
    sys::exit(FAILURE_STATUS)
}

/// Ends the process over a bug of ours, in a way that leaves a core file.
pub fn crash(panic: &str) -> ! {
    print(&Message::new(format!(
        "internal error, please report it: {panic}"
    )));
    std::process::abort()
}

fn print(message: &Message) {
    let _ = file::write_all(
        libc::STDERR_FILENO,
        message.render(Location::to_string).as_bytes(),
    );
}

/// Runs `parrot explain`. A go-between with no exit signal waits for it, so that the program
/// gets no SIGCHLD and its `wait` calls see no stranger.
fn explain(command: &Path, message: &Message) -> Option<()> {
    let command = CString::new(command.as_os_str().as_bytes()).ok()?;
    let json = CString::new(serde_json::to_vec(message).ok()?).ok()?;
    let arguments = [
        command.as_ptr(),
        c"explain".as_ptr(),
        json.as_ptr(),
        std::ptr::null(),
    ];
    let environment = [std::ptr::null::<libc::c_char>()];
    let default_action = [0usize; 4];
    let succeeded = |child: isize| {
        let mut status = -1;
        // SAFETY: `status` is writable.
        child > 0
            && unsafe { syscall!(SYS_wait4, child, &raw mut status, libc::__WALL, 0) } == child
            && status == 0
    };
    let mask = sys::mask_signals(libc::SIG_SETMASK, u64::MAX);
    // SAFETY: the children have their own copy of memory, and make only system calls.
    let explained = unsafe {
        let go_between = syscall!(SYS_clone, 0, 0, 0, 0, 0);
        if go_between == 0 {
            syscall!(
                SYS_rt_sigaction,
                libc::SIGCHLD,
                default_action.as_ptr(),
                0,
                8
            );
            let child = syscall!(SYS_fork);
            if child == 0 {
                sys::mask_signals(libc::SIG_SETMASK, 0);
                syscall!(
                    SYS_execve,
                    command.as_ptr(),
                    arguments.as_ptr(),
                    environment.as_ptr()
                );
            }
            sys::exit(u8::from(!succeeded(child)));
        }
        succeeded(go_between)
    };
    sys::mask_signals(libc::SIG_SETMASK, mask);
    explained.then_some(())
}
