//! Makes an excitation database from a few numbers: a shaped pulse with the nail's click, and knocks from modes.

use super::description::Plucked;
use crate::validation::{JsonPath, Result, Validate, points};
use crate::{Curve, SoundFile, SoundFiles};
use pipa_dsp::random::Random;
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, ease};
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};
use std::f32::consts::TAU;

const RATE_HZ: u32 = 48_000;
const PEAK: f32 = 0.9;
const MAX_LENGTH_MS: f32 = 1000.0 * SoundFile::MAX_SECONDS;
const SHAPING_FRAMES: usize = 8192;

/// Tilts turn about this frequency.
const PIVOT_HZ: f32 = 1000.0;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    #[serde(default)]
    pub version: u32,
    #[serde(default)]
    pub credit: String,
    #[schemars(range(min = 1, max = MAX_LENGTH_MS))]
    pub length_ms: f32,
    /// From the softest stroke to the hardest.
    #[schemars(length(min = 1, max = 8))]
    pub forces: Vec<Force>,
    #[schemars(length(max = Plucked::MAX_STRINGS))]
    pub strings: Vec<StringRecipe>,
    #[serde(default)]
    #[schemars(length(max = 16))]
    pub knocks: Vec<Knock>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Force {
    pub name: String,
    #[schemars(range(min = -20, max = 20))]
    pub tilt_db_per_octave: f32,
    /// Added to the level of the click.
    #[schemars(range(min = -120, max = 60))]
    pub click_db: f32,
}

/// Its files are `NAME-FRET-FORCE.wav`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StringRecipe {
    pub name: String,
    /// The frets of its registers.
    #[schemars(length(min = 1, max = 64))]
    pub frets: Vec<u8>,
    /// The spectrum of the pulse on the open string.
    #[schemars(transform = spectrum())]
    pub spectrum: Curve,
    /// Added for each twelve frets, up to the twenty-fourth.
    #[schemars(transform = spectrum())]
    pub change_per_octave: Curve,
    pub click: Hiss,
}

/// Noise that dies away.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hiss {
    #[schemars(transform = spectrum())]
    pub spectrum: Curve,
    #[schemars(range(min = 0.1, max = 10_000))]
    pub t60_ms: f32,
}

/// Its file is `NAME.wav`.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Knock {
    pub name: String,
    #[schemars(range(min = 1, max = MAX_LENGTH_MS))]
    pub length_ms: f32,
    #[schemars(length(max = 256))]
    pub modes: Vec<Mode>,
    pub noise: Hiss,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    #[schemars(range(min = 10, max = 20_000))]
    pub hz: f32,
    #[schemars(range(min = -120, max = 60))]
    pub db: f32,
    #[schemars(range(min = 0.1, max = 10_000))]
    pub t60_ms: f32,
}

impl Validate for Recipe {
    fn check_relations(&self, path: JsonPath) -> Result {
        path.key("forces").each(&self.forces, |_, force, path| check_name(&force.name, path))?;
        path.key("strings").each(&self.strings, |_, string, path| {
            check_name(&string.name, path)?;
            check_spacing(&string.spectrum, path.key("spectrum"))?;
            check_spacing(&string.change_per_octave, path.key("change_per_octave"))?;
            check_spacing(&string.click.spectrum, path.key("click").key("spectrum"))
        })?;
        path.key("knocks").each(&self.knocks, |_, knock, path| {
            check_name(&knock.name, path)?;
            check_spacing(&knock.noise.spectrum, path.key("noise").key("spectrum"))
        })
    }
}

impl Recipe {
    /// The sounds by their file names. The recipe must have passed [`check`](Validate::check).
    pub fn make(&self) -> SoundFiles {
        let mut spectra = Fft::default();
        let mut sounds = SoundFiles::new();
        for (index, string) in self.strings.iter().enumerate() {
            for &fret in &string.frets {
                for force in &self.forces {
                    let octaves = f32::from(fret.min(24)) / 12.0;
                    let mut samples = shape(&mut spectra, |hz| {
                        let tilt = force.tilt_db_per_octave * (hz / PIVOT_HZ).log2().max(-1.0);
                        string.spectrum.extrapolate_hz(hz)
                            + octaves * string.change_per_octave.extrapolate_hz(hz)
                            + tilt
                    });
                    samples.resize(frames(self.length_ms), 0.0);
                    // The forces of a register share their noise, so that a blend of two is as loud as either.
                    let random = Random::new(index as u64, u64::from(fret));
                    string.click.add_to(&mut samples, force.click_db, random, &mut spectra);
                    sounds.insert(format!("{}-{fret:02}-{}.wav", string.name, force.name), finish(samples));
                }
            }
        }
        for (index, knock) in self.knocks.iter().enumerate() {
            let at = |frame: usize| -> f32 {
                let ms = frame as f32 * 1000.0 / RATE_HZ as f32;
                let ring = |mode: &Mode| {
                    db_to_gain(mode.db - 60.0 * ms / mode.t60_ms) * (TAU * mode.hz * ms / 1000.0).sin()
                };
                knock.modes.iter().map(ring).sum()
            };
            let mut samples: Vec<f32> = (0..frames(knock.length_ms)).map(at).collect();
            knock.noise.add_to(&mut samples, 0.0, Random::new(u64::MAX, index as u64), &mut spectra);
            sounds.insert(format!("{}.wav", knock.name), finish(samples));
        }
        sounds
    }
}

impl Hiss {
    /// At 0 dB it has the energy of a unit pulse.
    fn add_to(&self, samples: &mut [f32], db: f32, mut random: Random, spectra: &mut Fft) {
        let decay = NEPERS_IN_60_DB / frames(self.t60_ms) as f32;
        let gain = db_to_gain(db) * (6.0 * decay).sqrt();
        let white: Vec<f32> =
            (0..samples.len()).map(|n| gain * (-decay * n as f32).exp() * random.signed()).collect();
        let colour = shape(spectra, |hz| self.spectrum.extrapolate_hz(hz));
        samples.iter_mut().zip(spectra.convolve(&white, &colour)).for_each(|(sum, noise)| *sum += noise);
    }
}

fn frames(ms: f32) -> usize {
    (ms * RATE_HZ as f32 / 1000.0).ceil() as usize
}

fn shape(spectra: &mut Fft, db_at: impl Fn(f32) -> f32) -> Vec<f32> {
    spectra.minimum_phase(SHAPING_FRAMES, |cycles| {
        db_to_gain(db_at((cycles * RATE_HZ as f32).max(20.0)).min(120.0))
    })
}

fn finish(mut samples: Vec<f32>) -> SoundFile {
    let peak = samples.iter().fold(f32::MIN_POSITIVE, |peak, sample| peak.max(sample.abs()));
    let length = samples.len() as f32;
    for (frame, sample) in samples.iter_mut().enumerate() {
        *sample *= PEAK / peak * ease(3.0 * (1.0 - frame as f32 / length));
    }
    SoundFile { rate_hz: RATE_HZ, samples }
}

/// Points of hertz and decibels, joined by straight lines over octaves. The end segments go on.
fn spectrum() -> impl FnMut(&mut Schema) {
    points([2, 256], [1.0, 100_000.0], [-200.0, 100.0])
}

fn check_name(name: &str, path: JsonPath) -> Result {
    path.key("name").ensure(
        (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)),
        "this cannot be part of a file's name. Use up to 64 letters, digits, - and _",
    )
}

/// Closer points would give the end segments wild slopes.
fn check_spacing(Curve(points): &Curve, path: JsonPath) -> Result {
    path.each(points, |index, [hz, _], path| {
        let message = "this point is too near the one before. Keep them at least 1 Hz apart";
        path.index(0).ensure(index == 0 || *hz >= points[index - 1][0] + 1.0, message)
    })
}
