//! The soundboard, split at a low frequency as in Bank and others, section 3.3.
//!
//! Below the split every mode is there, at about an eighth of the rate: as resonators, because the paper's
//! 250 taps end after 45 ms and a knock rings for a second. Above it a delay network gives the density. The
//! board's overall response is a filter of its own at the full rate, so the strings are heard with no delay.

use super::description::Soundboard;
use crate::Curve;
use pipa_dsp::cascade::{Cascade, Section};
use pipa_dsp::fdn::Fdn;
use pipa_dsp::lanes::{LANES, Simd};
use pipa_dsp::octaves::{Downsampler, level_for};
use pipa_dsp::random::Random;
use pipa_dsp::resonators::{Mixer, Resonators, Run};
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, ease};
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, SILENCE, StereoBlock};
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

/// -120 dB.
const SILENT: f32 = 1e-6;
const QUIET_S: f32 = 0.05;

/// The blocks in which anything that is cut short fades.
pub const FADE_BLOCKS: u8 = 6;

/// Filters that follow a curve, and the gain that goes with them.
struct Response {
    filters: Cascade,
    gain: f64,
    /// The greatest gain of the two together.
    peak: f32,
}

impl Response {
    /// A peak every two thirds of an octave, between a high-pass and a low-pass. Neighbours overlap, so
    /// their gains are found in turns.
    fn new(curve: &Curve, rate_hz: f32) -> Self {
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
        Self { peak: (filters.peak_gain() * gain) as f32, filters, gain }
    }
}

pub struct Board {
    /// The hammers' forces in this block.
    pub knocks: Block,
    response: Response,
    knock_response: Response,
    /// Blocks since a hammer last knocked.
    since_knock: u32,
    ring_gain: f32,
    down: Downsampler,
    level: usize,
    modes: Vec<Resonators>,
    mixer: Mixer,
    high_pass: Cascade,
    thud: Fdn,
    ring: Fdn,
    width: f32,
    /// Falls from 1 to 0 while `is_fading`, and otherwise climbs back.
    presence: f32,
    is_fading: bool,
    quiet_blocks: u32,
    enough_quiet_blocks: u32,
}

impl Board {
    pub fn new(board: &Soundboard, rate_hz: f32, width: f32) -> Self {
        let (level, t60_at) = (level_for(SPLIT_HZ / rate_hz), |hz| board.t60_s.at_hz(hz));
        let low_rate_hz = rate_hz / (1 << level) as f32;
        let mut modes = low_modes(THUD_MODES, THUD_SHARE, low_rate_hz, |hz| t60_at(hz) / THUD_SPEED);
        modes.extend(low_modes(RING_MODES, 1.0 - THUD_SHARE, low_rate_hz, t60_at));
        let enough_quiet_blocks = (QUIET_S * rate_hz) as u32 / BLOCK_FRAMES as u32;
        Self {
            knocks: SILENCE,
            response: Response::new(&board.response_db, rate_hz),
            knock_response: Response::new(&board.knock_db, rate_hz),
            since_knock: u32::MAX,
            ring_gain: db_to_gain(board.ring_db),
            down: Downsampler::default(),
            level,
            modes,
            mixer: Mixer::default(),
            high_pass: Cascade::new(rate_hz, [0.54, 1.31].map(|q| Section::high_pass(SPLIT_HZ.into(), q))),
            thud: Fdn::new(rate_hz, 0.0043, |hz| t60_at(hz) / THUD_SPEED),
            ring: Fdn::new(rate_hz, 0.031, t60_at),
            width,
            presence: 1.0,
            is_fading: false,
            quiet_blocks: enough_quiet_blocks,
            enough_quiet_blocks,
        }
    }

    /// The most that the board raises any partial.
    pub fn peak_gain(&self) -> f32 {
        self.response.peak
    }

    pub fn is_silent(&self) -> bool {
        self.quiet_blocks >= self.enough_quiet_blocks && !self.is_fading
    }

    /// Starts to fade all that rings, or stops doing so.
    pub fn fade(&mut self, is_fading: bool) {
        self.is_fading = is_fading;
    }

    /// Whether a fade has just reached silence. The board is then at rest.
    pub fn end_fade(&mut self) -> bool {
        let is_over = self.is_fading && self.presence == 0.0;
        if is_over {
            self.clear();
            (self.is_fading, self.presence, self.quiet_blocks) = (false, 1.0, self.enough_quiet_blocks);
        }
        is_over
    }

    fn clear(&mut self) {
        for filters in [&mut self.response.filters, &mut self.knock_response.filters, &mut self.high_pass] {
            filters.clear();
        }
        self.modes.iter_mut().for_each(Resonators::clear);
        self.down = Downsampler::default();
        self.mixer.clear();
        self.thud.clear();
        self.ring.clear();
    }

    /// Takes the middle and the side of the strings, and the knocks.
    #[inline(always)]
    pub fn radiate<S: Simd>(&mut self, simd: S, mut sound: StereoBlock, width: f32, out: &mut StereoBlock) {
        self.response.filters.process(simd, &mut sound, self.response.gain);
        let mut drive = [std::mem::replace(&mut self.knocks, SILENCE), SILENCE];
        self.since_knock = if drive[0] == SILENCE { self.since_knock.saturating_add(1) } else { 0 };
        if self.since_knock < 16 * self.enough_quiet_blocks {
            self.knock_response.filters.process(simd, &mut drive, self.knock_response.gain);
        }
        for (sum, sample) in drive[0].iter_mut().zip(sound[0]) {
            *sum += self.ring_gain * sample;
        }

        let low_drive = self.down.process(drive[0], self.level);
        for modes in &mut self.modes {
            let run = Run { level: self.level, input: Some(&low_drive), pole_gain: 1.0, gains: [1.0; 2] };
            modes.process(simd, run, &mut self.mixer);
        }
        let lows = self.mixer.take(simd);
        self.high_pass.process(simd, &mut drive, 1.0);
        let thud = self.thud.process(simd, &drive[0]);
        let ring = self.ring.process(simd, &thud[0]);
        for (channel, gain) in [1.0, RING_SIDE].into_iter().enumerate() {
            for frame in 0..BLOCK_FRAMES {
                let highs = THUD_SHARE.sqrt() * thud[channel][frame]
                    + (1.0 - THUD_SHARE).sqrt() * ring[channel][frame];
                sound[channel][frame] += gain * (lows[channel][frame] + highs);
            }
        }

        let loudest = sound[0][0].abs() + sound[1][0].abs() + sound[0][BLOCK_FRAMES - 1].abs();
        self.quiet_blocks = if loudest < SILENT { self.quiet_blocks.saturating_add(1) } else { 0 };
        if self.is_fading || self.presence < 1.0 {
            // A block slower than the strings, so that they have stopped when it ends.
            let step = if self.is_fading { -1.0 } else { 1.0 } / (f32::from(FADE_BLOCKS) + 0.5);
            for samples in &mut sound {
                for (sample, ramp) in samples.iter_mut().zip(RAMP) {
                    *sample *= ease(self.presence + ramp * step);
                }
            }
            self.presence = (self.presence + step).clamp(0.0, 1.0);
        }
        for frame in 0..BLOCK_FRAMES {
            let side = sound[1][frame] * (self.width + RAMP[frame] * (width - self.width));
            (out[0][frame], out[1][frame]) = (sound[0][frame] - side, sound[0][frame] + side);
        }
        self.width = width;
    }
}

/// Modes up to the split, whose answer to an impulse has `share` of the impulse's energy in every band.
fn low_modes(count: usize, share: f32, rate_hz: f32, t60_at: impl Fn(f32) -> f32) -> Vec<Resonators> {
    // They lie closer in the bass, where the ear tells them apart.
    let hz_at = |place: f32| LOWEST_MODE_HZ + (SPLIT_HZ - LOWEST_MODE_HZ) * place * (0.3 + 0.7 * place);
    let mut random = Random::new(count as u64, 0);
    let mut groups = vec![Resonators::default(); count / LANES];
    for index in 0..count {
        let at = |offset: f32| hz_at((index as f32 + offset) / count as f32);
        let hz = at(0.5 + 0.45 * random.signed());
        let radius = (-NEPERS_IN_60_DB / t60_at(hz) / rate_hz).exp();
        let gain = (4.0 * share * (1.0 - radius * radius) * (at(1.0) - at(0.0)) / rate_hz).sqrt();
        let (sin, cos) = (TAU * hz / rate_hz).sin_cos();
        let (group, lane) = (&mut groups[index / LANES], index % LANES);
        (group.pole[0][lane], group.pole[1][lane]) = (radius * cos, radius * sin);
        // A mode starts from rest, as a sine.
        group.weight[1][lane] = gain.copysign(random.signed());
        group.side[lane] = 1.5 * random.signed();
    }
    groups
}
