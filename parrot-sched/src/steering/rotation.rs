//! The rotation's steps, and the steps that bring a thread back into it.

use super::{Access, Actor, EXCLUSIVE, Offer, ROTATION, Steering, Wake};
use crate::{Host, Op, Scheduler};

pub(super) fn offer(scheduler: &Scheduler) -> Option<Offer> {
    let has_turn = scheduler.due_timer().is_some() || has_request(scheduler);
    has_turn.then(|| Offer {
        actor: Actor::ROTATION,
        ways: 1,
        times_out: scheduler.head().is_none(),
    })
}

fn has_request(scheduler: &Scheduler) -> bool {
    let head = scheduler.head();
    head.is_some_and(|head| !scheduler.threads[head].requests.is_empty())
}

impl Steering {
    pub(super) fn rotation_access(&mut self, scheduler: &Scheduler, needs: u8) -> Access {
        Access {
            object: self.name(ROTATION),
            needs,
            open: offer(scheduler).map_or(0, |_| EXCLUSIVE),
        }
    }

    /// Takes the next turn, and those that follow it with nothing in between.
    pub(super) fn take_turn(&mut self, scheduler: &mut Scheduler, host: &mut impl Host) {
        let access = self.rotation_access(scheduler, EXCLUSIVE);
        self.effect.footprint.add(access);
        if let Some(slot) = scheduler.due_timer() {
            let request = *scheduler.blocked_request(slot);
            self.touch(scheduler, slot, &request, false);
            self.remark(scheduler.threads[slot].number, "timeout", request.site);
            self.effect.idled_at = Some(request.site);
            scheduler.threads[slot].ripe = true;
            scheduler.step(host);
            return self.sweep(scheduler);
        }
        while let Some(slot) = scheduler.head() {
            let (id, request) = (
                scheduler.threads[slot].id,
                scheduler.threads[slot].requests[0],
            );
            let act = self.act(scheduler, slot, &request);
            self.touch(scheduler, slot, &request, false);
            scheduler.step(host);
            self.record(scheduler, id, &request, act);
            if matches!(request.op, Op::Leave { .. }) {
                let access = self.wake_access(id, 0);
                self.effect.footprint.add(access);
                self.threads[slot as usize].woken = Some(Wake {
                    timed: false,
                    name: "wake",
                    site: request.site,
                });
            }
            self.sweep(scheduler);
            if !scheduler.turn_is_kept() || !has_request(scheduler) {
                break;
            }
        }
    }

    pub(super) fn rejoin(&mut self, scheduler: &mut Scheduler, slot: u32, host: &mut impl Host) {
        let access = self.rotation_access(scheduler, 0);
        self.effect.footprint.add(access);
        let thread = &scheduler.threads[slot];
        self.remark(thread.number, "rejoin", thread.requests[0].site);
        scheduler.admit(slot, host);
    }
}
