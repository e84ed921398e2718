use super::Document;
use crate::{Location, Result};
use serde::Deserialize;
use std::path::Path;

#[derive(Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Sample {
    version: u32,
    gain_db: f32,
    address: u8,
    ready: bool,
    keys: [u8; 2],
    shapes: Vec<Shape>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Shape {
    Flat,
    Round { radius_m: f32 },
}

fn read(text: &str) -> Result<Sample> {
    Document::parse(Path::new("a.json"), text.as_bytes())?.decode()
}

#[test]
fn a_file_as_people_write_it_equals_a_clean_one() {
    let clean = r#"{"version": 1, "gain_db": -3.5, "address": 72, "ready": true, "keys": [1, 2],
        "shapes": ["flat", {"round": {"radius_m": 0.5}}]}"#;
    let loose = "\u{feff}// mine\r\n{\"Version\": \"1\", /* quiet */ 'GAIN_DB': \" -3.5\", address: \"0x48\",\r\n\
        \"ready\":\u{a0}\"Yes\", \"keys\": [1.0, +2,], \"shapes\": [\"Flat\", {\"ROUND\": {\"radius_m\": .5}}],}";
    assert_eq!(read(loose).unwrap(), read(clean).unwrap());
    assert_eq!(read(clean).unwrap().address, 72);
}

#[test]
fn each_error_has_its_line_its_column_and_its_cure() {
    for (text, line, column, words) in [
        ("{\r\n  \"gain\": 1}", 2, 3, "did you mean \"gain_db\"?"),
        ("{\"ready\": true,\n \"Ready\": false}", 2, 2, "given twice, here and on line 1"),
        ("{\"future\": 0,\n\"version\": 2}", 2, 12, "install a newer pipa"),
        ("{/*琵琶*/\"gain_db\": \"1,5\"}", 1, 19, "write a number"),
        ("{\"gain_db\": \"NaN\"}", 1, 13, "write a number"),
        ("{\"gain_db\": 1e39}", 1, 13, "a smaller number"),
        ("{\"address\": 256}", 1, 13, "a smaller number"),
        ("{\"address\": -1}", 1, 13, "0 or more"),
        ("{\"address\": 1.5}", 1, 13, "a whole number"),
        ("{\"keys\": [1, 2, 3]}", 1, 10, "write 2 values"),
        ("{\"shapes\": [\"flat\",\n\"rund\"]}", 2, 1, "did you mean \"round\"?"),
        ("{\"shapes\": [\n{\"round\": {}}]}", 2, 11, "\"radius_m\" is missing"),
        ("{\"address\": 1\n \"ready\": true}", 1, 14, "put a comma"),
        ("{\"ready\": True}", 1, 11, "small letters"),
        ("{\"gain_db\": NaN}", 1, 13, "write a number"),
        ("```json\n{}\n```", 1, 1, "backticks"),
        ("{\n“address”: 1}", 2, 1, "straight quotes"),
        ("{\"address\": 1,", 1, 1, "close it with }"),
        (" \n", 1, 1, "empty"),
        ("\n[]", 2, 1, "one object"),
        (&"[".repeat(100_000), 1, 33, "limit of 32"),
        (&format!("[{}", "0,".repeat(500_000)), 1, 1_000_001, "limit of 500000"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.message.contains(words), "{error}");
        assert_eq!(error.location, Location::Column { line, column }, "{error}");
    }
}

#[test]
fn a_pointer_finds_its_value_or_the_nearest_around_it() {
    let document = Document::parse(Path::new("a.json"), b"{\"A/b\": [0,\n {\"c\": 5}]}").unwrap();
    assert_eq!(document.error_at("/a~1b/1/c", "").location, Location::Column { line: 2, column: 8 });
    assert_eq!(document.error_at("/a~1b/1/left_out/0", "").location, Location::Column { line: 2, column: 2 });
}
