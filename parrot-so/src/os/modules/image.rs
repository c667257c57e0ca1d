//! A loaded module's file, and the symbols in it. Code is read from here, since that in memory may
//! hold a debugger's breakpoints.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use libc::{Elf64_Ehdr, Elf64_Shdr, Elf64_Sym};

use super::Loaded;
use crate::os::file::File;

const SHT_SYMTAB: u32 = 2;
const SHT_DYNSYM: u32 = 11;
const STT_OBJECT: u8 = 1;
const STT_FUNC: u8 = 2;

/// The file, mapped. Only the pages that are read cost anything.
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

    pub fn is_variable(&self) -> bool {
        self.kind == STT_OBJECT
    }
}

impl Image {
    pub fn of(module: &Loaded) -> Option<Self> {
        Self::named(Path::new(OsStr::from_bytes(module.name().to_bytes())))
    }

    /// For a module that may be unloaded meanwhile. The executable's name is empty.
    pub fn named(name: &Path) -> Option<Self> {
        let path = match name.as_os_str().is_empty() {
            // The process's own link is gone once its first thread has ended.
            true => Path::new("/proc/thread-self/exe"),
            false => name,
        };
        let file = File::open(path, libc::O_RDONLY | libc::O_NONBLOCK).ok()?;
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
