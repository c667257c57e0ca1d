//! The papers' commutative types, declared with the same macro that users have.

mod accumulator;
mod counter;
mod map;
mod memo;
mod queue;
mod set;
mod shards;
mod worklist;

pub use self::accumulator::{MaxAccumulator, MinAccumulator};
pub use self::counter::Counter;
pub use self::map::Map;
pub use self::memo::Memo;
pub use self::queue::{PriorityQueue, Queue};
pub use self::set::Set;
pub use self::worklist::Worklist;

/// `Default` as `new`, and a `Debug` that shows no contents: looking would be a checked read.
macro_rules! default_and_debug {
    ($name:ident<$($parameter:ident),*> where $($bounds:tt)*) => {
        impl<$($parameter),*> Default for $name<$($parameter),*> where $($bounds)* {
            #[track_caller]
            fn default() -> Self {
                Self::new()
            }
        }

        impl<$($parameter),*> std::fmt::Debug for $name<$($parameter),*> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

use default_and_debug;
