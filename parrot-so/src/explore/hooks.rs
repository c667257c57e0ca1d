//! Answers the calls that `-fsanitize=thread` puts before each load and store, and in place of
//! each atomic operation.
//!
//! Clang binds those calls within the executable, where no export could catch them. So the start of
//! each hook becomes a jump to a stub, which adds the caller and the hook's meaning as arguments.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64};

use super::accesses::{self, ATOMIC, ATOMIC_LOAD, ATOMIC_STORE, Origin};
use crate::os::modules::{Image, Loaded};
use crate::os::patch::{self, jump};
use crate::os::unwind::Caller;

const STUB: usize = 24;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Action {
    Read,
    Write,
    /// Of as many bytes as the second argument says.
    ReadRange,
    WriteRange,
    Load,
    Store,
    Exchange,
    Add,
    Subtract,
    And,
    Or,
    Xor,
    Nand,
    /// The second argument points to the expected value, and the result is whether it stored.
    CompareInPlace,
    /// The second argument is the expected value, and the result is the old one.
    Compare,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Hook {
    action: Action,
    size: u8,
}

impl Hook {
    fn named(symbol: &[u8]) -> Option<Self> {
        let name = str::from_utf8(symbol.strip_prefix(b"__tsan_")?).ok()?;
        if let Some((bits, operation)) = name
            .strip_prefix("atomic")
            .and_then(|it| it.split_once('_'))
        {
            let action = match operation {
                "load" => Action::Load,
                "store" => Action::Store,
                "exchange" => Action::Exchange,
                "fetch_add" => Action::Add,
                "fetch_sub" => Action::Subtract,
                "fetch_and" => Action::And,
                "fetch_or" => Action::Or,
                "fetch_xor" => Action::Xor,
                "fetch_nand" => Action::Nand,
                "compare_exchange_strong" | "compare_exchange_weak" => Action::CompareInPlace,
                "compare_exchange_val" => Action::Compare,
                _ => return None,
            };
            let size = bits.parse::<u8>().ok().filter(|&bits| bits <= 64)? / 8;
            return Some(Self { action, size });
        }
        let name = name
            .trim_start_matches("unaligned_")
            .trim_start_matches("volatile_");
        let (action, size) = match (name, name.strip_prefix("read"), name.strip_prefix("write")) {
            ("vptr_read", ..) => (Action::Read, 8),
            ("vptr_update", ..) => (Action::Write, 8),
            ("read_range", ..) => (Action::ReadRange, 0),
            ("write_range", ..) => (Action::WriteRange, 0),
            (_, Some(size), _) => (Action::Read, size.parse().ok()?),
            (_, _, Some(size)) => (Action::Write, size.parse().ok()?),
            _ => return None,
        };
        Some(Self { action, size })
    }

    fn stub(self) -> [u8; STUB] {
        let mut code = [0; STUB];
        // mov rcx, rsp; mov r8, rbp; mov r9d, self; mov rax, respond; jmp rax
        code[..8].copy_from_slice(&[0x48, 0x89, 0xe1, 0x49, 0x89, 0xe8, 0x41, 0xb9]);
        code[8..14].copy_from_slice(&[self.action as u8, self.size, 0, 0, 0x48, 0xb8]);
        code[14..22].copy_from_slice(&(respond as *const () as usize).to_le_bytes());
        code[22..].copy_from_slice(&[0xff, 0xe0]);
        code
    }
}

/// In these, a runtime that comes before the wrappers waits where nothing can see it, for a thread
/// that may have been stopped.
const WAITS_UNSEEN: [&[u8]; 4] = [
    b"pthread_once",
    b"__cxa_guard_acquire",
    b"__cxa_guard_release",
    b"__cxa_guard_abort",
];

/// A stub that jumps to our own export of a function.
fn stub_to_wrapper(name: &[u8]) -> Option<[u8; STUB]> {
    let parrot = Loaded::parrot();
    let wrapper = Image::of(&parrot)?
        .symbols()
        .find(|it| it.name() == name)?
        .address;
    // jmp [rip], and the address
    let mut code = [0; STUB];
    code[..2].copy_from_slice(&[0xff, 0x25]);
    code[6..14].copy_from_slice(&(parrot.bias() + wrapper as usize).to_le_bytes());
    Some(code)
}

/// Takes over the hooks that a module defines, and says whether it has any. No other thread may run.
pub fn answer(module: &Loaded, image: &Image) -> bool {
    let functions = image
        .symbols()
        .filter(|it| it.is_function() && it.size >= 5);
    let stub = |name| match Hook::named(name) {
        Some(hook) => Some(hook.stub()),
        None if module.is_executable() && WAITS_UNSEEN.contains(&name) => stub_to_wrapper(name),
        None => None,
    };
    let hooks =
        functions.filter_map(|it| Some((module.bias() + it.address as usize, stub(it.name())?)));
    let hooks: Vec<_> = hooks.collect();
    let stubs = |_| hooks.iter().flat_map(|&(_, stub)| stub).collect();
    let place = || patch::place_near(module.range.start, hooks.len() * STUB, stubs);
    let Some(start) = (!hooks.is_empty()).then(place).flatten() else {
        return false;
    };
    hooks.iter().enumerate().all(|(index, &(address, _))| {
        // SAFETY: `respond` does for the program all that the hook would.
        jump(address, start + index * STUB)
            .is_some_and(|jump| unsafe { patch::overwrite(address, &jump) })
    })
}

unsafe extern "C-unwind" fn respond(
    address: u64,
    first: u64,
    second: u64,
    sp: usize,
    bp: usize,
    hook: Hook,
) -> u64 {
    let (caller, Hook { action, size }) = (Caller { sp, bp }, hook);
    let name = match action {
        Action::Read | Action::Write | Action::ReadRange | Action::WriteRange => {
            let writes = matches!(action, Action::Write | Action::WriteRange);
            let size = if size == 0 { first.min(8) as u8 } else { size };
            if let Some(stop) = accesses::racing(caller, address, size, writes) {
                // SAFETY: the program is about to write there.
                let old = (action == Action::Write && size <= 8)
                    .then(|| unsafe { accesses::value(address, size) });
                stop.before(address, size);
                // A store to a bit-field writes back the neighbours that it read before the switch.
                // Any other store covers all of this again.
                if let Some(old) = old.map(u64::to_ne_bytes) {
                    // SAFETY: as above.
                    unsafe { old.as_ptr().copy_to(address as *mut u8, size.into()) };
                }
            }
            return 0;
        }
        Action::Load => &ATOMIC_LOAD,
        Action::Store => &ATOMIC_STORE,
        _ => &ATOMIC,
    };
    let stopped = accesses::stop_before(name, Origin::Hook(caller), address, size);
    macro_rules! perform {
        ($atomic:ty, $integer:ty) => {{
            // SAFETY: the program passes an atomic of this size, and for a comparison in place a
            // value of it.
            let result = unsafe {
                let (variable, value) = (&*(address as *const $atomic), first as $integer);
                let compare =
                    |old| variable.compare_exchange(old, second as $integer, SeqCst, SeqCst);
                match action {
                    Action::Store | Action::Exchange => variable.swap(value, SeqCst),
                    Action::Add => variable.fetch_add(value, SeqCst),
                    Action::Subtract => variable.fetch_sub(value, SeqCst),
                    Action::And => variable.fetch_and(value, SeqCst),
                    Action::Or => variable.fetch_or(value, SeqCst),
                    Action::Xor => variable.fetch_xor(value, SeqCst),
                    Action::Nand => variable.fetch_nand(value, SeqCst),
                    Action::Compare => compare(value).unwrap_or_else(|old| old),
                    Action::CompareInPlace => {
                        let expected = first as *mut $integer;
                        compare(*expected)
                            .map_err(|old| *expected = old)
                            .is_ok()
                            .into()
                    }
                    _ => variable.load(SeqCst),
                }
            };
            u64::from(result)
        }};
    }
    let result = match size {
        1 => perform!(AtomicU8, u8),
        2 => perform!(AtomicU16, u16),
        4 => perform!(AtomicU32, u32),
        _ => perform!(AtomicU64, u64),
    };
    if stopped && action != Action::Load {
        accesses::stop_after(name, Origin::Hook(caller));
    }
    result
}
