//! Finds the OpenMP runtime that a caller would have reached without us.
//!
//! It may have been loaded privately, where `RTLD_NEXT` does not look, and a process can have
//! several copies: Python packages each bring their own.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use crate::os::modules::Loaded;
use crate::os::{real, tls};
use crate::setup::messages;
use crate::thread;
use crate::turns::call::Call;

real! {
    fn dlclose(library: *mut c_void) -> c_int;
}

/// Every function here takes integers and pointers alone, and all but the variadic ones at most
/// this many, so passing on this many words passes on the call.
pub type Arguments = [usize; 12];

/// Exports OpenMP functions. `$handle(call, real)` stands in for each, and gives its result.
macro_rules! wrap_openmp {
    ($($($name:ident)* => $handle:expr;)*) => {$($(
        export! {
            fn $name(
                call: Option<Call>, a: usize, b: usize, c: usize, d: usize, e: usize, f: usize,
                g: usize, h: usize, i: usize, j: usize, k: usize, l: usize
            ) -> usize {
                static FUNCTION: super::library::Function =
                    super::library::Function::new(concat!(stringify!($name), "\0"));
                FUNCTION.dispatch(call, [a, b, c, d, e, f, g, h, i, j, k, l], $handle)
            }
        }
    )*)*};
}

/// Counts unloadings, after which an address may hold other code.
static EPOCH: AtomicU64 = AtomicU64::new(0);

pub fn forget_libraries() {
    EPOCH.fetch_add(1, Relaxed);
}

pub struct Function {
    /// NUL-terminated.
    name: &'static str,
    found: AtomicPtr<Found>,
}

/// Where a module's calls go. Never freed.
struct Found {
    callers: Range<usize>,
    address: usize,
    /// It is libgomp's. LLVM's runtime has the same names, and waits through pthreads.
    is_gnu: bool,
    /// The latest epoch in which it was right.
    epoch: AtomicU64,
    next: Option<&'static Found>,
}

/// A call of the hidden function, ready to be made.
#[derive(Clone, Copy)]
pub struct Real {
    address: usize,
    pub arguments: Arguments,
}

impl Real {
    /// Functions that return less than a word leave the rest of it undefined.
    pub fn call(&self) -> usize {
        type Word = usize;
        #[rustfmt::skip]
        type Signature = unsafe extern "C-unwind" fn(
            Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word,
        ) -> Word;
        let [a, b, c, d, e, f, g, h, i, j, k, l] = self.arguments;
        // SAFETY: the arguments are the program's own, or what the module that changed them
        // vouches for; the calling convention lets a function ignore extra ones.
        unsafe {
            std::mem::transmute::<usize, Signature>(self.address)(
                a, b, c, d, e, f, g, h, i, j, k, l,
            )
        }
    }

    /// Makes a variadic call, passing on the words above `caller`'s return address.
    pub fn call_variadic(&self, caller: &Call) -> usize {
        /// Far more than the loops of any nest.
        const MOST_WORDS: usize = 256;
        /// A structure this large is passed on the stack, just as its words would be.
        #[repr(C)]
        struct Words([usize; MOST_WORDS]);
        type Signature =
            unsafe extern "C-unwind" fn(usize, usize, usize, usize, usize, usize, Words) -> usize;
        let [a, b, c, d, e, f, ..] = self.arguments;
        // SAFETY: this is the calling thread's stack, and the arguments are the program's own.
        unsafe {
            let word = |index| {
                caller
                    .thread
                    .stack
                    .read(caller.caller.sp + 8 + 8 * index)
                    .unwrap_or(0)
            };
            std::mem::transmute::<usize, Signature>(self.address)(
                a,
                b,
                c,
                d,
                e,
                f,
                Words(std::array::from_fn(word)),
            )
        }
    }

    /// Another function of the same library, with the same arguments.
    pub fn sibling(&self, function: &Function) -> Self {
        Self {
            address: function.find(self.address).address,
            ..*self
        }
    }
}

impl Function {
    pub const fn new(name: &'static str) -> Self {
        Self {
            name,
            found: AtomicPtr::new(std::ptr::null_mut()),
        }
    }

    /// # Safety
    /// The exported function must have just been called with these arguments.
    #[inline(never)]
    pub unsafe fn dispatch(
        &self,
        call: Option<Call>,
        arguments: Arguments,
        handle: fn(&Call, Real) -> usize,
    ) -> usize {
        let mut caller = call.map_or_else(tls::return_address, |call| call.return_address());
        // A region's last call may be a jump, which returns straight to us.
        if let Some(call) = call.filter(|call| call.process().config.is_own_code(caller)) {
            caller = super::own(call.thread).anchor.get();
        }
        let found = self.find(caller);
        let real = Real {
            address: found.address,
            arguments,
        };
        call.filter(|_| found.is_gnu)
            .map_or_else(|| real.call(), |call| handle(&call, real))
    }

    fn find(&self, caller: usize) -> &'static Found {
        let mut current = self
            .known()
            .filter(|found| found.epoch.load(Relaxed) == EPOCH.load(Relaxed));
        current
            .find(|found| found.callers.contains(&caller))
            .unwrap_or_else(|| self.resolve(caller))
    }

    fn known(&self) -> impl Iterator<Item = &'static Found> {
        // SAFETY: entries are complete when stored, and never freed.
        let newest = unsafe { self.found.load(Acquire).as_ref() };
        std::iter::successors(newest, |found| found.next)
    }

    #[cold]
    fn resolve(&self, caller: usize) -> &'static Found {
        let name = self.name.as_ptr().cast();
        let module = Loaded::containing(caller);
        // SAFETY: the name is NUL-terminated.
        let global =
            Some(unsafe { real::look_up(libc::RTLD_NEXT, name) }).filter(|&address| address != 0);
        let address = global
            .or_else(|| look_up(module.as_ref()?.name(), name))
            .or_else(|| look_up(c"libgomp.so.1", name))
            .unwrap_or_else(|| {
                let name = self.name.trim_end_matches('\0');
                messages::fail(&format!("the program called {name}, but has loaded no OpenMP runtime; link it with -fopenmp"))
            });
        let is_llvm =
            |library: Loaded| look_up(library.name(), c"__kmpc_fork_call".as_ptr()).is_some();
        let found = Found {
            callers: if global.is_some() {
                0..usize::MAX
            } else {
                module.map_or(caller..caller + 1, |module| module.range)
            },
            address,
            is_gnu: !Loaded::containing(address).is_some_and(is_llvm),
            epoch: AtomicU64::new(EPOCH.load(Relaxed)),
            next: self.known().next(),
        };
        // SAFETY: takes no arguments. It keeps our failed lookups from the program.
        unsafe { libc::dlerror() };
        let is_same = |it: &&Found| {
            (&it.callers, it.address, it.is_gnu) == (&found.callers, address, found.is_gnu)
        };
        if let Some(known) = self.known().find(is_same) {
            known.epoch.store(found.epoch.into_inner(), Relaxed);
            return known;
        }
        let keep = || Box::into_raw(Box::new(found));
        let found = match thread::current() {
            Some(thread) => thread.inside(keep),
            None => keep(),
        };
        self.found.store(found, Release);
        // SAFETY: it is never freed.
        unsafe { &*found }
    }
}

/// Looks in a library that is already loaded, and in those that it needs.
fn look_up(library: &CStr, name: *const c_char) -> Option<usize> {
    // The executable's scope begins with our own exports.
    if library.is_empty() {
        return None;
    }
    // SAFETY: both names are NUL-terminated, and the handle is closed once.
    unsafe {
        let handle = libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        if handle.is_null() {
            return None;
        }
        let address = real::look_up(handle, name);
        dlclose::real(handle);
        (address != 0 && !Loaded::parrot().range.contains(&address)).then_some(address)
    }
}
