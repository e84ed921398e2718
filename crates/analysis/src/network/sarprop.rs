//! The optimiser: SARPROP, as section 4 of Liang, Su and Lin describes it.

use pipa_dsp::random::Random;

/// A step's factors while its gradient keeps its sign, and when the sign changes.
const GROWTH: f32 = 1.2;
const SHRINKAGE: f32 = 0.5;

/// The smallest and the largest step, in a weight's units.
const STEP: [f32; 2] = [1e-4, 4.0];

/// The annealing at temperature 1: the weight decay towards the initial value, and the noise in the step.
const DECAY: f32 = 1e-6;
const NOISE: f32 = 0.05;

/// The temperature's factor in each epoch. The waveform is so sensitive to tuning that slower cooling costs 2 dB.
const COOLING: f32 = 0.85;

/// A learned value, with its optimiser state.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weight {
    pub value: f32,
    /// The error's derivative with respect to `value`.
    pub gradient: f32,
    /// A small change of this weight, which is the unit of its steps.
    pub unit: f32,
    pub start: f32,
    range: [f32; 2],
    step: f32,
    last_gradient: f32,
}

impl Weight {
    /// It stays within `reach` of `value`.
    pub fn new(value: f32, unit: f32, reach: f32) -> Self {
        let range = [value - reach, value + reach];
        Self { value, unit, start: value, range, step: 1.0, ..Self::default() }
    }

    pub fn within(mut self, [min, max]: [f32; 2]) -> Self {
        self.range = [min, max];
        self.shift(0.0);
        self
    }

    pub fn set(&mut self, value: f32) {
        self.value = value.clamp(self.range[0], self.range[1]);
    }

    fn shift(&mut self, units: f32) {
        self.set(self.value + units * self.unit);
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Algorithm {
    #[default]
    Sarprop,
    /// SARPROP without its annealing, for comparison.
    Rprop,
    /// Steps in proportion to the gradient, with a learning rate that grows until the error does; for comparison.
    GradientDescent,
}

pub struct Optimiser {
    algorithm: Algorithm,
    random: Random,
    /// Falls from 1 as the training goes on.
    temperature: f32,
    rate: f32,
    last_error: f64,
}

impl Optimiser {
    pub fn new(algorithm: Algorithm) -> Self {
        Self { algorithm, random: Random::new(1, 0), temperature: 0.0, rate: 1.0, last_error: f64::MAX }
    }

    /// Restarts the annealing, because the objective is about to change.
    pub fn restart<'a>(&mut self, weights: impl Iterator<Item = &'a mut Weight>) {
        self.temperature = if self.algorithm == Algorithm::Sarprop { 1.0 } else { 0.0 };
        self.last_error = f64::MAX;
        weights.for_each(|weight| weight.last_gradient = 0.0);
    }

    pub fn step<'a>(&mut self, error: f64, weights: impl Iterator<Item = &'a mut Weight>) {
        if self.algorithm == Algorithm::GradientDescent {
            self.rate *= if error <= self.last_error { 1.1 } else { 0.5 };
            weights.for_each(|w| w.shift((-self.rate * w.gradient * w.unit).clamp(-STEP[1], STEP[1])));
        } else {
            weights.for_each(|weight| self.rprop_step(weight));
        }
        self.temperature *= COOLING;
        self.last_error = error;
    }

    fn rprop_step(&mut self, weight: &mut Weight) {
        // At high temperature, each weight decays towards its physical initial value.
        let offset = (weight.value - weight.start) / weight.unit.max(f32::MIN_POSITIVE);
        let gradient =
            weight.gradient * weight.unit + DECAY * self.temperature * offset / (1.0 + offset.abs());
        if gradient == 0.0 {
            return;
        }
        if weight.last_gradient != 0.0 && (gradient > 0.0) != (weight.last_gradient > 0.0) {
            // The weight has passed a minimum. Noise keeps its step from converging on a shallow one.
            let noise = NOISE * self.temperature;
            weight.step *= SHRINKAGE;
            if weight.step < noise {
                weight.step += noise * self.random.signed().abs();
            }
            weight.step = weight.step.max(STEP[0]);
            weight.last_gradient = 0.0;
            return;
        }
        if weight.last_gradient != 0.0 {
            weight.step = (weight.step * GROWTH).min(STEP[1]);
        }
        weight.shift(-weight.step * gradient.signum());
        weight.last_gradient = gradient;
    }
}
