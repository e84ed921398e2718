//! How a model's description, which is read from a file, becomes an instrument that plays.

use crate::common::body::Body;
use crate::param::Param;
use crate::validation::Validate;
use pipa_dsp::lanes::SimdLevel;
use std::collections::BTreeMap;

/// The data that makes a model one instrument. Each model implements this once.
pub(crate) trait Description: Validate {
    fn params(&self) -> Vec<Param>;

    fn sound_files(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// What a model needs to be built, besides its description.
#[derive(Clone, Copy, Debug)]
pub struct BuildContext<'a> {
    pub rate_hz: u32,
    pub simd_level: SimdLevel,
    /// A value for each of the model's parameters, in their order.
    pub values: &'a [f32],
    pub sounds: &'a SoundFiles,
    /// Follows the model. It must have passed its check.
    pub body: Option<&'a Body>,
    /// The one key that will be played, if that is known. A fit builds thousands, and needs no other prepared.
    pub only_key: Option<u8>,
}

/// A short mono recording that an instrument file names, at the rate it was stored in.
#[derive(Clone, Debug, PartialEq)]
pub struct SoundFile {
    pub rate_hz: u32,
    pub samples: Vec<f32>,
}

impl SoundFile {
    /// The longest that a model accepts.
    pub const MAX_SECONDS: f32 = 2.0;
}

/// Recordings by the names that the instrument file gives them.
pub type SoundFiles = BTreeMap<String, SoundFile>;

/// Defines `Model` from a list of `"key in files" => Variant(Description) VoiceModel`.
///
/// It does not declare the models' modules, because rustfmt would then skip their files.
macro_rules! models {
    ($($name:literal => $variant:ident($description:ty) $model:ty,)*) => {
        /// A physical model, with the data that makes it one instrument.
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub enum Model {
            $(#[serde(rename = $name)] $variant($description),)*
        }

        impl Model {
            /// Every model's key in an instrument file.
            pub const NAMES: &[&str] = &[$($name),*];

            pub fn name(&self) -> &'static str {
                match self { $(Self::$variant(_) => $name,)* }
            }

            /// Whatever passes builds a stable instrument. An error's pointer starts at the file's `model`.
            pub fn check(&self) -> Result<(), ValidationError> {
                let checked = match self { $(Self::$variant(description) => description.check(),)* };
                checked.map_err(|error| {
                    ValidationError { pointer: format!("/{}{}", self.name(), error.pointer), ..error }
                })
            }

            /// The names that [`BuildContext::sounds`] must hold.
            pub fn sound_files(&self) -> Vec<&str> {
                match self { $(Self::$variant(description) => description.sound_files(),)* }
            }

            pub fn params(&self) -> Vec<param::Param> {
                match self { $(Self::$variant(description) => description.params(),)* }
            }

            /// The description must have passed [`check`](Self::check). This is slow, and allocates.
            pub fn build(&self, context: &BuildContext) -> Box<dyn Instrument> {
                let body = context.body.map(|body| AddedBody::new(body, context.rate_hz as f32, context.simd_level));
                match self {
                    $(Self::$variant(description) => {
                        Box::new(VoiceManager::new(<$model>::new(description, context), body))
                    })*
                }
            }
        }
    };
}
pub(crate) use models;
