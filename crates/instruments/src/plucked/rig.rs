//! What all the voices share: the instrument's tables and parameters, and the parts that make sound.

use super::description::{Finger, Nail, Plucked, Polarisation};
use super::excitations::Excitations;
use super::noises::Noises;
use super::params::{P, Values, open_notes};
use super::soundboard::Soundboard;
use super::string::{Plane, StringModel};
use crate::Setup;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::random::Random;
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::{db_to_gain, hz_to_pitch, pitch_to_hz};
use pipa_dsp::waveguide::plucked::StringLoops;
use pipa_dsp::waveguide::plucked::design::MIN_PERIOD;

/// C0, at 16 Hz. It sets the length of every delay line.
const LOWEST_PITCH: f32 = 12.0;

/// The time constant of each of the two poles that smooth a step in pitch, and of the one for levels.
const SMOOTHING_S: f32 = 0.003;

/// -100 dB. A loop with nothing above this is stopped.
pub const INAUDIBLE: f32 = 1e-5;

pub struct Rig {
    pub simd_level: SimdLevel,
    pub rate_hz: f32,
    pub block_s: f32,
    /// The share of the way to its target that a smoothed value goes in a block.
    pub smoothing: f32,
    pub values: Values,
    /// Follows its parameter slowly, since a jump in the allpasses would click.
    pub stiffness: f32,
    pub strings: Vec<StringModel>,
    pub frets: u8,
    pub length_m: f32,
    pub polarisation: Polarisation,
    pub nail: Nail,
    pub fingers: Vec<Finger>,
    pub excitations: Excitations,
    pub loops: StringLoops,
    pub noises: Noises,
    pub board: Soundboard,
    beating_allowance: f32,
    highest_pitch: f32,
    level_db: f32,
    /// Rendered so far.
    pub blocks: u64,
    draws: u64,
}

impl Rig {
    pub fn new(instrument: &Plucked, setup: &Setup, values: Values, loop_count: usize) -> Self {
        let rate_hz = setup.rate_hz as f32;
        let block_s = BLOCK_FRAMES as f32 / rate_hz;
        let mut spectra = Fft::default();
        let mut board = Soundboard::new(instrument, rate_hz, values[P::Width]);
        let excitations = Excitations::new(instrument, setup, &board, &mut spectra);
        board.resize(values[P::BodySize]);
        let string = |(spec, open_note)| StringModel::new(instrument, spec, open_note, rate_hz);
        Self {
            simd_level: setup.simd_level,
            rate_hz,
            block_s,
            smoothing: 1.0 - (-block_s / SMOOTHING_S).exp(),
            stiffness: values[P::Stiffness],
            strings: instrument
                .strings
                .iter()
                .zip(open_notes(instrument, setup.values))
                .map(string)
                .collect(),
            values,
            frets: instrument.frets,
            length_m: instrument.length_m,
            polarisation: instrument.polarisation,
            nail: instrument.nail,
            fingers: instrument.fingers.clone(),
            excitations,
            loops: StringLoops::new(
                loop_count,
                rate_hz / pitch_to_hz(LOWEST_PITCH),
                instrument.interpolation_order,
            ),
            noises: Noises::new(instrument, setup, &mut spectra),
            board,
            beating_allowance: instrument.polarisation.beating_allowance(),
            highest_pitch: hz_to_pitch(rate_hz / MIN_PERIOD),
            level_db: instrument.level_db,
            blocks: 0,
            draws: 0,
        }
    }

    /// A note that no loop can hold moves by octaves until one can.
    pub fn playable(&self, pitch: f32) -> f32 {
        let octaves_over = |excess: f32| (excess.max(0.0) / 12.0).ceil();
        let folded =
            pitch + 12.0 * (octaves_over(LOWEST_PITCH - pitch) - octaves_over(pitch - self.highest_pitch));
        self.reachable(folded)
    }

    /// A bend stops at the ends of the range.
    #[inline(always)]
    pub fn reachable(&self, pitch: f32) -> f32 {
        if pitch > LOWEST_PITCH { pitch.min(self.highest_pitch) } else { LOWEST_PITCH }
    }

    /// A string's first plane under the present parameters.
    pub fn plane(&self, pitch: f32) -> Plane {
        let (decay, brightness) = (self.values[P::Decay], self.values[P::Brightness]);
        Plane {
            low_t60_ratio: decay * self.beating_allowance,
            high_t60_ratio: decay,
            brightness,
            stiffness: self.stiffness,
            ..Plane::plain(pitch)
        }
    }

    /// Whether it moved.
    pub fn follow_stiffness(&mut self) -> bool {
        let step = 0.015 * (self.stiffness + 0.2);
        let next = self.values[P::Stiffness].clamp(self.stiffness - step, self.stiffness + step);
        std::mem::replace(&mut self.stiffness, next) != next
    }

    /// The RMS level of a note of this force.
    pub fn level(&self, force: f32) -> f32 {
        db_to_gain(self.level_db + self.values[P::Dynamics] * (force.max(0.0).powf(0.6) - 1.0))
    }

    pub fn body_gain_at(&self, hz: f32) -> f32 {
        self.board.power_at(hz).sqrt()
    }

    /// A new stream for each stroke, so that the sound does not depend on which voice plays it.
    pub fn random(&mut self) -> Random {
        self.draws += 1;
        Random::new(self.values[P::Seed] as u64, self.draws)
    }

    pub fn frames(&self, seconds: f32) -> u32 {
        (seconds * self.rate_hz) as u32
    }

    /// What a round trip keeps under this added loss.
    #[inline(always)]
    pub fn trip_gain(&self, db_per_s: f32, period: f32) -> f32 {
        if db_per_s == 0.0 { 1.0 } else { db_to_gain(-db_per_s * period / self.rate_hz) }
    }
}
