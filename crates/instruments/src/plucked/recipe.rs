//! Makes an excitation database from figures: a shaped pulse with the nail's click, and knocks from modes.

use crate::model::{Checked, Place};
use crate::{Curve, Fault, Sound, Sounds};
use pipa_dsp::random::Random;
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, ease};
use schemars::JsonSchema;
use serde::Deserialize;
use std::f32::consts::TAU;

const RATE_HZ: u32 = 48_000;
const PEAK: f32 = 0.9;
const SHAPING_FRAMES: usize = 8192;

/// Tilts turn about this frequency.
const PIVOT_HZ: f32 = 1000.0;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Recipe {
    #[serde(default)]
    pub version: u32,
    #[serde(default)]
    pub credit: String,
    pub length_ms: f32,
    /// From the softest stroke to the hardest.
    pub forces: Vec<Force>,
    pub strings: Vec<StringRecipe>,
    #[serde(default)]
    pub knocks: Vec<Knock>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Force {
    pub name: String,
    pub tilt_db_per_octave: f32,
    /// Added to the level of the click.
    pub click_db: f32,
}

/// Its files are `NAME-FRET-FORCE.wav`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StringRecipe {
    pub name: String,
    /// Of its registers.
    pub frets: Vec<u8>,
    /// Of the pulse on the open string.
    pub spectrum: Curve,
    /// Added for each twelve frets, up to the twenty-fourth.
    pub change_per_octave: Curve,
    pub click: Hiss,
}

/// Noise that dies away.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Hiss {
    pub spectrum: Curve,
    pub t60_ms: f32,
}

/// Its file is `NAME.wav`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Knock {
    pub name: String,
    pub length_ms: f32,
    pub modes: Vec<Mode>,
    pub noise: Hiss,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mode {
    pub hz: f32,
    pub db: f32,
    pub t60_ms: f32,
}

impl Recipe {
    pub fn check(&self) -> Result<(), Fault> {
        let at = Place::default();
        at.within("length_ms", self.length_ms, 1.0, 1000.0 * Sound::MAX_SECONDS)?;
        at.count("forces", self.forces.len(), 1, 8)?;
        for (index, force) in self.forces.iter().enumerate() {
            let here = at.key("forces").key(index);
            check_name(&force.name, &here)?;
            here.within("tilt_db_per_octave", force.tilt_db_per_octave, -20.0, 20.0)?;
            here.within("click_db", force.click_db, -120.0, 60.0)?;
        }
        at.count("strings", self.strings.len(), 0, super::Plucked::MAX_STRINGS)?;
        for (index, string) in self.strings.iter().enumerate() {
            let here = at.key("strings").key(index);
            check_name(&string.name, &here)?;
            here.count("frets", string.frets.len(), 1, 64)?;
            check_spectrum(&string.spectrum, &here, "spectrum")?;
            check_spectrum(&string.change_per_octave, &here, "change_per_octave")?;
            string.click.check(&here.key("click"))?;
        }
        at.count("knocks", self.knocks.len(), 0, 16)?;
        for (index, knock) in self.knocks.iter().enumerate() {
            let here = at.key("knocks").key(index);
            check_name(&knock.name, &here)?;
            here.within("length_ms", knock.length_ms, 1.0, 1000.0 * Sound::MAX_SECONDS)?;
            here.count("modes", knock.modes.len(), 0, 256)?;
            for (index, mode) in knock.modes.iter().enumerate() {
                let here = here.key("modes").key(index);
                here.within("hz", mode.hz, 10.0, 20_000.0)?;
                here.within("db", mode.db, -120.0, 60.0)?;
                here.within("t60_ms", mode.t60_ms, 0.1, 10_000.0)?;
            }
            knock.noise.check(&here.key("noise"))?;
        }
        Ok(())
    }

    /// The sounds by their file names. The recipe must have passed [`check`](Self::check).
    pub fn make(&self) -> Sounds {
        let mut spectra = Fft::default();
        let mut sounds = Sounds::new();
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
    fn check(&self, at: &Place) -> Checked {
        check_spectrum(&self.spectrum, at, "spectrum")?;
        at.within("t60_ms", self.t60_ms, 0.1, 10_000.0)
    }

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

fn finish(mut samples: Vec<f32>) -> Sound {
    let peak = samples.iter().fold(f32::MIN_POSITIVE, |peak, sample| peak.max(sample.abs()));
    let length = samples.len() as f32;
    for (frame, sample) in samples.iter_mut().enumerate() {
        *sample *= PEAK / peak * ease(3.0 * (1.0 - frame as f32 / length));
    }
    Sound { rate_hz: RATE_HZ, samples }
}

fn check_name(name: &str, at: &Place) -> Checked {
    if (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
        return Ok(());
    }
    Err(at.key("name").fault("this cannot be part of a file's name. Use up to 64 letters, digits, - and _"))
}

fn check_spectrum(Curve(spectrum): &Curve, at: &Place, key: &str) -> Checked {
    at.count(key, spectrum.len(), 2, 256)?;
    let mut least_hz = 1.0;
    for (index, &[hz, db]) in spectrum.iter().enumerate() {
        at.key(key).key(index).within(0, hz, least_hz, 100_000.0)?;
        at.key(key).key(index).within(1, db, -200.0, 100.0)?;
        least_hz = hz + 1.0;
    }
    Ok(())
}
