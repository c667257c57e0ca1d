//! Elements that tasks share, and the only code that touches them.
//!
//! # Soundness
//!
//! [`Store`] is a reader-writer lock for each element. Through `&Store`, elements are reached only
//! inside [`Table::briefly`] or through a guard that owns a [`Permit`] for exactly those elements,
//! and [`crate::permit`] never grants a write beside any other claim. None of this relies on an
//! engine or on the user's declarations. A leaked guard only leaves its permit in force.

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::panic::Location;
use std::ptr::NonNull;

use crate::access::{Access, Parts, READ, Site, Span, Spec, WRITE};
use crate::identity::Identity;
use crate::permit::{Permit, Table};

static CELL: Spec = Spec::data("CheckedCell", Parts::Single);
static VEC: Spec = Spec::data("CheckedVec", Parts::Elements);

struct Header {
    identity: Identity,
    spec: &'static Spec,
    permits: Table,
}

impl Header {
    #[inline]
    fn access(&self, method: u8, span: Span, site: Site) -> Access {
        Access {
            stripe_bits: self.permits.stripe_bits(),
            ..self.identity.access(self.spec, method, span, site)
        }
    }

    #[inline]
    fn briefly<R>(&self, index: usize, method: u8, site: Site, work: impl FnOnce() -> R) -> R {
        let span = Span::point(index as u64);
        let describe = move || self.access(method, span, site);
        self.identity.announce(describe);
        self.permits.briefly(span.first, method, describe, work)
    }

    #[inline]
    fn permit(
        &self,
        span: Option<Span>,
        method: u8,
        site: Site,
        old: Option<&Permit>,
    ) -> Permit<'_> {
        let Some(span) = span else {
            return Permit::default();
        };
        let access = self.access(method, span, site);
        self.identity.announce(|| access);
        self.permits.acquire(&access, old)
    }
}

/// `S` is one `UnsafeCell` for a cell, and a boxed slice of them for a vector.
pub(super) struct Store<S> {
    header: Header,
    slots: S,
}

pub(super) type One<T> = Store<UnsafeCell<T>>;
pub(super) type Many<T> = Store<Box<[UnsafeCell<T>]>>;

// SAFETY: as for `RwLock`: sharing the store lends `&T` to many threads, or `&mut T` to one.
unsafe impl<T: Send + Sync> Sync for One<T> {}
// SAFETY: the same, element by element.
unsafe impl<T: Send + Sync> Sync for Many<T> {}

impl<S> Store<S> {
    fn with_slots(identity: Identity, spec: &'static Spec, len: usize, slots: S) -> Self {
        let header = Header {
            identity,
            spec,
            permits: Table::new(len),
        };
        Self { header, slots }
    }

    pub fn identity(&self) -> &Identity {
        &self.header.identity
    }
}

impl<T> One<T> {
    pub fn of_value(identity: Identity, value: T) -> Self {
        Self::with_slots(identity, &CELL, 1, UnsafeCell::new(value))
    }

    pub fn get_mut(&mut self) -> &mut T {
        self.slots.get_mut()
    }

    pub fn into_inner(self) -> T {
        self.slots.into_inner()
    }

    #[inline]
    pub fn slot(&self) -> Slot<'_, T> {
        Slot {
            header: &self.header,
            index: 0,
            cell: &self.slots,
        }
    }
}

impl<T> Many<T> {
    pub fn of_elements(identity: Identity, elements: Vec<T>) -> Self {
        let elements = Box::into_raw(elements.into_boxed_slice());
        // SAFETY: the pointer is from a box, and `UnsafeCell<T>` has the layout of `T`.
        let slots = unsafe { Box::from_raw(elements as *mut [UnsafeCell<T>]) };
        Self::with_slots(identity, &VEC, slots.len(), slots)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: `&mut self` rules out every other use, and the pointer covers the elements.
        unsafe { slice_pointer(&self.slots).as_mut() }
    }

    pub fn into_vec(self) -> Vec<T> {
        // SAFETY: the pointer is from a box, and `T` has the layout of `UnsafeCell<T>`.
        unsafe { Box::from_raw(Box::into_raw(self.slots) as *mut [T]) }.into_vec()
    }

    #[inline]
    #[track_caller]
    pub fn slot(&self, index: usize) -> Slot<'_, T> {
        Slot {
            header: &self.header,
            index,
            cell: &self.slots[index],
        }
    }

    #[inline]
    #[track_caller]
    pub fn region(&self, range: Range<usize>) -> Region<'_, [T]> {
        Region {
            header: &self.header,
            pointer: slice_pointer(&self.slots[range.clone()]),
            span: (!range.is_empty()).then(|| Span {
                first: range.start as u64,
                last: range.end as u64 - 1,
            }),
        }
    }
}

/// `UnsafeCell<T>` has the layout of `T`, and a shared slice of them may be written through.
#[inline]
fn slice_pointer<T>(cells: &[UnsafeCell<T>]) -> NonNull<[T]> {
    NonNull::slice_from_raw_parts(NonNull::from(cells).cast(), cells.len())
}

/// One element; `cell` is element `index` of the store that `header` belongs to.
pub(super) struct Slot<'a, T> {
    header: &'a Header,
    index: usize,
    cell: &'a UnsafeCell<T>,
}

impl<'a, T> Slot<'a, T> {
    #[inline]
    #[track_caller]
    pub fn get(self) -> T
    where
        T: Copy,
    {
        // SAFETY: `briefly` keeps writers of this element out while the closure runs.
        let copy = || unsafe { *self.cell.get() };
        (self.header).briefly(self.index, READ, Location::caller(), copy)
    }

    #[inline]
    #[track_caller]
    pub fn replace(self, value: T) -> T {
        // SAFETY: `briefly` keeps all other users of this element out while the closure runs.
        let swap = || unsafe { self.cell.get().replace(value) };
        (self.header).briefly(self.index, WRITE, Location::caller(), swap)
    }

    #[inline]
    pub fn region(self) -> Region<'a, T> {
        Region {
            header: self.header,
            span: Some(Span::point(self.index as u64)),
            pointer: NonNull::from(self.cell).cast(),
        }
    }
}

/// Elements that a guard may be taken on; `pointer` covers exactly `span` of `header`'s store.
pub(super) struct Region<'a, T: ?Sized> {
    header: &'a Header,
    span: Option<Span>,
    pointer: NonNull<T>,
}

impl<'a, T: ?Sized> Region<'a, T> {
    #[inline]
    #[track_caller]
    pub fn read(self) -> ReadGuard<'a, T> {
        ReadGuard(self.hold(READ, None))
    }

    #[inline]
    #[track_caller]
    pub fn write(self) -> WriteGuard<'a, T> {
        WriteGuard(self.hold(WRITE, None))
    }

    /// The result may overlap `old`, so callers drop that at once. They own it or borrow it
    /// mutably, so no reference from it is alive; and if this unwinds, `old` is still whole.
    #[inline]
    #[track_caller]
    fn hold(self, method: u8, old: Option<&Permit>) -> Held<'a, T> {
        Held {
            permit: (self.header).permit(self.span, method, Location::caller(), old),
            header: self.header,
            pointer: self.pointer,
            invariant: PhantomData,
        }
    }
}

struct Held<'a, T: ?Sized> {
    permit: Permit<'a>,
    header: &'a Header,
    pointer: NonNull<T>,
    /// Read guards are invariant too, because they can be upgraded.
    invariant: PhantomData<&'a mut T>,
}

// SAFETY: a shared guard gives out `&T` and nothing else; the permit is used only through
// ownership or `&mut`, which stay with the thread that took it.
unsafe impl<T: ?Sized + Sync> Sync for Held<'_, T> {}

/// A permit to read, which lasts until it is dropped and dereferences to what it covers.
///
/// It cannot be sent to another task, but references from it can, and cost nothing to use.
#[must_use = "the permit ends when the guard is dropped"]
pub struct ReadGuard<'a, T: ?Sized>(Held<'a, T>);

/// A permit to read and write, which lasts until it is dropped and dereferences to what it covers.
///
/// To nest a region or pass it to a function or a task, lend `&*guard`, `&mut *guard` or a part.
#[must_use = "the permit ends when the guard is dropped"]
pub struct WriteGuard<'a, T: ?Sized>(Held<'a, T>);

impl<'a, T: ?Sized> ReadGuard<'a, T> {
    /// Turns this into a permit to write, with no moment between in which another task could.
    #[track_caller]
    pub fn upgrade(self) -> WriteGuard<'a, T> {
        let region = Region {
            header: self.0.header,
            span: self.0.permit.span(),
            pointer: self.0.pointer,
        };
        WriteGuard(region.hold(WRITE, Some(&self.0.permit)))
    }

    #[track_caller]
    pub(super) fn move_to(&mut self, region: Region<'a, T>) {
        self.0 = region.hold(READ, Some(&self.0.permit));
    }
}

impl<'a, T: ?Sized> WriteGuard<'a, T> {
    #[track_caller]
    pub(super) fn move_to(&mut self, region: Region<'a, T>) {
        self.0 = region.hold(WRITE, Some(&self.0.permit));
    }
}

impl<T: ?Sized> Deref for ReadGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the permit keeps writers out for as long as `self` is borrowed.
        unsafe { self.0.pointer.as_ref() }
    }
}

impl<T: ?Sized> Deref for WriteGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the permit keeps everyone else out, and `&self` rules out `deref_mut`.
        unsafe { self.0.pointer.as_ref() }
    }
}

impl<T: ?Sized> DerefMut for WriteGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the permit keeps everyone else out, and `&mut self` is the only borrow of it.
        unsafe { self.0.pointer.as_mut() }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for ReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for WriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
