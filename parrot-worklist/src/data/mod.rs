//! The collections that tasks share, and the handles through which an operator reaches them.

mod arena;
mod array;
mod place;
mod reduction;
mod view;

pub use arena::Arena;
pub(crate) use arena::Extent;
pub use array::MarkedArray;
pub use place::prefetch;
pub(crate) use place::{Mark, Place};
pub use reduction::{Reduction, ReductionView};
pub(crate) use view::Brand;
pub use view::{ArenaView, Owned, View};

/// The mark of an element that no task holds.
pub(crate) const FREE: u32 = 0;
/// The mark of an arena's spare slot. It outranks every task, so none can take the slot.
pub(crate) const UNBORN: u32 = u32::MAX;

/// Keeps the hidden methods of [`Data`] out of reach: other crates can neither name nor build it.
#[derive(Clone, Copy, Debug)]
pub struct Internal(());

pub(crate) const INTERNAL: Internal = Internal(());

/// Which slots of an arena a view lets a task ask for.
#[derive(Clone, Copy, Debug)]
pub enum Reach {
    Elements,
    /// For tasks that run while others create elements. Marks guard the slots not yet created.
    SpareSlotsToo,
}

/// What a scheduler does to a collection between rounds, while no task runs.
pub trait Upkeep {
    /// No element's mark exceeds this, so marks need no clearing between rounds.
    fn watermark(&mut self) -> &mut u32;
    fn reset_marks(&mut self);
    /// Adds the slots that tasks found missing, if any, which moves the elements.
    fn make_room(&mut self) -> bool {
        false
    }
    /// Starts a run that has at most this many lanes.
    fn prepare(&mut self, _lanes: usize) {}
    /// Ends a round in which this many lanes may have committed.
    fn gather(&mut self, _lanes: usize) {}
}

/// The shared state of a run: `&mut MarkedArray<T>`, `&mut Arena<T>`, `&mut Reduction<T, V>`, or
/// a tuple of up to four of them, which may nest.
///
/// The run borrows the collections exclusively, and its operator receives [`Data::Views`] in their
/// place. The trait cannot be implemented outside this crate.
pub trait Data: Send {
    /// A [`View`] for an array, an [`ArenaView`] for an arena, a [`ReductionView`] for a reduction,
    /// and a tuple of views for a tuple.
    type Views<'t>: Copy + Send + Sync;

    /// The views stay valid until `self` is next used.
    #[doc(hidden)]
    fn views(&mut self, reach: Reach, _: Internal) -> Self::Views<'static>;

    #[doc(hidden)]
    fn rebrand<'t>(views: Self::Views<'static>, _: Internal) -> Self::Views<'t>;

    /// Extends the views to the elements created since they were taken.
    ///
    /// # Safety
    ///
    /// They must be valid, and no other thread may be creating elements.
    #[doc(hidden)]
    unsafe fn renew(views: Self::Views<'static>, _: Internal) -> Self::Views<'static> {
        views
    }

    #[doc(hidden)]
    fn visit(&mut self, visitor: &mut impl FnMut(&mut dyn Upkeep), _: Internal);
}

macro_rules! impl_data_for_tuple {
    ($($part:ident $field:tt),+) => {
        impl<$($part: Data),+> Data for ($($part,)+) {
            type Views<'t> = ($($part::Views<'t>,)+);

            fn views(&mut self, reach: Reach, key: Internal) -> Self::Views<'static> {
                ($(self.$field.views(reach, key),)+)
            }

            fn rebrand<'t>(views: Self::Views<'static>, key: Internal) -> Self::Views<'t> {
                ($($part::rebrand(views.$field, key),)+)
            }

            unsafe fn renew(views: Self::Views<'static>, key: Internal) -> Self::Views<'static> {
                // SAFETY: the caller's promise.
                unsafe { ($($part::renew(views.$field, key),)+) }
            }

            fn visit(&mut self, visitor: &mut impl FnMut(&mut dyn Upkeep), key: Internal) {
                $(self.$field.visit(visitor, key);)+
            }
        }
    };
}

impl_data_for_tuple!(A 0, B 1);
impl_data_for_tuple!(A 0, B 1, C 2);
impl_data_for_tuple!(A 0, B 1, C 2, D 3);

/// Returns a floor that no element's mark exceeds, and sets aside the `count` marks above it.
pub(crate) fn reserve_marks(data: &mut impl Data, count: u32) -> u32 {
    let mut floor = FREE;
    data.visit(&mut |store| floor = floor.max(*store.watermark()), INTERNAL);
    if floor >= UNBORN - count {
        reset_marks(data);
        floor = FREE;
    }
    data.visit(&mut |store| *store.watermark() = floor + count, INTERNAL);
    floor
}

pub(crate) fn reset_marks(data: &mut impl Data) {
    data.visit(&mut |store| store.reset_marks(), INTERNAL);
}

/// Returns whether any arena was short of room.
pub(crate) fn make_room(data: &mut impl Data) -> bool {
    let mut grew = false;
    data.visit(&mut |store| grew |= store.make_room(), INTERNAL);
    grew
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Scheduler, for_each};

    #[test]
    fn running_out_of_marks_loses_no_task() {
        let mut cells = MarkedArray::from(vec![0; 50]);
        *cells.watermark() = UNBORN - 1;
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(2)
            .build()
            .unwrap();
        pool.install(|| {
            for_each(
                Scheduler::Speculative,
                &mut cells,
                0..2000,
                |&task, cells, inspect| {
                    let cell = inspect.acquire(cells, task * 7 % 50)?;
                    inspect.commit(move |commit| commit[cell] += 1)
                },
            )
        });
        assert!(*cells.watermark() < 1 << 20);
        assert_eq!(cells[..], [40; 50]);
    }
}
