//! One key's strings: their tuning, their damper and their level.

use super::bank::Bank;
use super::board::FADE_BLOCKS;
use super::holders::Holders;
use super::params::P;
use super::scale::{Design, Scale};
use super::stroke::Stroke;
use super::unison::{Tuning, Unison};
use super::wire::{LEAST_DELAY, LEAST_GLIDING_DELAY};
use pipa_dsp::units::{approach, ease, pitch_to_hz};
use pipa_dsp::{BLOCK_FRAMES, with_simd};
use std::f32::consts::TAU;

/// The least that the tuning allpass delays, in frames. Near 1 it bends the partials least.
const LEAST_FRACTION: f64 = 0.4;

/// A ringing string can be bent this far, as a ratio of its frequency.
const BEND_RATIOS: [f32; 2] = [0.25, 2.2];

/// So that rounding can never make a loop gain.
const LEAST_NEPERS: f32 = 2e-5;

/// Time constants.
const GLIDE_S: f32 = 0.006;
const GAIN_S: f32 = 0.005;
const DAMPER_LIFT_S: f32 = 0.002;
const DAMPER_FALL_S: f32 = 0.012;

/// Nepers a second that a hammer takes from the aftersound while it touches the strings. The waveguide's
/// share of that loss comes from the contact itself.
const CONTACT_DECAY: f32 = 60.0;

#[derive(Default)]
pub struct Key {
    /// Its lane in its bank.
    lane: usize,
    pub holders: Holders,
    pub unison: Unison,
    /// Its place in the scale, and the semitones that raise `pitch` into the scale.
    design: (usize, f32),
    /// Without the bend of the latest note, and with it.
    pub note_pitch: f32,
    pub pitch: f32,
    tuning: Tuning,
    /// From 0 to 1: how firmly the damper presses, and how firmly it is about to.
    pressure: f32,
    pub damping: f32,
    /// Multiplies the damper's speed and its grip. 1 is a plain release.
    pub release: f32,
    /// What the damper leaves of the aftersound in each frame.
    pub kept: f32,
    /// The note's gain, and the one that it is on its way to.
    pub gain: f32,
    pub wanted_gain: f32,
    pub fading: u8,
    /// The speed of the hammer that would make the string as loud as it now is.
    pub strength: f32,
    /// The mean square of its output when that was last measured, or `None` if it is too early to tell.
    pub power: Option<f32>,
}

impl Key {
    pub fn new(lane: usize) -> Self {
        Self { lane, release: 1.0, ..Self::default() }
    }

    pub fn design<'a>(&self, scale: &'a Scale) -> &'a Design {
        &scale.designs[self.design.0]
    }

    /// Takes the string that suits `pitch` best. It must be silent. Returns whether it must be tuned.
    pub fn restring(&mut self, scale: &Scale, pitch: f32) -> bool {
        let before = (self.design, self.pitch);
        (self.design, self.pitch) = (scale.nearest(pitch), pitch);
        before != (self.design, self.pitch)
    }

    /// How far `pitch` is from the one that its string was designed for.
    pub fn semitones_to(&self, scale: &Scale, pitch: f32) -> f32 {
        (pitch + self.design.1 - self.design(scale).semitone).abs()
    }

    pub fn period_frames(&self, scale: &Scale) -> f32 {
        TAU / (self.design(scale).angle * self.tuning.ratio)
    }

    /// The first partial's decay with no damper, in nepers a frame.
    pub fn decay(&self, scale: &Scale) -> f32 {
        self.design(scale).decay * self.tuning.decay_factor
    }

    /// Makes the whole loop lag one turn at the first partial.
    pub fn tune(&mut self, scale: &Scale, bank: &mut Bank) {
        let (design, pitch) = (self.design(scale), self.pitch + self.design.1);
        let hz = pitch_to_hz(pitch + scale.piano.stretch_semitones(pitch, &scale.values));
        let [least, most] = BEND_RATIOS;
        let ratio = (TAU * hz / scale.rate_hz / design.angle).max(least).min(most);
        let angle = f64::from(ratio * design.angle).min(1.85);
        let decay_factor = scale.values[P::Decay].recip();
        let (loss, loss_factor) = (design.loss.scaled(decay_factor), design.loss.room(decay_factor));
        let frames = ((std::f64::consts::TAU - design.dispersion.lag(angle) - loss.lag(angle)) / angle)
            .clamp(LEAST_DELAY as f64 + LEAST_FRACTION + 1e-9, scale.max_delay() as f64);
        let delay = (frames - LEAST_FRACTION).floor();
        let half_turns = [1.0 - (frames - delay), 1.0 + (frames - delay)].map(|sum| 0.5 * angle * sum);
        let tuner = (half_turns[0].sin() / half_turns[1].sin()) as f32;
        let ratio = angle as f32 / design.angle;
        self.tuning = Tuning { delay: delay as f32, tuner, ratio, decay_factor, loss_factor };
        with_simd!(scale.simd_level, simd => self.unison.tune(simd, &design.unison, &self.tuning, scale.values[P::Detune]));
        bank.filters.set_loss(self.lane, &loss);
    }

    /// Starts the string from rest. It must be in tune.
    pub fn start(&mut self, scale: &Scale, bank: &mut Bank) {
        let design = self.design(scale);
        bank.start(self.lane, &design.dispersion, self.tuning.delay);
        self.unison.stop();
        (self.pressure, self.gain) = (self.damping, self.wanted_gain);
        (self.fading, self.strength, self.power) = (0, 0.0, None);
        bank.filters.tuner.jump(self.lane, self.tuning.tuner);
        bank.filters.kept.jump(self.lane, self.press(scale));
        bank.filters.gain.jump(self.lane, self.gain * design.gain);
        bank.filters.side[self.lane] = design.side;
    }

    pub fn strike(&mut self, scale: &Scale, bank: &mut Bank, stroke: &Stroke, frame: usize) {
        let most = self.tuning.delay - 1.01;
        let echo_frames = (stroke.position * self.period_frames(scale)).min(most).max(1.0);
        bank.hammers.throw(self.lane, stroke.felt, stroke.speed_m_per_s, echo_frames, frame);
        let (design, delay) = (&self.design(scale).unison, self.tuning.delay);
        with_simd!(scale.simd_level, simd => self.unison.strike(simd, design, delay, echo_frames, stroke.aftersound));
        // The key has lifted the damper before the hammer arrives.
        (self.pressure, self.gain, self.release) = (self.damping, self.wanted_gain, 1.0);
        (self.fading, self.strength, self.power) = (0, self.strength.max(stroke.speed_m_per_s), None);
    }

    /// What the damper adds to the decay, in nepers a frame.
    pub fn damper_decay(&self, scale: &Scale) -> f32 {
        self.design(scale).damper_decay * self.pressure * self.release / scale.values[P::DamperTime]
    }

    /// Notes what the damper leaves of the aftersound, and returns the loop's gain.
    fn press(&mut self, scale: &Scale) -> f32 {
        let damper_decay = self.damper_decay(scale);
        self.kept = (-damper_decay).exp();
        let nepers = self.design(scale).loss.nepers * self.tuning.decay_factor;
        (-(nepers + damper_decay * self.period_frames(scale)).max(LEAST_NEPERS)).exp()
    }

    pub fn kept_in_contact(&self, scale: &Scale) -> f32 {
        self.kept * (1.0 - CONTACT_DECAY / scale.rate_hz)
    }

    /// Moves the pitch, the damper and the gain on by a block. Returns whether any has yet to arrive.
    pub fn advance(&mut self, scale: &Scale, bank: &mut Bank) -> bool {
        let block_s = BLOCK_FRAMES as f32 / scale.rate_hz;
        let share = |seconds: f32| block_s / (seconds + block_s);
        let (wire, filters, lane) = (&mut bank.wires[self.lane], &mut bank.filters, self.lane);

        // A glide that is quicker than one round trip would squeeze only a part of the wave.
        let glide = share(GLIDE_S.max(self.period_frames(scale) / scale.rate_hz));
        let (before, mut delay, Tuning { delay: wanted, tuner, .. }) =
            (wire.delay(), wire.delay(), self.tuning);
        let is_gliding = before != wanted || filters.tuner.now[lane] != tuner;
        let most = 0.5 * BLOCK_FRAMES as f32;
        wire.glide_to(if before.min(wanted) < LEAST_GLIDING_DELAY as f32 {
            wanted
        } else {
            approach(&mut delay, wanted, glide, 0.01 + 2e-4 * wanted).clamp(before - most, before + most)
        });
        approach(&mut filters.tuner.next[lane], tuner, glide, 0.002);

        let damper_s =
            if self.damping > self.pressure { DAMPER_FALL_S / self.release } else { DAMPER_LIFT_S };
        approach(&mut self.pressure, self.damping, share(damper_s), 0.002);
        filters.kept.next[lane] = self.press(scale);

        approach(&mut self.gain, self.wanted_gain, share(GAIN_S), 1e-5);
        let fade =
            if self.fading > 0 { ease(f32::from(self.fading - 1) / f32::from(FADE_BLOCKS)) } else { 1.0 };
        filters.gain.next[lane] = self.gain * fade * self.design(scale).gain;
        is_gliding || self.pressure != self.damping || self.gain != self.wanted_gain || self.fading > 0
    }
}
