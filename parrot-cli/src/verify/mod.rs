//! The parts of `parrot verify`: making runs, telling how two differ, and finding out why.

pub mod causes;
pub mod compare;
pub mod diagnosis;
pub mod progress;
pub mod series;
pub mod source;
pub mod trial;
pub mod verdict;
