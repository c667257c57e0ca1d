//! Checked data: a cell, a vector, and the guards that both hand out.

mod cell;
mod store;
mod vec;

pub use self::cell::CheckedCell;
pub use self::store::{ReadGuard, WriteGuard};
pub use self::vec::CheckedVec;
