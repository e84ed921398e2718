//! Text in any encoding, JSON as people write it, and the editor that keeps its comments.

#![no_main]

use pipa_fuzz::{accepted, file};
use pipa_patch::{Bundle, Document, config_with_inputs};
use serde_json::{Value, json};

/// The same object with some keys gone, some values changed and a key or an item added, at every depth.
fn changed(value: &Value) -> Value {
    match value {
        Value::Object(entries) => {
            let kept = entries.iter().filter(|(key, _)| key.len() % 4 != 1);
            let change =
                |key: &str, value: &Value| if key.len() % 4 == 3 { value.clone() } else { changed(value) };
            let entries = kept.map(|(key, value)| (key.clone(), change(key, value)));
            entries.chain([("added".into(), json!(["\"\\\n\u{1}琵", { "a": 0.5 }]))]).collect()
        }
        Value::Array(items) if items.len() == 3 => json!([]),
        Value::Array(items) => items.iter().map(changed).chain([json!("added")]).collect(),
        Value::Bool(truth) => json!(!truth),
        _ => json!(null),
    }
}

/// An edit must leave a good file, unless what it adds passes the limit on nesting.
fn read_back(text: &str) -> Option<Value> {
    match Document::parse(file(), text.as_bytes()) {
        Ok(document) => Some(document.decode().expect("an edit keeps the values readable")),
        Err(error) if error.message.contains("nest deeper") => None,
        Err(error) => panic!("{error}\n{text}"),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(document) = accepted(Document::parse(file(), bytes)) else { return };
    accepted(document.decode::<Bundle>());
    let Some(value) = accepted(document.decode::<Value>()) else { return };

    let unchanged = document.rewritten(&Value::Null, &value).expect("what can be read can be edited");
    assert_eq!(read_back(&unchanged).as_ref(), Some(&value), "{unchanged}");
    let wanted = changed(&value);
    let text = document.rewritten(&value, &wanted).unwrap();
    assert!(read_back(&text).is_none_or(|read| read == wanted), "{text}");

    if let Some(text) = accepted(config_with_inputs(document, Some("trill-flex"), Some("port"))) {
        assert!(read_back(&text).is_some_and(|read| !read["midi"]["serial"].is_null()), "{text}");
    }
});
