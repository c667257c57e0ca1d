//! `dlsym` and `dlvsym`. A library that looks `pthread_create` up behind itself, or in libc by
//! name, would get past the wrappers, and its threads and wake-ups with it. `dlopen` is only noted,
//! so that the code which it brings can be counted.

use std::ffi::{CStr, c_char, c_void};

use super::export::Registers;
use crate::os::modules::Loaded;
use crate::os::symbols::Symbols;
use crate::os::{real, tls};
use crate::progress;

/// The names that are redirected start with one of these.
const FAMILIES: [&str; 6] = ["pthread_", "sem_", "thrd_", "mtx_", "cnd_", "call_once"];

const _: () = {
    real_static!(dlopen);
    export_jump!(dlopen => choose);
    extern "C" fn choose(_: &mut Registers) -> usize {
        progress::before_dlopen();
        REAL.address()
    }
};

const _: () = {
    real_static!(dlsym);
    export_jump!(dlsym => choose);
    extern "C" fn choose(arguments: &mut Registers) -> usize {
        answer(arguments, None).unwrap_or_else(|| REAL.address())
    }
};

const _: () = {
    real_static!(dlvsym);
    export_jump!(dlvsym => choose);
    extern "C" fn choose(arguments: &mut Registers) -> usize {
        // SAFETY: the program passes a string.
        let version = unsafe {
            (arguments[2] as *const c_char)
                .as_ref()
                .map(|it| CStr::from_ptr(it))
        };
        version
            .and_then(|_| answer(arguments, version))
            .unwrap_or_else(|| REAL.address())
    }
};

/// Arranges for the call to return a wrapper, by way of the function that it gives.
fn answer(arguments: &mut Registers, version: Option<&CStr>) -> Option<usize> {
    extern "C" fn first_argument(value: usize) -> usize {
        value
    }
    progress::before_dlsym();
    // SAFETY: the exported function is still running, and the program passes a string.
    let (caller, name) = unsafe {
        (
            tls::get().1.return_address(),
            CStr::from_ptr(arguments[1] as *const c_char),
        )
    };
    arguments[0] = wrapper(arguments[0] as *mut c_void, name, version, caller)?;
    Some(first_argument as *const () as usize)
}

/// Our wrapper of `name`, if the lookup would find the very function of libc's that it hides.
fn wrapper(
    handle: *mut c_void,
    name: &CStr,
    version: Option<&CStr>,
    caller: usize,
) -> Option<usize> {
    FAMILIES
        .iter()
        .find(|it| name.to_bytes().starts_with(it.as_bytes()))?;
    let ours = Symbols::of(&Loaded::parrot()).function(name, None)?;
    // An interposer behind us needs libc's own, or the two would call each other for ever.
    let hidden = Symbols::of(&Loaded::libc()).function(name, version);
    hidden.filter(|_| hidden == real::next(name))?;
    let caller = Loaded::containing(caller)?;
    if Loaded::allocator().is_some_and(|allocator| allocator.range == caller.range) {
        return None;
    }
    let gets_past = match handle {
        // The wrappers carry no versions, so `dlvsym` passes them over.
        libc::RTLD_DEFAULT => version.is_some(),
        libc::RTLD_NEXT => version.is_some() || !caller.precedes_parrot(),
        // SAFETY: the handle is the program's, and the name is NUL-terminated.
        _ => Loaded::libc()
            .range
            .contains(&unsafe { real::look_up(handle, name.as_ptr()) }),
    };
    gets_past.then_some(ours)
}
