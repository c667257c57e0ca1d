//! The random number generators whose state is hidden in libc.

mod entropy;

use std::ffi::{c_char, c_double, c_int, c_long, c_uint, c_ushort};

use crate::turns::call::Call;
use crate::turns::call_lock;
use crate::turns::objects::Tag;

static RANDOM: Tag = Tag::new();
static RAND48: Tag = Tag::new();

#[inline(always)]
fn in_order<R>(call: &Call, tag: &Tag, work: impl FnOnce() -> R) -> R {
    call_lock::in_order(call, tag, work)
}

wrap_with! {
    fn rand() -> c_int { in_order(&RANDOM) }
    fn random() -> c_long { in_order(&RANDOM) }
    fn srand(seed: c_uint) { in_order(&RANDOM) }
    fn srandom(seed: c_uint) { in_order(&RANDOM) }
    fn initstate(seed: c_uint, state: *mut c_char, size: usize) -> *mut c_char { in_order(&RANDOM) }
    fn setstate(state: *mut c_char) -> *mut c_char { in_order(&RANDOM) }
    fn drand48() -> c_double { in_order(&RAND48) }
    fn lrand48() -> c_long { in_order(&RAND48) }
    fn mrand48() -> c_long { in_order(&RAND48) }
    fn srand48(seed: c_long) { in_order(&RAND48) }
    fn seed48(seed: *mut c_ushort) -> *mut c_ushort { in_order(&RAND48) }
    fn lcong48(parameters: *mut c_ushort) { in_order(&RAND48) }
}
