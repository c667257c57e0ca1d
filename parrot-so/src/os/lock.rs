//! A lock that calls nothing in libc. All-zero bytes are an unlocked one.

use std::cell::UnsafeCell;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::sys;

const FREE: u32 = 0;
const HELD: u32 = 1;
const HELD_WITH_SLEEPERS: u32 = 2;
/// A few microseconds: longer than any holder that is still on a core needs.
const SPINS: u32 = 200;
/// At first a waiter keeps the cache line for itself, which saves fetching it twice. A crowd of
/// waiters doing that for long would slow the holder down.
const EAGER_SPINS: u32 = 32;

#[derive(Default)]
#[repr(C)]
pub struct Lock<T> {
    state: AtomicU32,
    value: UnsafeCell<T>,
}

// SAFETY: the value is only reached through a guard. What the runtime keeps here is not tied to
// a thread, although raw pointers in it say otherwise.
unsafe impl<T> Sync for Lock<T> {}

pub struct Guard<'a, T>(&'a Lock<T>);

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Self {
            state: AtomicU32::new(FREE),
            value: UnsafeCell::new(value),
        }
    }

    #[inline]
    pub fn lock(&self) -> Guard<'_, T> {
        self.try_lock().unwrap_or_else(|| self.lock_contended())
    }

    #[inline]
    pub fn try_lock(&self) -> Option<Guard<'_, T>> {
        self.state
            .compare_exchange(FREE, HELD, Acquire, Relaxed)
            .ok()
            .map(|_| Guard(self))
    }

    #[cold]
    fn lock_contended(&self) -> Guard<'_, T> {
        for spin in 0..SPINS {
            std::hint::spin_loop();
            if spin < EAGER_SPINS {
                sys::prefetch_to_write(self.state.as_ptr().addr());
            }
            if self.state.load(Relaxed) == FREE
                && let Some(guard) = self.try_lock()
            {
                return guard;
            }
        }
        while self.state.swap(HELD_WITH_SLEEPERS, Acquire) != FREE {
            sys::futex_wait(&self.state, HELD_WITH_SLEEPERS, None);
        }
        Guard(self)
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.0.state.swap(FREE, Release) == HELD_WITH_SLEEPERS {
            sys::futex_wake(&self.0.state, 1);
        }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: the guard holds the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the guard holds the lock.
        unsafe { &mut *self.0.value.get() }
    }
}
