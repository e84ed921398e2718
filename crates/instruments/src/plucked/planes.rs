//! A string's two planes of motion: a loop each, slightly detuned, whose filters follow the left hand.

use super::context::Context;
use super::endless::Endless;
use super::left_hand::LeftHand;
use super::params::P;
use super::signal_path::SignalPath;
use super::soundboard::BUSES_PER_STRING;
use super::string::{Plane, Touch};
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::notch::Notch;
use pipa_dsp::random::Random;
use pipa_dsp::units::{db_to_gain, semitones_to_ratio};
use pipa_dsp::waveguide::plucked::design::Design;
use pipa_dsp::waveguide::plucked::{StringLoops, TAIL_FRAMES, Tail};
use pipa_dsp::{Block, with_simd};
use std::f32::consts::TAU;

pub const PLANES: usize = 2;

/// The filters follow the pitch by this much a block, since a greater step would click.
const REDESIGN_STEP_SEMITONES: f32 = 0.05;

/// While the pitch moves within this of the filters' own, only the delay line follows it.
const REDESIGN_BEYOND_SEMITONES: f32 = 1.0;

/// The most of a bridge's lag that the tuning allows for, in radians. Beyond it the note has no steady pitch.
const MAX_BRIDGE_LAG: f32 = 0.3;

#[derive(Clone, Copy, Default)]
pub struct Planes {
    pub first_loop: usize,
    /// The string whose filters and buses they have.
    pub string: usize,
    pub touch: Touch,
    /// A parameter of the filters has changed.
    pub stale: bool,
    pub endless: Endless,
    /// Each plane's share of an excitation.
    shares: [f32; PLANES],
    /// Keeps the fundamental out of the second plane's share, by this gain.
    notch: Notch,
    fundamental_gain: f32,
    detunes_semitones: [f32; PLANES],
    period_ratios: [f32; PLANES],
    /// What the filters were designed for.
    stop_pitch: f32,
    pitch: f32,
    /// The phase delays of the filters and the bridge, in frames.
    lags: [f32; PLANES],
    /// The root of the string's impedance ratio, or 0 on a rigid bridge.
    coupling: f32,
}

impl Planes {
    /// With `twist_semitones`, the second plane stands for another string, that far from the first.
    pub fn new(
        context: &Context,
        slot: usize,
        string: usize,
        touch: Touch,
        twist_semitones: Option<f32>,
        random: &mut Random,
    ) -> Self {
        let mut vary = |size: f32| size * context.values[P::Humanize] * random.signed();
        let fundamental_gain = if twist_semitones.is_some() { 1.0 } else { context.fundamental_gain };
        let (second, detunes_semitones) = match twist_semitones {
            Some(semitones) => (0.8, [0.0, semitones]),
            None => {
                let second = db_to_gain(context.polarisation.level_db + vary(1.0));
                let apart = 0.01 * context.polarisation.detune_cents * (1.0 + vary(0.2));
                // The pair is heard at its mean pitch, weighted by amplitude.
                let first =
                    vary(0.003) - apart * second * fundamental_gain / (1.0 + second * fundamental_gain);
                (second, [first, first + apart])
            }
        };
        Self {
            first_loop: slot * PLANES,
            string,
            touch,
            shares: [1.0, second].map(|share| share / (1.0 + second)),
            fundamental_gain,
            detunes_semitones,
            period_ratios: detunes_semitones.map(|semitones| semitones_to_ratio(-semitones)),
            ..Self::default()
        }
    }

    /// Starts the loops from rest, at the left hand's pitch.
    pub fn start(&mut self, context: &Context, loops: &mut StringLoops, left: &LeftHand, level: f32) {
        (self.stop_pitch, self.pitch) = (left.stop_pitch, context.range.clamp(left.pitch));
        let period = context.neck.strings[self.string].period(self.pitch);
        let designs = self.designs(context);
        self.set_lags(context, loops, &designs);
        for (plane, Design { filters, .. }) in designs.iter().enumerate() {
            loops.start(self.first_loop + plane, filters, self.delay(plane, period), self.bus(plane), level);
        }
        self.couple(context, loops, self.pitch, level);
    }

    /// A bridge that yields flattens the note or sharpens it, which a player tunes away.
    fn set_lags(&mut self, context: &Context, loops: &StringLoops, designs: &[Design; PLANES]) {
        self.lags = designs.map(|design| design.lag);
        let (Some(bridge), Some(admittance)) = (&context.bridge, &loops.bridge) else { return };
        self.coupling = bridge.impedance_ratio_at(self.stop_pitch).sqrt();
        let (period, coupling) = (
            context.neck.strings[self.string].period(self.pitch),
            self.coupling * context.coupling_share(self.pitch) * (1.0 - self.endless.undamped),
        );
        if coupling > 0.0 {
            let bridge_lags = with_simd!(context.simd_level, _simd => admittance.lag(period.recip()));
            for (lag, radians) in self.lags.iter_mut().zip(bridge_lags) {
                *lag += (coupling * coupling * radians).clamp(-MAX_BRIDGE_LAG, MAX_BRIDGE_LAG) * period / TAU;
            }
        }
    }

    /// Joins the loops to the bridge, for a note at this pitch and gain.
    ///
    /// A note that is turned down beside others holds it more loosely, or it would be heard through them.
    #[inline(always)]
    pub fn couple(&self, context: &Context, loops: &mut StringLoops, pitch: f32, gain: f32) {
        if self.coupling > 0.0 {
            let coupling = self.coupling
                * context.coupling_share(pitch)
                * (gain / context.loudest_gain).min(1.0)
                * (1.0 - self.endless.undamped);
            self.loops().into_iter().for_each(|index| loops.set_coupling(index, coupling));
        }
    }

    fn bus(&self, plane: usize) -> usize {
        self.string * BUSES_PER_STRING + plane
    }

    #[inline(always)]
    fn delay(&self, plane: usize, period: f32) -> f32 {
        let delay = period * self.period_ratios[plane] - self.lags[plane];
        // Rounding would leave an endless string's delay a little off the whole number that it was designed for.
        if self.endless.whole == 1.0 && (delay - delay.round()).abs() < 0.02 { delay.round() } else { delay }
    }

    fn designs(&self, context: &Context) -> [Design; PLANES] {
        let string = &context.neck.strings[self.string];
        let mut planes = self.detunes_semitones.map(|detune| {
            let plain = context.plane(self.pitch + detune);
            let mut plane = Plane {
                stop_pitch: self.stop_pitch + detune,
                touch: self.touch,
                endless: self.endless,
                ..plain
            };
            if self.touch != Touch::Harmonic {
                // A finger that has only just left the nut damps nothing yet.
                let stopped = (self.stop_pitch - string.open_pitch).clamp(0.0, 1.0);
                let damping = stopped * context.values[P::StopDamping];
                plane.low_t60_ratio /= 1.0 + 2.0 * damping;
                plane.high_t60_ratio /= 1.0 + 3.0 * damping;
            }
            plane
        });
        planes[1].low_t60_ratio *= context.polarisation.t60_ratio;
        planes[1].high_t60_ratio *= context.polarisation.high_t60_ratio;
        string.design_both(&planes)
    }

    /// Takes the loops to the left hand's pitch and the stretch above it, with this added loss. Returns whether the filters lagged.
    #[inline(always)]
    pub fn follow(
        &mut self,
        context: &Context,
        loops: &mut StringLoops,
        left: &LeftHand,
        pitch_moves: bool,
        stretch_semitones: f32,
        db_per_s: f32,
    ) -> bool {
        let pitch = context.range.clamp(left.pitch);
        let leeway = if pitch_moves { REDESIGN_BEYOND_SEMITONES } else { 0.0 };
        let lagging = (pitch - self.pitch).abs() > leeway || self.stop_pitch != left.stop_pitch;
        if lagging || self.stale {
            self.redesign(context, loops, left.stop_pitch, pitch);
        }
        let period = context.neck.strings[self.string].period(pitch + stretch_semitones);
        let trip_gain = context.trip_gain(db_per_s, period);
        for plane in 0..PLANES {
            loops.set_target(self.first_loop + plane, self.delay(plane, period), trip_gain);
        }
        lagging
    }

    fn redesign(&mut self, context: &Context, loops: &mut StringLoops, stop_pitch: f32, pitch: f32) {
        let step = |from: f32, to: f32| {
            // Filters that lag by more than an octave would take the note's energy.
            let step = REDESIGN_STEP_SEMITONES + 0.1 * ((to - from).abs() - 12.0).max(0.0);
            to.max(from - step).min(from + step)
        };
        self.pitch = step(self.pitch, pitch);
        self.stop_pitch = step(self.stop_pitch, stop_pitch);
        self.stale = false;
        let designs = self.designs(context);
        self.set_lags(context, loops, &designs);
        for (plane, Design { filters, .. }) in designs.iter().enumerate() {
            loops.set_filters(self.first_loop + plane, filters);
        }
    }

    #[inline(always)]
    pub fn loops(&self) -> [usize; PLANES] {
        [self.first_loop, self.first_loop + 1]
    }

    /// A stroke is about to set them going at this pitch.
    pub fn aim(&mut self, context: &Context, pitch: f32) {
        if self.fundamental_gain < 1.0 {
            self.notch.tune(context.neck.strings[self.string].period(pitch), self.fundamental_gain);
        }
    }

    #[inline(always)]
    pub fn drive<S: Simd>(&mut self, simd: S, loops: &mut StringLoops, mut input: Block) {
        loops.drive(self.first_loop, &input, self.shares[0]);
        if self.notch.is_on() {
            self.notch.process(simd, &mut input);
        }
        loops.drive(self.first_loop + 1, &input, self.shares[1]);
    }

    /// Leaves `kept` of their motion. The rest fades out, driven by any `input`.
    #[inline(always)]
    pub fn cut<S: Simd>(
        &self,
        simd: S,
        context: &Context,
        path: &mut SignalPath,
        kept: f32,
        input: Option<&Tail>,
    ) {
        let mut tails = [[0.0; TAIL_FRAMES]; PLANES];
        if let Some(input) = input {
            for (tail, share) in tails.iter_mut().zip(self.shares) {
                add_scaled(simd, tail, input, share);
            }
            if self.notch.is_on() {
                let mut notch = self.notch;
                notch.process(simd, &mut tails[1]);
            }
        }
        path.loops.cut(context.simd_level, self.first_loop, kept, &mut tails);
        for (plane, tail) in tails.iter().enumerate() {
            path.board.fade(Some(self.bus(plane)), tail);
        }
    }
}
