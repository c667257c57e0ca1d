//! Finds the functions of an ELF file through its program headers, as the loader and the unwinder
//! do, so that a file with no sections reads the same.

use alloc::vec::Vec;
use core::fmt;

use gimli::{BaseAddresses, EhFrame, EhFrameHdr, UnwindSection};
use object::LittleEndian as Le;
use object::elf::{self, FileHeader64, ProgramHeader64};
use object::read::elf::{Dyn, FileHeader, ProgramHeader};

use crate::text::{Span, Text};

/// Linkers make fewer than ten. Each lookup goes through them all.
const MAX_SEGMENTS: usize = 64;

/// Why a module's code must be left alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unpatchable {
    /// It is not a program or a shared library for x86-64.
    NotX86_64,
    /// The loader rewrites its code, which then differs from the file's.
    TextRelocations,
    /// Its code is writable, and so may differ from the file's.
    WritableCode,
    /// Nothing tells its functions from data.
    NoEhFrame,
    /// The part that is named cannot be read.
    Damaged(&'static str),
}

impl fmt::Display for Unpatchable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotX86_64 => f.write_str("it is not an x86-64 ELF program or library"),
            Self::TextRelocations => f.write_str("it has text relocations; build it with -fPIC"),
            Self::WritableCode => f.write_str("its code is in a writable segment"),
            Self::NoEhFrame => f.write_str(
                "it has no indexed .eh_frame; build it with -fasynchronous-unwind-tables",
            ),
            Self::Damaged(part) => write!(f, "its {part} is damaged"),
        }
    }
}

impl core::error::Error for Unpatchable {}

const BAD_HEADERS: Unpatchable = Unpatchable::Damaged("table of segments");
const BAD_EH_FRAME: Unpatchable = Unpatchable::Damaged(".eh_frame");

pub fn read(file: &[u8]) -> Result<Text<'_>, Unpatchable> {
    let (mut loaded, mut segments, mut index) = (Vec::new(), Vec::new(), None);
    for header in program_headers(file)? {
        match header.p_type(Le) {
            elf::PT_LOAD if loaded.len() == MAX_SEGMENTS => return Err(BAD_HEADERS),
            elf::PT_LOAD => {
                let span = contents(header, file)?;
                loaded.push(span);
                if header.p_flags(Le).contains(elf::PF_X | elf::PF_W) {
                    return Err(Unpatchable::WritableCode);
                } else if header.p_flags(Le).contains(elf::PF_X) {
                    segments.push(span);
                }
            }
            elf::PT_DYNAMIC => refuse_text_relocations(header, file)?,
            elf::PT_GNU_EH_FRAME => index = Some(contents(header, file)?),
            _ => {}
        }
    }
    let index = index.filter(|index| !index.bytes.is_empty());
    let ranges = frame_ranges(index.ok_or(Unpatchable::NoEhFrame)?, &loaded)?;
    let in_code = |&(start, length): &_| segments.iter().find_map(|s| s.part(start, length));
    let functions = without_overlaps(ranges.iter().filter_map(in_code).collect());
    Ok(Text {
        refused: ranges.len() - functions.len(),
        segments,
        functions,
    })
}

fn program_headers(file: &[u8]) -> Result<&[ProgramHeader64<Le>], Unpatchable> {
    // The magic number, 64 bits, little-endian.
    if !file.starts_with(b"\x7fELF\x02\x01") {
        return Err(Unpatchable::NotX86_64);
    }
    let header = FileHeader64::<Le>::parse(file).or(Err(Unpatchable::Damaged("ELF header")))?;
    let is_loadable = matches!(header.e_type(Le), elf::ET_EXEC | elf::ET_DYN);
    if header.e_machine(Le) != elf::EM_X86_64 || !is_loadable {
        return Err(Unpatchable::NotX86_64);
    }
    header.program_headers(Le, file).or(Err(BAD_HEADERS))
}

fn contents<'a>(header: &ProgramHeader64<Le>, file: &'a [u8]) -> Result<Span<'a>, Unpatchable> {
    let bytes = header.data(Le, file).or(Err(BAD_HEADERS))?;
    let start = header.p_vaddr(Le);
    start.checked_add(bytes.len() as u64).ok_or(BAD_HEADERS)?;
    Ok(Span { start, bytes })
}

fn refuse_text_relocations(header: &ProgramHeader64<Le>, file: &[u8]) -> Result<(), Unpatchable> {
    let entries = header.dynamic(Le, file);
    let entries = entries.or(Err(Unpatchable::Damaged("dynamic section")))?;
    for entry in entries.unwrap_or_default() {
        match entry.tag(Le) {
            elf::DT_NULL => break,
            elf::DT_TEXTREL => return Err(Unpatchable::TextRelocations),
            elf::DT_FLAGS if entry.val(Le) & elf::DF_TEXTREL.0 != 0 => {
                return Err(Unpatchable::TextRelocations);
            }
            _ => {}
        }
    }
    Ok(())
}

/// The start and length of each function. Only the index tells where `.eh_frame` ends.
fn frame_ranges(index: Span, loaded: &[Span]) -> Result<Vec<(u64, u64)>, Unpatchable> {
    let bases = BaseAddresses::default().set_eh_frame_hdr(index.start);
    let header = EhFrameHdr::new(index.bytes, gimli::LittleEndian).parse(&bases, 8);
    let header = header.or(Err(BAD_EH_FRAME))?;
    let table = header.table().ok_or(Unpatchable::NoEhFrame)?;
    let start = header.eh_frame_ptr().direct().or(Err(BAD_EH_FRAME))?;
    let holder = loaded.iter().find(|segment| segment.contains(start));
    let frames = holder.and_then(|s| s.tail(start)).ok_or(BAD_EH_FRAME)?;
    let frames = EhFrame::new(frames.bytes, gimli::LittleEndian);
    let bases = bases.set_eh_frame(start);

    let mut ranges = Vec::new();
    let mut rows = table.iter(&bases);
    while let Some((_, entry)) = rows.next().or(Err(BAD_EH_FRAME))? {
        let offset = entry.direct().ok().and_then(|at| at.checked_sub(start));
        let offset = offset.and_then(|offset| usize::try_from(offset).ok());
        let offset = offset.ok_or(BAD_EH_FRAME)?.into();
        let entry = frames.fde_from_offset(&bases, offset, EhFrame::cie_from_offset);
        let entry = entry.or(Err(BAD_EH_FRAME))?;
        // A signal trampoline's range starts a byte before its first instruction.
        if entry.len() > 0 && !entry.is_signal_trampoline() {
            ranges.push((entry.initial_address(), entry.len()));
        }
    }
    ranges.sort_unstable();
    // A linker that folds identical functions may keep an entry for each.
    ranges.dedup();
    Ok(ranges)
}

/// Functions that overlap may disagree on where instructions start, so none of them is kept.
fn without_overlaps(mut functions: Vec<Span>) -> Vec<Span> {
    let next_starts: Vec<u64> = functions.iter().skip(1).map(|next| next.start).collect();
    let (mut next_starts, mut covered) = (next_starts.into_iter(), 0);
    functions.retain(|function| {
        let next = next_starts.next().unwrap_or(u64::MAX);
        let is_apart = covered <= function.start && function.end() <= next;
        covered = covered.max(function.end());
        is_apart
    });
    functions
}
