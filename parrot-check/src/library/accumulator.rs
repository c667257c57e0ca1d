use parking_lot::Mutex;

use super::default_and_debug;
use crate::{Identity, commutative};

macro_rules! accumulator {
    ($name:ident, $beats:ident, $what:literal) => {
        #[doc = concat!("Keeps the ", $what, " value that parallel tasks offer.")]
        ///
        /// It is small enough to keep one for each element of a collection. Values that compare
        /// equal must be interchangeable, since any of them may be kept.
        pub struct $name<T> {
            identity: Identity,
            best: Mutex<Option<T>>,
        }

        #[commutative(help = "`get` the value after the tasks that `offer` have joined")]
        impl<T: Ord> $name<T> {
            /// An accumulator with no value.
            pub fn new() -> Self {
                Self {
                    identity: Identity::new(),
                    best: Mutex::new(None),
                }
            }

            #[doc = concat!("Keeps `value` if it is the ", $what, " so far. Commutes with itself.")]
            #[commutes(offer)]
            #[inline]
            pub fn offer(&self, value: T) {
                let mut best = self.best.lock();
                if best.as_ref().is_none_or(|best| value.$beats(best)) {
                    *best = Some(value);
                }
            }

            /// The value kept, if any was offered. Commutes with itself.
            #[commutes(read)]
            pub fn get(&self) -> Option<T>
            where
                T: Clone,
            {
                self.best.lock().clone()
            }
        }

        impl<T: Ord + Clone> Clone for $name<T> {
            #[track_caller]
            fn clone(&self) -> Self {
                Self {
                    identity: self.identity.clone(),
                    best: Mutex::new(self.get()),
                }
            }
        }

        default_and_debug!($name<T> where T: Ord);
    };
}

accumulator!(MinAccumulator, lt, "least");
accumulator!(MaxAccumulator, gt, "greatest");
