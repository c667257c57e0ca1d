//! Finds the places in the program's code at which a thread is to stop between calls.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use memchr::memmem::Finder;
use parrot_code::{Module, Operation, SpecialKind};

use super::breakpoints::{self, Kind};
use super::{Channel, hooks};
use crate::os::lock::Lock;
use crate::os::modules::{self, Image, Loaded, Symbol};
use crate::os::sanitizer;

/// How the functions of a sanitizer's runtime begin.
const SANITIZER_PREFIXES: [&[u8]; 6] = [
    b"__sanitizer_",
    b"__asan_",
    b"__tsan_",
    b"__ubsan_",
    b"__lsan_",
    b"_ZN11__sanitizer",
];

/// The modules that have been looked at, by the place of their unwind tables.
static SEEN: Lock<Vec<usize>> = Lock::new(Vec::new());

/// Instruments the modules that have been loaded since the last time. No other thread may run.
pub fn new_modules(channel: Channel) {
    let Some(mut seen) = channel.is_fine().then(|| SEEN.try_lock()).flatten() else {
        return;
    };
    for module in Loaded::all() {
        if !seen.contains(&module.eh_frame_hdr) {
            seen.push(module.eh_frame_hdr);
            if !is_beneath_program(&module) && instrument(&module, channel).is_none() {
                channel.header.missed_accesses.store(1, Relaxed);
            }
        }
    }
}

/// The runtime itself calls these, so no thread may be left standing in one.
fn is_beneath_program(module: &Loaded) -> bool {
    // SAFETY: takes no pointers.
    let loader = unsafe { libc::getauxval(libc::AT_BASE) } as usize;
    let allocator = Loaded::allocator().filter(|it| !sanitizer::is_runtime(it.range.start));
    let known = [
        Some(Loaded::libc()),
        Some(Loaded::parrot()),
        Loaded::containing(loader),
        allocator,
    ];
    modules::is_vdso(module.range.start)
        || known.iter().flatten().any(|it| it.range == module.range)
        || [&b"/libgcc_s.so.1"[..], b"/libgomp.so.1"]
            .iter()
            .any(|it| module.name().to_bytes().ends_with(it))
}

fn instrument(module: &Loaded, channel: Channel) -> Option<()> {
    let image = Image::of(module)?;
    let mut runtime = 0..0;
    if sanitizer::is_runtime(module.range.start) {
        if sanitizer::checks_races() && hooks::answer(module, &image) {
            channel.header.has_hooks.store(1, Relaxed);
        }
        if !module.is_executable() {
            return Some(());
        }
        runtime = sanitizer_code(&image);
    }
    let code = Module::parse(image.bytes()).ok()?;
    let stops = code.stops();
    let atomics = stops
        .atomics
        .iter()
        .filter(|it| it.operation != Operation::Fence);
    let mut places: Vec<_> = atomics.map(|it| (it.address, Kind::Atomic(*it))).collect();
    let pauses = stops
        .specials
        .iter()
        .filter(|it| it.kind == SpecialKind::Pause);
    for pause in pauses {
        let next_loop = stops
            .wait_loops
            .partition_point(|it| it.end <= pause.address);
        if stops
            .wait_loops
            .get(next_loop)
            .is_none_or(|it| it.head > pause.address)
        {
            places.push((pause.address, Kind::Pause(pause.length)));
        }
    }
    // A counted loop that loads nothing and never pauses is a computation.
    let waits = stops
        .wait_loops
        .into_iter()
        .filter(|it| !it.has_counter || it.has_pause || !it.loads.is_empty());
    places.extend(waits.map(|it| (it.address, Kind::Loop(it))));
    let accessors = Accessors::new();
    for symbol in image.symbols().filter(Symbol::is_function) {
        if let Some(writes) = accessors.writes(symbol.name())
            && let Some(first) = code
                .code(symbol.address..symbol.address.saturating_add(symbol.size))
                .and_then(prologue)
        {
            places.push((
                symbol.address,
                Kind::Accessor {
                    writes,
                    first: first.into(),
                },
            ));
        }
    }
    // A debugger's breakpoint, or a file that has been replaced, shows as a difference.
    places.retain(|&(address, _)| {
        let in_memory = module.bias().wrapping_add(address as usize) as *const u8;
        let in_segment = module
            .code()
            .any(|it| it.as_ptr_range().contains(&in_memory));
        // SAFETY: the byte is in a readable segment.
        let is_same = || code.code(address..address + 1) == Some(&[unsafe { *in_memory }]);
        !runtime.contains(&address) && in_segment && is_same()
    });
    breakpoints::set(module, places)
}

/// Where a sanitizer's runtime lies in an executable. It is linked in one piece.
fn sanitizer_code(image: &Image) -> Range<u64> {
    let is_its_own = |it: &Symbol| {
        it.is_function()
            && SANITIZER_PREFIXES
                .iter()
                .any(|prefix| it.name().starts_with(prefix))
    };
    // A program may define these itself.
    let functions = image
        .symbols()
        .filter(is_its_own)
        .filter(|it| memchr::memmem::find(it.name(), b"_default_").is_none());
    let ranges = functions.map(|it| it.address..it.address.saturating_add(it.size));
    ranges
        .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
        .unwrap_or(0..0)
}

/// An atomic load or store is an ordinary `mov`, but an unoptimized build calls a function of the
/// standard library for it, with the variable as the first argument.
struct Accessors {
    rust: Finder<'static>,
}

impl Accessors {
    const RUST: &[u8] = b"4sync6atomic1";

    fn new() -> Self {
        Self {
            rust: Finder::new(Self::RUST),
        }
    }

    /// Whether the function with this symbol stores; `None` if it is no accessor.
    fn writes(&self, symbol: &[u8]) -> Option<bool> {
        let has = |part: &[u8]| memchr::memmem::find(symbol, part).is_some();
        if symbol.starts_with(b"_ZNKSt6atomicI") || symbol.starts_with(b"_ZNKSt13__atomic_baseI") {
            // Only for a built-in type, named by one letter, is the result sure to be in a register.
            return (has(b"IbE4load")
                || symbol
                    .windows(5)
                    .any(|it| it[0] == b'I' && it[2..] == *b"Ecv"))
            .then_some(false);
        }
        let rest = &symbol[self.rust.find(symbol)? + Self::RUST.len()..];
        let writes = rest.starts_with(b"2atomic_store");
        (has(b"4core4sync") && (writes || rest.starts_with(b"1atomic_load"))).then_some(writes)
    }
}

/// A function's first instruction, if it is one of those that unoptimized functions begin with.
fn prologue(code: &[u8]) -> Option<&[u8]> {
    let length = match code {
        // push rax; push rbp
        [0x50 | 0x55, ..] => 1,
        // endbr64; sub rsp, with a byte
        [0xf3, 0x0f, 0x1e, 0xfa, ..] | [0x48, 0x83, 0xec, ..] => 4,
        // mov [rsp + a byte], rdi
        [0x48, 0x89, 0x7c, 0x24, ..] => 5,
        // sub rsp, with four bytes
        [0x48, 0x81, 0xec, ..] => 7,
        _ => return None,
    };
    code.get(..length)
}
