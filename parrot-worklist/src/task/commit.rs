use std::fmt;
use std::marker::PhantomData;
use std::ops::{Index, IndexMut, Range};
use std::sync::atomic::Ordering::Release;

use super::log::Request;
use super::{Cursor, Growth, Log, Outbox};
use crate::data::{Brand, FREE, Owned, Place, ReductionView, View};

/// A task past its failsafe point: it can write to what it acquired and create tasks.
///
/// Index it with an [`Owned`] to reach an element. It can acquire nothing more, and is never
/// rolled back.
pub struct Commit<'t, Task> {
    writes: &'t [Place],
    /// The whole lane's, because a `Growth` holds a position among them.
    requests: &'t [Request],
    id: u32,
    outbox: &'t mut Outbox<Task>,
    brand: Brand<'t>,
}

impl<'t, Task> Commit<'t, Task> {
    /// Runs `work` for the task that logged `span`, then opens its new elements to other tasks.
    ///
    /// # Safety
    ///
    /// The task's views must be valid, its growth claimed, and nothing else may access the
    /// elements that it acquired or created.
    #[inline(always)]
    pub(super) unsafe fn run(
        log: &'t Log,
        span: Range<Cursor>,
        id: u32,
        outbox: &'t mut Outbox<Task>,
        work: impl FnOnce(&mut Self),
    ) {
        let writes = &log.writes[span.start.writes..span.end.writes];
        work(&mut Self {
            writes,
            requests: &log.requests,
            id,
            outbox,
            brand: PhantomData,
        });
        for request in &log.requests[span.start.requests..span.end.requests] {
            for index in request.indices() {
                // SAFETY: claimed slots lie within the arena, whose view is valid.
                unsafe { request.marks.offset(index).get() }.store(FREE, Release);
            }
        }
    }

    /// Creates a task. It runs after every task of this generation, or in an
    /// [ordered loop](crate::Worklist::in_order) when its turn comes.
    #[inline]
    pub fn push(&mut self, task: Task) {
        self.outbox.children.push((self.id, task));
    }

    /// Adds a value to a [`Reduction`](crate::Reduction). This conflicts with no other task.
    #[inline]
    pub fn add<T, V>(&mut self, reduction: ReductionView<'t, T, V>, value: V) {
        // SAFETY: the brand shows that the view is valid and this run's, and the outbox's lane is
        // this thread's while it is borrowed.
        unsafe { reduction.add(self.outbox.lane, value) }
    }

    /// The elements of one collection that this task acquired, in order, once for each call of
    /// [`Inspect::acquire`](crate::Inspect::acquire). This saves keeping a list of them.
    #[inline]
    pub fn acquired<T, V: Into<View<'t, T>>>(
        &self,
        view: V,
    ) -> impl Iterator<Item = Owned<'t, T>> + use<'t, T, V, Task> {
        let view = view.into();
        let indices = self
            .writes
            .iter()
            .filter_map(move |&place| view.index_of(place));
        // SAFETY: the index is within the view, and in this task's log.
        indices.map(move |index| unsafe { view.element(index) })
    }

    /// The elements that [`Inspect::grow`](crate::Inspect::grow) asked for. Their indices are
    /// consecutive.
    #[inline]
    pub fn created<T>(
        &self,
        growth: Growth<'t, T>,
    ) -> impl ExactSizeIterator<Item = Owned<'t, T>> + Clone + use<'t, T, Task> {
        let slots = growth.arena.slots;
        // SAFETY: the brand shows that the request is this task's, and it has been claimed.
        self.requests[growth.request]
            .indices()
            .map(move |index| unsafe { slots.element(index) })
    }

    /// Borrows two elements at once, or returns `None` if they are the same one.
    pub fn pair_mut<A, B>(
        &mut self,
        first: Owned<'t, A>,
        second: Owned<'t, B>,
    ) -> Option<(&mut A, &mut B)> {
        let same = first.value.addr() == second.value.addr() && first.index() == second.index();
        // SAFETY: as in `index_mut`, and distinct elements do not overlap.
        (!same).then(|| unsafe { (&mut *first.value, &mut *second.value) })
    }
}

impl<'t, Task, T> Index<Owned<'t, T>> for Commit<'t, Task> {
    type Output = T;

    #[inline]
    fn index(&self, element: Owned<'t, T>) -> &T {
        // SAFETY: the brand shows that the element is this task's, so only `self` reaches it.
        unsafe { &*element.value }
    }
}

impl<'t, Task, T> IndexMut<Owned<'t, T>> for Commit<'t, Task> {
    #[inline]
    fn index_mut(&mut self, element: Owned<'t, T>) -> &mut T {
        // SAFETY: only `self` reaches the element, and `self` is borrowed exclusively.
        unsafe { &mut *element.value }
    }
}

impl<Task> fmt::Debug for Commit<'_, Task> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Commit").finish_non_exhaustive()
    }
}
