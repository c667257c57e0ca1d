//! The parts of `parrot verify`: making one run, and telling how two differ.

pub mod causes;
pub mod compare;
pub mod trial;
