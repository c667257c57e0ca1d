//! libparrot.so: wraps a program's synchronization and puts it in the scheduler's order.
//!
//! Each module is a layer, and imports only those listed before it. docs/architecture.md draws
//! them, and follows one lock through them.
//!
//! The runtime assumes of libc only that `dlsym`, `_dl_find_object` and the real functions behind
//! the wrappers work. It has its own allocator, locks, thread-local slot and system calls.

#[macro_use]
mod os;

mod setup;

mod thread;

mod turns;

mod services;

mod progress;

mod pinning;

mod observers;

mod explore;

mod start;

mod wrap;

ctor::declarative::ctor! {
    /// Starts the runtime, unless another library's constructor has called a wrapper already.
    #[ctor(unsafe)]
    fn load() {
        start::load();
    }
}
