use crate::ambient::{ACCEPTING, Ambient, RECORDS};

/// Stands where the id of an object would, whose commutative method is running.
const ACCEPTED: u64 = u64::MAX;

/// Runs `body`, and accepts that its operations happen in any order.
///
/// Use it for a conflict that cannot change the result: pushing to a vector that is sorted later,
/// setting a flag twice, or sharing the bound of a search. Accepted operations do not conflict with
/// each other, but still do with all the rest. A method such as `find_any` is not reported inside
/// it. The checker takes your word; [`compare`](crate::compare) can test it.
///
/// ```
/// use parrot_check::prelude::*;
///
/// let sorted = check(|| {
///     let found = CheckedCell::new(Vec::new());
///     (0..4).into_par_iter().for_each(|n| accept(|| found.write().push(n)));
///     found.write().sort();
///     found.into_inner()
/// });
/// assert_eq!(sorted, Ok(vec![0, 1, 2, 3]));
/// ```
#[inline]
pub fn accept<R>(body: impl FnOnce() -> R) -> R {
    let mut ambient = Ambient::current();
    ambient.within = ACCEPTED;
    if ambient.flags & RECORDS != 0 {
        ambient.flags |= ACCEPTING;
    }
    let _restore = ambient.enter();
    body()
}
