//! The sound of a finger that moves along a wound string. After Penttinen and others (2006), it is harmonic,
//! and both its pitch and its level follow the finger's speed.

use super::context::Context;
use super::params::P;
use pipa_dsp::random::Random;
use pipa_dsp::units::{approach, semitones_to_ratio};
use pipa_dsp::{Block, RAMP};
use std::f32::consts::{LN_2, TAU};

/// The finger ticks once on each turn of the winding.
const TURNS_PER_M: f32 = 2500.0;

/// At this speed the friction has half its greatest level.
const BRISK_M_PER_S: f32 = 0.5;

/// That greatest level, relative to the note's.
const LEVEL: f32 = 0.03;

/// The flesh rounds each tick as two low-passes at this frequency would.
const SOFTNESS_HZ: f32 = 1800.0;

#[derive(Clone, Copy, Default)]
pub struct Friction {
    random: Random,
    /// Of the note.
    level: f32,
    pitch: f32,
    m_per_s: f32,
    gain: f32,
    /// How far the finger is from one turn to the next.
    phase: f32,
    low_passed: [f32; 2],
}

impl Friction {
    pub fn new(random: Random, pitch: f32, level: f32) -> Self {
        Self { random, pitch, level, ..Self::default() }
    }

    /// The finger has reached `pitch`, at `fret`.
    pub fn follow(&mut self, context: &Context, pitch: f32, fret: f32) {
        let m_per_semitone = context.neck.length_m * semitones_to_ratio(-fret.max(0.0)) * LN_2 / 12.0;
        let m_per_s = (pitch - self.pitch).abs() * m_per_semitone / context.block_s;
        approach(&mut self.m_per_s, m_per_s.min(3.0), 0.3 * context.smoothing, 1e-4);
        self.pitch = pitch;
    }

    #[inline(always)]
    pub fn is_heard(&self) -> bool {
        self.m_per_s > 0.0 || self.gain > 0.0
    }

    /// `grip` falls from 1 to 0 as the finger lifts.
    pub fn add_to(&mut self, context: &Context, grip: f32, out: &mut Block) {
        let gain = grip * LEVEL * context.values[P::Friction] * self.level * self.m_per_s
            / (self.m_per_s + BRISK_M_PER_S);
        let step = (self.m_per_s * TURNS_PER_M / context.rate_hz).min(0.25);
        let (share, hiss) =
            ((TAU * SOFTNESS_HZ / context.rate_hz).min(1.0), (context.rate_hz / 48_000.0).sqrt());
        for (sum, ramp) in out.iter_mut().zip(RAMP) {
            let noise = self.random.signed();
            self.phase = (self.phase + step * (1.0 + 0.5 * noise)).fract();
            // A parabola has every harmonic, and they fall fast enough not to alias audibly.
            let tick = 12.0 * self.phase * (1.0 - self.phase) - 2.0;
            self.low_passed[0] += share * (tick + hiss * noise - self.low_passed[0]);
            self.low_passed[1] += share * (self.low_passed[0] - self.low_passed[1]);
            *sum += self.low_passed[1] * (self.gain + ramp * (gain - self.gain));
        }
        self.gain = gain;
    }
}
