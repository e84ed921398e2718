//! All the learned weights, the note that they describe, and backpropagation to each weight.

use super::objective::Target;
use super::sarprop::Weight;
use super::stage::{self, Patterns};
use super::string::PlainString;
use crate::Measurement;
use crate::numeric::median;
use crate::signal::Complex64;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::units::{NEPERS_IN_60_DB, ease};
use pipa_dsp::waveguide::scattering::adjoint::{Adjoint, Trace};
use pipa_dsp::waveguide::scattering::{MAX_DISPERSION, SECTIONS, Weights};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE};
use pipa_instruments::network::circuit::{Circuit, Progress};
use pipa_instruments::network::description::{Resonance, TrainedNote, Waveform};
use std::f32::consts::PI;
use std::f64::consts::TAU;
use std::rc::Rc;

/// The waveform holds no partial above this, in hertz and in cycles a sample.
const TOP_HZ: f64 = 16_000.0;
const TOP_CYCLES: f64 = 0.42;

#[derive(Clone)]
pub struct Learner {
    pub string: PlainString,
    f1_hz: f32,
    /// The plain string's mode shapes, each in two phases. The initial waveform is learned in this basis, so that a
    /// faint partial takes small steps.
    shapes: Rc<Vec<Vec<f32>>>,
    patterns: Patterns,
    pub waveform: Vec<Weight>,
    /// The logarithm of the attack time.
    pub attack: Weight,
    pub dispersion: [Weight; SECTIONS],
    pub shared: [Weight; stage::COUNT],
    /// Each stage's first block, and its offsets from `shared`.
    pub stages: Vec<(usize, [Weight; stage::COUNT])>,
    /// For each resonance: its frequency, the logarithm of its T60, and its phasor's real and imaginary parts.
    pub knock: Vec<[Weight; 4]>,
}

/// The buffers for one forward and one backward pass.
#[derive(Default)]
pub struct Tape {
    pub sound: Vec<Block>,
    traces: Vec<Trace>,
    grad_sound: Vec<Block>,
}

impl Learner {
    pub fn new(measured: &Measurement, string: PlainString, target: &Target) -> Self {
        let (layout, rate_hz) = (string.layout(), f64::from(string.rate_hz));
        let top = TAU * TOP_CYCLES.min(TOP_HZ / rate_hz);
        let omegas = (1..).map(|k| string.omega(k)).take_while(|&omega| omega < top);
        let opening =
            &target.samples[..(rate_hz * (3.0 / f64::from(measured.f1_hz)).clamp(0.06, 0.19)) as usize];
        let (mut shapes, mut phasors) = (Vec::new(), Vec::new());
        for omega in omegas {
            let (wave, pickups) = layout.wave(omega);
            let part = |lead: f64| {
                wave.iter().map(|(size, at)| (size * (at - pickups[0][0] + lead).cos()) as f32).collect()
            };
            shapes.extend([part(0.0), part(TAU / 4.0)]);
            phasors.push(phasor(opening, omega));
        }
        let waveform = phasors.iter().enumerate().flat_map(|(index, phasor)| {
            let near = &phasors[index.saturating_sub(1)..phasors.len().min(index + 2)];
            let size =
                (phasor.norm() + 0.1 * near.iter().map(|other| other.norm()).sum::<f64>()) as f32 + 1e-6;
            [phasor.re, phasor.im].map(|part| Weight::new(part as f32, 0.03 * size, 8.0 * size))
        });
        let patterns = std::array::from_fn(|pattern| {
            let (_, pickups) = layout.wave(string.omega(pattern / 2 + 1));
            let lead = (pattern % 2) as f64 * TAU / 4.0 - pickups[0][0];
            std::array::from_fn(|at| (pickups.as_flattened()[at] + lead).cos() as f32 / SECTIONS as f32)
        });

        let period_s = measured.f1_hz.recip();
        let t60s = measured.partials.iter().filter(|partial| partial.db > -20.0);
        let t60_s = median(t60s.map(|partial| partial.t60_s.unwrap_or(f32::MAX))).clamp(0.1, 20.0);
        let each_trip = NEPERS_IN_60_DB * period_s / t60_s;
        // A low-pass loses 2·share·sin²(ω/2) nepers. The upper partials' decays give the share that is needed.
        let share =
            |hz: f32, nepers: f32| nepers / (2.0 * (PI * (hz / string.rate_hz).min(0.5)).sin().powi(2));
        let upper = measured.partials[measured.partials.len() / 2..].iter();
        let shares =
            upper.filter_map(|p| Some(share(p.hz, NEPERS_IN_60_DB * period_s / p.t60_s? - each_trip)));
        let low_pass = median(shares).max(share(12_000.0, each_trip)).min(0.5);
        let dispersion = Weight::new(string.dispersion(), 0.01 * string.dispersion_per_cent(), 0.0);
        Self {
            f1_hz: measured.f1_hz,
            waveform: waveform.collect(),
            shapes: Rc::new(shapes),
            patterns,
            attack: Weight::new(0.004_f32.ln(), 0.03, 0.0).within([0.002_f32.ln(), 0.05_f32.ln()]),
            dispersion: [dispersion.within([-MAX_DISPERSION, MAX_DISPERSION]); SECTIONS],
            shared: stage::shared(each_trip, low_pass, period_s),
            stages: vec![(0, stage::own(period_s, 0.0))],
            knock: Vec::new(),
            string,
        }
    }

    pub fn seconds(&self, blocks: usize) -> f32 {
        (blocks * BLOCK_FRAMES) as f32 / self.string.rate_hz
    }

    /// Adds a stage with the weights that the network already has at that time, within the new stage's limits.
    pub fn add_stage(&mut self, block: usize) {
        let Err(index) = self.stages.binary_search_by_key(&block, |stage| stage.0) else { return };
        let (start, before) = &self.stages[index - 1];
        let mut weights = stage::own(self.f1_hz.recip(), self.seconds(block));
        for (at, weight) in weights.iter_mut().enumerate() {
            let rise = self.stages.get(index).map_or(0.0, |(end, after)| {
                (after[at].value - before[at].value) * (block - start) as f32 / (end - start) as f32
            });
            weight.set(before[at].value + rise);
        }
        self.stages.insert(index, (block, weights));
    }

    /// Adds a last stage with at least the recording's mean losses. The last learned stage may have fitted the
    /// rising half of a beat, and would sustain that partial for ever.
    pub fn add_ending(&mut self, block: usize) {
        if let Some(&(_, mut own)) = self.stages.last() {
            stage::restore_losses(&mut own, &self.shared);
            self.stages.push((block, own));
        }
    }

    pub fn weights(&mut self) -> impl Iterator<Item = &mut Weight> {
        let stages = self.stages.iter_mut().flat_map(|(_, weights)| weights);
        let fixed = self.dispersion.iter_mut().chain([&mut self.attack]).chain(&mut self.shared);
        fixed.chain(&mut self.waveform).chain(self.knock.as_flattened_mut()).chain(stages)
    }

    pub fn note(&self) -> TrainedNote {
        let mut right = vec![0.0; self.shapes.first().map_or(0, Vec::len)];
        for (shape, weight) in self.shapes.iter().zip(&self.waveform) {
            right.iter_mut().zip(shape).for_each(|(sum, sample)| *sum += weight.value * sample);
        }
        let left = right.split_off(right.len() / 2);
        let stage = |(block, own): &(usize, [Weight; stage::COUNT])| {
            let values = std::array::from_fn(|at| self.shared[at].value + own[at].value);
            stage::describe(self.seconds(*block), &values, &self.patterns)
        };
        let resonance = |weights: &[Weight; 4]| {
            let [hz, t60, re, im] = weights.map(|weight| weight.value);
            Resonance { hz, t60_s: t60.exp(), amplitude: re.hypot(im), phase: im.atan2(re) }
        };
        TrainedNote {
            f1_hz: self.f1_hz,
            rate_hz: self.string.rate_hz,
            velocity: 1,
            attack_s: self.attack.value.exp(),
            lines: self.string.lines,
            dispersion: self.dispersion.map(|weight| weight.value),
            waveform: Waveform { right, left },
            stages: self.stages.iter().map(stage).collect(),
            knock: self.knock.iter().map(resonance).collect(),
        }
    }

    /// One epoch over the first `blocks`: returns the error, and sets each weight's gradient.
    pub fn evaluate(&mut self, simd: SimdLevel, target: &Target, blocks: usize, tape: &mut Tape) -> f64 {
        let note = self.note();
        let (circuit, mut progress) = (Circuit::new(&note), Progress::default());
        tape.sound.resize(blocks, SILENCE);
        tape.grad_sound.resize(blocks, SILENCE);
        tape.traces.resize(blocks, Trace::default());
        circuit.restart(&mut progress);
        for (block, trace) in tape.sound.iter_mut().zip(&mut tape.traces) {
            circuit.run_by(simd, &mut progress, block, |state, glide, elapsed, out| {
                trace.record(simd, state, &circuit.layout, glide, elapsed, out);
            });
        }
        let error = target.compare(tape.sound.as_flattened(), tape.grad_sound.as_flattened_mut());
        self.backprop_attack(circuit.attack_samples, tape);
        self.backprop_knock(simd, &note, &tape.grad_sound);
        self.backprop_string(simd, &note, &circuit, tape);
        error
    }

    fn backprop_attack(&mut self, samples: f32, tape: &mut Tape) {
        self.attack.gradient = 0.0;
        let frames = tape.sound.as_flattened().iter().zip(tape.grad_sound.as_flattened_mut());
        for (frame, (sample, gradient)) in frames.take(samples as usize).enumerate() {
            let x = (frame + 1) as f32 / samples;
            self.attack.gradient -= *gradient * sample * 6.0 * (1.0 - x) / (3.0 - 2.0 * x);
            *gradient *= ease(x);
        }
    }

    fn backprop_knock(&mut self, simd: SimdLevel, note: &TrainedNote, grad_sound: &[Block]) {
        let rate_hz = f64::from(note.rate_hz);
        for (weights, mode) in self.knock.iter_mut().zip(&note.knock) {
            let ringing = &grad_sound[..mode.blocks(note.rate_hz).min(grad_sound.len())];
            let [plain, timed] = mode.at_rate(note.rate_hz).moments(simd, ringing);
            let rotated = Complex64::new(weights[2].value.into(), weights[3].value.into())
                * Complex64::new(timed[0], timed[1]);
            let nepers = f64::from(NEPERS_IN_60_DB / mode.t60_s) / rate_hz;
            let gradients = [-rotated.im * TAU / rate_hz, rotated.re * nepers, plain[0], -plain[1]];
            weights
                .iter_mut()
                .zip(gradients)
                .for_each(|(weight, gradient)| weight.gradient = gradient as f32);
        }
    }

    fn backprop_string(&mut self, simd: SimdLevel, note: &TrainedNote, circuit: &Circuit, tape: &Tape) {
        let (mut adjoint, count) = (Adjoint::default(), circuit.glides.len());
        let mut grad_stages = vec![Weights::default(); count];
        for (index, (start, glide)) in circuit.glides.iter().enumerate().rev() {
            let next = (index + 1).min(count - 1);
            let end = if next > index { circuit.glides[next].0 } else { tape.traces.len() };
            for block in (*start..end.min(tape.traces.len())).rev() {
                let (trace, elapsed) = (&tape.traces[block], (block - start) * BLOCK_FRAMES);
                adjoint.backward(simd, trace, &circuit.layout, glide, elapsed, &tape.grad_sound[block]);
            }
            let ends = adjoint.end_ramp(end.saturating_sub(*start).max(1) * BLOCK_FRAMES);
            for (stage, grad_end) in [index, next].into_iter().zip(ends) {
                let sums = grad_stages[stage].0.as_flattened_mut().iter_mut();
                sums.zip(grad_end.0.as_flattened()).for_each(|(sum, gradient)| *sum += gradient);
            }
        }
        self.shared.iter_mut().for_each(|weight| weight.gradient = 0.0);
        for (((_, own), stage), grad) in self.stages.iter_mut().zip(&note.stages).zip(&grad_stages) {
            for (at, gradient) in stage::gradients(stage, grad, &self.patterns).into_iter().enumerate() {
                own[at].gradient = gradient;
                self.shared[at].gradient += gradient;
            }
        }
        for (weight, gradient) in self.dispersion.iter_mut().zip(adjoint.dispersion_gradient(&circuit.layout))
        {
            weight.gradient = gradient;
        }
        let by_waveform = adjoint.waveform_gradient(&circuit.layout);
        for (weight, shape) in self.waveform.iter_mut().zip(self.shapes.iter()) {
            weight.gradient = dot(shape, &by_waveform);
        }
    }
}

/// A dot product in eight running sums, which the compiler can vectorise.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let sums =
        a.iter().zip(b).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|at| sums[at] + a[at] * b[at]));
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

/// The amplitude and starting phase of the sinusoid of `omega` radians a sample in `samples`.
fn phasor(samples: &[f32], omega: f64) -> Complex64 {
    let window = crate::signal::hann(samples.len());
    let rotation = Complex64::from_polar(1.0, -omega);
    let windowed = samples.iter().zip(window).map(|(x, weight)| f64::from(x * weight));
    windowed.rfold(Complex64::ZERO, |sum, x| sum * rotation + x)
}
