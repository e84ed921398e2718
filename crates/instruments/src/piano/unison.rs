//! Beating and two-stage decay: resonators beside the waveguide, each a little off one of its partials, at
//! the lowest rate that can carry them (Bank and others, 2003, section 3.2.3 and eq. 16).

use super::coupling::{CENTS_IN_A_RATIO, MAX_MODES, UnisonMode};
use pipa_dsp::fast_math::{sin_cos, small_atan};
use pipa_dsp::lanes::*;
use pipa_dsp::octaves::{latency_frames, level_for};
use pipa_dsp::resonators::{Mixer, Resonators, Run};
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain};
use pipa_dsp::waveguide::struck::{Dispersion, Loss, StiffSeries};
use pipa_dsp::{BLOCK_FRAMES, Block};
use std::f32::consts::TAU;

const GROUPS: usize = MAX_MODES / LANES;

/// The aftersound starts late by the ladder's latency, which this keeps under 2 ms.
const MIN_RATE_HZ: f64 = 5400.0;

/// Radians a step. A resonator that is bent higher would have images, and is damped.
const MAX_ANGLE: f32 = 1.9;

/// Nepers a frame, of a resonator that is damped for that.
const TOO_HIGH_DECAY: f32 = 0.003;

/// Eight resonators, and the waveguide's partials that they belong to.
#[derive(Default)]
struct ModeGroup {
    /// Radians a frame.
    angle: Row,
    /// The allpass's phase lag at `angle`, less the partial's whole turns; then its first two derivatives.
    lag: [Row; 3],
    loss_lag: Row,
    gain: Row,
    phase: Row,
    /// As a fraction of the frequency.
    detune: Row,
    /// Nepers a frame.
    decay: Row,
    side: Row,
    level: usize,
}

/// In rising order of frequency.
pub struct UnisonDesign(Vec<ModeGroup>);

impl UnisonDesign {
    pub fn new(
        unison: &[UnisonMode],
        pan: f32,
        rate_hz: f64,
        series: StiffSeries,
        (loss, dispersion): (&Loss, &Dispersion),
    ) -> Self {
        let mut groups: Vec<ModeGroup> = Vec::new();
        groups.resize_with(unison.len().div_ceil(LANES), ModeGroup::default);
        for (index, mode) in unison.iter().enumerate() {
            let (modes, lane) = (&mut groups[index / LANES], index % LANES);
            let (angle, step) = (series.angle(mode.partial as f64), 0.05 * series.angle);
            let [below, at, above] = [-step, 0.0, step].map(|offset| dispersion.lag(angle + offset));
            let residual_lag = at - std::f64::consts::TAU * mode.partial as f64;
            let lag =
                [residual_lag, (above - below) / (2.0 * step), (above - 2.0 * at + below) / (step * step)];
            modes.lag.iter_mut().zip(lag).for_each(|(row, term)| row[lane] = term as f32);
            (modes.angle[lane], modes.loss_lag[lane]) = (angle as f32, loss.lag(angle) as f32);
            (modes.gain[lane], modes.phase[lane]) = (db_to_gain(mode.level_db), mode.radians);
            modes.detune[lane] = mode.cents / CENTS_IN_A_RATIO;
            modes.decay[lane] = mode.db_per_s * NEPERS_IN_60_DB / 60.0 / rate_hz as f32;
            modes.side[lane] = 0.5 * (pan + mode.pan);
            modes.level = level_for((angle as f32 / TAU).max((MIN_RATE_HZ / 4.0 / rate_hz) as f32));
        }
        Self(groups)
    }
}

/// How a waveguide is tuned.
#[derive(Clone, Copy, Default)]
pub struct Tuning {
    /// Whole frames.
    pub delay: f32,
    /// The coefficient of the allpass that gives the rest.
    pub allpass: f32,
    /// The first partial's frequency, relative to the design's.
    pub ratio: f32,
    /// Multiplies the decay rates, and the shares of the loss filter.
    pub decay_factor: f32,
    pub loss_factor: f32,
}

#[derive(Default)]
pub struct Unison {
    groups: [Resonators; GROUPS],
    levels: [usize; GROUPS],
    /// How many of the groups ring, from the lowest.
    ringing: usize,
    /// Of each mode's partial in the waveguide: its angle, and its amplitude after an impulse.
    partials: [[Row; 2]; GROUPS],
}

impl Unison {
    pub fn stop(&mut self) {
        self.groups.iter_mut().for_each(Resonators::clear);
        self.ringing = 0;
    }

    /// Finds where the waveguide's partials now lie, by one step of Newton's method, and follows them.
    #[inline(always)]
    pub fn tune<S: Simd>(&mut self, simd: S, design: &UnisonDesign, tuning: &Tuning, detune: f32) {
        for ((modes, group), partials) in design.0.iter().zip(&mut self.groups).zip(&mut self.partials) {
            let (designed, [lag, group_delay, curvature]) =
                (load(simd, &modes.angle), load_rows(simd, &modes.lag));
            let (guess, a) = (designed * tuning.ratio, tuning.allpass);
            let (moved, (sin, cos)) = (guess - designed, sin_cos(guess * TAU.recip()));
            let tuner_lag = guess - small_atan(sin * a / (cos * a + 1.0)) * 2.0;
            let filter_lag = lag + moved * (group_delay + moved * curvature * 0.5);
            let loss_lag = load(simd, &modes.loss_lag) * tuning.loss_factor;
            let excess = guess * tuning.delay + filter_lag + tuner_lag + loss_lag;
            let tuner_delay = (cos * (2.0 * a) + (1.0 + a * a)).recip() * (1.0 - a * a);
            let round_trip = tuner_delay + (group_delay + moved * curvature).max(0.0) + tuning.delay;
            let angle = guess - (excess / round_trip).max(guess * -0.1).min(guess * 0.1);
            store_rows([angle, round_trip.recip() * 2.0], partials);

            let frames = (1 << modes.level) as f32;
            let turn = angle * (load(simd, &modes.detune) * detune + 1.0) * frames;
            let decay = load(simd, &modes.decay) * tuning.decay_factor;
            let nepers = turn.simd_lt(MAX_ANGLE).select(decay, f32x8::splat(simd, TOO_HIGH_DECAY)) * frames;
            // The decay is so slow that even the sine's and the cosine's own error would count.
            let (sin, cos) = sin_cos(turn * TAU.recip());
            let shrinking =
                (nepers * (nepers * 0.5 + 1.0) + 1.0).max(1.000_001) * (sin * sin + cos * cos).sqrt();
            group.set_pole([cos / shrinking, sin / shrinking], modes.level);
            group.side = modes.side;
        }
    }

    /// Gives each resonator the amplitude and the phase that this strike gives its partial in the waveguide.
    /// `delay` and `echo` are in frames.
    #[inline(always)]
    pub fn strike<S: Simd>(&mut self, simd: S, design: &UnisonDesign, delay: f32, echo: f32, gain: f32) {
        for (index, modes) in design.0.iter().enumerate() {
            let [angle, amplitude] = load_rows(simd, &self.partials[index]);
            let (cycles, level) = (angle * TAU.recip(), modes.level);
            let late = latency_frames(level) as f32 - 0.5 * ((1 << level) - 1) as f32;
            let comb = sin_cos(cycles * (0.5 * echo)).0;
            let size = load(simd, &modes.gain) * amplitude * comb * (2.0 * gain);
            let phase = load(simd, &modes.phase) * TAU.recip() - 0.25;
            let (sin, cos) = sin_cos(cycles * (delay - 0.5 * echo + late) + phase);
            store_rows([size * cos, size * sin], &mut self.groups[index].weight);
            self.levels[index] = level;
        }
        self.ringing = design.0.len();
    }

    /// The mean square of the force. The highest groups stop while they are under `min`.
    pub fn power(&mut self, min: f32) -> f32 {
        while let [.., last] = &mut self.groups[..self.ringing]
            && 0.5 * last.energy() < min
        {
            last.clear();
            self.ringing -= 1;
        }
        0.5 * self.groups[..self.ringing].iter().map(Resonators::energy).sum::<f32>()
    }

    /// `damper` is the damper's gain in each frame.
    #[inline(always)]
    pub fn ring<S: Simd>(&mut self, simd: S, damper: f32, gains: [f32; 2], mixer: &mut Mixer) {
        for index in 0..self.ringing.min(GROUPS) {
            let (group, level) = (&mut self.groups[index], self.levels[index]);
            group.process(simd, Run { level, input: None, pole_gain: at_level(damper, level), gains }, mixer);
        }
    }

    /// As `ring`, but driven by a hammer. It decimates `force` in place.
    #[inline(always)]
    pub fn drive<S: Simd>(
        &mut self,
        simd: S,
        force: &mut Block,
        damper: f32,
        gains: [f32; 2],
        mixer: &mut Mixer,
    ) {
        let mut reached = 0;
        for index in (0..self.ringing.min(GROUPS)).rev() {
            let (group, level) = (&mut self.groups[index], self.levels[index]);
            // A hammer's force is smooth, so plain sums alias little (section 3.2.3).
            while reached < level {
                let sums: [f32; BLOCK_FRAMES / 2] =
                    std::array::from_fn(|at| force[2 * at] + force[2 * at + 1]);
                force[..sums.len()].copy_from_slice(&sums);
                reached += 1;
            }
            group.process(
                simd,
                Run { level, input: Some(force), pole_gain: at_level(damper, level), gains },
                mixer,
            );
        }
    }
}

/// A gain in each frame, as the gain in one step of `level`.
#[inline(always)]
fn at_level(damper: f32, level: usize) -> f32 {
    if damper == 1.0 { damper } else { (0..level).fold(damper, |damper, _| damper * damper) }
}
