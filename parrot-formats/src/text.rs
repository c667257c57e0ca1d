//! Decoding the files that people edit.

/// The lines that hold something, trimmed, with their numbers from 1. `text` is from [`decode`].
/// Files that were joined have a byte-order mark in the middle.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_padding = |character: char| character.is_whitespace() || character == '\u{feff}';
    let trimmed = text.lines().map(move |line| line.trim_matches(is_padding));
    (1..).zip(trimmed).filter(|(_, line)| !line.is_empty())
}

/// Text as editors save it, with every line end made a newline.
pub fn decode(bytes: &[u8]) -> String {
    let text = characters(bytes);
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    }
}

/// UTF-8, or UTF-16 with a byte-order mark.
fn characters(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}
