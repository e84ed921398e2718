//! Checks a decoded file against the ranges that its types declare for the schema.
//!
//! A range is written once, as a `#[schemars(...)]` attribute. Editors read it from the schema, and so does
//! [`check_ranges`]. Serde has already checked the keys and the types, so only the limits are left.

use schemars::{JsonSchema, Schema, schema_for};
use serde::Serialize;
use serde_json::{Value, json};
use std::fmt::Display;

/// Our own schema keyword: in this list of `[x, y]` points, each x is above the one before.
const RISING: &str = "x-rising";

/// What is wrong with a value in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValidationError {
    /// A JSON pointer to the value, such as `/plucked/strings/2/open_note`.
    pub pointer: String,
    /// The problem and its cure.
    pub message: String,
}

pub type Result<T = ()> = std::result::Result<T, ValidationError>;

pub trait Validate: Serialize + JsonSchema + Sized {
    /// The rules that relate one value to another. Each value is already within its own range.
    fn check_relations(&self, _path: JsonPath) -> Result {
        Ok(())
    }

    fn check(&self) -> Result {
        check_ranges(self)?;
        self.check_relations(JsonPath::Root)
    }
}

/// The keys and indices that lead to a value. It lives on the stack, and becomes text only in an error.
#[derive(Clone, Copy)]
pub enum JsonPath<'a> {
    Root,
    Key(&'a JsonPath<'a>, &'a str),
    Index(&'a JsonPath<'a>, usize),
}

impl JsonPath<'_> {
    pub fn key<'a>(&'a self, key: &'a str) -> JsonPath<'a> {
        JsonPath::Key(self, key)
    }

    pub fn index(&self, index: usize) -> JsonPath<'_> {
        JsonPath::Index(self, index)
    }

    /// Checks each item of the list at this path.
    pub fn each<T>(&self, items: &[T], mut check: impl FnMut(usize, &T, JsonPath) -> Result) -> Result {
        items.iter().enumerate().try_for_each(|(index, item)| check(index, item, self.index(index)))
    }

    /// Fails with `message` unless `holds`.
    pub fn ensure(&self, holds: bool, message: impl Display) -> Result {
        if holds {
            Ok(())
        } else {
            Err(ValidationError { pointer: self.pointer(), message: message.to_string() })
        }
    }

    /// For a range that depends on another value.
    pub fn within<T: PartialOrd + Display>(&self, value: T, min: T, max: T) -> Result {
        let holds = value >= min && value <= max;
        self.ensure(holds, format_args!("{value} is out of range. Write a number from {min} to {max}"))
    }

    fn pointer(&self) -> String {
        match self {
            Self::Root => String::new(),
            Self::Key(parent, key) => format!("{}/{key}", parent.pointer()),
            Self::Index(parent, index) => format!("{}/{index}", parent.pointer()),
        }
    }
}

/// Declares the limits of a [`Curve`](crate::Curve), as `#[schemars(transform = points(..))]`.
pub fn points(count: [usize; 2], x: [f64; 2], y: [f64; 2]) -> impl FnMut(&mut Schema) {
    let coordinates = [x, y].map(|[min, max]| json!({ "format": "float", "minimum": min, "maximum": max }));
    move |schema| {
        schema.insert("minItems".into(), count[0].into());
        schema.insert("maxItems".into(), count[1].into());
        schema.insert("items".into(), json!({ "prefixItems": coordinates }));
        schema.insert(RISING.into(), true.into());
    }
}

/// An `f32` constant as a limit in a schema: 0.001, which an editor would refuse against 0.0010000000475.
pub fn decimal(limit: f32) -> f64 {
    limit.to_string().parse().unwrap_or(limit.into())
}

/// Finds the first number or list in `value` that breaks its declared `range`, `length`, `enum` or
/// [`points`]. Serde writes NaN and `None` alike as null, so an optional float must skip `None`.
pub fn check_ranges<T: Serialize + JsonSchema>(value: &T) -> Result {
    let schema = schema_for!(T).to_value();
    match serde_json::to_value(value) {
        Ok(value) => check_value(&schema, &schema, &value, JsonPath::Root),
        Err(error) => JsonPath::Root.ensure(false, error),
    }
}

fn check_value(root: &Value, schema: &Value, value: &Value, path: JsonPath) -> Result {
    if schema.is_null() {
        return Ok(());
    }
    let list = |keyword: &str| schema[keyword].as_array().into_iter().flatten();
    match value {
        Value::Object(entries) => {
            for (key, entry) in entries {
                check_value(root, &schema["properties"][key], entry, path.key(key))?;
            }
        }
        Value::Array(items) => {
            check_length(schema, items.len(), path)?;
            path.each(items, |index, item, path| {
                check_value(root, schema["prefixItems"].get(index).unwrap_or(&schema["items"]), item, path)?;
                let is_in_order =
                    index == 0 || schema[RISING] != true || item[0].as_f64() > items[index - 1][0].as_f64();
                path.index(0)
                    .ensure(is_in_order, "this point is not after the one before. Put them in rising order")
            })?;
        }
        Value::Number(_) | Value::Null => check_number(schema, value, path)?,
        Value::Bool(_) | Value::String(_) => {}
    }
    // Each variant of an enum has a key of its own, so the other variants' schemas find nothing to check.
    let referenced = schema["$ref"].as_str().and_then(|name| root.pointer(name.trim_start_matches('#')));
    let mut parts = referenced.into_iter().chain(list("oneOf")).chain(list("anyOf"));
    parts.try_for_each(|part| check_value(root, part, value, path))
}

fn check_length(schema: &Value, length: usize, path: JsonPath) -> Result {
    let (min, max) =
        (schema["minItems"].as_u64().unwrap_or(0), schema["maxItems"].as_u64().unwrap_or(u64::MAX));
    let holds = (min..=max).contains(&(length as u64));
    path.ensure(holds, format_args!("this list has {length} entries. Give it from {min} to {max}"))
}

fn check_number(schema: &Value, value: &Value, path: JsonPath) -> Result {
    if let Some(choices) = schema["enum"].as_array().filter(|choices| !choices.contains(value)) {
        let choices: Vec<String> = choices.iter().map(Value::to_string).collect();
        return path.ensure(false, format_args!("{value} is not a choice. Write {}", choices.join(" or ")));
    }
    let limit = |keyword: &str, unlimited: f64| schema[keyword].as_f64().unwrap_or(unlimited);
    let (min, max) = (limit("minimum", f64::NEG_INFINITY), limit("maximum", f64::INFINITY));
    let number = value.as_f64().unwrap_or(f64::NAN);
    match schema["format"].as_str() {
        // An `f32` that was written exactly at a limit may have been rounded past it.
        Some("float") => path.within(number as f32, min as f32, max as f32),
        Some("double") => path.within(number, min, max),
        _ if value.is_null() => Ok(()),
        _ => path.within(number, min, max),
    }
}
