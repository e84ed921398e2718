//! The kinds of value that several files share. A range in the type is checked on reading, and reaches the schema.

use crate::json::VERSION;
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

pub type Version = Whole<1, VERSION>;
/// As musicians count them.
pub type Channel = Whole<1, 16>;

/// A whole number from `MIN` to `MAX`. The default is `MIN`.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, SmartDefault, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "i64")]
#[schemars(inline, description = "", with = "serde_json::Value")]
#[schemars(extend("type" = "integer", "minimum" = MIN, "maximum" = MAX))]
pub struct Whole<const MIN: u32, const MAX: u32>(#[default(MIN)] pub u32);

impl<const MIN: u32, const MAX: u32> TryFrom<i64> for Whole<MIN, MAX> {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        let within = u32::try_from(value).ok().filter(|value| (MIN..=MAX).contains(value));
        within
            .map(Self)
            .ok_or_else(|| format!("{value} is out of range; write a whole number from {MIN} to {MAX}"))
    }
}

/// A number from 0 to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "f32")]
#[schemars(inline, description = "", with = "serde_json::Value")]
#[schemars(extend("type" = "number", "minimum" = 0, "maximum" = MAX))]
pub struct UpTo<const MAX: u16>(pub f32);

impl<const MAX: u16> TryFrom<f32> for UpTo<MAX> {
    type Error = String;

    fn try_from(value: f32) -> Result<Self, String> {
        let within = (0.0..=MAX.into()).contains(&value).then_some(Self(value));
        within.ok_or_else(|| format!("{value} is out of range; write a number from 0 to {MAX}"))
    }
}

/// A list of up to `MAX` items.
#[derive(Clone, Debug, PartialEq, SmartDefault, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "Vec<T>")]
#[schemars(inline, description = "", extend("maxItems" = MAX))]
pub struct List<T, const MAX: usize>(pub Vec<T>);

impl<T, const MAX: usize> TryFrom<Vec<T>> for List<T, MAX> {
    type Error = String;

    fn try_from(items: Vec<T>) -> Result<Self, String> {
        check_count(items.len(), MAX).map(|()| Self(items))
    }
}

impl<T, const MAX: usize> Deref for List<T, MAX> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

pub(crate) fn check_count(count: usize, max: usize) -> Result<(), String> {
    if count <= max {
        Ok(())
    } else {
        Err(format!("this has {count} entries, and the limit is {max}; remove some"))
    }
}

/// A word, or else the list or object that `T` reads. An untagged enum would lose the errors inside `T`.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
#[schemars(inline, description = "")]
pub enum WordOr<T> {
    Word(String),
    Other(T),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for WordOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Either<T> {
            type Value = WordOr<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a name in double quotes")
            }

            fn visit_i64<E>(self, word: i64) -> Result<Self::Value, E> {
                Ok(WordOr::Word(word.to_string()))
            }

            fn visit_str<E>(self, word: &str) -> Result<Self::Value, E> {
                Ok(WordOr::Word(word.into()))
            }

            fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
                T::deserialize(SeqAccessDeserializer::new(items)).map(WordOr::Other)
            }

            fn visit_map<A: de::MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
                T::deserialize(MapAccessDeserializer::new(entries)).map(WordOr::Other)
            }
        }
        deserializer.deserialize_any(Either(PhantomData))
    }
}
