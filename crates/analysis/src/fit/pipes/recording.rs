//! One recording of a pipe: its steady part, and that part's spectrum, split into harmonics and noise.

use crate::numeric::{Line, arg_max, mean, median};
use crate::signal::{blackman_harris, mean_square, power_to_db, spectrum_at};
use crate::{RATE, Recording, frames};
use pipa_instruments::organ::description::Pipe;
use std::ops::Range;

const HOP_S: f32 = 0.02;
const SHORTEST_HELD_S: f32 = 0.2;

/// A room sustains the level for about this long after note-off.
const RELEASE_MARGIN_S: f32 = 0.15;

/// The minimum length of the analysis window, if the note is long enough.
const WINDOW_PERIODS: f32 = 40.0;
const WINDOW_S: f32 = 0.17;

/// The Blackman-Harris window's equivalent noise bandwidth, and half its main lobe, in bins.
const NOISE_BINS: f32 = 2.004;
const LOBE_BINS: f32 = 4.0;

/// A harmonic's frequency wavers by up to this fraction.
const WAVER: f32 = 0.004;
const HIGHEST_HZ: f32 = 16_000.0;

/// Noise between the harmonics in this range is taken as the recording's own hiss.
const HISS_HZ: Range<f32> = 12_000.0..16_000.0;

/// Powers are fractions of the whole steady tone's.
#[derive(Clone, Copy, Default)]
pub struct Harmonic {
    pub power: f32,
    /// The noise in the same bins.
    pub noise: f32,
}

impl Harmonic {
    /// Whether it is strong enough for its release to be measured.
    pub fn is_clear(&self) -> bool {
        self.power > 1e-3 && self.power > 100.0 * self.noise
    }
}

pub struct PipeRecording<'a> {
    pub note: &'a Recording,
    pub steady: Range<usize>,
    /// The steady part's fundamental.
    pub hz: f32,
    /// The mean square of all the harmonics.
    pub power: f32,
    pub partials: [Harmonic; Pipe::MAX_PARTIALS],
    /// The power density without the harmonics, as a fraction of `power` per hertz. It includes the hiss.
    residual: Vec<f32>,
    bin_hz: f32,
    pub hiss: f32,
    /// The T60 after note-off, if the recording includes that.
    pub tail_t60_s: Option<f32>,
}

impl<'a> PipeRecording<'a> {
    pub fn new(note: &'a Recording) -> Option<Self> {
        let samples = note.samples.read();
        let (steady, tail_t60_s) = segment(&samples, note.hz)?;
        let length = frames(WINDOW_S.max(WINDOW_PERIODS / note.hz)).min(steady.len());
        let (window, size) = (blackman_harris(length), (2 * length).next_power_of_two());
        let (bin_hz, resolution_hz) = (RATE / size as f32, RATE / length as f32);
        let starts = (steady.start..=steady.end - length).step_by(length / 3);
        let scale = 0.5 / (NOISE_BINS * resolution_hz * starts.clone().count() as f32);
        let mut density = vec![0.0; size / 2 + 1];
        for start in starts {
            let bins = spectrum_at(&samples, start as isize, &window, size);
            density.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += scale * bin.norm_sqr());
        }
        let hz = exact_hz(&density, bin_hz, note.hz);

        let bins = |from_hz: f32, to_hz: f32| bins(from_hz, to_hz, bin_hz, size / 2 + 1);
        let mut residual = density.clone();
        let mut partials = [Harmonic::default(); Pipe::MAX_PARTIALS];
        for (partial, number) in partials.iter_mut().zip(1_u8..) {
            let centre = hz * f32::from(number);
            if centre > HIGHEST_HZ {
                break;
            }
            let half = (LOBE_BINS * resolution_hz).max(WAVER * centre).min(0.4 * hz);
            let (own, reach) = (bins(centre - half, centre + half), (2.0 * half).min(0.5 * hz));
            let flanks = bins(centre - reach, centre - half).chain(bins(centre + half, centre + reach));
            let floor = mean(flanks.map(|bin| density[bin]));
            let noise = floor * own.len() as f32 * bin_hz;
            let total = density[own.clone()].iter().sum::<f32>() * bin_hz;
            *partial = Harmonic { power: (total - noise).max(0.1 * total), noise };
            residual[own].fill(floor);
        }
        let power: f32 = partials.iter().map(|partial| partial.power).sum();
        if power < 1e-14 {
            return None;
        }
        residual.iter_mut().for_each(|density| *density /= power);
        let partials = partials.map(|one| Harmonic { power: one.power / power, noise: one.noise / power });
        let hiss = median(residual[bins(HISS_HZ.start, HISS_HZ.end)].iter().copied());
        Some(Self { note, steady, hz, power, partials, residual, bin_hz, hiss, tail_t60_s })
    }

    /// The power of the noise between these multiples of the fundamental.
    pub fn noise(&self, from: f32, to: f32) -> f32 {
        let bins = bins(from * self.hz, to * self.hz, self.bin_hz, self.residual.len());
        mean(self.residual[bins].iter().copied()) * (to - from) * self.hz
    }
}

/// The bins of a frequency range. There is at least one.
fn bins(from_hz: f32, to_hz: f32, bin_hz: f32, count: usize) -> Range<usize> {
    let first = ((from_hz / bin_hz).round() as usize).clamp(1, count - 2);
    first..((to_hz / bin_hz).round() as usize).clamp(first + 1, count - 1)
}

/// Refines the pitch from the strongest low harmonic, because a pipe starts at a different pitch.
fn exact_hz(density: &[f32], bin_hz: f32, rough_hz: f32) -> f32 {
    let tops = [1.0, 2.0, 3.0, 4.0].map(|number: f32| {
        let near = bins(0.975 * number * rough_hz, 1.025 * number * rough_hz + bin_hz, bin_hz, density.len());
        (number, near.start + arg_max(density[near].iter().copied()).unwrap_or(0))
    });
    let (number, top) = tops[arg_max(tops.map(|(_, top)| density[top])).unwrap_or(0)];
    let [below, at, above] = [top - 1, top, top + 1].map(|bin| power_to_db(density[bin]));
    let offset = 0.5 * (below - above) / (below - 2.0 * at + above).min(-1e-6);
    (top as f32 + offset.clamp(-1.0, 1.0)) * bin_hz / number
}

/// The steady part, found by level thresholds as in the paper, and the T60 of the tail.
fn segment(samples: &[f32], hz: f32) -> Option<(Range<usize>, Option<f32>)> {
    let hop = frames((HOP_S * hz).ceil() / hz);
    let db: Vec<f32> = samples.chunks_exact(hop).map(|piece| power_to_db(mean_square(piece))).collect();
    let top_db = db[arg_max(db.iter().copied())?];
    let steady_db = median(db.iter().copied().filter(|&db| db > top_db - 12.0));
    let last = db.iter().rposition(|&db| db > steady_db - 3.0)?;
    let held = (last + 1) * hop;
    if held < frames(SHORTEST_HELD_S) {
        return None;
    }
    let end = held - frames(RELEASE_MARGIN_S).min(held / 4);

    // The first decibels are the pipe's own decay, and the last are lost in the recording's noise.
    let tail = &db[last..];
    let lowest_db = tail.iter().fold(steady_db, |least, &db| least.min(db));
    let bottom_db = (steady_db - 42.0).max(lowest_db + 6.0);
    let from = tail.iter().position(|&db| db < steady_db - 12.0).unwrap_or(tail.len());
    let to = tail.iter().rposition(|&db| db > bottom_db).unwrap_or(0);
    let line = Line::fit((from..=to).map(|at| (at as f64, f64::from(tail[at]), 1.0)));
    let is_measured = bottom_db < steady_db - 22.0;
    let t60_s = if line.slope < 0.0 { -60.0 / line.slope as f32 * hop as f32 / RATE } else { 0.0 };
    Some((2 * end / 5..end, is_measured.then_some(t60_s)))
}
