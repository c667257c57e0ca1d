//! How far an ordered loop looks ahead. It follows from counts alone, so statistics repeat, and it
//! cannot affect the result.

/// Fewer tasks are not worth a round.
const MIN_SIZE: usize = 32;
/// Keeps what a round has inspected in the cache until it commits.
const MAX_SIZE: usize = 1 << 13;
/// The window doubles while at most one inspection in this many is wasted.
const GROW_ONE_IN: usize = 32;
/// It halves when more than one in this many is.
const SHRINK_ONE_IN: usize = 8;
/// When even the smallest window is wasteful, this many tasks run in turn before the next try.
const REST: usize = 1024;

#[derive(Clone, Copy)]
pub(super) enum Pace {
    Ahead(usize),
    Resting,
    /// Looks ahead no more.
    OneByOne,
}

impl Pace {
    pub const START: Self = Self::Ahead(MIN_SIZE);

    pub fn size(self) -> usize {
        match self {
            Self::Ahead(size) => size,
            Self::Resting | Self::OneByOne => REST,
        }
    }

    /// The pace after a round that took `tasks`, and ran `in_turn` with no use of an inspection.
    pub fn after(self, tasks: usize, in_turn: usize) -> Self {
        let Self::Ahead(size) = self else {
            return match self {
                Self::Resting => Self::START,
                _ => self,
            };
        };
        if in_turn * SHRINK_ONE_IN > tasks {
            match size {
                MIN_SIZE => Self::Resting,
                _ => Self::Ahead(size / 2),
            }
        } else if in_turn * GROW_ONE_IN <= tasks && tasks == size {
            Self::Ahead((size * 2).min(MAX_SIZE))
        } else {
            self
        }
    }
}
