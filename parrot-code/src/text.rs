//! A module's executable bytes, and the functions among them.

use alloc::vec::Vec;

use iced_x86::{Decoder, DecoderOptions, Instruction};

/// Bytes of the file, and where they are loaded. Their end does not overflow.
#[derive(Clone, Copy, Debug)]
pub struct Span<'a> {
    pub start: u64,
    pub bytes: &'a [u8],
}

impl<'a> Span<'a> {
    pub fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    pub fn contains(&self, address: u64) -> bool {
        (self.start..self.end()).contains(&address)
    }

    /// Everything from `start` on.
    pub fn tail(&self, start: u64) -> Option<Self> {
        let offset = usize::try_from(start.checked_sub(self.start)?).ok()?;
        let bytes = self.bytes.get(offset..)?;
        Some(Self { start, bytes })
    }

    pub fn part(&self, start: u64, length: u64) -> Option<Self> {
        let length = usize::try_from(length).ok()?;
        let bytes = self.tail(start)?.bytes.get(..length)?;
        Some(Self { start, bytes })
    }

    pub fn decoder(&self) -> Decoder<'a> {
        Decoder::with_ip(64, self.bytes, self.start, DecoderOptions::NONE)
    }
}

#[derive(Debug)]
pub struct Text<'a> {
    pub segments: Vec<Span<'a>>,
    /// In order of address, not empty, and with no overlap.
    pub functions: Vec<Span<'a>>,
    /// The entries of `.eh_frame` that are not among `functions`.
    pub refused: usize,
}

impl<'a> Text<'a> {
    pub fn segment_of(&self, address: u64) -> Option<Span<'a>> {
        let holds = |segment: &Span| segment.contains(address);
        self.segments.iter().copied().find(holds)
    }

    pub fn function_of(&self, address: u64) -> Option<Span<'a>> {
        let index = self.functions.partition_point(|f| f.end() <= address);
        self.functions
            .get(index)
            .copied()
            .filter(|f| f.contains(address))
    }

    pub fn function_at(&self, start: u64) -> Option<Span<'a>> {
        let found = self.functions.binary_search_by_key(&start, |f| f.start);
        self.functions.get(found.ok()?).copied()
    }
}

/// Decodes at any address of a span. Making a decoder costs more than moving one.
pub struct Cursor<'a> {
    pub span: Span<'a>,
    decoder: Decoder<'a>,
}

impl<'a> Cursor<'a> {
    pub fn new(span: Span<'a>) -> Self {
        let decoder = span.decoder();
        Self { span, decoder }
    }

    pub fn at(&mut self, address: u64) -> Option<Instruction> {
        let offset = usize::try_from(address.checked_sub(self.span.start)?).ok()?;
        self.decoder.set_position(offset).ok()?;
        self.decoder.set_ip(address);
        Some(self.decoder.decode()).filter(|instruction| !instruction.is_invalid())
    }
}
