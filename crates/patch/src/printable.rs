//! Users' text, made safe to show.

use std::borrow::Cow;

/// `text` with an escape such as `\n` or `\u{1b}` for each character that could control a terminal, start
/// a line or reorder one. All else, in any script, is left as it is.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control_code) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_control_code(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    Cow::Owned(safe)
}

/// Whether [`printable`] escapes it.
pub fn is_control_code(character: char) -> bool {
    // Line and paragraph separators, then the bidirectional overrides and isolates.
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

#[cfg(test)]
mod tests {
    use super::printable;

    #[test]
    fn control_codes_become_escapes_and_other_scripts_stay() {
        assert_eq!(printable("琵琶 é \"x\"\\"), "琵琶 é \"x\"\\");
        assert_eq!(printable("a\nerror: \x1b[2J\u{9b}\u{202e}"), r"a\nerror: \u{1b}[2J\u{9b}\u{202e}");
    }
}
