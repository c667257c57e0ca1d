//! Builds the least ELF file that has code and an indexed `.eh_frame`.

use parrot_code::{Branches, Module, Stops};

/// Where the code is loaded. It is not its offset in the file, so that mixing them up shows.
pub const TEXT: u64 = 0x40_1000;
const FRAMES: u64 = 0x40_0000;
const HEADERS_BYTES: usize = 64 + 4 * 56;

/// Machine code from hexadecimal. A `;` starts a comment, which ends with its line.
pub fn hex(text: &str) -> Vec<u8> {
    let code = text.lines().filter_map(|line| line.split(';').next());
    let digits: Vec<_> = code.flat_map(str::chars).filter(|c| *c != ' ').collect();
    let byte = |pair: &[char]| u8::from_str_radix(&String::from_iter(pair), 16).unwrap();
    digits.chunks(2).map(byte).collect()
}

pub fn stops_of(function: &str) -> Stops {
    let file = Image::of(&[function]).file();
    Module::parse(&file).unwrap().stops()
}

pub fn branches_of(functions: &[&str]) -> Branches {
    let file = Image::of(functions).file();
    Module::parse(&file).unwrap().branches()
}

pub struct Image {
    pub code: Vec<u8>,
    /// Each function's offset in `code`, and its length.
    pub functions: Vec<(usize, usize)>,
    pub dynamic: Vec<[u64; 2]>,
    pub code_flags: u32,
}

impl Image {
    /// The functions one after another, from [`TEXT`].
    pub fn of(functions: &[&str]) -> Self {
        let (mut code, mut ranges) = (Vec::new(), Vec::new());
        for function in functions.iter().copied().map(hex) {
            ranges.push((code.len(), function.len()));
            code.extend(function);
        }
        Self {
            code,
            functions: ranges,
            dynamic: vec![[0, 0]],
            code_flags: 5,
        }
    }

    pub fn file(&self) -> Vec<u8> {
        let (frames, index) = self.frames();
        let dynamic = self.dynamic.as_flattened().iter();
        let dynamic: Vec<_> = dynamic.flat_map(|word| word.to_le_bytes()).collect();
        let segments = [
            (2_u32, 6, 0, &dynamic),
            (1, 4, FRAMES, &frames),
            (0x6474_e550, 4, 0, &index),
            (1, self.code_flags, TEXT, &self.code),
        ];
        let mut file = hex("7f454c46 020101 000000000000000000 0300 3e00 01000000");
        file.extend([0_u64, 64, 0].map(u64::to_le_bytes).as_flattened());
        file.extend(hex("00000000 4000 3800 0400 0000 0000 0000"));
        let mut offset = HEADERS_BYTES as u64;
        for (kind, flags, address, bytes) in segments {
            let size = bytes.len() as u64;
            file.extend([kind, flags].map(u32::to_le_bytes).as_flattened());
            let fields = [offset, address, address, size, size, 1];
            file.extend(fields.map(u64::to_le_bytes).as_flattened());
            offset += size;
        }
        file.extend(segments.into_iter().flat_map(|segment| segment.3));
        file
    }

    /// `.eh_frame` and its index, with every pointer absolute and four bytes long.
    fn frames(&self) -> (Vec<u8>, Vec<u8>) {
        let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|w| w.to_le_bytes()));
        let mut frames = hex("10000000 00000000 01 7a5200 01 78 10 01 03 000000");
        let mut index = hex("01 03 03 03");
        index.extend(words(&[FRAMES as u32, self.functions.len() as u32]));
        for &(offset, length) in &self.functions {
            let (start, here) = (TEXT as u32 + offset as u32, frames.len() as u32);
            index.extend(words(&[start, FRAMES as u32 + here]));
            frames.extend(words(&[16, here + 4, start, length as u32, 0]));
        }
        (frames, index)
    }
}
