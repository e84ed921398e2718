//! A piano as its file gives it: smooth curves, in physical units.

use crate::Curve;
use schemars::JsonSchema;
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
    /// Partial k lies at k·f·√(1 + B·k²), and this is B.
    pub inharmonicity: Curve,
    /// How far the tuner puts the first partial from its pitch.
    pub stretch_cents: Curve,
    /// The root of one string's tension times its mass per metre.
    pub impedance_kg_per_s: Curve,
    /// How fast every partial of the prompt sound falls.
    pub loss_db_per_s: Curve,
    /// A further loss at 1 kHz, which grows as the frequency does.
    pub linear_loss_db_per_s: Curve,
    /// A further loss at 1 kHz, which grows as the square of the frequency.
    pub square_loss_db_per_s: Curve,
    /// Of the loss filter: 1 or 3.
    pub loss_order: u8,
    /// The output for a force of 1 N on the bridge, before the soundboard's response.
    pub level_db: Curve,
    /// From -1 (left) to 1 (right).
    pub pan: Curve,
    /// How strongly an undamped string answers a partial that it shares with a note: the level that it
    /// would reach in a second, if neither decayed.
    pub sympathy_db: f32,
}

/// The aftersound: the modes in which a key's strings swing against each other, and so ring longer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Unisons {
    /// Against the prompt sound, at the start.
    pub level_db: Curve,
    /// Multiplies the constant and the linear loss.
    pub loss_ratio: Curve,
    /// From the prompt sound, with which it beats.
    pub detune_cents: Curve,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hammers {
    /// One string's share.
    pub mass_g: Curve,
    /// The felt's force when it is pressed in by 1 mm.
    pub felt_force_n: Curve,
    /// The force grows as this power of the compression.
    pub felt_exponent: Curve,
    /// The strike point, as a fraction of the string.
    pub position: Curve,
    /// How strongly a hammer's force knocks the soundboard, against the strings' `level_db`.
    pub knock_db: Curve,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Dampers {
    /// The time in which a damper takes 60 dB off its strings.
    pub t60_s: Curve,
    /// The strings above this note have none.
    pub last_key: u8,
}

/// Its curves run over hertz.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Soundboard {
    /// How the strings are radiated.
    pub response_db: Curve,
    /// How a hammer's knock is radiated.
    pub knock_db: Curve,
    /// How long the board rings.
    pub t60_s: Curve,
    /// How much of the strings' sound rings on in the board.
    pub ring_db: f32,
}
