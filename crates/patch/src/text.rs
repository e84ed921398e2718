//! Text from bytes, in whichever encoding an editor chose.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::borrow::Cow;

/// The largest JSON or Scala file.
pub const MAX_MEGABYTES: u64 = 4;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and else Windows-1252, which includes
/// Latin-1. Lines end in LF or CRLF afterwards.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let text = match bytes {
        // UTF-32 needs code of ours: encoding_rs follows the WHATWG standard, which leaves it out.
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(bytes, u32::from_be_bytes),
        _ => assumed_encoding(bytes).decode(without_utf8_mark(bytes)).0,
    };
    // DOS tools end a file with Ctrl-Z, which in UTF-16 is half a character; other tools add a second mark.
    let trimmed = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', char::REPLACEMENT_CHARACTER]);
    if trimmed.len() == text.len() && !text.lines().any(|line| line.contains('\r')) {
        return text;
    }
    trimmed.split_inclusive('\n').flat_map(without_lone_returns).collect::<String>().into()
}

/// For a file with no byte-order mark, which encoding_rs cannot tell apart by itself. Every format of ours
/// begins with an ASCII character, so a zero byte there means UTF-16 (RFC 4627, section 3).
fn assumed_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0xff, 0, ..] => UTF_16LE,
        [0, 1..=0xff, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// An editor may keep this mark while it adds a comment in a code page, so the mark proves nothing.
fn without_utf8_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Cow<'_, str> {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    units.map(|unit| char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// A CR alone ends a line, as on old Macs. Several before an LF are one line end that was converted twice.
fn without_lone_returns(line: &str) -> impl Iterator<Item = char> {
    let (body, end) =
        line.strip_suffix("\r\n").map_or((line, ""), |body| (body.trim_end_matches('\r'), "\r\n"));
    body.chars().map(|character| if character == '\r' { '\n' } else { character }).chain(end.chars())
}

/// The bytes for `edited`, which replaces a file that held `old`. A file that was read as Windows-1252 may be
/// in another code page, such as GBK, whose comments only the same bytes will keep. All else becomes UTF-8.
pub fn encode_like(old: &[u8], edited: String) -> Vec<u8> {
    let (narrow, ..) = WINDOWS_1252.encode(&edited);
    let is_code_page = !old.contains(&0) && assumed_encoding(old) == WINDOWS_1252;
    if is_code_page && decode(&narrow) == edited { narrow.into() } else { edited.into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let plain = "{\"琵琶\": \"𝄞é\"}\r\n";
        for original in [plain.to_owned(), format!("\u{feff}{plain}"), format!("\u{feff}\u{feff}{plain}")] {
            let wide = || original.chars().map(u32::from);
            for bytes in [
                original.as_bytes().to_vec(),
                original.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                original.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                wide().flat_map(u32::to_le_bytes).collect(),
                wide().flat_map(u32::to_be_bytes).collect(),
            ] {
                assert_eq!(decode(&bytes), plain);
                assert_eq!(decode(&[&bytes[..], b"\x1a"].concat()), plain);
            }
        }
        assert_eq!(decode(b"caf\xe9\rau lait\x1a"), "café\nau lait");
        assert_eq!(decode(b"\xef\xbb\xbfcaf\xe9"), "café");
    }

    #[test]
    fn mixed_line_ends_each_end_one_line() {
        assert_eq!(
            decode(b"a\rb\nc\r\r\nd\r\re\r").lines().collect::<Vec<_>>(),
            ["a", "b", "c", "d", "", "e"]
        );
    }

    #[test]
    fn every_byte_of_a_code_page_survives_an_edit() {
        let old: Vec<u8> = (b' '..=0xff).collect();
        assert_eq!(encode_like(&old, decode(&old).into()), old);
        assert_eq!(encode_like(&old, "琵琶".into()), "琵琶".as_bytes());
    }
}
