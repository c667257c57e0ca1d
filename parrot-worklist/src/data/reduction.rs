use std::fmt;
use std::marker::PhantomData;
use std::ops::AddAssign;

use crossbeam_utils::CachePadded;

use super::{Brand, Data, FREE, Internal, Reach, Upkeep};

type Combine<T, V> = dyn Fn(&mut T, V) + Send + Sync;

/// A total of type `T`, to which tasks add values of type `V` without conflicting over it.
///
/// Pass it to a run beside the collections, and call [`Commit::add`](crate::Commit::add). Only
/// committed tasks count, and no task can read the total. Under the deterministic scheduler the
/// values are combined in the same order on any number of threads, so even a sum of floats or a
/// list repeats exactly. In an [ordered loop](crate::Worklist::in_order), that is the order of the
/// tasks.
///
/// ```
/// use parrot_worklist::{Reduction, Scheduler, for_each};
///
/// let (mut sum, mut odd) = (Reduction::sum(), Reduction::list());
/// for_each(Scheduler::Deterministic, (&mut sum, &mut odd), 1..=4, |&n, (sum, odd), inspect| {
///     inspect.commit(move |commit| {
///         commit.add(sum, 0.5 * f64::from(n));
///         if n % 2 == 1 {
///             commit.add(odd, n);
///         }
///     })
/// });
/// assert_eq!((sum.into_value(), odd.into_value()), (5.0, vec![1, 3]));
/// ```
pub struct Reduction<T, V = T> {
    total: CachePadded<T>,
    combine: Box<Combine<T, V>>,
    /// The values of the second lane and those after it, until their round ends. The first lane's
    /// come first in the order, so it combines them at once.
    waiting: Vec<CachePadded<Vec<V>>>,
    watermark: u32,
}

impl<T, V> Reduction<T, V> {
    /// Starts from `initial`, and calls `combine` with the total and each value.
    ///
    /// ```
    /// let histogram = parrot_worklist::Reduction::new([0u64; 8], |bins, bin: usize| bins[bin] += 1);
    /// assert_eq!(histogram.value()[3], 0);
    /// ```
    pub fn new(initial: T, combine: impl Fn(&mut T, V) + Send + Sync + 'static) -> Self {
        Self {
            total: CachePadded::new(initial),
            combine: Box::new(combine),
            waiting: Vec::new(),
            watermark: FREE,
        }
    }

    /// The total so far. A further run goes on from it.
    pub fn value(&self) -> &T {
        &self.total
    }

    /// Returns the total.
    pub fn into_value(self) -> T {
        self.total.into_inner()
    }
}

impl<T: Default + AddAssign> Reduction<T> {
    /// Adds the values up, starting from zero.
    pub fn sum() -> Self {
        Self::new(T::default(), |total, value| *total += value)
    }
}

impl<V: PartialOrd> Reduction<Option<V>, V> {
    /// Keeps the lowest value, or `None` if there has been none.
    pub fn min() -> Self {
        Self::new(None, |lowest, value| {
            if lowest.as_ref().is_none_or(|lowest| value < *lowest) {
                *lowest = Some(value);
            }
        })
    }

    /// Keeps the highest value, or `None` if there has been none.
    pub fn max() -> Self {
        Self::new(None, |highest, value| {
            if highest.as_ref().is_none_or(|highest| value > *highest) {
                *highest = Some(value);
            }
        })
    }
}

impl<V> Reduction<Vec<V>, V> {
    /// Collects the values.
    pub fn list() -> Self {
        Self::new(Vec::new(), |list, value| list.push(value))
    }
}

impl<T: fmt::Debug, V> fmt::Debug for Reduction<T, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("Reduction")
            .field(self.value())
            .finish()
    }
}

/// An operator's handle to a [`Reduction`], valid for one task.
pub struct ReductionView<'t, T, V = T> {
    total: *mut T,
    combine: *const Combine<T, V>,
    waiting: *mut CachePadded<Vec<V>>,
    brand: Brand<'t>,
}

impl<'t, T, V> ReductionView<'t, T, V> {
    /// # Safety
    ///
    /// The view must be valid, the reduction prepared for `lane`, and no other thread be adding
    /// for that lane.
    #[inline]
    pub(crate) unsafe fn add(self, lane: u32, value: V) {
        match lane.checked_sub(1) {
            // SAFETY: only the first lane reaches the total during a round.
            None => unsafe { (*self.combine)(&mut *self.total, value) },
            // SAFETY: the caller's promise.
            Some(later) => unsafe { &mut *self.waiting.add(later as usize) }.push(value),
        }
    }

    fn rebrand<'other>(self) -> ReductionView<'other, T, V> {
        ReductionView {
            total: self.total,
            combine: self.combine,
            waiting: self.waiting,
            brand: PhantomData,
        }
    }
}

impl<T, V> Clone for ReductionView<'_, T, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, V> Copy for ReductionView<'_, T, V> {}

impl<T, V> fmt::Debug for ReductionView<'_, T, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("ReductionView { .. }")
    }
}

// SAFETY: at most, the handle lets one other thread at a time reach `&mut T`, or pass on a `V`.
unsafe impl<T: Send, V: Send> Send for ReductionView<'_, T, V> {}
// SAFETY: a shared handle can only be copied, which is as good as sending it.
unsafe impl<T: Send, V: Send> Sync for ReductionView<'_, T, V> {}

impl<T, V> Upkeep for Reduction<T, V> {
    fn watermark(&mut self) -> &mut u32 {
        &mut self.watermark
    }

    fn reset_marks(&mut self) {
        self.watermark = FREE;
    }

    fn prepare(&mut self, lanes: usize) {
        // What a panic left behind belongs to no task of this run.
        self.waiting.clear();
        self.waiting.resize_with(lanes - 1, CachePadded::default);
    }

    fn gather(&mut self, lanes: usize) {
        for waiting in &mut self.waiting[..lanes - 1] {
            for value in waiting.drain(..) {
                (self.combine)(&mut self.total, value);
            }
        }
    }
}

impl<T: Send, V: Send> Data for &mut Reduction<T, V> {
    type Views<'t> = ReductionView<'t, T, V>;

    fn views(&mut self, _: Reach, _: Internal) -> ReductionView<'static, T, V> {
        ReductionView {
            total: &raw mut *self.total,
            combine: &raw const *self.combine,
            waiting: self.waiting.as_mut_ptr(),
            brand: PhantomData,
        }
    }

    fn rebrand<'t>(view: Self::Views<'static>, _: Internal) -> Self::Views<'t> {
        view.rebrand()
    }

    fn visit(&mut self, visitor: &mut impl FnMut(&mut dyn Upkeep), _: Internal) {
        visitor(*self);
    }
}
