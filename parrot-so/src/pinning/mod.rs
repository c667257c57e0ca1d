//! Pins the inputs other than the order: random bytes, the time-stamp counter and the cores.
//! The command pins ids and addresses, since that must happen before the program is loaded.

mod cycles;
mod detour;
pub mod instructions;
mod moving;
pub mod random;
pub mod reads;
mod stdio;
mod stub;

use std::ffi::{CStr, c_char};
use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::report::Omission;
use parrot_formats::settings::{self, Pin, Settings};

use crate::setup::config::Config;

/// The settings, if they pin anything.
static SETTINGS: OnceLock<&'static Settings> = OnceLock::new();
static UNPINNED: OnceLock<Vec<Omission>> = OnceLock::new();

/// Whether the environment asks for any pinning. Unlike the settings, this can be known without
/// starting the runtime, which a call that is not pinned must not do.
#[inline]
pub fn is_asked() -> bool {
    match ASKED.load(Relaxed) {
        UNKNOWN => look_in_environment(),
        known => known == YES,
    }
}

const UNKNOWN: u8 = 0;
const NO: u8 = 1;
const YES: u8 = 2;
static ASKED: AtomicU8 = AtomicU8::new(UNKNOWN);

#[cold]
fn look_in_environment() -> bool {
    unsafe extern "C" {
        static environ: *const *const c_char;
    }
    if !crate::os::real::has_environment() {
        return false;
    }
    // SAFETY: the environment is a null-terminated list of strings.
    let entries =
        (0..).map_while(|at| unsafe { (*environ.add(at)).as_ref().map(|it| CStr::from_ptr(it)) });
    let sets = |entry: &CStr, name: &str| {
        matches!(
            entry.to_bytes().strip_prefix(name.as_bytes()),
            Some([b'=', _, ..])
        )
    };
    let asked = { entries }.any(|entry| sets(entry, settings::PIN) || sets(entry, settings::CORES));
    ASKED.store(if asked { YES } else { NO }, Relaxed);
    asked
}

/// Called as a process starts, and in a fork's child.
pub fn begin_process(config: &'static Config) {
    let settings = &config.settings;
    if settings.pin.is_empty() && settings.cores.is_none() {
        return ASKED.store(NO, Relaxed);
    }
    ASKED.store(YES, Relaxed);
    let is_first = SETTINGS.set(settings).is_ok();
    random::begin_process(settings);
    instructions::begin_process();
    if is_first {
        let omissions = settings.pin.iter().filter_map(|&pin| {
            let reason = start_pinning(pin, settings).err()?;
            Some(Omission {
                name: pin.name().into(),
                reason,
            })
        });
        let _ = UNPINNED.set(omissions.collect());
        instructions::divert_new_modules();
    }
}

fn start_pinning(pin: Pin, settings: &Settings) -> Result<(), String> {
    const NEEDS_COMMAND: &str = "only `parrot run` can pin them; start the program with that";
    match pin {
        Pin::Random => {
            random::replace_auxiliary_bytes();
            stdio::divert_reads()
        }
        Pin::Ids => match settings.namespace.as_deref() {
            Some(settings::OWN_NAMESPACE) => Ok(()),
            reason => Err(reason.unwrap_or(NEEDS_COMMAND).into()),
        },
        Pin::Addresses if std::env::vars_os().all(|(name, _)| name != settings::PADDING) => {
            Err(NEEDS_COMMAND.into())
        }
        Pin::Addresses if is_layout_random() => Err(
            "this system does not let their randomization be turned off; allow the \
                 personality system call"
                .into(),
        ),
        Pin::Addresses | Pin::Cycles => Ok(()),
    }
}

fn is_layout_random() -> bool {
    const QUERY: u32 = u32::MAX;
    // SAFETY: takes no pointers, and this argument changes nothing.
    let persona = unsafe { syscall!(SYS_personality, QUERY) };
    let system = || crate::os::file::read_text("/proc/sys/kernel/randomize_va_space");
    (persona < 0 || persona & libc::ADDR_NO_RANDOMIZE as isize == 0)
        && system().is_none_or(|level| level.trim() != "0")
}

#[inline]
pub fn is_pinned(pin: Pin) -> bool {
    SETTINGS
        .get()
        .is_some_and(|settings| settings.pin.contains(&pin))
}

/// The number of cores that the program is told of, unless that is the real one.
pub fn cores() -> Option<u32> {
    SETTINGS.get()?.cores
}

/// What was to be pinned, and is not.
pub fn unpinned() -> Vec<Omission> {
    let at_start = UNPINNED.get().into_iter().flatten().cloned();
    at_start
        .chain(
            SETTINGS
                .get()
                .into_iter()
                .flat_map(|_| instructions::omissions()),
        )
        .collect()
}
