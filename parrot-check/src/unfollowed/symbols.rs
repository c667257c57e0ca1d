//! Recognizes rayon's functions by the executable's symbol table.

use std::fs::File;
use std::ops::Range;
use std::sync::LazyLock;

use elf::ElfStream;
use elf::abi::STT_FUNC;
use elf::endian::NativeEndian;
use foldhash::HashMap;
use parking_lot::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Runs a job taken from a queue.
    RunsJob,
    /// Runs a closure beside others.
    Forks,
    /// Runs the closure of `ThreadPool::install`.
    Installs,
}

/// Parts of mangled names, all of which must occur. Each role has a function that is recursive,
/// large or called through a pointer, and so survives inlining; `Installs` alone may not.
const NAMES: [(&[&str], Role); 7] = [
    (&["rayon_core", "3Job7execute"], Role::RunsJob),
    (&["rayon_core..job..Job$GT$7execute"], Role::RunsJob),
    (&["10rayon_core4join"], Role::Forks),
    (&["10rayon_core5scope"], Role::Forks),
    (&["10rayon_core8registry9in_worker"], Role::Forks),
    (&["5rayon4iter8plumbing", "bridge_"], Role::Forks),
    (&["10rayon_core11thread_pool", "7install"], Role::Installs),
];

/// The role of the function at `code`. In a stripped executable, nothing has one.
pub(super) fn role(code: usize) -> Option<Role> {
    static TABLE: LazyLock<Option<Mutex<Table>>> = LazyLock::new(|| Table::load().map(Mutex::new));
    let mut table = TABLE.as_ref()?.lock();
    if let Some(&known) = table.roles.get(&code) {
        return known;
    }
    let role = table.find_role(code);
    table.roles.insert(code, role);
    role
}

struct Table {
    executable: ElfStream<NativeEndian, File>,
    /// The addresses of each function, in order, and the offset of its name.
    functions: Vec<(Range<usize>, usize)>,
    roles: HashMap<usize, Option<Role>>,
}

impl Table {
    fn load() -> Option<Self> {
        let mut executable = ElfStream::open_stream(File::open("/proc/self/exe").ok()?).ok()?;
        // SAFETY: the call has no preconditions.
        let entry = unsafe { libc::getauxval(libc::AT_ENTRY) };
        let shift = entry.wrapping_sub(executable.ehdr.e_entry);
        let (symbols, _) = executable.symbol_table().ok()??;
        let functions = symbols
            .iter()
            .filter(|symbol| symbol.st_symtype() == STT_FUNC);
        let mut functions = Vec::from_iter(functions.map(|symbol| {
            let start = symbol.st_value.wrapping_add(shift) as usize;
            (
                start..start + symbol.st_size as usize,
                symbol.st_name as usize,
            )
        }));
        functions.sort_unstable_by_key(|(addresses, _)| addresses.start);
        Some(Self {
            executable,
            functions,
            roles: HashMap::default(),
        })
    }

    fn find_role(&mut self, code: usize) -> Option<Role> {
        let below = (self.functions).partition_point(|(addresses, _)| addresses.start <= code);
        let (addresses, name) = self.functions[..below].last()?;
        let (_, names) = self.executable.symbol_table().ok()??;
        let name = names
            .get(*name)
            .ok()
            .filter(|_| addresses.contains(&code))?;
        let known = (NAMES.iter()).find(|(parts, _)| parts.iter().all(|part| name.contains(part)));
        known.map(|&(_, role)| role)
    }
}
