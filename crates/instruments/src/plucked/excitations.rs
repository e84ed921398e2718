//! The excitation database at the running rate, with the gain that makes each note as loud as the next.

use super::description::{Nail, Plucked};
use super::soundboard::Soundboard;
use crate::{BuildContext, SoundFile};
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::{db_to_gain, pitch_to_hz};
use pipa_dsp::{BLOCK_FRAMES, Block};

const PITCHES: usize = 128;

/// Loudness is reckoned from this many partials.
const PARTIALS: usize = 40;

/// A sound with silence on both sides, so that any block which touches it is one slice.
pub struct Clip(Vec<f32>);

impl Clip {
    /// Scaled to a peak of 1. A name that `build` lacks is silent.
    pub fn load(name: &str, build: &BuildContext, spectra: &mut Fft) -> Self {
        let sound = build.sounds.get(name).filter(|sound| sound.samples.iter().all(|x| x.is_finite()));
        let scaled = sound.map_or(SoundFile { rate_hz: build.rate_hz, samples: Vec::new() }, |sound| {
            let peak = sound.samples.iter().fold(1e-20_f32, |peak, x| peak.max(x.abs()));
            SoundFile { samples: sound.samples.iter().map(|x| x / peak).collect(), ..*sound }
        });
        Self::new(&scaled, build, spectra)
    }

    pub fn new(sound: &SoundFile, build: &BuildContext, spectra: &mut Fft) -> Self {
        let mut samples = spectra.resample(&sound.samples, sound.rate_hz, build.rate_hz);
        // A user's file may end in mid-wave.
        let fade_frames = (samples.len() / 4).min(build.rate_hz as usize / 500);
        for (from_end, sample) in samples.iter_mut().rev().take(fade_frames).enumerate() {
            *sample *= pipa_dsp::units::ease(from_end as f32 / fade_frames as f32);
        }
        Self([&[0.0; BLOCK_FRAMES], &samples[..], &[0.0; BLOCK_FRAMES]].concat())
    }

    pub fn frames(&self) -> i32 {
        (self.0.len() - 2 * BLOCK_FRAMES) as i32
    }

    /// The power spectrum of its first `size` frames.
    pub fn power(&self, size: usize, spectra: &mut Fft) -> Vec<f32> {
        spectra.power(&self.0, size)
    }

    /// Adds the block that begins at the sound's frame `start`.
    #[inline(always)]
    pub fn add_to<S: Simd>(&self, simd: S, out: &mut Block, start: i32, gain: f32) {
        let padded_start = usize::try_from(start + BLOCK_FRAMES as i32).ok();
        if let Some(block) = padded_start.and_then(|start| self.0.get(start..start + BLOCK_FRAMES)) {
            add_scaled(simd, out, block, gain);
        }
    }

    /// Between frames, by Catmull and Rom's cubic.
    #[inline(always)]
    pub fn at(&self, frame: f32) -> f32 {
        let position = (frame + (BLOCK_FRAMES - 1) as f32).max(0.0);
        let (whole, t) = (position as usize, position - (position as usize) as f32);
        let Some(&[a, b, c, d]) = self.0.get(whole..whole + 4) else { return 0.0 };
        b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
    }
}

struct Layer {
    clip: Clip,
    force: f32,
    /// For each pitch, what brings the note that comes out of the body to an RMS level of 1.
    gains: Vec<f32>,
}

struct Register {
    fret: f32,
    knock_gain: f32,
    layers: std::ops::Range<usize>,
}

/// One of the two sounds that a stroke blends.
#[derive(Clone, Copy, Debug, Default)]
pub struct Share {
    pub layer: usize,
    pub gain: f32,
}

pub struct Excitations {
    layers: Vec<Layer>,
    /// For each string.
    registers: Vec<Vec<Register>>,
}

impl Excitations {
    pub fn new(instrument: &Plucked, build: &BuildContext, board: &Soundboard, spectra: &mut Fft) -> Self {
        let mut clips = Vec::new();
        let mut registers = Vec::new();
        for string in &instrument.strings {
            let mut along_string = Vec::new();
            for register in &string.registers {
                let mut strokes: Vec<Clip> =
                    register.files.iter().map(|name| Clip::load(name, build, spectra)).collect();
                strokes.extend(
                    register.pulses.iter().map(|pulse| Clip::new(&pulse.sound(spectra), build, spectra)),
                );
                let (first, count) = (clips.len(), strokes.len());
                for (index, clip) in strokes.into_iter().enumerate() {
                    let force =
                        register.forces.get(index).copied().unwrap_or((index + 1) as f32 / count as f32);
                    clips.push((clip, force));
                }
                let knock_gain = register.knock_db.map_or(1.0, db_to_gain);
                along_string.push(Register {
                    fret: f32::from(register.fret),
                    knock_gain,
                    layers: first..clips.len(),
                });
            }
            registers.push(along_string);
        }
        let longest = clips.iter().map(|(clip, _)| clip.0.len()).max().unwrap_or(0);
        let meter = Meter::new(build.rate_hz as f32, longest, board, instrument.nail);
        let layer = |(clip, force)| Layer { gains: meter.gains(&clip, force, spectra), clip, force };
        Self { layers: clips.into_iter().map(layer).collect(), registers }
    }

    fn nearest(&self, string: usize, fret: f32) -> Option<&Register> {
        let distances =
            self.registers[string].iter().map(|register| (register, (register.fret - fret).abs()));
        Some(distances.reduce(|nearest, next| if next.1 < nearest.1 { next } else { nearest })?.0)
    }

    pub fn knock_gain(&self, string: usize, fret: f32) -> f32 {
        self.nearest(string, fret).map_or(1.0, |register| register.knock_gain)
    }

    /// The forces on either side of `force`, weighted to give a note of level 1.
    pub fn blend(&self, string: usize, fret: f32, pitch: f32, force: f32) -> [Share; 2] {
        let Some(Register { layers, .. }) = self.nearest(string, fret) else {
            return Default::default();
        };
        let last = layers.len().saturating_sub(1);
        let steps = self.layers[layers.clone()].windows(2);
        let position: f32 =
            steps.map(|two| ((force - two[0].force) / (two[1].force - two[0].force)).clamp(0.0, 1.0)).sum();
        let pitch = pitch.clamp(0.0, PITCHES as f32 - 1.001);
        [(position as usize, 1.0 - position.fract()), (last.min(position as usize + 1), position.fract())]
            .map(|(step, weight)| {
                let layer = layers.start + step;
                let [below, above] = [0, 1].map(|up| self.layers[layer].gains[pitch as usize + up]);
                Share { layer, gain: weight * (below + pitch.fract() * (above - below)) }
            })
    }

    #[inline(always)]
    pub fn clip(&self, layer: usize) -> &Clip {
        &self.layers[layer].clip
    }
}

/// Works out how loud a note will be, from the spectra of all that shapes it.
struct Meter {
    rate_hz: f32,
    size: usize,
    nail: Nail,
    body_power: Vec<f32>,
    /// For each pitch, its fundamental in bins, and what the comb and the modes do to the power of its partials.
    pitches: Vec<(f32, [f32; PARTIALS])>,
}

impl Meter {
    fn new(rate_hz: f32, longest_frames: usize, board: &Soundboard, nail: Nail) -> Self {
        let size = longest_frames.clamp(rate_hz as usize / 16, rate_hz as usize / 2).next_power_of_two();
        let bin_hz = rate_hz / size as f32;
        let comb_power: [f32; PARTIALS] = std::array::from_fn(|index| nail.comb_power(index + 1));
        let partials = |hz: f32| {
            let mut shaping = comb_power;
            for (k, power) in (1..).zip(&mut shaping).take((0.5 * rate_hz / hz) as usize) {
                *power *= board.modal_power_at(hz * k as f32, k);
            }
            (hz / bin_hz, shaping)
        };
        Self {
            rate_hz,
            size,
            nail,
            body_power: (0..=size / 2).map(|bin| board.body.power_at(bin as f32 * bin_hz)).collect(),
            pitches: (0..PITCHES).map(|pitch| partials(pitch_to_hz(pitch as f32))).collect(),
        }
    }

    fn gains(&self, clip: &Clip, force: f32, spectra: &mut Fft) -> Vec<f32> {
        let size = self.size as f32;
        let cutoff_bins = self.nail.cutoff_hz(force) * size / self.rate_hz;
        let mut power = clip.power(self.size, spectra);
        for (bin, (power, body)) in power.iter_mut().zip(&self.body_power).enumerate() {
            *power *= body / (1.0 + (bin as f32 / cutoff_bins).powi(2));
        }
        // The stroke itself, spread over 50 ms. It keeps a note whose partials miss the spectrum from thumping.
        let attack = 2.0 * power.iter().sum::<f32>() / size / (0.05 * self.rate_hz);
        let gain = |&(fundamental, shaping): &(f32, [f32; PARTIALS])| {
            let bins = (1..=PARTIALS).map_while(|k| power.get((k as f32 * fundamental + 0.5) as usize));
            let partials: f32 = bins.zip(shaping).map(|(power, shaping)| power * shaping).sum();
            let mean_square = 2.0 * partials * (fundamental / size).powi(2) + attack;
            if mean_square > 1e-12 { mean_square.sqrt().recip() } else { 0.0 }
        };
        self.pitches.iter().map(gain).collect()
    }
}

impl Nail {
    /// Zhang's velocity low-pass.
    pub(super) fn cutoff_hz(&self, force: f32) -> f32 {
        self.soft_cutoff_hz * (self.hard_cutoff_hz / self.soft_cutoff_hz).powf(force)
    }
}
