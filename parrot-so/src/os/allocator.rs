//! The runtime's heap. The program's allocator may be the very caller of a wrapper.

use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicUsize};

use dlmalloc::Dlmalloc;

use super::fork::WIPED;
use super::sys::{self, PAGE};

type Heap = Dlmalloc<Pages>;

const RESERVE_BYTES: usize = 2 << 20;

/// For a process that has run out of address space. It costs nothing until it is touched.
#[repr(align(4096))]
struct Reserve([AtomicU8; RESERVE_BYTES]);

static RESERVE: Reserve = Reserve([const { AtomicU8::new(0) }; RESERVE_BYTES]);
static RESERVE_USED: AtomicUsize = AtomicUsize::new(0);

/// Zeroed pages.
pub fn fresh_pages(size: usize) -> Option<*mut u8> {
    sys::map(size, None).or_else(|| {
        let take = |used: usize| {
            used.checked_add(size.next_multiple_of(PAGE))
                .filter(|&end| end <= RESERVE_BYTES)
        };
        let start = RESERVE_USED.fetch_update(Relaxed, Relaxed, take).ok()?;
        Some(RESERVE.0[start..].as_ptr().cast_mut().cast())
    })
}

pub struct Pages;

// SAFETY: `alloc` gives fresh zeroed pages, and the rest only unmaps what it gave.
unsafe impl dlmalloc::Allocator for Pages {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        fresh_pages(size).map_or((std::ptr::null_mut(), 0, 0), |pages| (pages, size, 0))
    }

    fn remap(&self, _: *mut u8, _: usize, _: usize, _: bool) -> *mut u8 {
        std::ptr::null_mut()
    }

    fn free_part(&self, pages: *mut u8, old_size: usize, new_size: usize) -> bool {
        self.free(pages.wrapping_add(new_size), old_size - new_size)
    }

    fn free(&self, pages: *mut u8, size: usize) -> bool {
        let reserve = RESERVE.0.as_ptr_range();
        let is_mapped =
            pages.addr() + size <= reserve.start.addr() || pages.addr() >= reserve.end.addr();
        // SAFETY: dlmalloc has finished with these pages.
        is_mapped && unsafe { syscall!(SYS_munmap, pages, size) == 0 }
    }

    fn can_release_part(&self, _flags: u32) -> bool {
        true
    }

    fn allocates_zeros(&self) -> bool {
        true
    }

    fn page_size(&self) -> usize {
        PAGE
    }
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn with_heap<R>(use_heap: impl FnOnce(&mut Heap) -> R) -> Option<R> {
    let mut heap = WIPED.heap.lock();
    if heap.is_null() {
        *heap = fresh_pages(size_of::<Heap>())?.cast();
        // SAFETY: the mapping is fresh, aligned and large enough.
        unsafe { heap.cast::<Heap>().write(Heap::new_with_allocator(Pages)) };
    }
    // SAFETY: the heap is initialized, and the lock is held.
    Some(use_heap(unsafe { &mut *heap.cast() }))
}

// SAFETY: forwards to dlmalloc under a lock. A fork's child frees nothing from before the fork.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout is valid.
        with_heap(|heap| unsafe { heap.malloc(layout.size(), layout.align()) }).unwrap_or_default()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from this heap with this layout.
        with_heap(|heap| unsafe { heap.free(block, layout.size(), layout.align()) });
    }
}
