//! A loop's filters from its physical properties, for the running rate. Periods and delays are in samples.

use super::filters::{ALLPASSES, Filters};
use super::interpolator::MIN_DELAY;
use std::f32::consts::{PI, TAU};

/// Rounding cannot lift a filter of this gain to 1, if its corner is at least `MIN_CORNER`.
const MAX_GAIN: f32 = 0.999_98;
const MIN_CORNER: f32 = 0.004;

/// With no loss filter and a whole delay, nothing is rounded but each sample, so the gain can be all but 1.
const LOSSLESS_GAIN: f32 = 1.0 - f32::EPSILON;

/// The least that the allpasses delay the fundamental.
const MIN_LAG: f32 = 0.2;

/// The shortest period that a loop can be tuned to.
pub const MIN_PERIOD: f32 = MIN_DELAY + 1.0;

/// The gain of one round trip: a first-order shelf.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Loss {
    low_gain: f32,
    high_gain: f32,
    /// tan(ω/2) where the power is half way between the two.
    corner: f32,
}

impl Loss {
    pub fn new(low_gain: f32, high_gain: f32, corner_cycles_per_sample: f32) -> Self {
        let low_gain = low_gain.clamp(1e-4, MAX_GAIN);
        let corner = (PI * corner_cycles_per_sample).max(MIN_CORNER);
        Self { low_gain, high_gain: high_gain.clamp(0.0, low_gain), corner }
    }

    /// The gain at the frequency of `period`.
    pub fn gain(&self, period: f32) -> f32 {
        let x = (PI / period).tan() / self.corner;
        self.low_gain.hypot(self.high_gain * x) / x.hypot(1.0)
    }

    /// The phase lag at the frequency of `period`, in radians.
    pub fn phase_lag(&self, period: f32) -> f32 {
        self.lag((PI / period).tan())
    }

    /// The phase lag where tan(ω/2) is `t`.
    fn lag(&self, t: f32) -> f32 {
        let (x, ratio) = (t / self.corner, self.high_gain / self.low_gain);
        (x * (1.0 - ratio) / (1.0 + ratio * x * x)).atan()
    }
}

/// How much the allpasses stretch the partials: D³ − D, where D is the delay of one at 0 Hz.
///
/// To second order in frequency this is 3·B·N³ / (2π²·M), for inharmonicity B, period N and M allpasses.
/// So it can be scaled in step with B, which the coefficient cannot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Dispersion(pub f32);

impl Dispersion {
    /// Searches for the best fit to the first 20 partials under `top_cycles_per_sample`, counting the
    /// stretch that the loss filter makes. Too slow for the audio thread.
    pub fn fit(inharmonicity: f32, period: f32, loss: &Loss, top_cycles_per_sample: f32) -> Self {
        let stretched = |k: f32| k * ((1.0 + inharmonicity * k * k) / (1.0 + inharmonicity)).sqrt();
        let partials: Vec<(f32, f32, f32)> = (1..=20_u8)
            .map(|k| (f32::from(k), TAU * stretched(f32::from(k)) / period))
            .take_while(|&(_, omega)| omega < TAU * top_cycles_per_sample)
            .map(|(k, omega)| (omega, (omega / 2.0).tan(), TAU * k - loss.lag((omega / 2.0).tan())))
            .collect();
        // Each partial needs some delay from the line, and gets the fundamental's. This spans the errors.
        let error_range = |delay: f32| {
            let mut lines = partials.iter().map(|&(omega, t, phase)| (phase - allpass_lag(delay, t)) / omega);
            let tuned = lines.next().unwrap_or(0.0);
            lines
                .map(|line| line - tuned)
                .fold((0.0_f32, 0.0_f32), |(low, high), x| (low.min(x), high.max(x)))
        };
        if partials.len() < 2 {
            return Self(0.0);
        }
        // More dispersion makes every partial sharper, so the best has equal errors on both sides.
        let estimate = Self(3.0 * inharmonicity * period.powi(3) / (2.0 * PI * PI * ALLPASSES as f32));
        let (mut too_little, mut too_much) = (1.0, 1.5 * estimate.delay());
        for _ in 0..12 {
            let delay = 0.5 * (too_little + too_much);
            let (flat, sharp) = error_range(delay);
            *(if sharp > -flat { &mut too_much } else { &mut too_little }) = delay;
        }
        Self(too_little.powi(3) - too_little)
    }

    /// D, in frames.
    pub fn delay(self) -> f32 {
        let newton = |d: f32| d - (d * d * d - d - self.0) / (3.0 * d * d - 1.0);
        newton(newton(newton((self.0 + 1.0).cbrt())))
    }
}

/// The allpasses must leave the line its minimum delay, and take at most about half the period.
fn delay_within(allpass_delay: f32, period: f32, loss_frames: f32) -> f32 {
    let max_lag = (period - MIN_DELAY - 0.1 - loss_frames).min(2.0 + period / 2.0).max(MIN_LAG);
    allpass_delay.min(max_lag / ALLPASSES as f32)
}

/// Where tan(ω/2) is `t`.
fn allpass_lag(delay: f32, t: f32) -> f32 {
    2.0 * ALLPASSES as f32 * (delay * t).atan()
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Design {
    pub filters: Filters,
    /// The filters' phase delay at the fundamental. The line makes up the rest of the period.
    pub lag: f32,
}

impl Design {
    /// `allpass_delay` is a [`Dispersion::delay`].
    pub fn new(period: f32, loss: &Loss, allpass_delay: f32) -> Self {
        let omega = TAU / period.max(MIN_PERIOD);
        let t = (omega / 2.0).tan();
        let loss_lag = loss.lag(t);
        let delay = delay_within(allpass_delay, period, loss_lag / omega);
        let Loss { low_gain, high_gain, corner } = *loss;
        let pole = (1.0 - corner) / (1.0 + corner);
        let b0 = (low_gain * corner + high_gain) / (1.0 + corner);
        // Chen and Huang (2011), eq. 4.
        let a = (1.0 - delay) / (1.0 + delay);
        let filters = Filters { b0, b1: low_gain * (1.0 - pole) - b0, pole, a };
        Self { filters, lag: (loss_lag + allpass_lag(delay, t)) / omega }
    }

    /// A loop with no loss filter. Interpolation takes the treble too, so as `whole_share` goes from 0 to 1, the
    /// allpasses take over the fraction of the line's delay.
    pub fn lossless(period: f32, allpass_delay: f32, whole_share: f32) -> Self {
        let omega = TAU / period.max(MIN_PERIOD);
        let t = (omega / 2.0).tan();
        let own_lag = allpass_lag(delay_within(allpass_delay, period, 0.0), t) / omega;
        let line = (period - own_lag).round().min((period - MIN_LAG).floor());
        let lag = (own_lag + whole_share * (period - line - own_lag)).max(0.5 * MIN_LAG);
        let delay = (lag * omega / (2.0 * ALLPASSES as f32)).tan() / t;
        let b0 = if whole_share == 1.0 { LOSSLESS_GAIN } else { MAX_GAIN };
        Self { filters: Filters { b0, b1: 0.0, pole: 0.0, a: (1.0 - delay) / (1.0 + delay) }, lag }
    }
}
