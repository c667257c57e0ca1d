//! Mutexes.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32};

use libc::{CLOCK_REALTIME, clockid_t, pthread_mutex_t, pthread_mutexattr_t, timespec};
use once_cell::race::OnceBool;
use parrot_sched::{Key, Leasing, Op, Patience};

use super::lock::{self, Untagged, Wait};
use crate::os::sys;
use crate::services::outside;
use crate::setup::sites::Name;
use crate::start::entry;
use crate::turns::call::Call;
use crate::turns::leasing;
use crate::turns::objects::Tag;
use crate::turns::request::How;

// Bits of glibc's `__kind`.
const TYPE: i32 = 3;
const ROBUST: i32 = 16;
const PRIORITY_INHERITING: i32 = 32;
const SHARED: i32 = 128;
const ELIDED: i32 = 256;
const NEVER_ELIDED: i32 = 512;
const DESTROYED: i32 = -1;

/// glibc's `pthread_mutex_t`, which is part of its ABI, with our use of the spare bytes.
#[repr(C)]
pub struct Mutex {
    lock: AtomicI32,
    count: AtomicI32,
    owner: AtomicI32,
    users: AtomicI32,
    kind: AtomicI32,
    spins: [u8; 2],
    // The next two bytes are `__elision`, which glibc uses only in an `ELIDED` mutex.
    /// glibc marks every robust mutex as shared, so this keeps what the program asked for.
    private_robust: AtomicBool,
    /// It was locked in order, not in a performance critical section. Guarded by the mutex.
    held_in_order: AtomicBool,
    /// Robust mutexes use these bytes for a list, and go without a tag.
    tag: Tag,
}

const _: () = assert!(size_of::<Mutex>() == size_of::<pthread_mutex_t>());

wrap!(
    fn pthread_mutex_init(
        _call: Call,
        mutex: *mut pthread_mutex_t,
        attributes: *const pthread_mutexattr_t,
    ) -> c_int {
        let error = real(mutex, attributes);
        if error == 0 && Mutex::at(mutex).kind() & ROBUST != 0 {
            let mut sharing = 0;
            libc::pthread_mutexattr_getpshared(attributes, &mut sharing);
            Mutex::at(mutex)
                .private_robust
                .store(sharing == libc::PTHREAD_PROCESS_PRIVATE, Relaxed);
        }
        error
    }

    fn pthread_mutex_lock(call: Call, mutex: *mut pthread_mutex_t) -> c_int {
        Mutex::at(mutex).lock(&call, Wait::Forever)
    }

    fn pthread_mutex_trylock(call: Call, mutex: *mut pthread_mutex_t) -> c_int {
        Mutex::at(mutex).lock(&call, Wait::Never)
    }

    fn pthread_mutex_timedlock(
        call: Call,
        mutex: *mut pthread_mutex_t,
        deadline: *const timespec,
    ) -> c_int {
        Mutex::at(mutex).lock(&call, Wait::until(CLOCK_REALTIME, deadline))
    }

    fn pthread_mutex_clocklock(
        call: Call,
        mutex: *mut pthread_mutex_t,
        clock: clockid_t,
        deadline: *const timespec,
    ) -> c_int {
        if !lock::is_pthread_clock(clock) {
            return libc::EINVAL;
        }
        Mutex::at(mutex).lock(&call, Wait::until(clock, deadline))
    }

    fn pthread_mutex_destroy(call: Call, mutex: *mut pthread_mutex_t) -> c_int {
        if let Some(key) = Mutex::at(mutex)
            .tag()
            .and_then(|it| it.identity.known_key())
        {
            call.process().chooser.note_destruction(&call, key);
        }
        let error = real(mutex);
        if error == libc::EBUSY {
            outside::note_failure(&call);
        }
        error
    }
);

real! {
    fn pthread_mutex_unlock(mutex: *mut pthread_mutex_t) -> c_int;
}

export!(
    fn pthread_mutex_unlock(call: Option<Call>, mutex: *mut pthread_mutex_t) -> c_int {
        Mutex::at(mutex).unlock_from_anywhere(call, &NAME)
    }
);

/// Whether glibc elides locks with hardware transactions, which takes a tunable to turn on.
fn elides_locks() -> bool {
    static ELIDES: OnceBool = OnceBool::new();
    ELIDES.get_or_init(|| {
        let mut sample = libc::PTHREAD_MUTEX_INITIALIZER;
        // SAFETY: the mutex is initialized, and nobody else knows of it.
        unsafe {
            pthread_mutex_lock::real(&mut sample);
            pthread_mutex_unlock::real(&mut sample);
            Mutex::at(&mut sample).kind() & ELIDED != 0
        }
    })
}

impl Mutex {
    /// # Safety
    /// The mutex must be initialized, and must not be touched after an unlock, which may let
    /// another thread free it.
    #[inline(always)]
    pub unsafe fn at<'a>(mutex: *mut pthread_mutex_t) -> &'a Self {
        // SAFETY: the layouts agree, and the caller vouches for the rest.
        unsafe { &*mutex.cast() }
    }

    pub fn raw(&self) -> *mut pthread_mutex_t {
        std::ptr::from_ref(self).cast_mut().cast()
    }

    #[inline(always)]
    fn kind(&self) -> i32 {
        self.kind.load(Relaxed)
    }

    #[inline(always)]
    pub fn tag(&self) -> Option<&Tag> {
        (self.kind() & (ROBUST | SHARED | ELIDED) == 0).then_some(&self.tag)
    }

    pub fn is_robust(&self) -> bool {
        self.kind() & ROBUST != 0
    }

    /// Whether it is recursive or checks for errors, and the caller holds it.
    #[inline(always)]
    fn is_reentered(&self, call: &Call) -> bool {
        let reenters = [
            libc::PTHREAD_MUTEX_RECURSIVE,
            libc::PTHREAD_MUTEX_ERRORCHECK,
        ];
        reenters.contains(&(self.kind() & TYPE)) && self.is_held_by(call)
    }

    fn is_held_by(&self, call: &Call) -> bool {
        const TID_MASK: i32 = (1 << 30) - 1;
        let owner = if self.is_robust() {
            self.lock.load(Relaxed) & TID_MASK
        } else {
            self.owner.load(Relaxed)
        };
        owner == call.thread.life.tid()
    }

    /// Whether glibc lets the caller unlock it. A normal mutex lets anybody.
    #[inline(always)]
    pub fn can_unlock(&self, call: &Call) -> bool {
        let kind = self.kind();
        let checks_owner = [
            libc::PTHREAD_MUTEX_RECURSIVE,
            libc::PTHREAD_MUTEX_ERRORCHECK,
        ]
        .contains(&(kind & TYPE));
        !checks_owner && kind & (ROBUST | PRIORITY_INHERITING) == 0 || self.is_held_by(call)
    }

    #[inline(always)]
    fn really_lock(&self, wait: Wait) -> c_int {
        // SAFETY: the mutex is initialized.
        unsafe {
            match wait {
                Wait::Never => pthread_mutex_trylock::real(self.raw()),
                Wait::Forever => pthread_mutex_lock::real(self.raw()),
                Wait::Until(clock, deadline) => {
                    pthread_mutex_clocklock::real(self.raw(), clock, &deadline)
                }
            }
        }
    }

    #[inline(always)]
    pub fn really_unlock(&self) -> c_int {
        // SAFETY: the mutex is initialized.
        unsafe { pthread_mutex_unlock::real(self.raw()) }
    }

    #[inline(always)]
    pub fn lock(&self, call: &Call, wait: Wait) -> c_int {
        if self.is_reentered(call) {
            return self.really_lock(wait);
        }
        if !call.thread.standing.is_in_section() {
            if self.lock_by_lease(call) {
                return 0;
            }
        } else if matches!(wait, Wait::Forever)
            && call.thread.standing.is_unordered()
            && self.tag().is_some_and(|tag| tag.identity.is_known_in_pcs())
        {
            return self.really_lock(wait);
        }
        self.lock_slowly(call, wait)
    }

    #[inline(always)]
    fn lock_by_lease(&self, call: &Call) -> bool {
        let locked = self
            .tag()
            .is_some_and(|tag| leasing::try_lock(call, tag, || self.really_lock(Wait::Never) == 0));
        if locked {
            self.held_in_order.store(true, Relaxed);
        }
        locked
    }

    #[inline(never)]
    fn lock_slowly(&self, call: &Call, wait: Wait) -> c_int {
        if self.kind() == libc::PTHREAD_MUTEX_NORMAL && elides_locks() {
            let _ = (self.kind).compare_exchange(
                libc::PTHREAD_MUTEX_NORMAL,
                NEVER_ELIDED,
                Relaxed,
                Relaxed,
            );
        }
        let tag = self.tag();
        let key = match tag {
            Some(tag) => tag.identity.key_for(call),
            None if self.kind() == DESTROYED => {
                call.process().chooser.note_use_of_destroyed(call);
                return self.really_lock(wait);
            }
            None if self.is_robust() && self.private_robust.load(Relaxed) => self.untagged().key(),
            None => return lock::shared(call, wait, |wait| self.really_lock(wait)),
        };
        if call.thread.standing.is_unordered() {
            return lock::really(call, wait, |wait| self.really_lock(wait));
        }
        if call.thread.standing.is_solo() && self.lock_by_lease(call) {
            return 0;
        }
        let error = lock::request(call, wait, |patience, how| {
            call.ask_patiently(
                || self.lock_op(key, patience()),
                How {
                    subject: tag.map(Tag::subject),
                    ..how
                },
            )
        });
        if error != 0 {
            error
        } else {
            self.take_granted(call, key, wait)
        }
    }

    fn untagged(&self) -> Untagged {
        Untagged(self.raw() as usize)
    }

    pub fn leasing(&self) -> Leasing {
        if self.tag().is_some() {
            Leasing::Earned
        } else {
            Leasing::Never
        }
    }

    fn lock_op(&self, key: Key, patience: Patience) -> Op {
        Op::Lock {
            key,
            patience,
            leasing: self.leasing(),
            robust: self.is_robust(),
        }
    }

    /// Takes libc's lock once the scheduler has granted it.
    #[inline]
    pub fn take_granted(&self, call: &Call, key: Key, wait: Wait) -> c_int {
        let error = lock::after_grant(call, wait, |wait| match wait {
            // An owner that has retired holds it until the kernel has seen that thread off.
            Wait::Never if self.is_robust() && !call.thread.standing.is_solo() => {
                let soon = sys::to_timespec(sys::now(CLOCK_REALTIME) + sys::NANOS_PER_SECOND);
                let error = self.really_lock(Wait::Until(CLOCK_REALTIME, soon));
                if error == libc::ETIMEDOUT {
                    libc::EBUSY
                } else {
                    error
                }
            }
            wait => self.really_lock(wait),
        });
        if error == 0 || error == libc::EOWNERDEAD {
            self.held_in_order.store(true, Relaxed);
        } else {
            Self::announce_unlock(call, key, self.is_robust());
        }
        error
    }

    /// The key under which the scheduler has it, if the caller's next unlock will free it.
    #[inline(always)]
    pub fn key_to_release(&self) -> Option<Key> {
        let is_nested =
            self.kind() & TYPE == libc::PTHREAD_MUTEX_RECURSIVE && self.count.load(Relaxed) > 1;
        if is_nested || !self.held_in_order.load(Relaxed) {
            return None;
        }
        self.tag().map_or_else(
            || self.is_robust().then(|| self.untagged().key()),
            |tag| tag.identity.known_key(),
        )
    }

    /// Marks the mutex as no longer the scheduler's, before libc unlocks it.
    #[inline(always)]
    pub fn disown(&self) {
        self.held_in_order.store(false, Relaxed);
    }

    /// Counts a condition's waiter as a user, as glibc does, which makes destroying it fail. The
    /// caller holds the mutex.
    pub fn count_waiter(&self, change: i32) {
        self.users
            .store(self.users.load(Relaxed).wrapping_add(change), Relaxed);
    }

    /// Unlocks it, also for a caller that passes through, although the lock was in order.
    #[inline(always)]
    pub fn unlock_from_anywhere(&self, call: Option<Call>, name: &'static Name) -> c_int {
        match call {
            Some(call) => self.unlock(&call),
            None if self.key_to_release().is_none() => self.really_unlock(),
            None => self.unlock_unusually(name),
        }
    }

    #[cold]
    fn unlock_unusually(&self, name: &'static Name) -> c_int {
        if let Some(call) = entry::begin_unusually(name) {
            return self.unlock(&call);
        }
        let key = self.key_to_release();
        self.disown();
        let error = self.really_unlock();
        entry::wake_from_outside(name, |_| key.map(|key| Op::Unlock { key }));
        error
    }

    #[inline(always)]
    fn unlock(&self, call: &Call) -> c_int {
        let Some(key) = self.key_to_release().filter(|_| self.can_unlock(call)) else {
            return self.really_unlock();
        };
        let robust = self.is_robust();
        self.disown();
        let error = self.really_unlock();
        Self::announce_unlock(call, key, robust);
        error
    }

    #[inline(always)]
    pub fn announce_unlock(call: &Call, key: Key, robust: bool) {
        if robust {
            call.ask_patiently(|| Op::Unlock { key }, How::default());
        } else {
            leasing::unlock(call, key);
        }
    }
}
