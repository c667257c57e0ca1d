//! What a step touched, which is all that a search needs to know about it.

use serde::{Deserialize, Serialize};

/// In [`Access::needs`] and [`Access::open`]: the object can be taken, or what was awaited is over.
pub const EXCLUSIVE: u8 = 1;
/// In the same: a read-write lock can be taken for reading.
pub const SHARED: u8 = 2;

/// One use of an object. Any two uses of one object are dependent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    /// Objects are numbered as they appear, so two runs agree for as long as their steps do.
    pub object: u32,
    /// The step could not have been taken unless the object was open for this. Zero if it could.
    pub needs: u8,
    /// What the object was open for just before the step.
    pub open: u8,
}

/// All that one step touched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Footprint {
    /// At most one for each object.
    pub accesses: Vec<Access>,
    /// It touched state that the scheduler cannot see, so it depends on every other step.
    pub everything: bool,
}

impl Footprint {
    pub(super) fn add(&mut self, access: Access) {
        if !self.touches(access.object) {
            self.accesses.push(access);
        }
    }

    /// Whether the step used this object.
    pub fn touches(&self, object: u32) -> bool {
        self.accesses.iter().any(|access| access.object == object)
    }
}
