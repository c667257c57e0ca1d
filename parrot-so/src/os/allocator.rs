//! The runtime's heap. The program's allocator may be the very caller of a wrapper.

use std::alloc::{GlobalAlloc, Layout};

use dlmalloc::Dlmalloc;

use super::forgetful::FORGETFUL;
use super::sys::{self, PAGE};

pub type Heap = Dlmalloc<Pages>;

pub struct Pages;

// SAFETY: `alloc` gives fresh zeroed pages, and the rest only unmaps what it gave.
unsafe impl dlmalloc::Allocator for Pages {
    fn alloc(&self, size: usize) -> (*mut u8, usize, u32) {
        sys::map(size, None).map_or((std::ptr::null_mut(), 0, 0), |pages| (pages, size, 0))
    }

    fn remap(&self, _: *mut u8, _: usize, _: usize, _: bool) -> *mut u8 {
        std::ptr::null_mut()
    }

    fn free_part(&self, pages: *mut u8, old_size: usize, new_size: usize) -> bool {
        self.free(pages.wrapping_add(new_size), old_size - new_size)
    }

    fn free(&self, pages: *mut u8, size: usize) -> bool {
        // SAFETY: dlmalloc has finished with these pages.
        unsafe { syscall!(SYS_munmap, pages, size) == 0 }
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
    let mut heap = FORGETFUL.heap.lock();
    if heap.is_null() {
        *heap = sys::map(size_of::<Heap>(), None)?.cast();
        // SAFETY: the mapping is fresh, aligned and large enough.
        unsafe { heap.write(Heap::new_with_allocator(Pages)) };
    }
    // SAFETY: the heap is initialized, and the lock is held.
    Some(use_heap(unsafe { &mut **heap }))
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
