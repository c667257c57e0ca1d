//! What is behind each file descriptor, which decides how a wait on it is ordered.
//!
//! A stale entry, left by a close that we did not see, costs order or speed but never a result.

pub mod children;
pub mod pipes;

use std::ffi::c_int;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU32, AtomicUsize};

use libc::pid_t;
use parrot_sched::Cause;

use crate::turns::objects::Tag;

/// Higher descriptors are examined at every use, and ordered together.
const TRACKED: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It never waits for anybody.
    File,
    /// Output is ordered like a file's; input comes from outside.
    Terminal,
    /// A pipe from the parent. A thread keeps its place while it waits there.
    Inherited,
    /// Made by this process and not shared with a child, so waits on it are ordered.
    OwnPipe,
    OwnSocket,
    OwnEvent,
    OwnEpoll,
    Network,
    /// Shared with a child.
    Child,
    /// Driven by anything else outside.
    Other,
}

const KINDS: [Kind; 10] = {
    use Kind::{
        Child, File, Inherited, Network, Other, OwnEpoll, OwnEvent, OwnPipe, OwnSocket, Terminal,
    };
    [
        File, Terminal, Inherited, OwnPipe, OwnSocket, OwnEvent, OwnEpoll, Network, Child, Other,
    ]
};

impl Kind {
    pub fn is_own(self) -> bool {
        matches!(
            self,
            Self::OwnPipe | Self::OwnSocket | Self::OwnEvent | Self::OwnEpoll
        )
    }

    /// The cause that waiting for input here is, if it is one.
    pub fn cause(self) -> Option<Cause> {
        match self {
            Self::Terminal => Some(Cause::Terminal),
            Self::Network => Some(Cause::Network),
            Self::Child => Some(Cause::Child),
            Self::Other => Some(Cause::Pipe),
            _ => None,
        }
    }
}

struct Entry {
    tag: Tag,
    /// One more than its index in `KINDS`; zero until it has been examined.
    kind: AtomicU8,
    /// Another descriptor may share its offset.
    aliased: AtomicBool,
    /// `FORKS` when it was made.
    forks: AtomicU32,
    /// The one kernel thread that has used it, zero for none, or `SEVERAL`.
    user: AtomicI32,
    readers: pipes::Readers,
}

const SEVERAL: pid_t = -1;

static ENTRIES: [Entry; TRACKED] = [const {
    Entry {
        tag: Tag::new(),
        kind: AtomicU8::new(0),
        aliased: AtomicBool::new(false),
        forks: AtomicU32::new(0),
        user: AtomicI32::new(0),
        readers: pipes::Readers::new(),
    }
}; TRACKED];
/// One more than the highest descriptor whose entry has been touched.
static USED: AtomicUsize = AtomicUsize::new(0);
static FORKS: AtomicU32 = AtomicU32::new(0);
/// The kind of an outside descriptor that some epoll instance watches. Instances are duplicated
/// and nested freely, so one such descriptor counts against all of them.
static EPOLL_OUTSIDE: AtomicU8 = AtomicU8::new(0);

/// Orders stdout with stderr, and every descriptor that has been duplicated.
pub static SHARED_TAG: Tag = Tag::new();

fn entry(fd: c_int) -> Option<&'static Entry> {
    ENTRIES.get(usize::try_from(fd).ok()?)
}

fn decode(code: u8) -> Option<Kind> {
    KINDS.get(usize::from(code).checked_sub(1)?).copied()
}

#[inline]
pub fn kind(fd: c_int) -> Kind {
    let Some((entry, kind)) =
        entry(fd).and_then(|entry| Some((entry, decode(entry.kind.load(Relaxed))?)))
    else {
        return examine(fd);
    };
    let shared = matches!(kind, Kind::OwnPipe | Kind::OwnSocket)
        && entry.forks.load(Relaxed) != FORKS.load(Relaxed);
    if shared { Kind::Child } else { kind }
}

#[inline]
pub fn tag(fd: c_int) -> &'static Tag {
    let is_console = fd == libc::STDOUT_FILENO || fd == libc::STDERR_FILENO;
    entry(fd)
        .filter(|entry| !is_console && !entry.aliased.load(Relaxed))
        .map_or(&SHARED_TAG, |entry| &entry.tag)
}

pub fn set_kind(fd: c_int, kind: Kind) {
    if let Some(entry) = entry(fd) {
        USED.fetch_max(fd as usize + 1, Relaxed);
        entry.forks.store(FORKS.load(Relaxed), Relaxed);
        entry.kind.store(kind as u8 + 1, Relaxed);
    }
}

pub fn opened(fd: c_int, kind: Kind) {
    forget(fd);
    set_kind(fd, kind);
}

pub fn duplicated(old: c_int, new: c_int) {
    let kind = kind(old);
    opened(new, kind);
    entry(old)
        .into_iter()
        .chain(entry(new))
        .for_each(|entry| entry.aliased.store(true, Relaxed));
}

pub fn forget(fd: c_int) {
    if let Some(entry) = entry(fd).filter(|entry| entry.kind.load(Relaxed) != 0) {
        entry.kind.store(0, Relaxed);
        entry.aliased.store(false, Relaxed);
        entry.user.store(0, Relaxed);
        entry.readers.reset();
        entry.tag.reset();
    }
}

pub fn forget_kind(fd: c_int) {
    entry(fd).inspect(|entry| entry.kind.store(0, Relaxed));
}

pub fn forget_range(first: u32, last: u32) {
    (first as usize..USED.load(Relaxed))
        .take_while(|&fd| fd <= last as usize)
        .for_each(|fd| forget(fd as c_int));
}

/// Whether the descriptor is known to be the process's own, without examining it.
pub fn is_known_own(fd: c_int) -> bool {
    entry(fd).is_some_and(|entry| entry.kind.load(Relaxed) != 0) && kind(fd).is_own()
}

/// A child is about to get the process's pipes and socket pairs, or this is that child.
pub fn share_own_channels() {
    FORKS.fetch_add(1, Relaxed);
}

pub fn epoll_watches(fd: c_int) {
    match kind(fd) {
        kind if kind.is_own() => {}
        Kind::Network => EPOLL_OUTSIDE.store(Kind::Network as u8 + 1, Relaxed),
        kind => {
            let kind = if kind.cause().is_some() {
                kind
            } else {
                Kind::Other
            };
            let _ = EPOLL_OUTSIDE.compare_exchange(0, kind as u8 + 1, Relaxed, Relaxed);
        }
    }
}

/// Like [`kind`], but an epoll instance counts as what it watches.
pub fn kind_for_polling(fd: c_int) -> Kind {
    let kind = kind(fd);
    decode(EPOLL_OUTSIDE.load(Relaxed))
        .filter(|_| kind == Kind::OwnEpoll)
        .unwrap_or(kind)
}

/// Notes that a thread uses the descriptor. Gives the previous user, if this is the second.
#[inline]
pub fn note_user(fd: c_int, tid: pid_t) -> Option<pid_t> {
    let join =
        |user| (user != tid && user != SEVERAL).then_some(if user == 0 { tid } else { SEVERAL });
    let before = entry(fd)?.user.fetch_update(SeqCst, SeqCst, join);
    before.ok().filter(|&user| user != 0)
}

pub fn has_several_users(fd: c_int) -> bool {
    entry(fd).is_some_and(|entry| entry.user.load(SeqCst) == SEVERAL)
}

#[cold]
fn examine(fd: c_int) -> Kind {
    /// The major number of /dev/null, /dev/zero and /dev/urandom.
    const MEMORY_DEVICES: u32 = 1;
    // SAFETY: zeroes are a valid `stat`.
    let mut status: libc::stat = unsafe { std::mem::zeroed() };
    // SAFETY: `status` is writable.
    if unsafe { syscall!(SYS_fstat, fd, &raw mut status) } != 0 {
        return Kind::File;
    }
    let kind = match status.st_mode & libc::S_IFMT {
        libc::S_IFREG | libc::S_IFDIR | libc::S_IFBLK => Kind::File,
        libc::S_IFCHR if libc::major(status.st_rdev) == MEMORY_DEVICES => Kind::File,
        libc::S_IFCHR => Kind::Terminal,
        libc::S_IFIFO => Kind::Inherited,
        // Some parents give their children socket pairs for pipes.
        libc::S_IFSOCK if fd <= libc::STDERR_FILENO => Kind::Inherited,
        libc::S_IFSOCK => Kind::Network,
        _ => Kind::Other,
    };
    set_kind(fd, kind);
    kind
}
