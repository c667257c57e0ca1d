//! libparrot.so: wraps a program's synchronization and puts it in the scheduler's order.
//!
//! - [`wrap`] has the exported functions, a file for each family. They are thin.
//! - [`runtime`] joins threads to `parrot-sched`: the handoff, sites, stalls and reports.
//! - [`os`] is what the runtime uses instead of libc, which it must not re-enter.
//!
//! The runtime assumes of libc only that `dlsym`, `_dl_find_object` and the real functions behind
//! the wrappers work. It has its own allocator, locks, thread-local slot and system calls.

#[macro_use]
mod os;
mod runtime;
mod wrap;

ctor::declarative::ctor! {
    /// Starts the runtime, unless another library's constructor has called a wrapper already.
    #[ctor(unsafe)]
    fn load() {
        runtime::process::load();
    }
}
