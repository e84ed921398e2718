//! Historical temperaments, each made as a tuner makes it: by narrowing some of a chain of pure fifths.

use crate::param::{Indexed, choice};

choice! {
    pub enum Temperament {
        Equal = "equal", Werckmeister = "werckmeister-3", Kirnberger = "kirnberger-3",
        Vallotti = "vallotti", Meantone = "meantone", Pythagorean = "pythagorean",
    }
}

/// In cents.
const PYTHAGOREAN_COMMA: f32 = 23.460;
const SYNTONIC_COMMA: f32 = 21.506;

/// The chain runs E♭ B♭ F C G D A E B F♯ C♯ G♯.
const A_IN_CHAIN: usize = 6;

/// How many cents each fifth of the chain lacks.
const NARROWING: [[f32; 11]; Temperament::ALL.len()] = {
    let (quarter, sixth) = (PYTHAGOREAN_COMMA / 4.0, PYTHAGOREAN_COMMA / 6.0);
    let (mean, schisma) = (SYNTONIC_COMMA / 4.0, PYTHAGOREAN_COMMA - SYNTONIC_COMMA);
    [
        [PYTHAGOREAN_COMMA / 12.0; 11],
        [0.0, 0.0, 0.0, quarter, quarter, quarter, 0.0, 0.0, quarter, 0.0, 0.0],
        [0.0, 0.0, 0.0, mean, mean, mean, mean, 0.0, 0.0, schisma, 0.0],
        [0.0, 0.0, sixth, sixth, sixth, sixth, sixth, sixth, 0.0, 0.0, 0.0],
        [mean; 11],
        [0.0; 11],
    ]
};

/// Semitones from equal temperament, for each note from C.
pub fn offsets(temperament: Temperament) -> [f32; 12] {
    let mut chain = [0.0; 12];
    for (fifth, lack) in NARROWING[temperament.index()].iter().enumerate() {
        chain[fifth + 1] = chain[fifth] + PYTHAGOREAN_COMMA / 12.0 - lack;
    }
    // Seven fifths make a semitone, and C is the chain's fourth note.
    std::array::from_fn(|note| (chain[(3 + 7 * note) % 12] - chain[A_IN_CHAIN]) / 100.0)
}
