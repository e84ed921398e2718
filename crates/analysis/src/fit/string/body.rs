//! The body's resonances, from what all the excitations have in common: Chen and Huang (2011), section IV C.

use crate::fit::rounded;
use crate::numeric::{Line, arg_max, mean, minimise};
use crate::signal::{decibels, equalise, fade_out, spectrum};
use crate::{RATE, frames};
use pipa_dsp::cascade::{Cascade, Section};
use pipa_instruments::plucked::description::{BodySection, Cutoff};

const MAX_PEAKS: usize = 6;
const MAX_GAIN_DB: f32 = 15.0;

/// A smaller bump is not worth a filter.
const MIN_GAIN_DB: f32 = 2.0;

/// Twelve to the octave, from 70 Hz to 7 kHz.
const POINTS: usize = 80;
const FFT_SIZE: usize = 1 << 14;

/// Whitening lifts nothing by more than 46 dB.
const LEAST_POWER: f64 = 2.5e-5;

fn hz_of(point: f32) -> f32 {
    70.0 * (point / 12.0).exp2()
}

/// In dB, smoothed over a sixth of an octave, and without its slope, which is the stroke's.
fn shape(samples: &[f32]) -> [f32; POINTS] {
    let mut start = samples[..samples.len().min(frames(0.3))].to_vec();
    let fade = start.len() / 2;
    fade_out(&mut start, fade);
    let bins = spectrum(&start, FFT_SIZE);
    let bin = |point: f32| (hz_of(point) * FFT_SIZE as f32 / RATE) as usize;
    let level = |point: f32| {
        decibels(mean(bins[bin(point - 1.0)..=bin(point + 1.0)].iter().map(|bin| bin.norm_sqr())))
    };
    let db: [f32; POINTS] = std::array::from_fn(|point| level(point as f32));
    let slope = Line::fit(db.iter().enumerate().map(|(point, &db)| (point as f64, db.into(), 1.0)));
    std::array::from_fn(|point| db[point] - slope.at(point as f64) as f32)
}

/// A knock counts as much as all the excitations together.
pub fn estimate<'a>(excitations: impl Iterator<Item = &'a [f32]>, knock: Option<&[f32]>) -> Vec<BodySection> {
    let (shapes, knock) = (excitations.map(shape).collect::<Vec<_>>(), knock.map(shape));
    let mut left: [f32; POINTS] = std::array::from_fn(|point| {
        let usual = mean(shapes.iter().map(|shape| shape[point]));
        knock.map_or(usual, |knock| 0.5 * (usual + knock[point]))
    });
    let peak = |free: &[f32]| BodySection::Peak {
        hz: rounded(hz_of(free[0].clamp(0.0, POINTS as f32))),
        q: rounded(free[1].exp().clamp(0.7, 10.0)),
        gain_db: rounded(free[2].clamp(0.0, MAX_GAIN_DB)),
    };
    let without = |db: &[f32; POINTS], section: BodySection| -> [f32; POINTS] {
        let filter = cascade(&[section]);
        std::array::from_fn(|point| db[point] - decibels(filter.power_at(hz_of(point as f32)) as f32))
    };
    let spread = |db: [f32; POINTS]| mean(db.map(|db| db * db)) - mean(db).powi(2);
    let mut sections = Vec::new();
    while sections.len() < MAX_PEAKS {
        let top = arg_max(left).unwrap_or(0);
        let start = [top as f32, 1.0, left[top] - mean(left)];
        let free = minimise(&start, &[1.0, 0.5, -2.0], 40, &mut |free| spread(without(&left, peak(free))));
        if free[2] < MIN_GAIN_DB {
            break;
        }
        left = without(&left, peak(&free));
        sections.push(peak(&free));
    }
    sections
}

/// Undoes the body's filters.
pub fn whiten(body: &[BodySection], samples: &[f32]) -> Vec<f32> {
    let filter = cascade(body);
    let least = LEAST_POWER * filter.peak_gain().powi(2);
    equalise(&samples[..samples.len().min(frames(0.2))], &|hz| {
        (filter.power_at(hz) + least).sqrt().recip() as f32
    })
}

fn cascade(body: &[BodySection]) -> Cascade {
    let section = |section: &BodySection| match *section {
        BodySection::Peak { hz, q, gain_db } => Section::peak(hz.into(), q.into(), gain_db.into()),
        BodySection::HighPass(Cutoff { hz, q }) => Section::high_pass(hz.into(), q.into()),
        BodySection::LowPass(Cutoff { hz, q }) => Section::low_pass(hz.into(), q.into()),
        BodySection::Biquad { rate_hz, b, a } => Section::from_biquad(rate_hz.into(), b, a),
    };
    Cascade::new(RATE, body.iter().map(section))
}
