//! A loaded module's file, and the symbols in it.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::{Elf64_Ehdr, Elf64_Shdr, Elf64_Sym};
use rustc_hash::FxHashMap;

use crate::os::file::File;
use crate::os::modules::Loaded;

const SHT_SYMTAB: u32 = 2;
const SHT_DYNSYM: u32 = 11;
const STT_OBJECT: u8 = 1;
const STT_FUNC: u8 = 2;

/// The file, mapped.
pub struct Image {
    start: *const u8,
    length: usize,
}

pub struct Symbol<'a> {
    /// The symbol's name, and then the rest of the table of names.
    names: &'a [u8],
    pub address: u64,
    pub size: u64,
    kind: u8,
}

impl<'a> Symbol<'a> {
    pub fn name(&self) -> &'a [u8] {
        &self.names[..memchr::memchr(0, self.names).unwrap_or(0)]
    }

    pub fn is_function(&self) -> bool {
        self.kind == STT_FUNC
    }
}

impl Image {
    pub fn of(module: &Loaded) -> Option<Self> {
        let path = match module.name().to_bytes() {
            [] => Path::new("/proc/self/exe"),
            name => Path::new(OsStr::from_bytes(name)),
        };
        let file = File::open(path, libc::O_RDONLY).ok()?;
        // SAFETY: the kernel picks a free address.
        let (start, length) = unsafe {
            let length = syscall!(SYS_lseek, file.fd(), 0, libc::SEEK_END);
            let (access, flags) = (libc::PROT_READ, libc::MAP_PRIVATE);
            (
                syscall!(SYS_mmap, 0, length, access, flags, file.fd(), 0),
                length,
            )
        };
        (start > 0).then(|| Self {
            start: start as *const u8,
            length: length as usize,
        })
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: it is mapped for as long as `self` lives.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }

    /// The symbols that it defines: all, or in a stripped file those that it exports.
    pub fn symbols(&self) -> impl Iterator<Item = Symbol<'_>> {
        let (entries, names) = self
            .table(SHT_SYMTAB)
            .or_else(|| self.table(SHT_DYNSYM))
            .unwrap_or_default();
        let defined = entries.iter().filter(|entry| entry.st_shndx != 0);
        defined.map(move |entry| Symbol {
            names: names.get(entry.st_name as usize..).unwrap_or_default(),
            address: entry.st_value,
            size: entry.st_size,
            kind: entry.st_info & 15,
        })
    }

    fn table(&self, kind: u32) -> Option<(&[Elf64_Sym], &[u8])> {
        // SAFETY: any bytes are valid for all four types.
        unsafe {
            let file = self.array::<Elf64_Ehdr>(0, 1)?.first()?;
            let sections = self.array::<Elf64_Shdr>(file.e_shoff, file.e_shnum.into())?;
            let table = sections.iter().find(|section| section.sh_type == kind)?;
            let names = sections.get(table.sh_link as usize)?;
            let count = table.sh_size / size_of::<Elf64_Sym>() as u64;
            Some((
                self.array(table.sh_offset, count)?,
                self.array(names.sh_offset, names.sh_size)?,
            ))
        }
    }

    /// # Safety
    /// Any bytes must be a valid `T`.
    unsafe fn array<T>(&self, offset: u64, count: u64) -> Option<&[T]> {
        // SAFETY: the caller vouches for it.
        let (before, items, _) = unsafe { self.bytes().get(offset as usize..)?.align_to() };
        items.get(..count as usize).filter(|_| before.is_empty())
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the mapping any more.
        unsafe { syscall!(SYS_munmap, self.start, self.length) };
    }
}

/// Names global and static variables.
#[derive(Default)]
pub struct Variables {
    /// By load address. Each is read in one go, so that no mapping stays to move the program's.
    modules: FxHashMap<usize, Vec<(std::ops::Range<u64>, String)>>,
}

impl Variables {
    /// The symbol, and after a `+` the offset within it, if that is not zero.
    pub fn symbol_at(&mut self, address: usize) -> Option<String> {
        let module = Loaded::containing(address)?;
        let list = || {
            let image = Image::of(&module)?;
            let variables = image.symbols().filter(|it| it.kind == STT_OBJECT);
            let entry = |it: Symbol| {
                (
                    it.address..it.address.saturating_add(it.size),
                    String::from_utf8_lossy(it.name()).into(),
                )
            };
            Some(variables.map(entry).collect())
        };
        let variables = self
            .modules
            .entry(module.bias())
            .or_insert_with(|| list().unwrap_or_default());
        let address = (address - module.bias()) as u64;
        let (range, name) = variables
            .iter()
            .find(|(range, _)| range.contains(&address))?;
        Some(match address - range.start {
            0 => name.clone(),
            offset => format!("{name}+{offset}"),
        })
    }
}
