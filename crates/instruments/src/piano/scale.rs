//! The piano's scale: a string and its hammer for each semitone, designed when the instrument is loaded.

use super::coupling::Coupling;
use super::description::Piano;
use super::halo::HaloDesign;
use super::params::{P, Values};
use super::unison::UnisonDesign;
use crate::common::pitch::whole_octaves;
use crate::common::smoothing::Smoothed;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, pitch_to_hz};
use pipa_dsp::waveguide::struck::{Dispersion, Hammer, Loss, MAX_SECTIONS, PartialLoss, StiffSeries};
use std::f64::consts::TAU;
use std::ops::RangeInclusive;

/// The pitches that have a string. Lower ones sound as many octaves higher as they must.
pub const PITCHES: RangeInclusive<u8> = 9..=127;

/// A shorter loop has no room for the hammer.
const MIN_PERIOD_FRAMES: f64 = 3.6;

const PHANTOM_REFERENCE_HZ: f32 = 1000.0;

pub struct StringDesign {
    pub semitone: f32,
    /// The first partial that it was designed for, in radians a frame.
    pub angle: f32,
    pub loss: Loss,
    pub dispersion: Dispersion,
    pub unison: UnisonDesign,
    pub halo: Option<HaloDesign>,
    pub hammer: Hammer,
    pub position: f32,
    /// From newtons to the output. It is 0 for a pitch that is too high for the rate, which only knocks.
    pub gain: f32,
    /// From the square of the force's change in a frame, to the newtons with which the string pulls.
    pub phantom_gain: f32,
    pub knock_gain: f32,
    pub side: f32,
    /// The first partial's decay, and what a damper adds to it, in nepers a frame.
    pub decay: f32,
    pub damper_decay: f32,
}

impl StringDesign {
    pub fn new(piano: &Piano, coupling: &Coupling, values: &Values, rate_hz: f32, semitone: u8) -> Self {
        let (key, rate, strings) = (f32::from(semitone), f64::from(rate_hz), &piano.strings);
        let pitch_angle = TAU * f64::from(pitch_to_hz(key + stretch_semitones(piano, values, key))) / rate;
        let series = StiffSeries {
            angle: pitch_angle.min(TAU / MIN_PERIOD_FRAMES),
            inharmonicity: f64::from(strings.inharmonicity.ratio_at(key) * values[P::Stiffness]),
        };
        let db_per_s = piano.loss_db_per_s(key, 1.0);
        // In nepers a frame.
        let decay_at = |angle: f64| db_per_s((angle * rate / TAU) as f32) * NEPERS_IN_60_DB / 60.0 / rate_hz;
        let loss = design_loss(series, rate, strings.loss_order, decay_at);
        let dispersion = Dispersion::design(series, rate, MAX_SECTIONS, |angle| loss.lag(angle));
        let (hammers, modes) = (&piano.hammers, coupling.modes(semitone, series, rate));
        let level_db = strings.level_db.at(key) + strings.trim_db.at(key);
        let phantoms = piano.phantoms.as_ref().filter(|phantoms| semitone <= phantoms.last_key);
        let frames_per_radian = rate_hz / (std::f32::consts::TAU * PHANTOM_REFERENCE_HZ);
        Self {
            semitone: key,
            angle: series.angle as f32,
            unison: UnisonDesign::new(&modes, strings.pan.at(key), rate, series, (&loss, &dispersion)),
            loss,
            dispersion,
            halo: HaloDesign::new(series, rate, decay_at),
            hammer: Hammer {
                mass_kg: hammers.mass_g.ratio_at(key) / 1000.0,
                force_at_1_mm_n: hammers.felt_force_n.ratio_at(key),
                exponent: hammers.felt_exponent.at(key),
                impedance_kg_per_s: strings.impedance_kg_per_s.ratio_at(key),
            },
            position: hammers.position.ratio_at(key),
            gain: if pitch_angle > series.angle { 0.0 } else { db_to_gain(level_db) },
            phantom_gain: phantoms
                .map_or(0.0, |phantoms| db_to_gain(phantoms.level_db.at(key)) * frames_per_radian.powi(2)),
            knock_gain: db_to_gain(strings.level_db.at(key) + hammers.knock_db.at(key)),
            side: 0.5 * strings.pan.at(key),
            decay: decay_at(series.angle),
            damper_decay: NEPERS_IN_60_DB / piano.dampers.t60_s.ratio_at(key) / rate_hz,
        }
    }
}

pub fn design_loss(series: StiffSeries, rate_hz: f64, order: u8, decay_at: impl Fn(f64) -> f32) -> Loss {
    let (fitted, top) = (series.fitted_partials(rate_hz) as f64, (TAU * 10_000.0 / rate_hz).min(2.6));
    let partials: Vec<PartialLoss> = std::iter::successors(Some(1.0), |partial| Some(partial * 1.3))
        .take_while(|&partial| partial < 2.0 || series.angle(partial) < top)
        .map(|partial| {
            let angle = series.angle(partial).min(3.0);
            PartialLoss { angle, nepers: f64::from(decay_at(angle)) * series.round_trip(partial.min(fitted)) }
        })
        .collect();
    if order == 1 { Loss::one_pole(&partials) } else { Loss::third_order(&partials, rate_hz) }
}

fn stretch_semitones(piano: &Piano, values: &Values, pitch: f32) -> f32 {
    piano.strings.stretch_cents.at(pitch) * values[P::Stretch] / 100.0
}

/// The string designs, and the description and parameters that all keys share.
pub struct Scale {
    pub piano: Piano,
    pub values: Values,
    pub rate_hz: f32,
    pub smoothing: f32,
    pub simd_level: SimdLevel,
    /// One for each semitone, in rising order.
    pub designs: Vec<StringDesign>,
}

impl Scale {
    pub fn new(
        piano: &Piano,
        values: Values,
        rate_hz: f32,
        simd_level: SimdLevel,
        pitches: RangeInclusive<u8>,
    ) -> Self {
        let coupling = Coupling::new(piano);
        let designs =
            pitches.map(|semitone| StringDesign::new(piano, &coupling, &values, rate_hz, semitone)).collect();
        let smoothing = Smoothed::share(BLOCK_FRAMES as f32 / rate_hz);
        Self { piano: piano.clone(), values, rate_hz, smoothing, simd_level, designs }
    }

    /// The index in `designs` of the string that is nearest to `pitch`, and the semitones that raise
    /// `pitch` into the scale.
    pub fn nearest(&self, pitch: f32) -> (usize, f32) {
        let lowest = self.designs[0].semitone;
        let raised = whole_octaves(lowest - 0.5 - pitch);
        (((pitch + raised - lowest + 0.5) as usize).min(self.designs.len() - 1), raised)
    }

    /// The first partial of a pitch in the scale, with its stretch, in radians a frame.
    pub fn angle(&self, pitch: f32) -> f32 {
        let hz = pitch_to_hz(pitch + stretch_semitones(&self.piano, &self.values, pitch));
        std::f32::consts::TAU * hz / self.rate_hz
    }

    /// The share of the bridge's motion that a string takes in each round trip, to grow at this rate.
    pub fn return_gain(&self, design: &StringDesign, growth_per_s: f32, period_frames: f32) -> f32 {
        // A resonance never outgrows half of what causes it.
        (growth_per_s / self.rate_hz).min(0.5 * design.decay / self.values[P::Decay]) * period_frames
    }

    /// The longest delay that a string can be bent to, in frames.
    pub fn max_delay(&self) -> usize {
        (1.2 * std::f32::consts::TAU / self.designs[0].angle) as usize + 8
    }
}
