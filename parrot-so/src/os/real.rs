//! Finds the functions that our wrappers hide.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::num::NonZeroUsize;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use once_cell::race::OnceNonZeroUsize;

use super::modules::Loaded;
use super::symbols::Symbols;
use super::sys;

/// A function of the next library in the search order.
pub struct Real {
    name: &'static CStr,
    address: OnceNonZeroUsize,
    /// The start of the last module that was found to be linked against its newest version.
    current_module: AtomicUsize,
}

/// A function's name, for a static.
macro_rules! c_name {
    ($name:ident) => {
        match std::ffi::CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes()) {
            Ok(name) => name,
            Err(_) => unreachable!(),
        }
    };
}

/// Declares the static `REAL`, which [`resolve_all`] finds.
macro_rules! real_static {
    ($name:ident) => {
        #[used]
        #[unsafe(link_section = "parrot_reals")]
        static REAL: $crate::os::real::Real = $crate::os::real::Real::new(c_name!($name));
    };
}

/// Declares a module for each function, whose `real` calls the hidden one.
macro_rules! real {
    ($(fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)?;)*) => {$(
        #[allow(non_snake_case, reason = "named after the C function")]
        pub mod $name {
            #[allow(unused_imports, reason = "most signatures need the parent's types")]
            use super::*;

            real_static!($name);

            // "C-unwind", because cancellation and C++ exceptions pass through.
            type Function = unsafe extern "C-unwind" fn($($type),*) $(-> $result)?;

            /// # Safety
            /// As for the C function.
            #[inline]
            #[allow(clippy::too_many_arguments, reason = "the C function's signature")]
            #[allow(dead_code, reason = "a few wrappers call only `linked_from`")]
            pub unsafe fn real($($argument: $type),*) $(-> $result)? {
                // SAFETY: the declaration gives the function's signature, and the caller vouches
                // for the arguments.
                unsafe { std::mem::transmute::<usize, Function>(REAL.address())($($argument),*) }
            }

            /// Whether this glibc has the function.
            #[allow(dead_code, reason = "few functions are that new")]
            pub fn exists() -> bool {
                REAL.exists()
            }

            /// The version that the code at `caller` was linked against.
            #[allow(dead_code, reason = "few functions have several bodies")]
            pub fn linked_from(caller: usize) -> Function {
                // SAFETY: the declaration gives the function's signature.
                unsafe { std::mem::transmute::<usize, Function>(REAL.address_for(caller)) }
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
    pub const fn new(name: &'static CStr) -> Self {
        Self {
            name,
            address: OnceNonZeroUsize::new(),
            current_module: AtomicUsize::new(0),
        }
    }

    #[inline]
    pub fn address(&self) -> usize {
        self.address
            .get()
            .map_or_else(|| self.resolve(), NonZeroUsize::get)
    }

    pub fn exists(&self) -> bool {
        self.address() != missing as *const () as usize
    }

    /// The body that the code at `caller` would have reached. glibc keeps the old behaviour of
    /// some functions for programs linked against it, and one export stands in for every version.
    pub fn address_for(&self, caller: usize) -> usize {
        let newest = self.address();
        let module = Loaded::containing(caller);
        let Some(module) = module.filter(|it| it.range.start != self.current_module.load(Relaxed))
        else {
            return newest;
        };
        let (libc, imports) = (Loaded::libc(), Symbols::of(&module));
        let version = imports.imported_version(self.name);
        let linked = version.and_then(|_| Symbols::of(&libc).function(self.name, version));
        let older = linked.filter(|&linked| linked != newest && libc.range.contains(&newest));
        older.unwrap_or_else(|| {
            self.current_module.store(module.range.start, Relaxed);
            newest
        })
    }

    #[cold]
    fn resolve(&self) -> usize {
        /// The thread that is in `dlsym`.
        static RESOLVING: AtomicUsize = AtomicUsize::new(0);
        // `dlsym` frees its last error message, and an allocator may then call a wrapper, as
        // AddressSanitizer's reads the clock. A second `dlsym` would free the message again.
        let thread = sys::pthread_self();
        if RESOLVING.swap(thread, Relaxed) == thread
            && let Some(in_libc) = Symbols::of(&Loaded::libc()).function(self.name, None)
        {
            return in_libc;
        }
        let address = next(self.name).unwrap_or(missing as *const () as usize);
        RESOLVING.store(0, Relaxed);
        let address = NonZeroUsize::new(address).expect("a function has an address");
        self.address.get_or_init(|| address).get()
    }
}

/// Stands in for a function that only a later glibc has, for a program that probes for it.
extern "C" fn missing() -> c_int {
    libc::ENOSYS
}

/// The newest version of the function that our export of `name` hides.
pub fn next(name: &CStr) -> Option<usize> {
    let libc = Loaded::libc();
    let symbols = Symbols::of(&libc);
    // `dlsym` would allocate for its error message.
    if !symbols.defines(name) {
        return None;
    }
    // SAFETY: the name is NUL-terminated.
    let found = unsafe { look_up(libc::RTLD_NEXT, name.as_ptr()) };
    // Before glibc 2.36, that may be an older version.
    let newest = symbols
        .function(name, None)
        .filter(|_| libc.range.contains(&found));
    newest.or((found != 0).then_some(found))
}

/// libc's own `dlsym`.
///
/// # Safety
/// As for that.
pub unsafe fn look_up(handle: *mut c_void, name: *const c_char) -> usize {
    static DLSYM: OnceNonZeroUsize = OnceNonZeroUsize::new();
    type Dlsym = unsafe extern "C" fn(*mut c_void, *const c_char) -> usize;
    let dlsym = DLSYM.get_or_init(|| {
        let found = Symbols::of(&Loaded::libc()).function(c"dlsym", None);
        found
            .and_then(NonZeroUsize::new)
            .expect("glibc 2.35 and later have dlsym")
    });
    // SAFETY: that is its signature, and the caller vouches for the arguments.
    unsafe { std::mem::transmute::<usize, Dlsym>(dlsym.get())(handle, name) }
}

/// Whether libc has set up the environment. Before that there are no settings.
pub fn has_environment() -> bool {
    unsafe extern "C" {
        static environ: *const *const c_char;
    }
    // SAFETY: reads a pointer that libc sets early.
    unsafe { !environ.is_null() }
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
