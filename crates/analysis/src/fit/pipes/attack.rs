//! Fits the second-order filter whose step response is a partial's attack.
//!
//! As in Bank and others, section 2.3, Prony's method gives a first filter, and the iteration of Steiglitz and
//! McBride (1965) refines it. A search then adds what they ignore: the delay, and the smoothing of the analysis
//! window.

use super::envelope::HOPS_IN_WINDOW;
use crate::input::LEAD_IN_S;
use crate::numeric::{cheapest, mean, nelder_mead};
use crate::signal::{Complex64, hann};
use pipa_dsp::least_squares::LeastSquares;

const ITERATIONS: usize = 8;
const SEARCH_ROUNDS: usize = 160;

/// The slowest time constant of an attack, so that the room's later build-up is not mistaken for one.
const SLOWEST_S: f32 = 0.6;

/// Levels are compared as √(level + this), a scale between linear and decibels.
const COMPRESSION_OFFSET: f32 = 0.05;

/// A weak penalty on unusual filters, because plain ones interpolate well between pipes.
const PENALTY: f32 = 1e-5;

/// As [`pipa_instruments::organ::description::Partial`] defines it.
#[derive(Clone, Copy, Debug)]
pub struct Attack {
    pub delay_s: f32,
    pub time_s: f32,
    pub damping: f32,
    pub burst: f32,
}

impl Attack {
    /// The step response, at `first_s` and every `step_s` from there.
    pub fn response(&self, first_s: f32, step_s: f32) -> impl Iterator<Item = f32> + use<> {
        let damping = f64::from(self.damping);
        let damping = if (damping - 1.0).abs() < 1e-6 { 1.000_001 } else { damping };
        let (root, lead) =
            (Complex64::from(damping * damping - 1.0).sqrt(), 2.0 * damping * f64::from(self.burst));
        let delay_steps = ((self.delay_s - first_s) / step_s).ceil().max(0.0);
        let [start, step] =
            [first_s + delay_steps * step_s - self.delay_s, step_s].map(|s| f64::from(s / self.time_s));
        let mut terms = [root, -root].map(|root| {
            let pole = root - damping;
            ((1.0 + lead * pole) / (2.0 * root * pole) * (pole * start).exp(), (pole * step).exp())
        });
        std::iter::repeat_n(0.0, delay_steps as usize).chain(std::iter::repeat_with(move || {
            let value = 1.0 + terms[0].0.re + terms[1].0.re;
            terms.iter_mut().for_each(|(term, rotation)| *term *= *rotation);
            value as f32
        }))
    }

    /// `envelope` has a value every `hop_s` from the lead-in's start, and settles at 1. The delay is from the
    /// lead-in's end.
    pub fn fit(envelope: &[f32], hop_s: f32) -> Self {
        let crossing = |level: f32| envelope.iter().position(|&value| value > level).unwrap_or(0);
        let rise_hops = (crossing(0.8).saturating_sub(crossing(0.1)) as f32).max(2.0);
        let first = (crossing(0.1) as f32 - 0.2 * rise_hops).max(0.0) as usize;
        let plain =
            Self { delay_s: first as f32 * hop_s, time_s: rise_hops * hop_s / 2.5, damping: 1.0, burst: 0.0 };
        let stride = (rise_hops / 4.0).ceil() as usize;
        let remainder: Vec<f64> =
            envelope[first..].iter().step_by(stride).map(|&x| f64::from(1.0 - x)).collect();
        let iterated = steiglitz_mcbride(&remainder)
            .and_then(|filter| Self::of_filter(filter, stride as f32 * hop_s, plain.delay_s));

        let attack = |point: &[f32]| {
            let damping = point[2].exp().clamp(0.35, 6.0);
            Self {
                delay_s: point[0].clamp(0.0, 0.5),
                time_s: point[1].exp().clamp(0.001, SLOWEST_S / (2.0 * damping).max(1.0 / damping)),
                damping,
                burst: point[3].abs().exp_m1().min(20.0),
            }
        };
        let target = Target::new(envelope, hop_s);
        let cost =
            |point: &[f32]| target.error(&attack(point)) + PENALTY * (point[2].powi(2) + point[3].abs());
        let steps = [0.3 * rise_hops * hop_s, 0.4, 0.4, 0.3];
        let bursting = Self { damping: 2.0, burst: 1.0, ..plain };
        let found = [iterated, Some(plain), Some(bursting)].into_iter().flatten().map(|start| {
            let start = [start.delay_s, start.time_s.ln(), start.damping.ln(), start.burst.ln_1p()];
            nelder_mead(&start, &steps, SEARCH_ROUNDS, &cost)
        });
        let best = cheapest(found).map_or(plain, |(point, _)| attack(&point));
        Self { delay_s: best.delay_s - LEAD_IN_S, ..best }
    }

    /// Converts the filter whose impulse response is 1 minus the envelope, if its poles can be an attack's.
    fn of_filter([a1, a2, b0, b1]: [f64; 4], step_s: f32, delay_s: f32) -> Option<Self> {
        let root = Complex64::from(a1 * a1 - 4.0 * a2).sqrt();
        let [one, other] = [root, -root].map(|root| ((root - a1) / 2.0).ln());
        let speed = (one * other).re.sqrt();
        let damping = -(one + other).re / (2.0 * speed);
        let area = (b0 + b1) / (1.0 + a1 + a2) - b0 / 2.0;
        (a1 < 0.0 && a2 > 0.0 && speed > 0.0 && damping > 0.0).then(|| Self {
            delay_s,
            time_s: step_s / speed as f32,
            damping: damping as f32,
            burst: (1.0 - speed * area / (2.0 * damping)).max(0.0) as f32,
        })
    }
}

/// a1, a2, b0 and b1 of the filter with this impulse response. The first round is Prony's method.
pub fn steiglitz_mcbride(response: &[f64]) -> Option<[f64; 4]> {
    let mut filter = [0.0; 4];
    for _ in 0..ITERATIONS {
        let [a1, a2, ..] = filter;
        let (mut outputs, mut inputs) = ([0.0; 2], [0.0; 2]);
        let mut squares = LeastSquares::new(filter.len());
        for (index, value) in response.iter().enumerate() {
            let output = value - a1 * outputs[0] - a2 * outputs[1];
            let input = f64::from(index == 0) - a1 * inputs[0] - a2 * inputs[1];
            squares.add(&[-outputs[0], -outputs[1], input, inputs[0]], output, 1.0);
            (outputs, inputs) = ([output, outputs[0]], [input, inputs[0]]);
        }
        filter = squares.solve(0.0)?.try_into().ok()?;
        if filter[1].abs() >= 1.0 || filter[0].abs() >= 1.0 + filter[1] {
            return None;
        }
    }
    Some(filter)
}

/// An envelope, sampled more sparsely as time goes on so that its start has the most weight.
struct Target {
    hop_s: f32,
    blur: Vec<f32>,
    /// Each point is a hop, and the compressed mean level around it.
    points: Vec<(usize, f32)>,
}

impl Target {
    fn new(envelope: &[f32], hop_s: f32) -> Self {
        let (mut points, mut hop, onset) = (Vec::new(), 0_usize, (LEAD_IN_S / hop_s) as usize);
        while let Some(around) = envelope.get(hop..=hop + 2 * (hop.saturating_sub(onset) / 48)) {
            points.push((hop + around.len() / 2, (mean(around.iter().copied()) + COMPRESSION_OFFSET).sqrt()));
            hop += around.len();
        }
        Self { hop_s, blur: hann(HOPS_IN_WINDOW).iter().map(|weight| weight / 2.0).collect(), points }
    }

    fn error(&self, attack: &Attack) -> f32 {
        let length = self.points.last().map_or(0, |point| point.0) + HOPS_IN_WINDOW;
        let before = std::iter::repeat_n(0.0, HOPS_IN_WINDOW / 2);
        let response: Vec<f32> = before.chain(attack.response(0.0, self.hop_s)).take(length).collect();
        mean(self.points.iter().map(|&(hop, level)| {
            let blurred: f32 =
                response[hop..].iter().zip(&self.blur).map(|(value, weight)| value * weight).sum();
            ((blurred.abs() + COMPRESSION_OFFSET).sqrt() - level).powi(2)
        }))
    }
}
