//! Changing a file's values while keeping its comments and layout.

use super::document::{Document, pointer_to};
use super::node::{SCANNING, SYNTAX, parse_number};
use jsonc_parser::Scanner;
use jsonc_parser::cst::{CstInputValue, CstNode, CstObject, CstObjectProp, CstRootNode};
use jsonc_parser::tokens::Token;
use serde_json::{Map, Value};
use std::collections::HashSet;

/// Each gives the document's text after a change, or `None` if it has not the shape that the change needs.
impl Document {
    /// Changed as little as will make it say what `wanted` says. `current` is what it says now, in the same
    /// form, or null: whatever is alike in those two stays as the user spelt it, stated defaults too.
    pub fn rewritten(&self, current: &Value, wanted: &Value) -> Option<String> {
        self.edited(|root| wanted.as_object().map(|wanted| update_object(root, current, wanted)))
    }

    /// With these keys set in the objects at these indices of a list.
    pub fn with_keys_in_list(&self, list: &str, entries: &[(usize, Map<String, Value>)]) -> Option<String> {
        self.edited(|root| {
            let list = property(root, list)?.value()?;
            let items = list.as_array().map_or_else(|| vec![list.clone()], |array| array.elements());
            for (index, keys) in entries {
                let object = items.get(*index)?.as_object()?;
                for (key, value) in keys {
                    match property(&object, key) {
                        Some(old) => set(&old, &Value::Null, value),
                        None => _ = object.append(key, to_cst(value)),
                    }
                }
            }
            Some(())
        })
    }

    /// With `item` at the end of the list `key` in the objects `within`. What is missing on the way is made.
    pub fn appended(&self, within: &[&str], key: &str, item: &Value) -> Option<String> {
        let as_written = |object: &CstObject, key: &str| {
            property(object, key).and_then(|found| found.decoded_name()).unwrap_or(key.into())
        };
        self.edited(|root| {
            let object = within
                .iter()
                .fold(root.clone(), |object, key| object.object_value_or_set(&as_written(&object, key)));
            // A lone value counts as a list of one.
            let pointer = within.iter().chain([&key]).fold(String::new(), |path, key| pointer_to(&path, key));
            let lone = self.decode_at::<Value>(&pointer).and_then(Result::ok);
            let list = object.array_value_or_set(&as_written(&object, key));
            for item in lone.iter().filter(|value| !value.is_array() && !value.is_null()).chain([item]) {
                list.append(to_cst(item));
            }
            Some(())
        })
    }

    /// A comment whose key has gone moves to the end of the file.
    fn edited(&self, edit: impl FnOnce(&CstObject) -> Option<()>) -> Option<String> {
        let root = CstRootNode::parse(self.text(), &SYNTAX).ok()?;
        edit(&root.object_value()?)?;
        let mut text = root.to_string();
        let kept: HashSet<_> = comments(&text).collect();
        let lost: Vec<_> = comments(self.text()).filter(|comment| !kept.contains(comment)).collect();
        let line_end = if self.text().contains("\r\n") { "\r\n" } else { "\n" };
        for comment in lost {
            text.extend([if text.ends_with('\n') { "" } else { line_end }, comment, line_end]);
        }
        Some(text)
    }
}

fn comments(text: &str) -> impl Iterator<Item = &str> {
    let mut scanner = Scanner::new(text, &SCANNING);
    std::iter::from_fn(move || {
        loop {
            if let Token::CommentLine(_) | Token::CommentBlock(_) = scanner.scan().ok()?? {
                return text.get(scanner.token_start()..scanner.token_end());
            }
        }
    })
}

fn property(object: &CstObject, key: &str) -> Option<CstObjectProp> {
    let has_key =
        |found: &CstObjectProp| found.decoded_name().unwrap_or_default().trim().eq_ignore_ascii_case(key);
    object.properties().into_iter().find(has_key)
}

fn update_object(object: &CstObject, current: &Value, wanted: &Map<String, Value>) {
    let mut present = HashSet::new();
    for property in object.properties() {
        let key = property.decoded_name().unwrap_or_default().trim().to_ascii_lowercase();
        match wanted.get(&key) {
            Some(value) => set(&property, &current[&key], value),
            None if current.is_object() && current.get(&key).is_none() => {}
            None => property.remove(),
        }
        present.insert(key);
    }
    for (key, value) in wanted.iter().filter(|(key, _)| !present.contains(*key)) {
        object.append(key, to_cst(value));
    }
}

fn set(property: &CstObjectProp, current: &Value, wanted: &Value) {
    if !property.value().is_some_and(|node| update(&node, current, wanted)) {
        property.set_value(to_cst(wanted));
    }
}

/// False if the node has to be replaced as a whole.
fn update(node: &CstNode, current: &Value, wanted: &Value) -> bool {
    if !current.is_null() && current == wanted {
        return true;
    }
    let text = node.as_string_lit().and_then(|text| text.decoded_value().ok());
    match wanted {
        Value::Object(entries) => {
            node.as_object().map(|object| update_object(&object, current, entries)).is_some()
        }
        Value::Array(items) => node.as_array().map(|array| array.elements()).is_some_and(|old| {
            old.len() == items.len()
                && (0..old.len()).all(|index| update(&old[index], &current[index], &items[index]))
        }),
        Value::String(wanted) => text.as_ref() == Some(wanted),
        Value::Number(wanted) => parse_number(&text.unwrap_or_else(|| node.to_string())) == wanted.as_f64(),
        Value::Bool(wanted) => node.as_boolean_lit().is_some_and(|literal| literal.value() == *wanted),
        Value::Null => node.as_null_keyword().is_some(),
    }
}

fn to_cst(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(value) => CstInputValue::Bool(*value),
        Value::Number(value) => CstInputValue::Number(value.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(to_cst).collect()),
        Value::Object(entries) => {
            CstInputValue::Object(entries.iter().map(|(key, value)| (key.clone(), to_cst(value))).collect())
        }
    }
}
