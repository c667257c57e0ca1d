//! What a thread's recent locks and waits say about its next ones.

use crate::{Key, Site};

/// A habit is this many lock requests in a row of one kind.
const STREAK: u32 = 8;
/// A **hot** thread does less work than this for each lock, on a few mutexes.
const HOT_WORK: u64 = 300;
const HOT_MUTEXES: usize = 8;
/// A **roaming** thread does less than this, on more. Roaming threads that ran side by side would
/// take each other's leases at every lock.
const ROAMING_WORK: u64 = 1000;
/// The unlocks before a wait that a thread remembers.
const REMEMBERED: usize = 32;

/// What a thread has done since its last price.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    /// The count of its code.
    pub units: u64,
    /// The locks that it took under a lease.
    pub leased_locks: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Habits {
    since_lock: Work,
    hot_streak: u32,
    roaming_streak: u32,
    /// The mutexes of its last lock requests, the latest first.
    recent_locks: [Option<Key>; HOT_MUTEXES],
    last_unlock: Option<Site>,
    /// Unlocks after which it has gone on to wait, the latest first.
    before_waits: [Option<Site>; REMEMBERED],
}

/// Puts an item first, and says whether it was in the list.
fn promote<T: Copy + PartialEq>(list: &mut [Option<T>], item: T) -> bool {
    let mut carried = Some(item);
    list.iter_mut().any(|place| {
        carried = std::mem::replace(place, carried);
        carried == Some(item)
    })
}

impl Habits {
    pub fn is_hot(&self) -> bool {
        self.hot_streak >= STREAK
    }

    pub fn is_roaming(&self) -> bool {
        self.roaming_streak >= STREAK
    }

    pub fn count(&mut self, work: Work) {
        let total = &mut self.since_lock;
        total.units += work.units;
        total.leased_locks = total.leased_locks.saturating_add(work.leased_locks);
    }

    pub fn note_lock(&mut self, key: Key) {
        let work = std::mem::take(&mut self.since_lock);
        let each = work.units / (u64::from(work.leased_locks) + 1);
        let is_known = promote(&mut self.recent_locks, key);
        let is_hot = each < HOT_WORK && (is_known || work.leased_locks >= STREAK);
        self.hot_streak = if is_hot {
            self.hot_streak.saturating_add(1)
        } else {
            0
        };
        self.roaming_streak = match each < ROAMING_WORK {
            true => self.roaming_streak.saturating_add(u32::from(!is_known)),
            false => 0,
        };
    }

    /// Says whether a wait has followed this site. The thread may then spin first, which is not
    /// counted, for something that needs the turn.
    pub fn note_unlock(&mut self, site: Site) -> bool {
        self.last_unlock = Some(site);
        self.before_waits.contains(&Some(site))
    }

    /// A batch or a long burst would only delay the hand-over.
    pub fn note_wait(&mut self) {
        (self.hot_streak, self.roaming_streak) = (0, 0);
        if let Some(site) = self.last_unlock.take() {
            promote(&mut self.before_waits, site);
        }
    }
}
