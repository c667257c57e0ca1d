//! Call locks, which put a libc call that does its own locking in order with others.
//!
//! A call lock lives in the scheduler alone. It is dropped early if its thread stalls, jumps out
//! of the call, or waits for anything else, so it can never add a deadlock.

use parrot_sched::{Key, Leasing, Op, Patience};

use super::call::Call;
use super::leasing;
use super::objects::Tag;
use super::request::How;

/// Runs `work` in order with other calls under the same tag.
#[inline(always)]
pub fn in_order<R>(call: &Call, tag: &Tag, work: impl FnOnce() -> R) -> R {
    struct Held(Call);

    impl Drop for Held {
        #[inline(always)]
        fn drop(&mut self) {
            if let Some(key) = self.0.thread.libc_call.take_lock() {
                leasing::unlock(&self.0.end(), key);
            }
        }
    }

    let standing = &call.thread.standing;
    if standing.is_solo() || standing.is_unordered() {
        return work();
    }
    take(call, tag);
    let _held = Held(*call);
    work()
}

#[inline(always)]
pub fn take(call: &Call, tag: &Tag) {
    let (key, libc_call) = (tag.identity.key(), &call.thread.libc_call);
    if libc_call.lock().is_none() && leasing::try_lock(call, tag, || true) {
        libc_call.hold_lock(key);
    } else {
        libc_call.hold_lock(request(call, tag, How::default()));
    }
}

/// Locks one of the runtime's own objects by a request.
pub fn request(call: &Call, tag: &Tag, how: How) -> Key {
    let key = tag.identity.key();
    let lock = Op::Lock {
        key,
        patience: Patience::Forever,
        leasing: Leasing::Earned,
        robust: false,
    };
    call.ask_patiently(
        || lock,
        How {
            subject: Some(tag.subject()),
            ..how
        },
    );
    key
}
