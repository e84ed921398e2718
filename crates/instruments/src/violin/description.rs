//! A bowed instrument as its file gives it, in physical units.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Bowed strings on a body.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Violin {
    /// The highest first. At most 8.
    pub strings: Vec<BowedString>,
    #[serde(default)]
    pub finger: Fingertip,
    #[serde(default)]
    pub bow: BowHair,
    /// From the force on the bridge to the sound: points of hertz and decibels, rising in frequency, with the
    /// highest scaled to 0 dB. With none, that force itself is heard.
    #[serde(default)]
    pub body: Vec<[f32; 2]>,
    /// How strongly an open string answers a partial that it shares with a note.
    #[serde(default = "sympathy_db")]
    pub sympathy_db: f32,
    /// The level of a force of one newton on the bridge.
    #[serde(default = "level_db")]
    pub level_db: f32,
}

impl Violin {
    pub const MAX_STRINGS: usize = 8;
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BowedString {
    /// A MIDI note number.
    pub open_note: u8,
    /// The root of tension times mass per length.
    pub impedance_kg_s: f32,
    /// The time in which the open string's lowest partials fall by 60 dB.
    pub t60_s: f32,
    /// How far a round trip of the open string spreads a sharp corner. More is duller.
    pub rounding_us: f32,
    /// From -1 (left) to 1 (right).
    #[serde(default)]
    pub pan: f32,
}

/// What a finger adds to the losses of the string that it stops.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct Fingertip {
    /// In each round trip.
    pub loss_db: f32,
    /// How far it spreads a sharp corner.
    pub rounding_us: f32,
}

impl Default for Fingertip {
    fn default() -> Self {
        Self { loss_db: 0.11, rounding_us: 7.0 }
    }
}

/// The rosined hair against the string.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct BowHair {
    /// The coefficient of friction while the string sticks.
    pub static_friction: f32,
    /// The one that it nears while it slides fast.
    pub sliding_friction: f32,
    /// The sliding speed at which friction is half way between the two.
    pub half_speed_m_s: f32,
    /// How readily hair and string give way by stretching and twisting, against the string's sideways motion.
    pub give: f32,
    /// How far the hair's width spreads a sharp corner.
    pub rounding_us: f32,
    /// The RMS of the changes in sliding friction, as a share of it.
    pub roughness: f32,
    /// The noise that reaches the bridge, against the force of sliding friction.
    pub noise_db: f32,
    /// Above this, roughness and noise fall by 6 dB an octave.
    pub noise_corner_hz: f32,
}

impl Default for BowHair {
    fn default() -> Self {
        Self {
            static_friction: 0.8,
            sliding_friction: 0.3,
            half_speed_m_s: 0.02,
            give: 0.5,
            rounding_us: 10.0,
            roughness: 0.04,
            noise_db: -35.0,
            noise_corner_hz: 4000.0,
        }
    }
}

fn sympathy_db() -> f32 {
    -22.0
}

fn level_db() -> f32 {
    -4.0
}
