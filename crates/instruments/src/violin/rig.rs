//! What all the voices share: the instrument's figures for the running rate, its parameters and its strings.

use super::description::Violin;
use super::params::{P, Values};
use crate::Setup;
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::random::Random;
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, hz_to_pitch, semitones_to_ratio};
use pipa_dsp::waveguide::bowed::{BowFriction, BowedStrings, MIN_NECK_DELAY};

/// The lowest string is lengthened by up to this much, so that a part for a larger instrument still sounds.
const SEMITONES_UNDER_LOWEST: f32 = 12.0;

/// The time constant that smooths a step in anything but pitch.
const SMOOTHING_S: f32 = 0.01;

/// A settled voice is steered about this often, and a calm one half as often.
const LONG_TICK_S: f32 = 0.003;

/// A note this little under an open string is still played on it.
const OPEN_SEMITONES: f32 = 0.1;

/// -100 dB. A string with nothing above this is stopped.
pub const INAUDIBLE: f32 = 1e-5;

/// A string for the running rate. A rounding is the variance of a corner's spread, in square steps.
pub struct StringModel {
    pub open_note: u8,
    pub open_pitch: f32,
    /// From a wave's speed to its share of the sound.
    pub level: f32,
    pub nepers_per_s: f32,
    pub rounding: f32,
    pub pan: f32,
}

impl StringModel {
    pub fn reaches(&self, pitch: f32) -> bool {
        pitch >= self.open_pitch - OPEN_SEMITONES
    }

    pub fn is_open_at(&self, pitch: f32) -> bool {
        (pitch - self.open_pitch).abs() <= OPEN_SEMITONES
    }
}

/// The time from one setting of a voice's controls to the next.
#[derive(Clone, Copy)]
pub struct Tick {
    pub blocks: u8,
    pub seconds: f32,
    pub steps: f32,
    /// The share of the way to its target that a smoothed value goes in it.
    pub smoothing: f32,
}

pub struct Rig {
    pub values: Values,
    pub strings: Vec<StringModel>,
    pub lanes: BowedStrings,
    pub step_s: f32,
    pub block_s: f32,
    pub block_steps: f32,
    /// For a voice whose controls change fast, for one that has settled, and for one that is left alone.
    pub short_tick: Tick,
    pub long_tick: Tick,
    pub calm_tick: Tick,
    pub finger_nepers: f32,
    pub finger_rounding: f32,
    pub hair_rounding: f32,
    /// Static less sliding friction.
    pub grip: f32,
    pub half_speed_m_s: f32,
    /// The noise for a unit of force.
    pub hiss: f32,
    /// In steps.
    pub max_period: f32,
    lowest_pitch: f32,
    highest_pitch: f32,
    a4_period: f32,
    draws: u64,
}

impl Rig {
    pub fn new(violin: &Violin, setup: &Setup) -> Self {
        let (values, bow) = (Values::new(setup.values), &violin.bow);
        let steps_per_frame = BowedStrings::steps_per_frame(setup.rate_hz);
        let step_rate_hz = setup.rate_hz as f32 * steps_per_frame as f32;
        let rounding = |spread_us: f32| (spread_us * 1e-6 * step_rate_hz).powi(2);
        let strings = violin.strings.iter().map(|string| StringModel {
            open_note: string.open_note,
            open_pitch: string.open_note.into(),
            level: 2.0 * string.impedance_kg_s * db_to_gain(violin.level_db),
            nepers_per_s: NEPERS_IN_60_DB / string.t60_s,
            rounding: rounding(string.rounding_us),
            pan: string.pan,
        });
        let lowest_note = violin.strings.last().map_or(55, |string| string.open_note);
        let (lowest_pitch, a4_period) =
            (f32::from(lowest_note) - SEMITONES_UNDER_LOWEST, step_rate_hz / 440.0);
        let max_period = a4_period * semitones_to_ratio(69.0 - lowest_pitch);
        let rosin = BowFriction {
            static_friction: bow.static_friction,
            sliding_friction: bow.sliding_friction,
            half_speed_m_s: bow.half_speed_m_s,
            torsion: bow.give,
            roughness: bow.roughness,
            noise_corner_hz: bow.noise_corner_hz,
        };
        let block_s = BLOCK_FRAMES as f32 / setup.rate_hz as f32;
        let block_steps = (steps_per_frame * BLOCK_FRAMES) as f32;
        let tick = |blocks: u8| {
            let (seconds, steps) = (f32::from(blocks) * block_s, f32::from(blocks) * block_steps);
            Tick { blocks, seconds, steps, smoothing: 1.0 - (-seconds / SMOOTHING_S).exp() }
        };
        Self {
            strings: strings.collect(),
            lanes: BowedStrings::new(values.whole(P::Voices), max_period, &rosin, setup.rate_hz),
            values,
            step_s: step_rate_hz.recip(),
            block_s,
            block_steps,
            short_tick: tick(1),
            long_tick: tick(((LONG_TICK_S / block_s) as u8).max(1)),
            calm_tick: tick(((2.0 * LONG_TICK_S / block_s) as u8).max(1)),
            finger_nepers: violin.finger.loss_db * NEPERS_IN_60_DB / 60.0,
            finger_rounding: rounding(violin.finger.rounding_us),
            hair_rounding: rounding(bow.rounding_us),
            grip: bow.static_friction - bow.sliding_friction,
            half_speed_m_s: bow.half_speed_m_s,
            hiss: bow.sliding_friction * db_to_gain(bow.noise_db),
            max_period,
            lowest_pitch,
            highest_pitch: hz_to_pitch(step_rate_hz / (2.0 * MIN_NECK_DELAY)),
            a4_period,
            draws: 0,
        }
    }

    /// A note that no string can hold moves by octaves until one can.
    pub fn playable(&self, pitch: f32) -> f32 {
        let octaves_over = |excess: f32| (excess.max(0.0) / 12.0).ceil();
        pitch + 12.0 * (octaves_over(self.lowest_pitch - pitch) - octaves_over(pitch - self.highest_pitch))
    }

    /// In steps. A bend stops at the ends of the range.
    #[inline(always)]
    pub fn period(&self, pitch: f32) -> f32 {
        let pitch = if pitch > self.lowest_pitch { pitch.min(self.highest_pitch) } else { self.lowest_pitch };
        self.a4_period * semitones_to_ratio(69.0 - pitch)
    }

    /// The string that a note is played on when all are free.
    pub fn usual_string(&self, pitch: f32) -> usize {
        let last = self.strings.len() - 1;
        let highest = self.strings.iter().position(|string| string.reaches(pitch)).unwrap_or(last);
        (highest + self.values.whole(P::Lower)).min(last)
    }

    /// One player has one note on each string.
    pub fn is_solo(&self) -> bool {
        self.values.whole(P::StringChoice) == 1
    }

    /// A new stream for each stroke, so that the sound does not depend on which voice plays it.
    pub fn random(&mut self, key: u8) -> Random {
        self.draws += u64::from(self.values[P::Humanize] > 0.0);
        Random::new(self.values[P::Seed] as u64, self.draws << 8 | u64::from(key))
    }
}
