//! A loaded module's dynamic symbols, read without the loader: `dlsym` is one of our wrappers, it
//! takes a lock, and it allocates when it finds nothing.

use std::ffi::{CStr, c_char};

use libc::Elf64_Sym;

use super::modules::Loaded;

const DT_HASH: usize = 4;
const DT_STRTAB: usize = 5;
const DT_SYMTAB: usize = 6;
const DT_GNU_HASH: usize = 0x6fff_fef5;
const DT_VERSYM: usize = 0x6fff_fff0;
const DT_VERDEF: usize = 0x6fff_fffc;
const DT_VERNEED: usize = 0x6fff_fffe;
const STT_FUNC: u8 = 2;
/// In a symbol's version index: only programs linked against that version get it.
const SUPERSEDED: u16 = 0x8000;

/// The addresses of a module's tables; zero for one that it lacks.
pub struct Symbols {
    bias: usize,
    strings: usize,
    symbols: usize,
    hash: usize,
    gnu_hash: usize,
    versions: usize,
    defined_versions: usize,
    needed_versions: usize,
}

impl Symbols {
    pub fn of(module: &Loaded) -> Self {
        let bias = module.bias();
        let table = |wanted| {
            let mut entries = module.dynamic_entries();
            let address = entries.find(|&(tag, _)| tag == wanted).map(|entry| entry.1);
            // The loader has added the bias to only some of them.
            address.map_or(0, |it| if it < bias { it + bias } else { it })
        };
        Self {
            bias,
            strings: table(DT_STRTAB),
            symbols: table(DT_SYMTAB),
            hash: table(DT_HASH),
            gnu_hash: table(DT_GNU_HASH),
            versions: table(DT_VERSYM),
            defined_versions: table(DT_VERDEF),
            needed_versions: table(DT_VERNEED),
        }
    }

    pub fn defines(&self, name: &CStr) -> bool {
        self.hashed(name)
            .any(|index| self.symbol(index).st_shndx != 0)
    }

    /// The body of a function that the module defines: under `version`, or else its newest.
    pub fn function(&self, name: &CStr, version: Option<&CStr>) -> Option<usize> {
        self.hashed(name).find_map(|index| {
            let (symbol, own) = (self.symbol(index), self.version_index(index));
            let is_wanted = match version {
                Some(version) => self.defined_version(own & !SUPERSEDED) == Some(version),
                None => own & SUPERSEDED == 0,
            };
            (is_wanted && symbol.st_shndx != 0 && symbol.st_info & 0xf == STT_FUNC)
                .then(|| self.bias + symbol.st_value as usize)
        })
    }

    /// The version of an imported symbol that the module was linked against.
    pub fn imported_version(&self, name: &CStr) -> Option<&CStr> {
        let unhashed_end = match (self.gnu_hash, self.hash) {
            (0, 0) => 0,
            (0, table) | (table, _) => self.word(table + 4),
        };
        let mut unhashed = (1..unhashed_end).filter(|&index| self.name(index) == name);
        let index = self.version_index(unhashed.next().or_else(|| self.hashed(name).next())?);
        let mut files = self.chain(self.needed_versions, 12);
        files.find_map(|file| {
            let mut versions = self.chain(file + self.word(file + 8), 12);
            let version = versions.find(|&version| self.read::<u16>(version + 6) == index)?;
            Some(self.string(self.word(version + 8)))
        })
    }

    /// The indices of the symbols with this name in the GNU hash table.
    fn hashed(&self, name: &CStr) -> impl Iterator<Item = usize> {
        let hash = (name.to_bytes().iter()).fold(5381u32, |hash, &byte| {
            hash.wrapping_mul(33).wrapping_add(byte.into())
        });
        let table = self.gnu_hash;
        let [buckets, first, filter] =
            [0, 4, 8].map(|at| if table == 0 { 0 } else { self.word(table + at) });
        let bucket = move |index: usize| self.word(table + 16 + 8 * filter + 4 * index);
        let start = (hash as usize).checked_rem(buckets).map(bucket);
        let next =
            move |&index: &usize| (bucket(buckets + index - first) & 1 == 0).then_some(index + 1);
        std::iter::successors(start.filter(|&index| index != 0), next)
            .filter(move |&index| self.name(index) == name)
    }

    fn defined_version(&self, index: u16) -> Option<&CStr> {
        let mut versions = self.chain(self.defined_versions, 16);
        let version = versions.find(|&version| self.read::<u16>(version + 4) == index)?;
        Some(self.string(self.word(version + self.word(version + 12))))
    }

    /// Records that each hold, at `link`, the distance to the next.
    fn chain(&self, first: usize, link: usize) -> impl Iterator<Item = usize> {
        std::iter::successors((first != 0).then_some(first), move |&record| {
            Some(record + self.word(record + link)).filter(|&next| next != record)
        })
    }

    fn version_index(&self, index: usize) -> u16 {
        if self.versions == 0 {
            0
        } else {
            self.read(self.versions + 2 * index)
        }
    }

    fn symbol(&self, index: usize) -> Elf64_Sym {
        self.read(self.symbols + index * size_of::<Elf64_Sym>())
    }

    fn name(&self, index: usize) -> &CStr {
        self.string(self.symbol(index).st_name as usize)
    }

    fn string(&self, offset: usize) -> &CStr {
        // SAFETY: the offset comes from the module's own tables.
        unsafe { CStr::from_ptr((self.strings + offset) as *const c_char) }
    }

    fn word(&self, address: usize) -> usize {
        self.read::<u32>(address) as usize
    }

    fn read<T: Copy>(&self, address: usize) -> T {
        // SAFETY: every address comes from tables that the loader has already relied on.
        unsafe { (address as *const T).read_unaligned() }
    }
}
