//! The keys of a piano's file: smooth curves, in physical units.

use crate::Curve;
use crate::common::body::by_hz;
use crate::validation::{Validate, points};
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

/// Strings struck by felt hammers, on a soundboard. Curves run over MIDI note numbers, except the board's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Piano {
    pub strings: PianoStrings,
    pub unisons: Unisons,
    pub hammers: Hammers,
    pub dampers: Dampers,
    pub soundboard: Soundboard,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PianoStrings {
    /// The coefficient B: partial k lies at k·f·√(1 + B·k²).
    #[schemars(transform = by_key(1e-7, 0.05))]
    pub inharmonicity: Curve,
    /// Stretch tuning: how far the first partial is tuned from its nominal pitch.
    #[schemars(transform = by_key(-100.0, 100.0))]
    pub stretch_cents: Curve,
    /// One string's characteristic impedance: the square root of tension times mass per length.
    #[schemars(transform = by_key(0.1, 100.0))]
    pub impedance_kg_per_s: Curve,
    /// How fast every partial of the prompt sound falls.
    #[schemars(transform = by_key(0.5, 1000.0))]
    pub loss_db_per_s: Curve,
    /// A further loss at 1 kHz, which grows in proportion to the frequency.
    #[schemars(transform = by_key(0.001, 1000.0))]
    pub linear_loss_db_per_s: Curve,
    /// A further loss at 1 kHz, which grows as the square of the frequency.
    #[schemars(transform = by_key(0.001, 1000.0))]
    pub square_loss_db_per_s: Curve,
    /// The order of the loss filter.
    #[schemars(extend("enum" = [1, 3]))]
    pub loss_order: u8,
    /// The output for a force of 1 N on the bridge, before the soundboard's response.
    #[schemars(transform = by_key(-160.0, 0.0))]
    pub level_db: Curve,
    /// From -1 (left) to 1 (right).
    #[schemars(transform = by_key(-1.0, 1.0))]
    pub pan: Curve,
    /// How strongly an undamped string resonates with a partial that it shares with a note: the level that
    /// it would reach in a second, if neither decayed.
    #[schemars(range(min = -120, max = 0))]
    pub sympathy_db: f32,
}

/// The aftersound: the modes in which a key's strings swing against each other, and so ring longer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Unisons {
    /// Its starting level, relative to the prompt sound.
    #[schemars(transform = by_key(-120.0, 0.0))]
    pub level_db: Curve,
    /// Multiplies the constant and the linear loss.
    #[schemars(transform = by_key(0.05, 10.0))]
    pub loss_ratio: Curve,
    /// Its distance from the prompt sound, with which it beats.
    #[schemars(transform = by_key(0.01, 30.0))]
    pub detune_cents: Curve,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hammers {
    /// The hammer's mass, divided by the number of strings that it strikes.
    #[schemars(transform = by_key(0.1, 30.0))]
    pub mass_g: Curve,
    /// The felt's force when it is pressed in by 1 mm.
    #[schemars(transform = by_key(5.0, 1e6))]
    pub felt_force_n: Curve,
    /// The force grows as this power of the compression.
    #[schemars(transform = by_key(1.0, 5.0))]
    pub felt_exponent: Curve,
    /// The strike point, as a fraction of the string.
    #[schemars(transform = by_key(0.02, 0.25))]
    pub position: Curve,
    /// How strongly a hammer's force knocks the soundboard, relative to the strings' `level_db`.
    #[schemars(transform = by_key(-120.0, 30.0))]
    pub knock_db: Curve,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Dampers {
    /// The time in which a damper takes 60 dB off its strings.
    #[schemars(transform = by_key(0.02, 60.0))]
    pub t60_s: Curve,
    /// The strings above this note have no dampers.
    #[schemars(range(min = 0, max = 127))]
    pub last_key: u8,
}

/// The soundboard. Its curves run over hertz.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Soundboard {
    /// The frequency response to the strings.
    #[schemars(transform = by_hz(-60.0, 20.0))]
    pub response_db: Curve,
    /// The frequency response to a hammer's knock.
    #[schemars(transform = by_hz(-60.0, 20.0))]
    pub knock_db: Curve,
    /// The time in which the board's modes fall by 60 dB.
    #[schemars(transform = by_hz(0.02, 5.0))]
    pub t60_s: Curve,
    /// The level of the board's ringing, relative to the strings' direct sound.
    #[schemars(range(min = -120, max = 6))]
    pub ring_db: f32,
}

impl Validate for Piano {}

fn by_key(min: f64, max: f64) -> impl FnMut(&mut Schema) {
    points([1, 128], [0.0, 127.0], [min, max])
}
