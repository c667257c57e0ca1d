//! The two addresses that belong to an element: its own, and its mark's. Also prefetching.

use std::sync::atomic::AtomicU32;

/// Starts to fetch memory that an operator borrows, such as a graph's, into the cache.
///
/// It is only a hint: it changes no result, and any address will do. For shared collections there is
/// [`Inspect::prefetch`](crate::Inspect::prefetch).
#[inline]
pub fn prefetch<T>(address: *const T) {
    Place::of(address).prefetch();
}

/// An address that stands for one element in a task's log, and is never followed. It is the
/// element's own, or its mark's if it has no size.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Place(usize);

impl Place {
    #[inline]
    pub fn of<T>(address: *const T) -> Self {
        Self(address.addr())
    }

    #[inline]
    pub fn address(self) -> usize {
        self.0
    }

    #[inline]
    pub fn prefetch(self) {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        // SAFETY: a prefetch is only a hint, for any address, and every x86-64 accepts it.
        unsafe {
            std::arch::asm!("prefetcht0 [{}]", in(reg) self.0, options(nostack, readonly, preserves_flags));
        }
    }

    /// Also takes the cache line away from other cores, which a write would have to wait for.
    #[inline]
    pub fn prefetch_for_writing(self) {
        #[cfg(all(target_arch = "x86_64", not(miri)))]
        // SAFETY: as in `prefetch`.
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) self.0, options(nostack, readonly, preserves_flags));
        }
    }
}

/// The address of an element's mark.
#[derive(Clone, Copy)]
pub(crate) struct Mark(pub(super) *const AtomicU32);

impl Mark {
    /// # Safety
    ///
    /// The view that this came from must still be valid, and the mark within its collection.
    #[inline]
    pub unsafe fn get<'a>(self) -> &'a AtomicU32 {
        // SAFETY: the caller's promise.
        unsafe { &*self.0 }
    }

    #[inline]
    pub fn offset(self, elements: u32) -> Self {
        Self(self.0.wrapping_add(elements as usize))
    }
}
