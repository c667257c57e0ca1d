use std::fmt;

use super::store::{One, ReadGuard, WriteGuard};
use crate::identity::Identity;

/// A value that tasks share, in place of a `Mutex`, an `RwLock` or an atomic.
///
/// Parallel reads are fine. A write that is parallel to any other use is a conflict.
///
/// ```
/// use parrot_check::{CheckedCell, check, join};
///
/// let sums = check(|| {
///     let base = CheckedCell::new(10);
///     *base.write() += 1;
///     join(|| base.get() + 1, || base.get() + 2)
/// });
/// assert_eq!(sums, Ok((12, 13)));
/// ```
///
/// # Overlaps
///
/// A use that meets another task's conflicting guard is reported by
/// [`Engine::Permits`](crate::Engine::Permits), and otherwise waits for the guard. Where the wait
/// could not end, or after two seconds, it is reported too; with checking off, that is a panic.
pub struct CheckedCell<T>(One<T>);

impl<T> CheckedCell<T> {
    /// A cell that holds `value`. Reports point to the caller's line.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self(One::of_value(Identity::new(), value))
    }

    /// Reads the value.
    #[inline]
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        self.0.slot().get()
    }

    /// Writes the value.
    #[inline]
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    /// Writes the value and returns the old one.
    #[inline]
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        self.0.slot().replace(value)
    }

    /// Takes a permit to read the value.
    #[track_caller]
    pub fn read(&self) -> ReadGuard<'_, T> {
        self.0.slot().region().read()
    }

    /// Takes a permit to read and write the value.
    #[track_caller]
    pub fn write(&self) -> WriteGuard<'_, T> {
        self.0.slot().region().write()
    }

    /// The value, with no check: the borrow proves that no other task has it.
    pub fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    /// The value, with no check.
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<'a, T> ReadGuard<'a, T> {
    /// Moves the permit to `cell`. The new one is taken before the old one ends.
    #[track_caller]
    pub fn rebind(&mut self, cell: &'a CheckedCell<T>) {
        self.move_to(cell.0.slot().region());
    }
}

impl<'a, T> WriteGuard<'a, T> {
    /// Moves the permit to `cell`. The new one is taken before the old one ends.
    #[track_caller]
    pub fn rebind(&mut self, cell: &'a CheckedCell<T>) {
        self.move_to(cell.0.slot().region());
    }
}

impl<T: Clone> Clone for CheckedCell<T> {
    /// Reads the value into a new cell.
    #[track_caller]
    fn clone(&self) -> Self {
        let value = T::clone(&self.read());
        Self(One::of_value(self.0.identity().clone(), value))
    }
}

impl<T: Default> Default for CheckedCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for CheckedCell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug> fmt::Debug for CheckedCell<T> {
    /// Reads the value.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CheckedCell").field(&self.read()).finish()
    }
}
