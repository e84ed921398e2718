//! A soundboard, split at a low frequency as in Bank and others, section 3.3.
//!
//! Below the split every mode is there, at about an eighth of the rate: as resonators, because the paper's
//! 250 taps end after 45 ms and a knock rings for a second. Above it a delay network gives the density. The
//! board's overall response is a filter of its own at the full rate, so the strings are heard with no delay.

use super::filter::{BodyFilter, SILENT};
use crate::common::curve::Curve;
use pipa_dsp::biquad::Biquad;
use pipa_dsp::cascade::{Cascade, Section};
use pipa_dsp::fdn::Fdn;
use pipa_dsp::lanes::{Fallback, LANES, Simd, SimdLevel, load_rows};
use pipa_dsp::octaves::{Downsampler, level_for};
use pipa_dsp::parallel_filter::ParallelFilter;
use pipa_dsp::random::Random;
use pipa_dsp::resonators::{Mixer, Resonators, drive_together};
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE, StereoBlock, with_simd};
use std::f32::consts::TAU;

const SPLIT_HZ: f32 = 1350.0;
const LOWEST_MODE_HZ: f32 = 45.0;

/// A knock is a thud, which has this share of the energy and dies this much faster, and then a ring.
const THUD_SHARE: f32 = 0.6;
const THUD_SPEED: f32 = 5.0;
const THUD_MODES: usize = 64;
const RING_MODES: usize = 160;

/// How much wider than the middle the ringing is, which two ears hear as unlike.
const RING_SIDE: f32 = 0.9;

const QUIET_S: f32 = 0.05;

/// Filters that follow a curve.
pub struct Equaliser<const CHANNELS: usize> {
    pub filters: ParallelFilter<CHANNELS>,
    /// Their greatest gain.
    pub peak: f32,
}

impl<const CHANNELS: usize> Equaliser<CHANNELS> {
    /// A peak every two thirds of an octave, between a high-pass and a low-pass. Neighbours overlap, so
    /// their gains are found in turns.
    pub fn new(curve: &Curve, rate_hz: f32) -> Self {
        let centres: Vec<f32> =
            (0..13).map(|step| 50.0 * (step as f32 / 1.5).exp2()).filter(|hz| *hz < 0.4 * rate_hz).collect();
        let mean_db = centres.iter().map(|&hz| curve.at_hz(hz)).sum::<f32>() / centres.len() as f32;
        let build = |gains_db: &[f32]| {
            let peak = |(&hz, &db): (&f32, &f32)| {
                Section::peak(hz.into(), 1.1 * 10_f64.powf(f64::from(db.abs()) / 40.0), db.into())
            };
            let ends = [Section::high_pass(32.0, 0.7), Section::low_pass(15_000.0, 0.6)];
            Cascade::new(rate_hz, centres.iter().zip(gains_db).map(peak).chain(ends))
        };
        let mut gains_db = vec![0.0; centres.len()];
        for _ in 0..24 {
            let filters = build(&gains_db);
            for (db, &hz) in gains_db.iter_mut().zip(&centres) {
                let missing_db = curve.at_hz(hz) - mean_db - 10.0 * filters.power_at(hz).log10() as f32;
                *db = (*db + 0.5 * missing_db).clamp(-30.0, 24.0);
            }
        }
        let (filters, gain) = (build(&gains_db), f64::from(db_to_gain(mean_db)));
        Self { peak: (filters.peak_gain() * gain) as f32, filters: ParallelFilter::new(&filters, gain) }
    }
}

pub struct ModalBody {
    /// The force in the next block that sets the modes ringing, and is not heard itself.
    pub knocks: Block,
    pub response: Equaliser<2>,
    simd_level: SimdLevel,
    ring_gain: f32,
    down: Downsampler,
    level: usize,
    modes: Vec<Resonators>,
    mixer: Mixer,
    high_pass: [Biquad; 2],
    thud: Fdn,
    ring: Fdn,
    quiet_blocks: u32,
    enough_quiet_blocks: u32,
}

impl ModalBody {
    pub fn new(
        response_db: &Curve,
        t60_s: &Curve,
        ring_db: f32,
        rate_hz: f32,
        simd_level: SimdLevel,
    ) -> Self {
        let (level, t60_at) = (level_for(SPLIT_HZ / rate_hz), |hz| t60_s.at_hz(hz));
        let mut modes = low_modes(THUD_MODES, THUD_SHARE, rate_hz, level, |hz| t60_at(hz) / THUD_SPEED);
        modes.extend(low_modes(RING_MODES, 1.0 - THUD_SHARE, rate_hz, level, t60_at));
        let enough_quiet_blocks = (QUIET_S * rate_hz) as u32 / BLOCK_FRAMES as u32;
        Self {
            knocks: SILENCE,
            response: Equaliser::new(response_db, rate_hz),
            simd_level,
            ring_gain: db_to_gain(ring_db),
            down: Downsampler::default(),
            level,
            modes,
            mixer: Mixer::default(),
            high_pass: [0.54, 1.31].map(|q| Biquad::new(rate_hz, Section::high_pass(SPLIT_HZ.into(), q))),
            thud: Fdn::new(rate_hz, 0.0043, |hz| t60_at(hz) / THUD_SPEED),
            ring: Fdn::new(rate_hz, 0.031, t60_at),
            quiet_blocks: enough_quiet_blocks,
            enough_quiet_blocks,
        }
    }

    #[inline(always)]
    fn add_ringing<S: Simd>(&mut self, simd: S, sound: &mut StereoBlock) {
        let mut drive = std::mem::replace(&mut self.knocks, SILENCE);
        for (sum, sample) in drive.iter_mut().zip(sound[0]) {
            *sum += self.ring_gain * sample;
        }

        let low_drive = self.down.process(drive, self.level);
        drive_together(simd, &mut self.modes, self.level, &low_drive, &mut self.mixer);
        let lows = self.mixer.take(simd);
        for section in &mut self.high_pass {
            section.process(simd, &mut drive);
        }
        let thud = self.thud.process(simd, &drive);
        let ring = self.ring.process(simd, &thud[0]);
        for (channel, gain) in [1.0, RING_SIDE].into_iter().enumerate() {
            for frame in 0..BLOCK_FRAMES {
                let highs = THUD_SHARE.sqrt() * thud[channel][frame]
                    + (1.0 - THUD_SHARE).sqrt() * ring[channel][frame];
                sound[channel][frame] += gain * (lows[channel][frame] + highs);
            }
        }
    }
}

impl BodyFilter for ModalBody {
    fn process(&mut self, sound: &mut StereoBlock) {
        self.response.filters.process(self.simd_level, sound);
        with_simd!(self.simd_level, simd => self.add_ringing(simd, sound));
        let loudest = sound[0][0].abs() + sound[1][0].abs() + sound[0][BLOCK_FRAMES - 1].abs();
        self.quiet_blocks = if loudest < SILENT { self.quiet_blocks.saturating_add(1) } else { 0 };
    }

    fn is_silent(&self) -> bool {
        self.quiet_blocks >= self.enough_quiet_blocks
    }

    fn clear(&mut self) {
        self.response.filters.clear();
        self.high_pass.iter_mut().for_each(Biquad::clear);
        self.modes.iter_mut().for_each(Resonators::clear);
        self.mixer.clear();
        self.thud.clear();
        self.ring.clear();
        (self.down, self.quiet_blocks) = (Downsampler::default(), self.enough_quiet_blocks);
    }
}

/// Modes up to the split, whose answer to an impulse has `share` of the impulse's energy in every band.
fn low_modes(
    count: usize,
    share: f32,
    full_rate_hz: f32,
    level: usize,
    t60_at: impl Fn(f32) -> f32,
) -> Vec<Resonators> {
    let rate_hz = full_rate_hz / (1 << level) as f32;
    // They lie closer in the bass, where the ear tells them apart.
    let hz_at = |place: f32| LOWEST_MODE_HZ + (SPLIT_HZ - LOWEST_MODE_HZ) * place * (0.3 + 0.7 * place);
    let mut random = Random::new(count as u64, 0);
    let mut groups = vec![Resonators::default(); count / LANES];
    for (first, group) in (0..).step_by(LANES).zip(&mut groups) {
        let mut pole = [[0.0; LANES]; 2];
        for (lane, index) in (first..first + LANES).enumerate() {
            let at = |offset: f32| hz_at((index as f32 + offset) / count as f32);
            let hz = at(0.5 + 0.45 * random.signed());
            let radius = (-NEPERS_IN_60_DB / t60_at(hz) / rate_hz).exp();
            let gain = (4.0 * share * (1.0 - radius * radius) * (at(1.0) - at(0.0)) / rate_hz).sqrt();
            let (sin, cos) = (TAU * hz / rate_hz).sin_cos();
            (pole[0][lane], pole[1][lane]) = (radius * cos, radius * sin);
            // A mode starts from rest, as a sine.
            group.weight[1][lane] = gain.copysign(random.signed());
            group.side[lane] = 1.5 * random.signed();
        }
        group.set_pole(load_rows(Fallback::new(), &pole), level);
    }
    groups
}
