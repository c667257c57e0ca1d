//! Finds the functions that our wrappers hide.

use std::ffi::{CStr, c_char};
use std::num::NonZeroUsize;

use once_cell::race::OnceNonZeroUsize;

/// A function of the next library in the search order.
pub struct Real {
    /// NUL-terminated.
    name: &'static str,
    address: OnceNonZeroUsize,
}

/// Declares a module for each function, whose `real` calls the hidden one.
macro_rules! real {
    ($(fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {$(
        #[allow(non_snake_case, reason = "named after the C function")]
        pub mod $name {
            #[allow(unused_imports, reason = "most signatures need the parent's types")]
            use super::*;

            #[used]
            #[unsafe(link_section = "parrot_reals")]
            static REAL: $crate::os::real::Real =
                $crate::os::real::Real::new(concat!(stringify!($name), "\0"));

            /// # Safety
            /// As for the C function.
            #[inline]
            #[allow(clippy::too_many_arguments, reason = "the C function's signature")]
            pub unsafe fn real($($argument: $type),*) $(-> $result)? {
                // "C-unwind", because cancellation and C++ exceptions pass through.
                type Function = unsafe extern "C-unwind" fn($($type),*) $(-> $result)?;
                // SAFETY: the declaration gives the function's signature, and the caller vouches
                // for the arguments.
                unsafe { std::mem::transmute::<usize, Function>(REAL.address())($($argument),*) }
            }
        }
    )*};
}

unsafe extern "C" {
    // The linker's bounds of the section that `real!` fills.
    static __start_parrot_reals: u8;
    static __stop_parrot_reals: u8;
}

// The linker would export them.
std::arch::global_asm!(".hidden __start_parrot_reals, __stop_parrot_reals");

impl Real {
    pub const fn new(name: &'static str) -> Self {
        Self {
            name,
            address: OnceNonZeroUsize::new(),
        }
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.address
            .get()
            .map_or_else(|| self.resolve(), NonZeroUsize::get)
    }

    #[cold]
    fn resolve(&self) -> usize {
        // These have an older body under the same name, with another layout.
        const CONDITIONS: [&str; 6] = [
            "init",
            "destroy",
            "wait",
            "timedwait",
            "signal",
            "broadcast",
        ];
        const CONDITION_VERSION: &CStr = c"GLIBC_2.3.2";
        let name = self.name.as_ptr().cast::<c_char>();
        let verb = self
            .name
            .trim_end_matches('\0')
            .strip_prefix("pthread_cond_");
        // SAFETY: the name is NUL-terminated.
        let address = unsafe {
            if verb.is_some_and(|verb| CONDITIONS.contains(&verb)) {
                libc::dlvsym(libc::RTLD_NEXT, name, CONDITION_VERSION.as_ptr())
            } else {
                libc::dlsym(libc::RTLD_NEXT, name)
            }
        };
        let Some(address) = NonZeroUsize::new(address as usize) else {
            let name = self.name.trim_end_matches('\0');
            crate::runtime::say::fail(&format!(
                "libc has no {name}; Parrot needs glibc 2.35 or later"
            ));
        };
        self.address.get_or_init(|| address).get()
    }
}

/// Looks everything up now. Later, `dlsym` could run in a signal handler, or wait for the
/// loader's lock while a constructor that holds it waits for its turn.
pub fn resolve_all() {
    let start = (&raw const __start_parrot_reals).cast::<Real>();
    let bytes = (&raw const __stop_parrot_reals) as usize - start as usize;
    // SAFETY: the section holds nothing but `Real`s.
    for real in unsafe { std::slice::from_raw_parts(start, bytes / size_of::<Real>()) } {
        real.address();
    }
}
