//! Which modules are counted, and what became of each.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use libc::ucontext_t;
use parrot_formats::report::Omission;

use super::patching::{Patched, Plan};
use super::{gate, stubs};
use crate::os::modules::{self, Loaded};
use crate::os::{file, sanitizer, sys, tls};
use crate::setup::config::Config;
use crate::thread::Thread;

/// Libraries whose paths depend on timing or on the processor more than on the program, or that
/// hold locks of their own where the runtime cannot see.
const SYSTEM_LIBRARIES: [&str; 16] = [
    "ld-linux",
    "linux-vdso",
    "libc.so",
    "libm.so",
    "libmvec.so",
    "libpthread.so",
    "libdl.so",
    "librt.so",
    "libresolv.so",
    "libnss_",
    "libstdc++.so",
    "libc++",
    "libgcc_s.so",
    "libunwind",
    "libgomp",
    "libatomic.so",
];

/// A module that has been looked at. Records are never freed, so signal handlers and a fork's
/// child may read them. The list changes only while the loader's is held still.
struct Record {
    module: Identity,
    outcome: Result<Patched, String>,
    next: AtomicPtr<Record>,
}

static RECORDS: AtomicPtr<Record> = AtomicPtr::new(std::ptr::null_mut());

#[derive(Clone, PartialEq, Eq)]
struct Identity {
    /// Empty for the executable.
    path: PathBuf,
    bias: usize,
}

fn path_of(module: &Loaded) -> &Path {
    Path::new(OsStr::from_bytes(module.name().to_bytes()))
}

impl Identity {
    fn is(&self, module: &Loaded) -> bool {
        self.bias == module.bias() && self.path == path_of(module)
    }

    fn is_executable(&self) -> bool {
        self.path.as_os_str().is_empty()
    }
}

impl Record {
    fn describes(&self, module: &Loaded) -> bool {
        self.module.is(module) && self.outcome.iter().all(|it| it.is_in(module))
    }
}

fn follow(link: &AtomicPtr<Record>) -> Option<&'static Record> {
    // SAFETY: records are never freed.
    unsafe { link.load(Acquire).as_ref() }
}

fn records() -> impl Iterator<Item = &'static Record> {
    std::iter::successors(follow(&RECORDS), |record| follow(&record.next))
}

fn is_new(module: &Loaded) -> bool {
    !records().any(|record| record.describes(module))
}

fn is_counted(module: &Loaded) -> bool {
    let path = path_of(module);
    let name = path.file_name().unwrap_or_default().as_bytes();
    let is_system = SYSTEM_LIBRARIES
        .iter()
        .any(|it| name.starts_with(it.as_bytes()))
        || path
            .parent()
            .is_some_and(|folder| folder.ends_with("gconv"));
    let others = [Some(Loaded::parrot()), Loaded::allocator()];
    !is_system && !others.iter().flatten().any(|it| it.range == module.range)
}

/// Patches every module that has not been. The thread must be inside the runtime.
pub fn patch_new(thread: &Thread, config: &Config, is_alone: bool) {
    let new: Vec<_> = holding_loader(thread, |loaded| {
        forget_unloaded(loaded);
        let new = loaded.iter().filter(|it| is_counted(it) && is_new(it));
        new.map(|it| Identity {
            path: path_of(it).into(),
            bias: it.bias(),
        })
        .collect()
    });
    for identity in new {
        // Decoding takes long, so the loader is not held meanwhile.
        let plan = Plan::read(&identity.path, config, is_alone || config.serial);
        holding_loader(thread, |loaded| {
            if let Some(module) = loaded.iter().find(|it| identity.is(it) && is_new(it)) {
                // SAFETY: the module stays loaded, and the plan knows whether other threads run.
                let outcome = check(module)
                    .and(plan)
                    .and_then(|it| unsafe { it.apply(module) });
                let next = AtomicPtr::new(RECORDS.load(Acquire));
                let record = Record {
                    module: identity,
                    outcome,
                    next,
                };
                RECORDS.store(Box::into_raw(Box::new(record)), Release);
            }
        });
    }
}

/// Another thread may be waiting for its turn in a callback of `dl_iterate_phdr`, with the loader's
/// lock held. So the wait for that lock is a stall like any other.
fn holding_loader<R>(thread: &Thread, work: impl FnOnce(&[Loaded]) -> R) -> R {
    sys::without_signals(|| {
        // If the program interposes on that function, a tick there would find its stack in use.
        let countdown = tls::countdown();
        tls::set_countdown(i64::MAX);
        thread.expose_wait();
        let result = modules::while_none_is_unloaded(|loaded| {
            thread.enter();
            work(loaded)
        });
        tls::set_countdown(countdown);
        result
    })
}

fn check(module: &Loaded) -> Result<(), String> {
    if sanitizer::is_runtime(module.range.start) {
        Err("it holds a sanitizer's runtime".into())
    } else if !gate::is_supported() {
        Err("the processor lacks XSAVE".into())
    } else {
        Ok(())
    }
}

/// Frees the stubs of modules that are gone.
fn forget_unloaded(loaded: &[Loaded]) {
    let mut link = &RECORDS;
    while let Some(record) = follow(link) {
        match &record.outcome {
            Ok(Patched { block, .. }) if !loaded.iter().any(|it| record.describes(it)) => {
                link.store(record.next.load(Acquire), Release);
                // SAFETY: only the module led there.
                unsafe { syscall!(SYS_munmap, block.start, block.len()) };
            }
            _ => link = &record.next,
        }
    }
}

/// Takes an interrupted thread out of a stub. False if it stands in moved code, and so stays where
/// it cannot be unwound.
pub fn step_out(context: &mut ucontext_t) -> bool {
    let pc = context.uc_mcontext.gregs[libc::REG_RIP as usize] as usize;
    let mut patched = records().flat_map(|record| &record.outcome);
    let Some(Patched { stubs, .. }) = patched.find(|it| it.block.contains(&pc)) else {
        return true;
    };
    if stubs.contains(&pc) {
        // SAFETY: a signal handler passes its own context, which stands there.
        unsafe { stubs::step_out(stubs.clone(), context) };
    }
    stubs.contains(&pc)
}

/// The modules that were left alone.
pub fn uncounted() -> Vec<Omission> {
    let omission = |record: &Record| {
        let reason = record.outcome.as_ref().err()?.clone();
        let name = match record.module.is_executable() {
            true => file::executable(),
            false => record.module.path.to_string_lossy().into_owned(),
        };
        Some(Omission { name, reason })
    };
    let mut omissions: Vec<_> = records().filter_map(omission).collect();
    omissions.sort_by(|a, b| a.name.cmp(&b.name));
    omissions.dedup();
    omissions
}
