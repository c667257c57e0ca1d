//! Living with AddressSanitizer and ThreadSanitizer.
//!
//! GCC links their runtimes as libraries, which come after this one: our real functions are then
//! their interceptors, and they see each lock that we really take. Clang links them into the
//! executable, where they come first and call our wrappers as the real functions.

use std::ffi::{c_char, c_void};

use super::modules::Loaded;

/// The address of a function that the process may lack, or zero.
macro_rules! weak {
    ($name:literal) => {{
        let address: usize;
        // SAFETY: reads an entry that the loader has filled.
        unsafe {
            std::arch::asm!(
                concat!(".weak ", $name),
                concat!("mov {}, qword ptr [rip + ", $name, "@GOTPCREL]"),
                out(reg) address,
                options(nostack, preserves_flags, pure, readonly),
            );
        }
        address
    }};
}

/// AddressSanitizer's runtime otherwise refuses to come after another library.
#[unsafe(no_mangle)]
extern "C" fn __asan_default_options() -> *const c_char {
    c"verify_asan_link_order=0".as_ptr()
}

pub fn checks_races() -> bool {
    weak!("__tsan_acquire") != 0
}

/// Whether this code is in the same module as a sanitizer's runtime.
pub fn is_runtime(address: usize) -> bool {
    Loaded::containing(weak!("__sanitizer_print_stack_trace"))
        .is_some_and(|it| it.range.contains(&address))
}

/// Whether this is the part that all sanitizers share, even if it is linked into the executable.
/// The leak checker yields there for as long as it has the other threads stopped.
pub fn is_common_code(address: usize) -> bool {
    // The first and the last of its object files.
    (weak!("__sanitizer_set_report_path")..weak!("__sanitizer_symbolize_pc")).contains(&address)
}

/// Whether ThreadSanitizer's runtime comes before the wrappers, and is calling from `address`.
pub fn calls_from(address: usize) -> bool {
    Loaded::containing(weak!("__tsan_acquire"))
        .is_some_and(|runtime| runtime.range.contains(&address) && runtime.precedes_parrot())
}

/// Tells ThreadSanitizer of an order that only the scheduler provides: all that the thread has
/// done happens before what follows an [`acquire`] of the same object.
#[inline]
pub fn release<T>(object: *const T) {
    annotate(weak!("__tsan_release"), object.cast());
}

#[inline]
pub fn acquire<T>(object: *const T) {
    annotate(weak!("__tsan_acquire"), object.cast());
}

/// Has the leak checker follow the pointers in this object of ours, or stop doing so.
pub fn set_root<T>(object: *const T, is_root: bool) {
    let function = match is_root {
        true => weak!("__lsan_register_root_region"),
        false => weak!("__lsan_unregister_root_region"),
    };
    if function != 0 {
        type Function = extern "C" fn(*const c_void, usize);
        // SAFETY: both functions take a range of addresses.
        unsafe { std::mem::transmute::<usize, Function>(function)(object.cast(), size_of::<T>()) };
    }
}

#[inline]
fn annotate(function: usize, object: *const c_void) {
    if function != 0 {
        // SAFETY: both functions take an address, which they only use as a name.
        unsafe { std::mem::transmute::<usize, extern "C" fn(*const c_void)>(function)(object) };
    }
}

/// ThreadSanitizer holds signals back until the thread next calls something that it intercepts.
pub fn let_signals_in() {
    if checks_races() {
        super::sys::monotonic();
    }
}
