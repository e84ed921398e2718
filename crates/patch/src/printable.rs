//! Users' text, made safe to show.

/// `text` with an escape such as `\n` or `\u{1b}` for each character that could control a terminal, start
/// a line or reorder one. All else, in any script, is left as it is.
pub fn printable(text: &str) -> String {
    escape_control_codes(text, '\0', |code| code.escape_default().to_string())
}

/// JSON escapes only the control codes under 32. This escapes those above, in JSON's own way.
pub fn printable_json(json: &str) -> String {
    escape_control_codes(json, ' ', |code| format!("\\u{:04x}", u32::from(code)))
}

fn escape_control_codes(text: &str, lowest: char, escape: fn(char) -> String) -> String {
    let escaped = |character: char| {
        // Line and paragraph separators, then the bidirectional overrides and isolates.
        let is_code =
            character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if is_code && character >= lowest { escape(character) } else { character.into() }
    };
    text.chars().map(escaped).collect()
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
