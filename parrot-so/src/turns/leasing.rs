//! Locking and unlocking under a lease, with no request.

use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::pricing::Hint;
use parrot_sched::{Cost, Key, Lease, Op};

use super::call::Call;
use super::objects::Tag;

/// Takes a lock with no turn, if the thread has its lease and `really_lock` succeeds.
#[inline(always)]
pub fn try_lock(call: &Call, tag: &Tag, really_lock: impl FnOnce() -> bool) -> bool {
    let (thread, leases) = (call.thread, &call.thread.leases);
    thread.enter();
    let leased =
        leases.credit() > 0 && Lease(tag.lease.load(Relaxed)).is_granted_to(thread.life.id());
    let key = (tag.identity.known_key()).filter(|_| leased || thread.standing.is_solo());
    let locked = match key {
        Some(key) if leases.has_room() && really_lock() => {
            leases.push(key, call.return_address());
            leases.spend_credit();
            if leases.are_priced_per_site() {
                charge(call, true);
            }
            true
        }
        _ => false,
    };
    thread.leave();
    locked
}

/// Tells the scheduler of an unlock, unless it never knew of the lock.
#[inline(always)]
pub fn unlock(call: &Call, key: Key) {
    let (thread, leases) = (call.thread, &call.thread.leases);
    thread.enter();
    if !leases.remove(key) {
        call.post(Op::Unlock { key });
    } else if leases.are_priced_per_site() {
        charge(call, false);
    }
    thread.leave();
}

#[inline(never)]
fn charge(call: &Call, locks: bool) {
    let (thread, process) = (call.thread, call.process());
    let pace = &process.config.pace;
    if thread.standing.is_solo() {
        return;
    }
    if let Some(nanos) = (process.sites).short_cost(call.name, call.is_end, call.return_address()) {
        return thread.leases.charge(pace, Cost::of(nanos));
    }
    let site = call.site();
    if site.hint.is_some_and(Hint::is_long) {
        return call.post(Op::Pause);
    }
    process
        .follower
        .inspect(|it| it.note_leased_call(thread, site, locks));
    thread
        .leases
        .charge(pace, pace.cost_of_leased_call(site.hint));
}
