//! The executable and the libraries that are loaded.

mod image;

use std::ffi::{CStr, c_char, c_int, c_void};
use std::fmt::Write;
use std::ops::Range;

use libc::{Elf64_Ehdr, Elf64_Phdr};
use parrot_formats::location::Module;

pub use self::image::{Image, Symbol};

/// glibc's `struct dl_find_object`.
#[repr(C)]
struct Found {
    flags: u64,
    start: usize,
    end: usize,
    link: *const LinkMap,
    eh_frame_hdr: usize,
    reserved: [u64; 7],
}

/// The public head of glibc's `struct link_map`.
#[repr(C)]
struct LinkMap {
    bias: usize,
    name: *const c_char,
    dynamic: usize,
    next: *const LinkMap,
    previous: *const LinkMap,
}

unsafe extern "C" {
    /// Takes no lock and does not allocate.
    fn _dl_find_object(address: *const c_void, found: *mut Found) -> c_int;
}

/// A module. It must not be used after the program has unloaded it.
#[derive(Clone)]
pub struct Loaded {
    pub range: Range<usize>,
    /// Zero if it has no unwind tables.
    pub eh_frame_hdr: usize,
    link: *const LinkMap,
}

impl Loaded {
    pub fn containing(address: usize) -> Option<Self> {
        // SAFETY: `Found` is plain data, which the call fills.
        let found = unsafe {
            let mut found: Found = std::mem::zeroed();
            (_dl_find_object(address as *const c_void, &mut found) == 0).then_some(found)?
        };
        Some(Self {
            range: found.start..found.end,
            eh_frame_hdr: found.eh_frame_hdr,
            link: found.link,
        })
    }

    pub fn libc() -> Self {
        // The address of a function may be that of the executable's stub, or of an interposer.
        // SAFETY: takes no arguments.
        let version = unsafe { libc::gnu_get_libc_version() };
        Self::containing(version.addr()).expect("libc is loaded")
    }

    pub fn parrot() -> Self {
        Self::containing(Self::parrot as *const () as usize).expect("this library is loaded")
    }

    pub fn executable() -> Option<Self> {
        // SAFETY: takes no pointers.
        Self::containing(unsafe { libc::getauxval(libc::AT_ENTRY) } as usize)
    }

    /// The library that `malloc` comes from, unless that is libc.
    pub fn allocator() -> Option<Self> {
        let module = Self::containing(libc::malloc as *const () as usize)?;
        (!module.is_executable() && module.range != Self::libc().range).then_some(module)
    }

    pub fn is_executable(&self) -> bool {
        self.name().is_empty()
    }

    /// Whether the loader searches this module before libparrot.so.
    pub fn precedes_parrot(&self) -> bool {
        let mut links = std::iter::successors(Some(Self::parrot().link), |&link| {
            // SAFETY: what was loaded before this library stays loaded.
            Some(unsafe { (*link).previous }).filter(|previous| !previous.is_null())
        });
        links.any(|link| link == self.link)
    }

    /// The tags and values of its dynamic section.
    pub fn dynamic_entries(&self) -> impl Iterator<Item = (usize, usize)> {
        // SAFETY: the link map lives as long as the module.
        let first = unsafe { (*self.link).dynamic } as *const [usize; 2];
        // SAFETY: the section ends with a zero tag.
        let entries = (0..).map(move |index| unsafe { *first.add(index) });
        entries.take_while(|entry| entry[0] != 0).map(Into::into)
    }

    /// Its executable segments.
    pub fn code(&self) -> impl Iterator<Item = &[u8]> {
        let loaded = self.segments(libc::PT_LOAD);
        loaded.filter_map(|(header, bytes)| (header.p_flags & libc::PF_X != 0).then_some(bytes))
    }

    /// The executable, then the libraries. Only for when nothing is being unloaded.
    pub fn all() -> impl Iterator<Item = Self> {
        let links = std::iter::successors(Self::executable().map(|module| module.link), |&link| {
            // SAFETY: the loader's list is stable meanwhile.
            Some(unsafe { (*link).next }).filter(|next| !next.is_null())
        });
        // SAFETY: as above.
        links.filter_map(|link| Self::containing(unsafe { (*link).dynamic }))
    }

    /// What was added to the addresses in its file.
    pub fn bias(&self) -> usize {
        // SAFETY: the link map lives as long as the module.
        unsafe { (*self.link).bias }
    }

    /// Its path; empty for the executable.
    pub fn name(&self) -> &CStr {
        // SAFETY: the link map and its name live as long as the module.
        unsafe { CStr::from_ptr((*self.link).name) }
    }

    pub fn describe(&self) -> Module {
        let name = self.name().to_string_lossy();
        let path = if name.is_empty() {
            super::file::executable()
        } else {
            name.into_owned()
        };
        let mut build = String::new();
        for byte in self
            .build_id()
            .map_or_else(|| self.code_hash().to_be_bytes().to_vec(), Vec::from)
        {
            let _ = write!(build, "{byte:02x}");
        }
        Module { path, build }
    }

    fn segments(&self, kind: u32) -> impl Iterator<Item = (&Elf64_Phdr, &[u8])> {
        // A module with gaps is found a segment at a time, but the executable's headers are known.
        // SAFETY: the headers are mapped with the module, and describe readable memory.
        let headers = unsafe {
            let (start, count) = if self.is_executable() {
                (
                    libc::getauxval(libc::AT_PHDR) as usize,
                    libc::getauxval(libc::AT_PHNUM) as usize,
                )
            } else {
                let file = &*(self.range.start as *const Elf64_Ehdr);
                let is_elf = file.e_ident.starts_with(b"\x7fELF");
                (
                    self.range.start + if is_elf { file.e_phoff as usize } else { 0 },
                    usize::from(file.e_phnum) * usize::from(is_elf),
                )
            };
            std::slice::from_raw_parts(start as *const Elf64_Phdr, count)
        };
        headers
            .iter()
            .filter(move |header| header.p_type == kind && header.p_flags & libc::PF_R != 0)
            .map(|header| {
                let start = self.bias().wrapping_add(header.p_vaddr as usize) as *const u8;
                // SAFETY: a readable segment is mapped with the module.
                (header, unsafe {
                    std::slice::from_raw_parts(start, header.p_filesz as usize)
                })
            })
    }

    fn build_id(&self) -> Option<&[u8]> {
        const NT_GNU_BUILD_ID: usize = 3;
        self.segments(libc::PT_NOTE)
            .find_map(|(header, mut notes)| {
                let alignment = (header.p_align as usize).max(4);
                loop {
                    let word = |index: usize| {
                        Some(u32::from_le_bytes(*notes.get(index * 4..)?.first_chunk()?) as usize)
                    };
                    let (name_size, size, kind) = (word(0)?, word(1)?, word(2)?);
                    let start = (12 + name_size).next_multiple_of(alignment);
                    if kind == NT_GNU_BUILD_ID && notes.get(12..12 + name_size)? == b"GNU\0" {
                        return notes.get(start..start + size);
                    }
                    notes = notes.get((start + size).next_multiple_of(alignment)..)?;
                }
            })
    }

    fn code_hash(&self) -> u64 {
        // Enough to tell builds apart, with the length, without reading a huge binary whole.
        const SAMPLE: usize = 256 << 10;
        self.code().fold(0, |hash, bytes| {
            hash_bytes(hash ^ bytes.len() as u64, &bytes[..bytes.len().min(SAMPLE)])
        })
    }
}

/// Runs `work` with the modules, while the loader can neither list nor unload one. No two threads
/// are in here at once.
pub fn while_none_is_unloaded<R>(work: impl FnOnce(&[Loaded]) -> R) -> R {
    extern "C" fn first(_: *mut libc::dl_phdr_info, _: usize, work: *mut c_void) -> c_int {
        // SAFETY: it is the argument given below.
        unsafe { (*work.cast::<&mut dyn FnMut()>())() };
        1
    }
    let (mut work, mut result) = (Some(work), None);
    let mut run: &mut dyn FnMut() = &mut || {
        result = work
            .take()
            .map(|work| work(&Loaded::all().collect::<Vec<_>>()));
    };
    // SAFETY: the callback is done with `run` when this returns.
    unsafe { libc::dl_iterate_phdr(Some(first), (&raw mut run).cast()) };
    result.expect("a process has a module")
}

/// FNV-1a. Hints files store its results, so it must never change.
pub fn hash_bytes(seed: u64, bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(seed ^ 0xcbf2_9ce4_8422_2325, |hash, &byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        })
}

/// The minor number of the running glibc's version.
pub fn glibc_release() -> u32 {
    // SAFETY: it gives a static string.
    let version = unsafe { CStr::from_ptr(libc::gnu_get_libc_version()) }.to_str();
    let minor = version.ok().and_then(|version| version.split('.').nth(1));
    minor.and_then(|minor| minor.parse().ok()).unwrap_or(0)
}

/// Whether this is the kernel's code for reading the clock.
pub fn is_vdso(address: usize) -> bool {
    // SAFETY: takes no pointers.
    let start = unsafe { libc::getauxval(libc::AT_SYSINFO_EHDR) } as usize;
    Loaded::containing(address).is_some_and(|module| module.range.start == start)
}
