//! `rdtsc`, `rdrand` and their kin: finds them in each module, and has a stub answer instead.

use std::cell::OnceCell;
use std::ops::Range;

use parrot_code::{Detour, Loops, Module, Special, SpecialKind};
use parrot_formats::report::Omission;
use parrot_formats::settings::Pin;
use rustc_hash::FxHashMap;

use super::detour::Detours;
use super::is_pinned;
use super::moving::{self, Movable};
use super::stub::{RETURN_BYTES, stub};
use crate::os::fork::PerProcess;
use crate::os::lock::Lock;
use crate::os::modules::{self, Image, Loaded};
use crate::os::patch::{self, JUMP_BYTES};

#[derive(Default)]
struct Work {
    /// By a module's address and name: one instruction that was replaced, and its old first byte.
    /// If that byte is back, the module has been unloaded and loaded again.
    seen: FxHashMap<(usize, u64), Option<(usize, u8)>>,
    detours: Detours,
}

static WORK: PerProcess<Lock<Work>> = PerProcess::new();
static OMISSIONS: PerProcess<Lock<Vec<Omission>>> = PerProcess::new();

pub(super) fn begin_process() {
    WORK.renew();
    OMISSIONS.renew();
}

pub(super) fn omissions() -> Vec<Omission> {
    // A crash may have left the lock held.
    OMISSIONS
        .try_lock()
        .map(|it| it.clone())
        .unwrap_or_default()
}

/// Patches the modules that have been loaded since the last time. The loader must be starting the
/// program or running constructors, so that its list is stable and no thread runs the new code.
pub fn divert_new_modules() {
    if !is_pinned(Pin::Random) && !is_pinned(Pin::Cycles) {
        return;
    }
    // SAFETY: takes no pointers.
    let loader = unsafe { libc::getauxval(libc::AT_BASE) } as usize;
    let system = [
        Loaded::libc().range.start,
        Loaded::parrot().range.start,
        loader,
    ];
    let mut work = WORK.lock();
    for module in Loaded::all() {
        let key = (
            module.bias(),
            modules::hash_bytes(0, module.name().to_bytes()),
        );
        let is_undone = |&(address, old): &(usize, u8)| {
            let mut bytes = module
                .code()
                .filter_map(|code| code.get(address.checked_sub(code.as_ptr().addr())?));
            bytes.next() == Some(&old)
        };
        let is_done = work
            .seen
            .get(&key)
            .is_some_and(|it| !it.as_ref().is_some_and(is_undone));
        if !is_done
            && !system.contains(&module.range.start)
            && !modules::is_vdso(module.range.start)
        {
            work.detours.spare.clear();
            let witness = divert_module(&module, &mut work.detours);
            work.seen.insert(key, witness);
        }
    }
}

fn divert_module(loaded: &Loaded, detours: &mut Detours) -> Option<(usize, u8)> {
    let omit = |pin: Pin, problem: &str| {
        let reason = format!("{} {problem}", loaded.describe().path);
        let omission = Omission {
            name: pin.name().into(),
            reason,
        };
        let mut all = OMISSIONS.lock();
        if is_pinned(pin) && !all.contains(&omission) {
            all.push(omission);
        }
    };
    let file = Image::of(loaded);
    let Some(module) = file
        .as_ref()
        .and_then(|file| Module::parse(file.bytes()).ok())
    else {
        // A library of data alone has no unwind tables either.
        let has = |bytes: &[u8]| {
            loaded
                .code()
                .any(|code| memchr::memmem::find(code, bytes).is_some())
        };
        if has(&[0x0f, 0x31]) {
            omit(Pin::Cycles, "may use rdtsc, and its code cannot be read");
        }
        if has(&[0x0f, 0xc7]) {
            omit(Pin::Random, "may use rdrand, and its code cannot be read");
        }
        return None;
    };
    let mut witness = None;
    let counted = OnceCell::new();
    // Last first, since a jump relies on the bytes after it.
    for special in module.readings().into_iter().rev() {
        let (pin, problem) = match special.kind {
            SpecialKind::Rdtsc | SpecialKind::Rdtscp => {
                (Pin::Cycles, "has an rdtsc that cannot be replaced")
            }
            SpecialKind::Random { .. } => (Pin::Random, "has an rdrand that cannot be replaced"),
            SpecialKind::Pause | SpecialKind::Syscall => continue,
        };
        if is_pinned(pin) {
            match divert(loaded, &module, special, &counted, detours) {
                Some(replaced) => witness = Some(replaced),
                None => omit(pin, problem),
            }
        }
    }
    witness
}

/// Gives the instruction's address and its old first byte, if it is now replaced.
fn divert(
    loaded: &Loaded,
    module: &Module,
    special: Special,
    counted: &OnceCell<Vec<Detour>>,
    detours: &mut Detours,
) -> Option<(usize, u8)> {
    let in_memory = |start: u64, length: usize| {
        let start = loaded.bias().wrapping_add(start as usize);
        loaded.code().find_map(|code| {
            code.get(start.checked_sub(code.as_ptr().addr())?..)?
                .get(..length)
        })
    };
    let length = usize::from(special.length);
    let site = in_memory(special.address, length)?;
    let in_file = module.code(special.address..special.address + length as u64)?;
    let start = site.as_ptr().addr();
    if site != in_file {
        // A fork's child finds its parent's jumps.
        return matches!(site[0], 0x2e | 0xe9 | 0xeb).then_some((start, in_file[0]));
    }
    let function = module
        .functions()
        .find(|it| it.contains(&special.address))?;
    let next = (special.address - function.start) as usize + length;
    let code = module.code(function)?;
    let following = in_memory(special.address + length as u64, 4)
        .and_then(|bytes| bytes.first_chunk().copied());
    let ends = module.functions().zip(module.functions().skip(1));
    let near = ends.filter(|(before, _)| before.end.abs_diff(special.address) < 256);
    let gaps = near.filter_map(|(before, after)| {
        let gap = in_memory(before.end, after.start.checked_sub(before.end)? as usize)?;
        (gap.len() >= JUMP_BYTES && is_padding(gap)).then(|| gap.as_ptr().addr())
    });
    // The stub needs it to keep the vector registers.
    is_x86_feature_detected!("xsave").then_some(())?;
    let (site, from) = (start..start + length, start + length);
    let plain = stub(special.kind, start, &[], from);
    let movable = Movable::at(code, next, JUMP_BYTES.saturating_sub(length))
        .filter(|it| in_memory(special.address + length as u64, it.code.len()) == Some(it.code));
    let is_clear = !moving::may_be_counted(code, next);
    // The exact answer takes a reading of the whole module, so it is the last resort.
    let is_counted = || {
        let after = special.address + length as u64;
        let mut loops = counted
            .get_or_init(|| module.detours(Loops::Polling))
            .iter();
        loops.any(|it| (after..after + 4).contains(&it.address))
    };
    // SAFETY: the stub sets what the instruction would, and the module has not run yet.
    let is_diverted = unsafe {
        following.is_some_and(|bytes| is_clear && detours.overlap(site.clone(), bytes, &plain))
            || movable
                .is_some_and(|it| divert_with(special.kind, &site, &it, detours) == Some(true))
            || detours.hop(site.clone(), gaps, &plain)
            || following.is_some_and(|bytes| {
                !is_clear && !is_counted() && detours.overlap(site, bytes, &plain)
            })
    };
    is_diverted.then_some((start, in_file[0]))
}

/// Sends the instruction at `site` to a stub that also runs the `next` ones.
///
/// # Safety
/// No thread may be running any of them.
unsafe fn divert_with(
    kind: SpecialKind,
    site: &Range<usize>,
    next: &Movable,
    detours: &mut Detours,
) -> Option<bool> {
    let size = next.code.len();
    let stub = stub(kind, site.start, next.code, site.end + size);
    let (jump, place) = detours.plain_jump(site.start, &stub)?;
    let to = place + stub.len() - RETURN_BYTES - size;
    let moved = next.moved(site.end, to)?;
    // SAFETY: the stub does the job of all that the jump covers.
    Some(unsafe {
        patch::overwrite(to, &moved) && detours.cover(site.start..site.end + size, jump)
    })
}

/// Whether these are the bytes of `int3` and of the long forms of `nop`.
fn is_padding(gap: &[u8]) -> bool {
    gap.iter().all(|byte| {
        matches!(
            byte,
            0xcc | 0x90 | 0x66 | 0x2e | 0x0f | 0x1f | 0 | 0x40 | 0x44 | 0x80 | 0x84
        )
    })
}
