//! From an instrument's description to something that plays.

use crate::Instrument;
use crate::network::{self, Network};
use crate::organ::{self, Organ};
use crate::param::Param;
use crate::piano::{self, Piano};
use crate::plucked::{self, Plucked};
use crate::violin::{self, Violin};
use pipa_dsp::lanes::SimdLevel;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt::Display;

/// A model, with the figures that make it one instrument.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "snake_case")]
pub enum Model {
    Organ(Organ),
    Plucked(Plucked),
    Piano(Box<Piano>),
    Network(Network),
    Violin(Violin),
}

impl Model {
    pub fn check(&self) -> Result<(), Fault> {
        match self {
            Self::Organ(organ) => organ.check(&Place::default().key("organ")),
            Self::Plucked(plucked) => plucked.check(&Place::default().key("plucked")),
            Self::Piano(piano) => piano.check(&Place::default().key("piano")),
            Self::Network(network) => network.check(&Place::default().key("network")),
            Self::Violin(violin) => violin.check(&Place::default().key("violin")),
        }
    }

    /// The names that [`Setup::sounds`] must hold.
    pub fn sound_files(&self) -> Vec<&str> {
        match self {
            Self::Organ(_) => Vec::new(),
            Self::Plucked(plucked) => plucked.sound_files(),
            Self::Piano(_) => Vec::new(),
            Self::Network(_) => Vec::new(),
            Self::Violin(_) => Vec::new(),
        }
    }

    pub fn params(&self) -> Vec<Param> {
        match self {
            Self::Organ(organ) => organ.params(),
            Self::Plucked(plucked) => plucked.params(),
            Self::Piano(piano) => piano.params(),
            Self::Network(network) => network.params(),
            Self::Violin(violin) => violin.params(),
        }
    }

    /// The description must have passed [`check`](Self::check). This is slow, and allocates.
    pub fn build(&self, setup: &Setup) -> Box<dyn Instrument> {
        match self {
            Self::Organ(organ) => Box::new(organ::OrganModel::new(organ, setup)),
            Self::Plucked(plucked) => Box::new(plucked::PluckedModel::new(plucked, setup)),
            Self::Piano(description) => Box::new(piano::PianoModel::new(description, setup)),
            Self::Network(network) => Box::new(network::NetworkModel::new(network, setup)),
            Self::Violin(bowed) => Box::new(violin::ViolinModel::new(bowed, setup)),
        }
    }
}

/// A short mono recording that an instrument file names, at the rate it was stored in.
#[derive(Clone, Debug, PartialEq)]
pub struct Sound {
    pub rate_hz: u32,
    pub samples: Vec<f32>,
}

impl Sound {
    /// The longest that a model accepts.
    pub const MAX_SECONDS: f32 = 2.0;
}

/// Sounds by the names that the instrument file gives them.
pub type Sounds = BTreeMap<String, Sound>;

/// What a model needs to be built, besides its description.
#[derive(Clone, Copy, Debug)]
pub struct Setup<'a> {
    pub rate_hz: u32,
    pub simd_level: SimdLevel,
    /// A value for each of the model's parameters, in their order.
    pub values: &'a [f32],
    pub sounds: &'a Sounds,
}

/// What is wrong with a description.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// A JSON pointer into the file's `model`, such as `/plucked/strings/2/open_note`.
    pub pointer: String,
    /// The fault and its cure.
    pub message: String,
}

pub(crate) type Checked = Result<(), Fault>;

/// A place in a description, as a JSON pointer.
#[derive(Default)]
pub(crate) struct Place(String);

impl Place {
    pub fn key(&self, key: impl Display) -> Self {
        Self(format!("{}/{key}", self.0))
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault { pointer: self.0.clone(), message: message.into() }
    }

    pub fn within<T: PartialOrd + Display>(&self, key: impl Display, value: T, min: T, max: T) -> Checked {
        if value >= min && value <= max {
            return Ok(());
        }
        Err(self.key(key).fault(format!("{value} is out of range. Write a number from {min} to {max}")))
    }

    pub fn count(&self, key: &str, count: usize, min: usize, max: usize) -> Checked {
        if (min..=max).contains(&count) {
            return Ok(());
        }
        Err(self.key(key).fault(format!("this list has {count} entries. Give it from {min} to {max}")))
    }
}
