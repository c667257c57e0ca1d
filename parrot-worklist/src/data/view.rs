//! Handles to collections and elements. They are addresses only: every access goes through an
//! `Inspect` or a `Commit` of the same brand.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::AtomicU32;

use super::{Extent, Mark, Place};

/// Ties a value to one attempt at one task. `'t` is invariant and operators are generic over it,
/// so a branded value can neither leave its attempt nor pass for another's.
pub(crate) type Brand<'t> = PhantomData<fn(&'t ()) -> &'t ()>;

/// An operator's handle to a [`MarkedArray`](crate::MarkedArray), valid for one task.
pub struct View<'t, T> {
    values: *mut T,
    marks: *const AtomicU32,
    pub(super) len: u32,
    brand: Brand<'t>,
}

/// An operator's handle to an [`Arena`](crate::Arena), valid for one task.
///
/// It serves wherever a [`View`] does, and for [`Inspect::grow`](crate::Inspect::grow).
pub struct ArenaView<'t, T> {
    pub(crate) slots: View<'t, T>,
    pub(crate) extent: *const Extent,
}

/// Proof that this task acquired or created an element, and so may write to it.
///
/// Index an [`Inspect`](crate::Inspect) with it to read the element, and a
/// [`Commit`](crate::Commit) to read or write it.
pub struct Owned<'t, T> {
    pub(crate) value: *mut T,
    index: u32,
    brand: Brand<'t>,
}

impl<'t, T> View<'t, T> {
    pub(super) fn new(values: *mut T, marks: *const AtomicU32, len: u32) -> Self {
        Self {
            values,
            marks,
            len,
            brand: PhantomData,
        }
    }

    pub(super) fn rebrand<'other>(self) -> View<'other, T> {
        View::new(self.values, self.marks, self.len)
    }

    pub(crate) fn first_mark(self) -> Mark {
        Mark(self.marks)
    }

    /// The place of an element, after checking that the element is within the view.
    #[inline]
    #[track_caller]
    pub(crate) fn place(self, index: u32) -> Place {
        if index >= self.len {
            out_of_bounds(index, self.len);
        }
        self.unchecked_place(index)
    }

    #[inline]
    pub(crate) fn unchecked_place(self, index: u32) -> Place {
        match size_of::<T>() {
            0 => Place::of(self.marks.wrapping_add(index as usize)),
            _ => Place::of(self.values.wrapping_add(index as usize)),
        }
    }

    /// The element at `place`, if it is one of this collection's.
    #[inline]
    pub(crate) fn index_of(self, place: Place) -> Option<u32> {
        let stride = match size_of::<T>() {
            0 => size_of::<AtomicU32>(),
            size => size,
        };
        let index = place
            .address()
            .wrapping_sub(self.unchecked_place(0).address())
            / stride;
        (index < self.len as usize).then_some(index as u32)
    }

    /// # Safety
    ///
    /// The slot must exist, and the result may reach the operator only if its task has logged the
    /// slot as acquired or created.
    #[inline]
    pub(crate) unsafe fn element(self, index: u32) -> Owned<'t, T> {
        // SAFETY: the slot exists, so the offset stays within the allocation.
        let value = unsafe { self.values.add(index as usize) };
        Owned {
            value,
            index,
            brand: PhantomData,
        }
    }
}

#[cold]
#[track_caller]
fn out_of_bounds(index: u32, len: u32) -> ! {
    panic!("index {index} is out of bounds: the collection has {len} elements")
}

impl<T> Owned<'_, T> {
    /// The element's index in its array or arena.
    pub fn index(self) -> u32 {
        self.index
    }
}

impl<'t, T> From<ArenaView<'t, T>> for View<'t, T> {
    fn from(arena: ArenaView<'t, T>) -> Self {
        arena.slots
    }
}

// Derives would demand the same traits of `T`.
macro_rules! impl_handle {
    ($($handle:ident),+) => {$(
        impl<T> Clone for $handle<'_, T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Copy for $handle<'_, T> {}

        impl<T> fmt::Debug for $handle<'_, T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($handle)).finish_non_exhaustive()
            }
        }

        // SAFETY: at most, a handle lets another thread reach `&T` or `&mut T`.
        unsafe impl<T: Send + Sync> Send for $handle<'_, T> {}
        // SAFETY: a shared handle can only be copied, which is as good as sending it.
        unsafe impl<T: Send + Sync> Sync for $handle<'_, T> {}
    )+};
}

impl_handle!(View, ArenaView, Owned);
