//! The kinds of value that several files share.

use crate::json::VERSION;
use crate::value::Value;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

/// Gives a type a schema that is written out, and shown in place.
macro_rules! inline_schema {
    ($($schema:tt)*) => {
        fn schema_name() -> Cow<'static, str> {
            std::any::type_name::<Self>().into()
        }

        fn inline_schema() -> bool {
            true
        }

        fn json_schema(_: &mut SchemaGenerator) -> Schema {
            json_schema!($($schema)*)
        }
    };
}
pub(crate) use inline_schema;

/// A whole number from `MIN` to `MAX`. The default is `MIN`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Whole<const MIN: u32, const MAX: u32>(pub u32);

pub type Version = Whole<1, VERSION>;
/// As musicians count them.
pub type Channel = Whole<1, 16>;

impl<const MIN: u32, const MAX: u32> Default for Whole<MIN, MAX> {
    fn default() -> Self {
        Self(MIN)
    }
}

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Whole<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = i64::deserialize(deserializer)?;
        u32::try_from(value).ok().filter(|value| (MIN..=MAX).contains(value)).map(Self).ok_or_else(|| {
            de::Error::custom(format!("{value} is out of range; write a whole number from {MIN} to {MAX}"))
        })
    }
}

impl<const MIN: u32, const MAX: u32> JsonSchema for Whole<MIN, MAX> {
    inline_schema!({ "type": "integer", "minimum": MIN, "maximum": MAX });
}

/// A number from 0 to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct UpTo<const MAX: u16>(pub f32);

impl<'de, const MAX: u16> Deserialize<'de> for UpTo<MAX> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match f32::deserialize(deserializer)? {
            value if (0.0..=MAX.into()).contains(&value) => Ok(Self(value)),
            value => {
                Err(de::Error::custom(format!("{value} is out of range; write a number from 0 to {MAX}")))
            }
        }
    }
}

impl<const MAX: u16> JsonSchema for UpTo<MAX> {
    inline_schema!({ "type": "number", "minimum": 0, "maximum": MAX });
}

/// Values by the name of a parameter.
pub type Set = BTreeMap<String, Value>;

/// A word, or else the list or object that `T` reads. An untagged enum would lose the faults inside `T`.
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
