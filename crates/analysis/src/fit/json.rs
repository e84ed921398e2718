//! Formats the numbers in a fit's files, to keep them small and readable.

/// Rounds to four significant digits.
pub fn rounded(value: f32) -> f32 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// Puts each array of numbers on one line. `pretty` is the pretty output of `serde_json`.
pub fn join_number_lists(pretty: &str) -> String {
    let (mut joined, mut lines) = (String::new(), pretty.lines());
    while let Some(line) = lines.next() {
        joined.push_str(line);
        if line.ends_with('[') {
            let indent = |line: &str| line.len() - line.trim_start().len();
            let inside = lines.clone().take_while(|next| indent(next) > indent(line));
            if inside.clone().all(|next| !next.contains(['"', '{'])) {
                let parts = lines.by_ref().take(inside.count() + 1).map(str::trim_start);
                joined.push_str(parts.collect::<String>().replace(',', ", ").trim_end());
            }
        }
        joined.push('\n');
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tables_of_numbers_are_joined() {
        let value = serde_json::json!({ "a": [[1, 2], [3.5, -4]], "b": ["x, ["], "c": [{ "d": [5] }] });
        let text = join_number_lists(&format!("{value:#}"));
        assert!(text.contains("  \"a\": [[1, 2], [3.5, -4]],\n  \"b\": [\n"), "{text}");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&text).unwrap(), value);
    }
}
