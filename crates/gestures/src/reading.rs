//! A sensor's raw reading. It is also a line of a sensor recording, so its keys must never change.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;

pub const MAX_TOUCHES: usize = 5;
pub const MAX_LEVELS: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[schemars(rename = "SensorType")]
pub enum Kind {
    TrillFlex,
    TrillBar,
    TrillSquare,
    TrillRing,
    TrillHex,
    TrillCraft,
    Ads1115,
    Button,
}

impl Kind {
    pub fn is_trill(self) -> bool {
        !matches!(self, Self::Ads1115 | Self::Button)
    }

    pub fn is_surface(self) -> bool {
        matches!(self, Self::TrillSquare | Self::TrillHex)
    }

    /// The default name of a sensor of this kind.
    pub fn short_name(self) -> &'static str {
        match self {
            Self::TrillFlex => "flex",
            Self::TrillBar => "bar",
            Self::TrillSquare => "square",
            Self::TrillRing => "ring",
            Self::TrillHex => "hex",
            Self::TrillCraft => "craft",
            Self::Ads1115 => "ads1115",
            Self::Button => "button",
        }
    }
}

/// The spelling used in the config.
impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_trill() { "trill-" } else { "" }, self.short_name())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reading {
    pub time_s: f64,
    /// The sensor's name.
    pub sensor: String,
    #[serde(rename = "type")]
    pub kind: Kind,
    /// Sorted by position, so an index does not identify a finger.
    #[serde(default)]
    pub touches: Vec<Touch>,
    /// The level of each pad, input or switch, from 0 to 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<f32>,
    /// Why the sensor's notes end here: an error, or a new baseline. Such a reading holds nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Touch {
    /// From 0 to 1 along a strip, around a ring, or up a surface.
    pub position: f32,
    /// 1 is the maker's full scale, which a firm touch can exceed.
    pub size: f32,
    /// From 0 to 1 across a surface.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub x: Option<f32>,
}

impl Reading {
    /// A reading with nothing touched.
    pub fn new(time_s: f64, sensor: &str, kind: Kind) -> Self {
        Self { time_s, sensor: sensor.into(), kind, touches: Vec::new(), levels: Vec::new(), ended: None }
    }
}
