//! One key's strings: their tuning, their damper and their level.

use super::params::P;
use super::scale::{Scale, StringDesign};
use super::strike::HammerStrike;
use super::unison::{Tuning, Unison};
use crate::RUNAWAY_PEAK;
use crate::common::fade::Fade;
use crate::common::smoothing::{SMOOTHING_S, Smoothed};
use crate::common::voices::Status;
use pipa_dsp::units::approach;
use pipa_dsp::waveguide::struck::{Bank, Loss, MIN_DELAY, MIN_GLIDING_DELAY, tune_loop};
use pipa_dsp::{BLOCK_FRAMES, with_simd};
use std::f32::consts::TAU;

/// A ringing string can be bent this far, as a ratio of its frequency.
const BEND_RATIOS: [f32; 2] = [0.25, 2.2];

/// So that rounding can never make a loop gain.
const MIN_NEPERS: f32 = 2e-5;

/// Time constants.
pub const DAMPER_LIFT_S: f32 = 0.002;
pub const DAMPER_FALL_S: f32 = 0.012;

/// Nepers a second that a hammer takes from the aftersound while it touches the strings. The waveguide's
/// share of that loss comes from the contact itself.
const CONTACT_DECAY: f32 = 60.0;

/// -100 dB, as a mean square.
pub const SILENT_POWER: f32 = 1e-10;

/// For a round trip that loses this much.
pub fn loop_gain(nepers: f32) -> f32 {
    (-nepers.max(MIN_NEPERS)).exp()
}

#[derive(Default)]
pub struct Key {
    /// Its lane in its bank, while it rings.
    lane: usize,
    pub unison: Unison,
    /// Its index in the scale, and the semitones that raise `pitch` into the scale.
    design: (usize, f32),
    /// With any bend.
    pub pitch: f32,
    tuning: Tuning,
    pub loss: Loss,
    /// From 0 to 1: how firmly the damper presses, and its target.
    damping: f32,
    pub target_damping: f32,
    /// Multiplies the damper's speed and its grip. 1 is a plain release.
    pub release_speed: f32,
    /// The damper's gain on the aftersound, in each frame.
    pub pole_gain: f32,
    pub gain: Smoothed,
    pub target_gain: f32,
    pub fade: Fade,
    /// The speed of the hammer that would make the string as loud as it now is.
    pub strength: f32,
    /// The mean square of its output when that was last measured, or `None` if it is too early to tell.
    pub power: Option<f32>,
}

impl Key {
    pub fn new() -> Self {
        Self { release_speed: 1.0, ..Self::default() }
    }

    pub fn design<'a>(&self, scale: &'a Scale) -> &'a StringDesign {
        &scale.designs[self.design.0]
    }

    /// Chooses the design nearest to `pitch`, for a silent key. Returns whether it must be tuned again.
    pub fn select_string(&mut self, scale: &Scale, pitch: f32) -> bool {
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
    fn decay(&self, scale: &Scale) -> f32 {
        self.design(scale).decay * self.tuning.decay_factor
    }

    /// Makes the whole loop lag one turn at the first partial.
    pub fn tune(&mut self, scale: &Scale) {
        let (design, pitch) = (self.design(scale), self.pitch + self.design.1);
        let [min, max] = BEND_RATIOS;
        let ratio = (scale.angle(pitch) / design.angle).max(min).min(max);
        let angle = f64::from(ratio * design.angle).min(1.85);
        let decay_factor = scale.values[P::Decay].recip();
        let (loss, loss_factor) = (design.loss.scaled(decay_factor), design.loss.max_scale(decay_factor));
        let lag = design.dispersion.lag(angle) + loss.lag(angle);
        let (delay, allpass) = tune_loop(angle, lag, [MIN_DELAY, scale.max_delay()]);
        let ratio = angle as f32 / design.angle;
        (self.tuning, self.loss) = (Tuning { delay, allpass, ratio, decay_factor, loss_factor }, loss);
        with_simd!(scale.simd_level, simd => self.unison.tune(simd, &design.unison, &self.tuning, scale.values[P::Detune]));
    }

    /// Starts the string from rest. It must be in tune.
    pub fn start(&mut self, scale: &Scale, bank: &mut Bank, lane: usize) {
        let design = self.design(scale);
        self.lane = lane;
        bank.start(lane, &design.dispersion, self.tuning.delay);
        bank.filters.set_loss(lane, &self.loss);
        self.unison.stop();
        (self.damping, self.gain) = (self.target_damping, Smoothed::new(self.target_gain));
        (self.fade, self.strength, self.power) = (Fade::default(), 0.0, None);
        bank.filters.allpass.jump(self.lane, self.tuning.allpass);
        bank.filters.loop_gain.jump(self.lane, self.apply_damper(scale));
        bank.filters.output_gain.jump(self.lane, self.target_gain * design.gain);
        bank.filters.side[self.lane] = design.side;
        bank.filters.set_phantom_gain(self.lane, design.phantom_gain);
    }

    pub fn strike(&mut self, scale: &Scale, bank: &mut Bank, strike: &HammerStrike, frame: usize) {
        let max = self.tuning.delay - 1.01;
        let echo_frames = (strike.position * self.period_frames(scale)).min(max).max(1.0);
        bank.hammers.launch(self.lane, strike.hammer, strike.speed_m_per_s, echo_frames, frame);
        let (design, delay) = (&self.design(scale).unison, self.tuning.delay);
        with_simd!(scale.simd_level, simd => self.unison.strike(simd, design, delay, echo_frames, strike.aftersound));
        // The key has lifted the damper before the hammer arrives.
        (self.damping, self.gain, self.release_speed) =
            (self.target_damping, Smoothed::new(self.target_gain), 1.0);
        (self.fade, self.strength, self.power) =
            (Fade::default(), self.strength.max(strike.speed_m_per_s), None);
    }

    /// What the damper adds to the decay, in nepers a frame.
    pub fn damper_decay(&self, scale: &Scale) -> f32 {
        self.design(scale).damper_decay * self.damping * self.release_speed / scale.values[P::DamperTime]
    }

    /// Updates the aftersound's `pole_gain`, and returns the loop's gain.
    fn apply_damper(&mut self, scale: &Scale) -> f32 {
        let damper_decay = self.damper_decay(scale);
        self.pole_gain = if damper_decay < 1e-3 {
            1.0 - damper_decay * (1.0 - 0.5 * damper_decay)
        } else {
            (-damper_decay).exp()
        };
        let nepers = self.design(scale).loss.nepers * self.tuning.decay_factor;
        loop_gain(nepers + damper_decay * self.period_frames(scale))
    }

    pub fn pole_gain_in_contact(&self, scale: &Scale) -> f32 {
        self.pole_gain * (1.0 - CONTACT_DECAY / scale.rate_hz)
    }

    /// Moves the pitch, the damper and the gain on by a block. Returns whether any has yet to arrive.
    pub fn advance(&mut self, scale: &Scale, bank: &mut Bank) -> bool {
        let block_s = BLOCK_FRAMES as f32 / scale.rate_hz;
        let share = |seconds: f32| block_s / (seconds + block_s);
        let (line, filters, lane) = (&mut bank.delays[self.lane], &mut bank.filters, self.lane);

        let is_gliding =
            !line.is_fixed_at(self.tuning.delay) || filters.allpass.now[lane] != self.tuning.allpass;
        if is_gliding {
            // A glide that is quicker than one round trip would squeeze only a part of the wave.
            let glide = share((2.0 * SMOOTHING_S).max(self.period_frames(scale) / scale.rate_hz));
            let (before, mut delay, Tuning { delay: target, allpass, .. }) =
                (line.delay(), line.delay(), self.tuning);
            let max = 0.5 * BLOCK_FRAMES as f32;
            line.glide_to(if before.min(target) < MIN_GLIDING_DELAY as f32 {
                target
            } else {
                approach(&mut delay, target, glide, 0.01 + 2e-4 * target).clamp(before - max, before + max)
            });
            approach(&mut filters.allpass.next[lane], allpass, glide, 0.002);
        }

        let damper_s = if self.target_damping > self.damping {
            DAMPER_FALL_S / self.release_speed
        } else {
            DAMPER_LIFT_S
        };
        approach(&mut self.damping, self.target_damping, share(damper_s), 0.002);
        filters.loop_gain.next[lane] = self.apply_damper(scale);

        let gain = self.gain.follow(self.target_gain, scale.smoothing);
        // The kernel draws straight lines between the ends of blocks.
        let fade = if self.fade.is_running() { self.fade.gains()[BLOCK_FRAMES - 1] } else { 1.0 };
        filters.output_gain.next[lane] = gain * fade * self.design(scale).gain;
        is_gliding
            || self.damping != self.target_damping
            || !self.gain.is_at(self.target_gain)
            || self.fade.is_running()
    }

    /// Updates `power` and `strength` from the `energy` that the loop's filters summed over `frames`.
    pub fn measure(
        &mut self,
        scale: &Scale,
        energy: f32,
        frames: f32,
        board_gain: f32,
        is_struck: bool,
    ) -> Status {
        let to_output = (self.design(scale).gain * board_gain).powi(2);
        let is_new = self.power.is_none() || is_struck;
        let min_power = if is_new { 0.0 } else { 0.1 * SILENT_POWER / to_output };
        let frames_per_radian = self.period_frames(scale) / TAU;
        let mean_square = energy / frames * frames_per_radian * frames_per_radian;
        let power = to_output * (mean_square + self.unison.power(min_power));
        self.power = Some(power);
        self.strength *= (-frames * (0.5 * self.decay(scale) + self.damper_decay(scale))).exp();
        // `power` assumes that all energy is in the first partial, which overstates a bright bass note by far.
        if !power.is_finite() || to_output * energy / frames > RUNAWAY_PEAK * RUNAWAY_PEAK {
            return Status::RanAway;
        }
        if power < SILENT_POWER && !is_new { Status::Finished } else { Status::Sounding }
    }
}
