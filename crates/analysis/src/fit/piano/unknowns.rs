//! The curves that voicing moves, as one list of numbers.

use super::KEYS;
use crate::fit::rounded;
use pipa_instruments::Curve;
use pipa_instruments::piano::Piano;

/// The centres of the model's own filters.
const RESPONSE_HZ: [f32; 13] =
    [50.0, 79.0, 126.0, 200.0, 317.0, 504.0, 800.0, 1270.0, 2016.0, 3200.0, 5080.0, 8063.0, 12_800.0];
const RINGING_HZ: [f32; 4] = [100.0, 500.0, 2000.0, 6000.0];

/// What a curve runs over, and so which of its points a band level depends on.
#[derive(Clone, Copy, PartialEq)]
pub enum Over {
    Keys,
    Hertz,
}

/// How to learn what a curve does to a note.
#[derive(Clone, Copy, PartialEq)]
pub enum Slope {
    /// By playing it with the whole curve moved a little.
    Played,
    /// It is a gain of the knock's share of each level, or of the rest.
    KnockGain,
    StringGain,
}

pub struct Unknown {
    curve: fn(&mut Piano) -> &mut Curve,
    pub over: Over,
    pub knots: &'static [f32],
    pub slope: Slope,
    /// Whether it moves in ratios, not in steps.
    in_ratios: bool,
    /// How far pianos usually differ: a step, or the logarithm of a ratio. It is the unit of the list.
    pub spread: f32,
    limits: [f32; 2],
}

const fn ratios(curve: fn(&mut Piano) -> &mut Curve, spread: f32, limits: [f32; 2]) -> Unknown {
    Unknown { curve, over: Over::Keys, knots: &KEYS, slope: Slope::Played, in_ratios: true, spread, limits }
}

const fn steps(curve: fn(&mut Piano) -> &mut Curve, spread: f32, limits: [f32; 2]) -> Unknown {
    Unknown { in_ratios: false, ..ratios(curve, spread, limits) }
}

const fn gains(curve: fn(&mut Piano) -> &mut Curve, slope: Slope) -> Unknown {
    Unknown { over: Over::Hertz, knots: &RESPONSE_HZ, slope, ..steps(curve, 8.0, [-60.0, 20.0]) }
}

/// The first is the knock's level, whose slope tells the knock's share of each band level.
pub static UNKNOWNS: [Unknown; 13] = [
    steps(|piano| &mut piano.hammers.knock_db, 6.0, [-60.0, 20.0]),
    ratios(|piano| &mut piano.hammers.mass_g, 0.5, [0.2, 20.0]),
    ratios(|piano| &mut piano.hammers.felt_force_n, 1.5, [10.0, 3e5]),
    steps(|piano| &mut piano.hammers.felt_exponent, 0.5, [1.8, 4.5]),
    ratios(|piano| &mut piano.hammers.position, 0.1, [0.05, 0.16]),
    ratios(|piano| &mut piano.strings.loss_db_per_s, 0.7, [1.0, 300.0]),
    ratios(|piano| &mut piano.strings.linear_loss_db_per_s, 0.7, [0.1, 100.0]),
    ratios(|piano| &mut piano.strings.square_loss_db_per_s, 0.8, [0.05, 30.0]),
    steps(|piano| &mut piano.unisons.level_db, 4.0, [-30.0, -7.0]),
    ratios(|piano| &mut piano.unisons.loss_ratio, 0.4, [0.1, 0.8]),
    gains(|piano| &mut piano.soundboard.response_db, Slope::StringGain),
    gains(|piano| &mut piano.soundboard.knock_db, Slope::KnockGain),
    // What rings longer than this is the room.
    Unknown {
        over: Over::Hertz,
        knots: &RINGING_HZ,
        ..ratios(|piano| &mut piano.soundboard.t60_s, 0.5, [0.1, 2.0])
    },
];

impl Unknown {
    /// Puts the curve on its knots, each moved by `offset` spreads and then, if `is_limited`, kept in range.
    pub fn shift(&self, piano: &mut Piano, is_limited: bool, offset: impl Fn(usize) -> f64) {
        let curve = (self.curve)(piano);
        let point = |(index, &knot): (usize, &f32)| {
            let before = match (self.over, self.in_ratios) {
                (Over::Hertz, _) => curve.at_hz(knot),
                (Over::Keys, true) => curve.ratio_at(knot),
                (Over::Keys, false) => curve.at(knot),
            };
            let by = self.spread * offset(index) as f32;
            let after = if self.in_ratios { before * by.exp() } else { before + by };
            [knot, if is_limited { rounded(after.clamp(self.limits[0], self.limits[1])) } else { after }]
        };
        *curve = Curve(self.knots.iter().enumerate().map(point).collect());
    }

    /// How many spreads each knot of `piano` lies from that of `start`. Both must be on their knots.
    pub fn offsets(&self, piano: &Piano, start: &Piano) -> Vec<f64> {
        let [now, before] = [piano, start].map(|piano| (self.curve)(&mut piano.clone()).clone());
        let offset = |(now, before): (&[f32; 2], &[f32; 2])| {
            f64::from(
                if self.in_ratios { (now[1] / before[1]).ln() } else { now[1] - before[1] } / self.spread,
            )
        };
        now.0.iter().zip(&before.0).map(offset).collect()
    }
}
