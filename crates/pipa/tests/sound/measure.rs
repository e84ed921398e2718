//! Measurements that share no code with the models, apart from the Fourier transform.

use pipa_dsp::spectrum::Fft;
use std::cell::RefCell;
use std::f64::consts::TAU;

thread_local!(static SPECTRA: RefCell<Fft> = RefCell::default());

/// Between the points of a [`Sound::track`].
pub const STEP_S: f64 = 0.01;

pub fn hz(note: impl Into<f64>) -> f64 {
    440.0 * ((note.into() - 69.0) / 12.0).exp2()
}

pub fn cents(measured_hz: f64, expected_hz: f64) -> f64 {
    1200.0 * (measured_hz / expected_hz).log2()
}

#[derive(Clone, PartialEq)]
pub struct Sound {
    pub rate_hz: f64,
    pub samples: Vec<f32>,
}

/// One partial at one time.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub seconds: f64,
    pub hz: f64,
    pub db: f64,
}

pub struct Spectrum {
    bin_hz: f64,
    power: Vec<f32>,
}

impl Sound {
    pub fn between(&self, from_s: f64, to_s: f64) -> Self {
        let frame = |seconds: f64| ((seconds * self.rate_hz) as usize).min(self.samples.len());
        Self { rate_hz: self.rate_hz, samples: self.samples[frame(from_s)..frame(to_s)].to_vec() }
    }

    pub fn minus(&self, other: &Self) -> Self {
        Self { samples: self.samples.iter().zip(&other.samples).map(|(a, b)| a - b).collect(), ..*self }
    }

    pub fn peak_db(&self) -> f64 {
        20.0 * f64::from(self.samples.iter().fold(1e-20_f32, |peak, x| peak.max(x.abs()))).log10()
    }

    pub fn rms_db(&self) -> f64 {
        let sum: f64 = self.samples.iter().map(|&x| f64::from(x * x)).sum();
        10.0 * (sum / self.samples.len() as f64 + 1e-30).log10()
    }

    /// Under a squared Hann window, whose skirts are far below anything that is measured.
    pub fn spectrum(&self) -> Spectrum {
        let length = self.samples.len();
        let window = |n: usize| (1.0 - (TAU * n as f64 / length as f64).cos()).powi(2) / length as f64;
        let windowed: Vec<f32> = self.samples.iter().enumerate().map(|(n, x)| x * window(n) as f32).collect();
        let size = (2 * length).next_power_of_two();
        let power = SPECTRA.with_borrow_mut(|spectra| spectra.power(&windowed, size));
        Spectrum { bin_hz: self.rate_hz / size as f64, power }
    }

    /// Follows the partial near `centre_hz`, whose neighbours are `spacing_hz` away.
    pub fn track(&self, centre_hz: f64, spacing_hz: f64) -> Vec<Point> {
        let length = (self.rate_hz * (6.0 / spacing_hz).max(0.02)) as usize;
        let weights: Vec<(f64, f64)> = (0..length)
            .map(|n| {
                let weight = (1.0 - (TAU * n as f64 / length as f64).cos()).powi(2) / length as f64;
                let (sin, cos) = (TAU * centre_hz * n as f64 / self.rate_hz).sin_cos();
                (weight * cos, -weight * sin)
            })
            .collect();
        let at = |start: usize| {
            let terms = weights.iter().zip(&self.samples[start..]);
            terms.fold((0.0, 0.0), |(re, im), (k, &x)| (re + k.0 * f64::from(x), im + k.1 * f64::from(x)))
        };
        let hop = (0.25 * self.rate_hz / centre_hz).max(1.0) as usize;
        let starts =
            (0..self.samples.len().saturating_sub(length + hop)).step_by((self.rate_hz * STEP_S) as usize);
        let point = |start: usize| {
            let ((re, im), (next_re, next_im)) = (at(start), at(start + hop));
            let turn = (next_im * re - next_re * im).atan2(next_re * re + next_im * im);
            let seconds = (start + length / 2) as f64 / self.rate_hz;
            Point {
                seconds,
                hz: turn / TAU * self.rate_hz / hop as f64,
                db: 20.0 * (re.hypot(im) + 1e-20).log10(),
            }
        };
        starts.map(point).collect()
    }

    /// From a line through the first 40 dB of a partial's fall.
    pub fn t60_s(&self, centre_hz: f64, spacing_hz: f64) -> f64 {
        let track = self.track(centre_hz, spacing_hz);
        let top = (0..track.len()).max_by(|&a, &b| track[a].db.total_cmp(&track[b].db)).unwrap();
        let end = track.iter().rposition(|point| point.db > track[top].db - 40.0).unwrap();
        -60.0 / slope(track[top..=end].iter().map(|point| (point.seconds, point.db)))
    }

    /// The peak of the top of the spectrum in each millisecond.
    pub fn edges(&self) -> Vec<f32> {
        let mut top = self.samples.clone();
        // Each difference tilts the spectrum by 6 dB an octave, and leaves half the rate as it is.
        for _ in 0..8 {
            top = top.windows(2).map(|pair| 0.5 * (pair[1] - pair[0])).collect();
        }
        top.chunks_exact(self.rate_hz as usize / 1000)
            .map(|ms| ms.iter().fold(0.0, |p, x| x.abs().max(p)))
            .collect()
    }

    /// The times at which the top of the spectrum leaps 20 dB over the time before, to within `depth_db`
    /// of the sound. Strokes count, and so does a start in mid-sound.
    pub fn clicks(&self, depth_db: f64) -> Vec<f64> {
        let edges = self.edges();
        let ms_to_s = |ms: usize| (ms * (self.rate_hz as usize / 1000)) as f64 / self.rate_hz;
        let mut found: Vec<f64> = Vec::new();
        for ms in (0..edges.len()).filter(|&ms| edges[ms] > 1e-5) {
            let (from, to) = (ms.saturating_sub(20), (ms + 21).min(edges.len()));
            let mut around = edges[from..ms].to_vec();
            // What came before the start was silence.
            around.resize(20, 0.0);
            around.sort_by(f32::total_cmp);
            let is_new = found.last().is_none_or(|last| ms_to_s(ms) - last > 0.02);
            if is_new
                && edges[ms] > 10.0 * around[around.len() / 2]
                && 20.0 * f64::from(edges[ms]).log10()
                    > self.between(ms_to_s(from), ms_to_s(to)).peak_db() - depth_db
            {
                found.push(ms_to_s(ms));
            }
        }
        found
    }

    pub fn clicks_after(&self, from_s: f64, depth_db: f64) -> Vec<f64> {
        self.clicks(depth_db).into_iter().filter(|&at| at >= from_s).collect()
    }
}

impl Spectrum {
    fn bins(&self, from_hz: f64, to_hz: f64) -> std::ops::Range<usize> {
        ((from_hz / self.bin_hz) as usize).max(1)
            ..((to_hz / self.bin_hz) as usize + 1).min(self.power.len() - 1)
    }

    /// The frequency and the level of the highest point within `within_hz` of `near_hz`.
    pub fn peak(&self, near_hz: f64, within_hz: f64) -> (f64, f64) {
        let bins = self.bins(near_hz - within_hz, near_hz + within_hz);
        let top = bins.max_by(|&a, &b| self.power[a].total_cmp(&self.power[b])).unwrap();
        let [a, b, c] =
            [top - 1, top, top + 1].map(|bin| 10.0 * (f64::from(self.power[bin]) + 1e-30).log10());
        ((top as f64 + (0.5 * (a - c) / (a - 2.0 * b + c)).clamp(-0.5, 0.5)) * self.bin_hz, b)
    }

    /// The level of partial `k` of `note`.
    pub fn partial_db(&self, note: impl Into<f64>, k: u8) -> f64 {
        let fundamental_hz = hz(note);
        self.peak(fundamental_hz * f64::from(k), 0.25 * fundamental_hz).1
    }

    /// How far the fundamental lies from `note`.
    pub fn cents_from(&self, note: impl Into<f64>) -> f64 {
        let expected_hz = hz(note);
        cents(self.peak(expected_hz, 0.025 * expected_hz).0, expected_hz)
    }

    pub fn band_db(&self, from_hz: f64, to_hz: f64) -> f64 {
        10.0 * (self.power[self.bins(from_hz, to_hz)].iter().map(|&p| f64::from(p)).sum::<f64>() + 1e-30)
            .log10()
    }

    /// Weighted by power.
    pub fn centroid_hz(&self) -> f64 {
        let moment =
            |order| self.power.iter().enumerate().map(move |(n, &p)| f64::from(p) * (n as f64).powi(order));
        self.bin_hz * moment(1).sum::<f64>() / moment(0).sum::<f64>()
    }

    /// B, from the first `count` partials.
    pub fn inharmonicity(&self, fundamental_hz: f64, count: u8) -> f64 {
        let mut per_partial_hz = fundamental_hz;
        let squares = (1..=count).map(f64::from).map(|k| {
            per_partial_hz = self.peak(k * per_partial_hz, 0.3 * fundamental_hz).0 / k;
            (k * k, (per_partial_hz / fundamental_hz).powi(2))
        });
        slope(squares)
    }
}

/// Of the least-squares line.
pub fn slope(points: impl Iterator<Item = (f64, f64)>) -> f64 {
    let points: Vec<_> = points.collect();
    let mean_x = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
    let spread: f64 = points.iter().map(|(x, _)| (x - mean_x).powi(2)).sum();
    points.iter().map(|(x, y)| (x - mean_x) * y).sum::<f64>() / spread
}
