//! The halo: the strings that nobody has struck, as they answer the others while their dampers are up.
//!
//! With the pedal down they are most of the piano, but they lie some 20 dB under the notes that drive them. So they
//! run at a quarter of the rate, and carry only what is under a tenth of the full rate.

use super::key::{DAMPER_FALL_S, DAMPER_LIFT_S, SILENT_POWER, loop_gain};
use super::params::P;
use super::scale::{Scale, StringDesign, design_loss};
use super::strings::{KEYS, KeySet, TuningTurns, WINDOW_S};
use crate::common::smoothing::Smoothed;
use pipa_dsp::fir::{Fir, Interpolator, low_pass};
use pipa_dsp::lanes::*;
use pipa_dsp::resonators::LaneSum;
use pipa_dsp::waveguide::struck::{
    Dispersion, HALO_FACTOR, HALO_FRAMES, HALO_SECTIONS, HaloBank, HaloLoop, Loss, StiffSeries, tune_loop,
};
use pipa_dsp::{BLOCK_FRAMES, Block, StereoBlock};
use std::f32::consts::TAU;
use std::ops::Range;

/// The keys whose strings resonate even if no note holds them.
pub const COMPASS: Range<usize> = 21..109;

/// The filter that changes the rate, and its corner in cycles a frame of the full rate.
const RESAMPLING_TAPS: usize = 64;
const BAND: f32 = 0.11;

/// In radians a frame of the halo's rate: the highest string that it has, and the highest that one can be tuned.
const MAX_DESIGN_ANGLE: f64 = 2.5;
const MAX_ANGLE: f64 = 2.6;
const MIN_DELAY: usize = 2;

/// A pitch further than this from every string of the scale has none in the halo.
const MAX_SEMITONES: f32 = 0.6;

/// Between its partials every string passes on a little of the bridge's motion. With one sign, that would add up
/// to a plain echo.
const SIGNS: Row = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0];

/// A string's filters at the halo's rate.
pub struct HaloDesign {
    loss: Loss,
    dispersion: Dispersion,
}

impl HaloDesign {
    /// From the partials and their decay in nepers a frame, at the full rate. `None` if the string is too high.
    pub fn new(series: StiffSeries, rate_hz: f64, decay_at: impl Fn(f64) -> f32) -> Option<Self> {
        let factor = HALO_FACTOR as f64;
        let (series, rate_hz) = (StiffSeries { angle: factor * series.angle, ..series }, rate_hz / factor);
        (series.angle < MAX_DESIGN_ANGLE).then(|| {
            let loss = design_loss(series, rate_hz, 1, |angle| HALO_FACTOR as f32 * decay_at(angle / factor));
            Self {
                loss,
                dispersion: Dispersion::design(series, rate_hz, HALO_SECTIONS, |angle| loss.lag(angle)),
            }
        })
    }
}

#[derive(Clone, Copy, Default)]
struct HaloString {
    /// Its index in the scale, and its pitch raised into the scale.
    design: usize,
    pitch: f32,
    /// What its lane was last tuned to, or waits to restart with, and the design that this was made from.
    tuned: Option<(usize, HaloLoop)>,
    /// What it loses by itself in each round trip.
    nepers: f32,
    growth_per_s: f32,
    damping: f32,
}

/// A bank, and what tells when it can stop.
struct Group {
    bank: HaloBank,
    target_loop_gain: Row,
    /// Of each first partial, in radians a frame.
    angle: Row,
    is_running: bool,
    quiet_blocks: usize,
}

pub struct Halo {
    strings: [HaloString; KEYS],
    groups: Vec<Group>,
    /// The keys that have a string here.
    pub present: KeySet,
    pub out_of_tune: KeySet,
    turns: TuningTurns,
    /// These fade out, and then start from rest.
    restarting: KeySet,
    /// `None` while it is silent.
    gain: Option<Smoothed>,
    decimator: Fir,
    interpolator: Interpolator<HALO_FACTOR>,
    sums: Box<[LaneSum; 2]>,
}

/// A key's group and its lane.
fn place(key: usize) -> (usize, usize) {
    ((key - COMPASS.start) / LANES, (key - COMPASS.start) % LANES)
}

impl Halo {
    pub fn new(scale: &Scale) -> Self {
        let group = |_| Group {
            bank: HaloBank::new(max_delay(scale)),
            target_loop_gain: [0.0; LANES],
            angle: [1.0; LANES],
            is_running: false,
            quiet_blocks: 0,
        };
        let resampling = low_pass(RESAMPLING_TAPS, BAND);
        let mut halo = Self {
            strings: [HaloString { pitch: f32::NAN, ..HaloString::default() }; KEYS],
            groups: COMPASS.step_by(LANES).map(group).collect(),
            present: KeySet::NONE,
            out_of_tune: KeySet::NONE,
            turns: TuningTurns::default(),
            restarting: KeySet::NONE,
            gain: None,
            decimator: Fir::new(&resampling, BLOCK_FRAMES, HALO_FACTOR),
            interpolator: Interpolator::new(&resampling),
            sums: Box::default(),
        };
        halo.set_pitches(scale, &std::array::from_fn(|key| key as f32));
        halo
    }

    pub fn set_pitches(&mut self, scale: &Scale, pitches: &[f32; KEYS]) {
        for key in COMPASS {
            let (index, raised) = scale.nearest(pitches[key]);
            let (string, design, pitch) =
                (&mut self.strings[key], &scale.designs[index], pitches[key] + raised);
            if string.pitch != pitch {
                (string.design, string.pitch) = (index, pitch);
                self.present
                    .set(key, design.halo.is_some() && (pitch - design.semitone).abs() < MAX_SEMITONES);
                self.out_of_tune.set(key, true);
            }
        }
        // No block may come before the next note.
        if self.is_silent() {
            self.out_of_tune.for_each(|key| self.tune(scale, key));
        }
    }

    /// Tunes a few of the strings that need it.
    pub fn tune_some(&mut self, scale: &Scale) {
        self.turns.next(self.out_of_tune).for_each(|key| self.tune(scale, key));
    }

    fn tune(&mut self, scale: &Scale, key: usize) {
        self.out_of_tune.set(key, false);
        if !COMPASS.contains(&key) {
            return;
        }
        let (string, (group, lane)) = (&mut self.strings[key], place(key));
        let (design, group) = (&scale.designs[string.design], &mut self.groups[group]);
        let Some(HaloDesign { loss, dispersion }) =
            design.halo.as_ref().filter(|_| self.present.contains(key))
        else {
            return self.restarting.set(key, true);
        };
        let angle = (HALO_FACTOR as f64 * f64::from(scale.angle(string.pitch))).min(MAX_ANGLE);
        let loss = loss.one_pole_scaled(scale.values[P::Decay].recip());
        let (delay, allpass) =
            tune_loop(angle, dispersion.lag(angle) + loss.lag(angle), [MIN_DELAY, max_delay(scale)]);
        let tuned = HaloLoop { delay: delay as usize, allpass, pole: loss.poles[0], dispersion: *dispersion };
        let is_same_string = string.tuned.is_some_and(|(design, _)| design == string.design);
        (string.tuned, string.nepers) = (Some((string.design, tuned)), loss.nepers);
        group.set_gains(scale, lane, string);
        if !group.is_running {
            group.restart(lane, design, &tuned);
        } else if !(is_same_string && group.bank.retune(lane, &tuned)) {
            self.restarting.set(key, true);
        }
    }

    /// Sets how fast a key's string grows with the bridge's motion, and how firmly its damper presses. That is 1 for a
    /// plain damper that is down.
    pub fn set_string(&mut self, scale: &Scale, key: usize, growth_per_s: f32, damping: f32) {
        let (string, (group, lane)) = (&mut self.strings[key], place(key));
        let group = &mut self.groups[group];
        if (string.growth_per_s, string.damping) != (growth_per_s, damping) {
            (string.growth_per_s, string.damping) = (growth_per_s, damping);
            group.set_gains(scale, lane, string);
        }
        if growth_per_s > 0.0 && !std::mem::replace(&mut group.is_running, true) {
            (group.bank.loop_gain.now, group.bank.output_gain.now) = (group.target_loop_gain, [0.0; LANES]);
        }
    }

    pub fn is_silent(&self) -> bool {
        self.groups.iter().all(|group| !group.is_running)
    }

    /// Every string fades out, and may then answer anew.
    pub fn fade_out(&mut self) {
        self.restarting = self.restarting
            | KeySet::ALL.subset(|key| COMPASS.contains(&key) && self.groups[place(key).0].is_running);
    }

    pub fn clear(&mut self) {
        self.groups.iter_mut().filter(|group| group.is_running).for_each(Group::stop);
        self.gain = None;
        self.decimator.clear();
        self.interpolator.clear();
    }

    /// Adds the answer to the bridge's `motion` to the mid and the side. `board_gain` says how loud that may become.
    #[inline(always)]
    pub fn add_to<S: Simd>(
        &mut self,
        simd: S,
        scale: &Scale,
        motion: &Block,
        [gain, board_gain]: [f32; 2],
        sound: &mut StereoBlock,
    ) {
        if self.is_silent() {
            return;
        }
        let gain = self.gain.get_or_insert(Smoothed::new(gain)).follow(gain, scale.smoothing);
        self.groups
            .iter_mut()
            .for_each(|group| (load(simd, &SIGNS) * gain).store_array(&mut group.bank.output_gain.next));
        if !self.restarting.is_empty() {
            self.restart_faded(scale);
        }
        self.decimator.next_input()[0][..BLOCK_FRAMES].copy_from_slice(motion);
        let [mut slow, mut unused] = [[0.0; HALO_FRAMES]; 2];
        self.decimator.filter(simd, [&mut slow, &mut unused]);

        let block_s = BLOCK_FRAMES as f32 / scale.rate_hz;
        let [fall, lift] = [DAMPER_FALL_S, DAMPER_LIFT_S].map(|seconds| block_s / (seconds + block_s));
        for group in self.groups.iter_mut().filter(|group| group.is_running) {
            let now = load(simd, &group.bank.loop_gain.now);
            let way = load(simd, &group.target_loop_gain) - now;
            (now + (way * fall).max(way * lift)).store_array(&mut group.bank.loop_gain.next);
            group.bank.process(simd, &slow, &mut self.sums);
            if load(simd, &group.bank.return_gain).simd_gt(0.0).any_true() {
                group.quiet_blocks = 0;
                continue;
            }
            // As if all of it were in the first partials, which change least from frame to frame.
            let gains = load(simd, &group.angle).min(1.0).recip() * board_gain;
            let is_heard =
                (group.bank.energy(simd) * gains * gains).reduce_sum() > SILENT_POWER * HALO_FRAMES as f32;
            group.quiet_blocks = if is_heard { 0 } else { group.quiet_blocks + 1 };
            if group.quiet_blocks as f32 * block_s > WINDOW_S {
                group.stop();
            }
        }

        let mut is_finite = true;
        for (input, sums) in self.interpolator.next_input().into_iter().zip(&mut *self.sums) {
            input[..HALO_FRAMES].copy_from_slice(&sums.take(simd, HALO_FRAMES)[..HALO_FRAMES]);
            is_finite &= input[HALO_FRAMES - 1].is_finite();
        }
        if is_finite && !self.is_silent() { self.interpolator.add_to(simd, sound) } else { self.clear() }
    }

    fn restart_faded(&mut self, scale: &Scale) {
        for key in self.restarting {
            let (group, lane) = place(key);
            let group = &mut self.groups[group];
            if group.is_running && group.bank.output_gain.now[lane] != 0.0 {
                group.bank.output_gain.next[lane] = 0.0;
                continue;
            }
            self.restarting.set(key, false);
            if let Some((design, tuned)) = &self.strings[key].tuned {
                group.restart(lane, &scale.designs[*design], tuned);
            }
        }
    }
}

impl Group {
    fn restart(&mut self, lane: usize, design: &StringDesign, tuned: &HaloLoop) {
        self.bank.restart(lane, tuned);
        (self.bank.side[lane], self.angle[lane]) = (design.side, HALO_FACTOR as f32 * design.angle);
    }

    /// They suit the string that the lane has, even while its key waits for another.
    fn set_gains(&mut self, scale: &Scale, lane: usize, string: &HaloString) {
        let Some((design, _)) = string.tuned else { return };
        let (design, period_frames) = (&scale.designs[design], TAU / scale.designs[design].angle);
        self.target_loop_gain[lane] =
            loop_gain(string.nepers + design.damper_decay * string.damping * period_frames);
        self.bank.return_gain[lane] = scale.return_gain(design, string.growth_per_s, period_frames);
    }

    fn stop(&mut self) {
        self.bank.clear();
        (self.is_running, self.quiet_blocks) = (false, 0);
    }
}

fn max_delay(scale: &Scale) -> usize {
    scale.max_delay() / HALO_FACTOR + MIN_DELAY
}
