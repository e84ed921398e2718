//! Biquads in series, described in hertz and designed for the running rate.

use crate::lanes::*;
use crate::{BLOCK_FRAMES, StereoBlock, with_simd};
use realfft::num_complex::Complex64;
use std::f64::consts::PI;

pub const MAX_SECTIONS: usize = 16;

/// An analogue section, (n0 + n1·s + n2·s²) / (1 + s/q + s²), with s = 1j at `hz`.
#[derive(Clone, Copy, Debug)]
pub struct Section {
    hz: f64,
    q: f64,
    numerator: [f64; 3],
}

impl Section {
    /// `q` is that of the poles for a peak, and of the zeros for a dip.
    pub fn peak(hz: f64, q: f64, gain_db: f64) -> Self {
        let gain = 10_f64.powf(gain_db / 20.0);
        let q = q * gain.min(1.0);
        Self { hz, q, numerator: [1.0, gain / q, 1.0] }
    }

    pub fn high_pass(hz: f64, q: f64) -> Self {
        Self { hz, q, numerator: [0.0, 0.0, 1.0] }
    }

    pub fn low_pass(hz: f64, q: f64) -> Self {
        Self { hz, q, numerator: [1.0, 0.0, 0.0] }
    }

    /// Undoes the bilinear transform of a stable biquad, so that its own rate gives it back exactly.
    pub fn from_biquad(rate_hz: f64, [b0, b1, b2]: [f64; 3], [a1, a2]: [f64; 2]) -> Self {
        let at_dc = 1.0 + a1 + a2;
        let k = (at_dc / (1.0 - a1 + a2)).sqrt();
        Self {
            hz: k.atan() * rate_hz / PI,
            q: at_dc / (2.0 * (1.0 - a2) * k),
            numerator: [b0 + b1 + b2, 2.0 * (b0 - b2) * k, (b0 - b1 + b2) * k * k].map(|n| n / at_dc),
        }
    }

    pub(crate) fn biquad(&self, rate_hz: f64, frequency_ratio: f64) -> Coefficients {
        let k = (PI * (self.hz * frequency_ratio / rate_hz).min(0.48)).tan();
        let bilinear = |[c0, c1, c2]: [f64; 3]| {
            [c0 * k * k + c1 * k + c2, 2.0 * (c0 * k * k - c2), c0 * k * k - c1 * k + c2]
        };
        let [a0, a1, a2] = bilinear([1.0, 1.0 / self.q, 1.0]);
        Coefficients { b: bilinear(self.numerator).map(|b| b / a0), a: [a1 / a0, a2 / a0] }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Coefficients {
    pub b: [f64; 3],
    pub a: [f64; 2],
}

/// Filters two channels alike. Double precision keeps low resonances exact at high rates.
pub struct Cascade {
    rate_hz: f64,
    sections: Vec<Section>,
    biquads: Vec<Coefficients>,
    /// The last two frames before each section, and after the last.
    history: [[[f64; 2]; 2]; MAX_SECTIONS + 1],
}

impl Cascade {
    pub fn new(rate_hz: f32, sections: impl IntoIterator<Item = Section>) -> Self {
        let rate_hz = f64::from(rate_hz);
        let sections: Vec<Section> = sections.into_iter().take(MAX_SECTIONS).collect();
        let biquads = sections.iter().map(|section| section.biquad(rate_hz, 1.0)).collect();
        Self { rate_hz, sections, biquads, history: Default::default() }
    }

    /// Moves every section to this multiple of its frequency.
    pub fn shift(&mut self, frequency_ratio: f32) {
        for (biquad, section) in self.biquads.iter_mut().zip(&self.sections) {
            *biquad = section.biquad(self.rate_hz, f64::from(frequency_ratio));
        }
    }

    /// The square of the gain at `hz`. A note-on may ask for it, so it avoids the complex sums of `response`.
    pub fn power_at(&self, hz: f32) -> f64 {
        let t = (PI * (f64::from(hz) / self.rate_hz).min(0.499)).tan();
        let power = |[c0, c1, c2]: [f64; 3]| {
            (c0 + c1 + c2 - (c0 - c1 + c2) * t * t).powi(2) + (2.0 * (c0 - c2) * t).powi(2)
        };
        self.biquads.iter().map(|Coefficients { b, a }| power(*b) / power([1.0, a[0], a[1]])).product()
    }

    /// Its gain at the frequency where a frame's delay multiplies by `delay`.
    pub fn response(&self, delay: Complex64) -> Complex64 {
        let at = |[c0, c1, c2]: [f64; 3]| c0 + delay * (c1 + delay * c2);
        self.biquads.iter().map(|Coefficients { b, a }| at(*b) / at([1.0, a[0], a[1]])).product()
    }

    /// Each section's a1 and a2.
    pub fn denominators(&self) -> impl Iterator<Item = [f64; 2]> {
        self.biquads.iter().map(|biquad| biquad.a)
    }

    /// The greatest gain at any frequency.
    pub fn peak_gain(&self) -> f64 {
        let sweep = (0..240).map(|step| 20.0 * (step as f32 / 24.0).exp2());
        let centres = self.sections.iter().map(|section| section.hz as f32);
        sweep.chain(centres).map(|hz| self.power_at(hz)).fold(0.0, f64::max).sqrt()
    }

    pub fn clear(&mut self) {
        self.history = Default::default();
    }

    pub fn process(&mut self, simd_level: SimdLevel, sound: &mut StereoBlock, gain: f64) {
        with_simd!(simd_level, simd => self.process_with(simd, sound, gain));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, sound: &mut StereoBlock, gain: f64) {
        /// Frames at a time, for which a section's coefficients are loaded once.
        const RUN: usize = 4;
        let count = self.biquads.len().min(MAX_SECTIONS);
        for first in 0..BLOCK_FRAMES / RUN {
            let first = first * RUN;
            let mut run = [f64x2::splat(simd, 0.0); RUN];
            for frame in 0..RUN {
                let sides = [f64::from(sound[0][first + frame]), f64::from(sound[1][first + frame])];
                run[frame] = f64x2::load_array_ref(simd, &sides);
            }
            for index in 0..count {
                let (Coefficients { b, a }, before, after) =
                    (self.biquads[index], self.history[index], self.history[index + 1]);
                let (mut x2, mut x1) =
                    (f64x2::load_array_ref(simd, &before[0]), f64x2::load_array_ref(simd, &before[1]));
                let (mut y2, mut y1) =
                    (f64x2::load_array_ref(simd, &after[0]), f64x2::load_array_ref(simd, &after[1]));
                for x in &mut run {
                    let older = x.mul_add(b[0], x1.mul_add(b[1], x2 * b[2]));
                    (y2, y1) = (y1, y1.mul_add(-a[0], y2.mul_add(-a[1], older)));
                    (x2, x1, *x) = (x1, *x, y1);
                }
                self.history[index] = [x2.to_array(), x1.to_array()];
            }
            self.history[count] = [run[RUN - 2].to_array(), run[RUN - 1].to_array()];
            for frame in 0..RUN {
                let [left, right] = (run[frame] * gain).to_array();
                (sound[0][first + frame], sound[1][first + frame]) = (left as f32, right as f32);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Chen and Huang (2011), table II.
    fn printed_body(rate_hz: f32) -> Cascade {
        let table = [
            ([0.2485, -0.4937, 0.2453], [-1.9747, 0.9755]),
            ([0.5888, -0.4687, -0.1190], [-1.8746, 0.8794]),
            ([0.7701, -0.1817, -0.4351], [-0.7269, 0.3400]),
            ([0.1753, -0.1708, 0.0743], [-1.1763, 0.4913]),
        ];
        Cascade::new(rate_hz, table.map(|(b, a)| Section::from_biquad(44_100.0, b, a)))
    }

    #[test]
    fn the_printed_body_keeps_its_response_at_every_rate() {
        for (rate_hz, tolerance_db) in [(44_100.0, 0.1), (48_000.0, 0.3), (96_000.0, 1.0)] {
            for (hz, expected_db) in [(110.0, -37.5), (221.0, -24.6), (658.0, -19.1), (4000.0, -20.6)] {
                let db = 10.0 * printed_body(rate_hz).power_at(hz).log10();
                assert!((db - expected_db).abs() < tolerance_db, "{db} dB at {hz} Hz, rate {rate_hz}");
            }
        }
    }

    #[test]
    fn a_sine_comes_out_with_the_stated_gain() {
        let mut cascade =
            Cascade::new(48_000.0, [Section::peak(600.0, 4.0, 12.0), Section::high_pass(600.0, 0.5)]);
        let mut peak = 0.0_f32;
        for block in 0..200 {
            let sine = std::array::from_fn(|n| ((block * BLOCK_FRAMES + n) as f64 * PI / 40.0).sin() as f32);
            let mut sound = [crate::SILENCE, sine];
            cascade.process(SimdLevel::Portable, &mut sound, 1.0);
            assert_eq!(sound[0], crate::SILENCE);
            if block > 100 {
                peak = sound[1].iter().fold(peak, |peak, x| peak.max(x.abs()));
            }
        }
        assert!((20.0 * peak.log10() - 5.98).abs() < 0.05, "{peak}");
    }
}
