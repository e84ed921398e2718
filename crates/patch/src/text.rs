//! Text from bytes, in whichever encoding an editor chose.

use crate::Location;

/// The largest JSON or Scala file.
pub const MAX_MEGABYTES: u64 = 4;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and else Latin-1. Lines end in LF or
/// CRLF afterwards.
pub(crate) fn decode(bytes: impl Into<Vec<u8>>) -> String {
    let mut bytes = bytes.into();
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => {
            if bytes.starts_with(b"\xef\xbb\xbf") {
                bytes.drain(..3);
            }
            String::from_utf8(bytes)
                .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect())
        }
    };
    // Old DOS editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1a').len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.lines().any(|line| line.contains('\r')) { without_lone_returns(&text) } else { text }
}

/// A CR alone ends a line. Several before an LF are one line end that was converted twice.
fn without_lone_returns(text: &str) -> String {
    let mut mended = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        let (body, end) =
            line.strip_suffix("\r\n").map_or((line, ""), |body| (body.trim_end_matches('\r'), "\r\n"));
        mended.extend(body.chars().map(|character| if character == '\r' { '\n' } else { character }));
        mended += end;
    }
    mended
}

/// The bytes for `edited`, which takes the place of a file that held `old`. A file that was read as Latin-1
/// may be in another code page, such as GBK, whose comments only the same bytes will keep. All else is UTF-8.
pub(crate) fn encode_like(old: &[u8], edited: String) -> Vec<u8> {
    let is_code_page = !old.contains(&0) && str::from_utf8(old).is_err();
    let narrow: Option<Vec<u8>> = edited.chars().map(|character| u8::try_from(character).ok()).collect();
    narrow.filter(|bytes| is_code_page && decode(&bytes[..]) == edited).unwrap_or(edited.into_bytes())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit))
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// The line and column of a byte of `text`.
pub(crate) fn locate(text: &str, offset: usize) -> Location {
    let before = &text[..text.floor_char_boundary(offset)];
    let this_line = before.rsplit('\n').next().unwrap_or(before);
    Location::Column { line: before.matches('\n').count() + 1, column: this_line.chars().count() + 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let plain = "{\"琵琶\": \"𝄞é\"}\r\n";
        for original in [plain.to_owned(), format!("\u{feff}{plain}")] {
            let wide = || original.chars().map(u32::from);
            for bytes in [
                original.as_bytes().to_vec(),
                original.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                original.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                wide().flat_map(u32::to_le_bytes).collect(),
                wide().flat_map(u32::to_be_bytes).collect(),
            ] {
                assert_eq!(decode(bytes), plain);
            }
        }
        assert_eq!(decode(b"caf\xe9\rau lait\x1a"), "café\nau lait");
    }

    #[test]
    fn mixed_line_ends_each_end_one_line() {
        assert_eq!(
            decode("a\rb\nc\r\r\nd\r\re\r").lines().collect::<Vec<_>>(),
            ["a", "b", "c", "d", "", "e"]
        );
    }
}
