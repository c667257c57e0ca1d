//! Operators that must not compile. This one does, and the rest are variations on it.
//!
//! ```
//! # use parrot_worklist::*;
//! let mut cells = MarkedArray::from(vec![0u32; 2]);
//! for_each(Scheduler::Deterministic, &mut cells, [0], |_, cells, inspect| {
//!     let seen = *inspect.read(cells, 1)?;
//!     let cell = inspect.acquire(cells, 0)?;
//!     inspect.commit(move |commit| commit[cell] = seen)
//! });
//! ```
//!
//! Writing before the failsafe point:
//!
//! ```compile_fail,E0594
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! inspect[cell] = 1;
//! inspect.finish()
//! # });
//! ```
//!
//! Writing to an element that was only read:
//!
//! ```compile_fail,E0594
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! *inspect.read(cells, 1)? = 1;
//! inspect.finish()
//! # });
//! ```
//!
//! Writing to an element that was not acquired:
//!
//! ```compile_fail,E0308
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! inspect.commit(move |commit| commit[1u32] = 1)
//! # });
//! ```
//!
//! Acquiring after the failsafe point:
//!
//! ```compile_fail,E0382
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let step = inspect.commit(move |commit| commit[cell] = 1);
//! inspect.acquire(cells, 1)?;
//! step
//! # });
//! ```
//!
//! Carrying a reference past the failsafe point, where a later task may write under it:
//!
//! ```compile_fail,E0505
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let seen = inspect.read(cells, 1)?;
//! inspect.commit(move |commit| commit[cell] = *seen)
//! # });
//! ```
//!
//! Borrowing a local of the inspection, which is gone by the commit:
//!
//! ```compile_fail,E0373
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let local = 1;
//! inspect.commit(|commit| commit[cell] = local)
//! # });
//! ```
//!
//! Keeping the right to write for another task:
//!
//! ```compile_fail,E0521
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! let stash = std::sync::Mutex::new(Vec::new());
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! stash.lock().unwrap().push(cell);
//! inspect.finish()
//! # });
//! ```
//!
//! Using the right to write in a nested run, a lifetime error that has no code:
//!
//! ```compile_fail
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let mut other = MarkedArray::from(vec![0u32]);
//! for_each(Scheduler::Sequential, &mut other, [0], |_, _, inner| {
//!     inner.commit(move |commit| commit[cell] = 1)
//! });
//! inspect.finish()
//! # });
//! ```
//!
//! Reaching the array other than through its view:
//!
//! ```compile_fail,E0502
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let seen = array[1];
//! inspect.commit(move |commit| commit[cell] = seen)
//! # });
//! ```
//!
//! Handing another thread a commit that is not `Send`:
//!
//! ```compile_fail,E0277
//! # use parrot_worklist::*;
//! # let mut array = MarkedArray::from(vec![0u32; 2]);
//! # for_each(Scheduler::Deterministic, &mut array, [0], |_, cells, inspect| {
//! let cell = inspect.acquire(cells, 0)?;
//! let shared = std::rc::Rc::new(1);
//! inspect.commit(move |commit| commit[cell] = *shared)
//! # });
//! ```
