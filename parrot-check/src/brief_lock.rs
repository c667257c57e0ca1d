//! A lock for sections of a few instructions that are seldom contended.
//!
//! It is released by a plain store, which halves the atomic instructions of a mutex that can park.
//! A waiter yields, so a holder that has lost its core gets it back.

pub(crate) type BriefLock<T> = spin::mutex::SpinMutex<T, spin::relax::Yield>;
pub(crate) type BriefGuard<'a, T> = spin::mutex::SpinMutexGuard<'a, T, spin::relax::Yield>;
