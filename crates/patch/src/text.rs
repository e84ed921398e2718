//! Text from bytes, in whichever encoding an editor chose.

use encoding_rs::{UTF_16BE, UTF_16LE, mem::decode_latin1};
use std::borrow::Cow;

/// The largest JSON or Scala file.
pub const MAX_MEGABYTES: u64 = 4;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and else Latin-1. Lines end in LF or
/// CRLF afterwards.
///
/// Three cases need code of ours, since no one call of encoding_rs opens them: UTF-32, UTF-16 with no mark,
/// and Latin-1. Every format of ours begins with an ASCII character, so the zero bytes there tell the first
/// two (RFC 4627, section 3).
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    // An editor may keep this mark while it adds a comment in a code page, so the mark proves nothing.
    let narrow = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(bytes, u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => UTF_16LE.decode(bytes).0,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => UTF_16BE.decode(bytes).0,
        _ => str::from_utf8(narrow).map_or_else(|_| decode_latin1(narrow), Cow::Borrowed),
    };
    // DOS tools end a file with Ctrl-Z, which in UTF-16 is half a character; other tools add a second mark.
    let trimmed = text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', char::REPLACEMENT_CHARACTER]);
    if trimmed.len() == text.len() && !text.lines().any(|line| line.contains('\r')) {
        return text;
    }
    trimmed.split_inclusive('\n').flat_map(without_lone_returns).collect::<String>().into()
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

/// The bytes for `edited`, which replaces a file that held `old`. A file that was read as Latin-1 may be
/// in another code page, such as GBK, whose comments only the same bytes will keep. All else becomes UTF-8.
pub fn encode_like(old: &[u8], edited: String) -> Vec<u8> {
    let is_code_page = !old.contains(&0) && str::from_utf8(old).is_err();
    let narrow: Option<Vec<u8>> = edited.chars().map(|character| character.try_into().ok()).collect();
    narrow.filter(|narrow| is_code_page && decode(narrow) == edited).unwrap_or(edited.into())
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
        // A line end in Latin-1, and an ellipsis in Windows-1252.
        assert_eq!(decode(b"2\x85").trim(), "2");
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
