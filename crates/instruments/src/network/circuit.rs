//! A trained note made ready to run at its own rate. Playing and training both run this.

use super::description::{GROUPS, Resonance, Stage, TrainedNote};
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::modes::{self, Mode};
use pipa_dsp::units::{NEPERS_IN_60_DB, ease};
use pipa_dsp::waveguide::scattering::{JUNCTIONS, Layout, State, WeightRamp, Weights, row};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE};
use smart_default::SmartDefault;

/// A resonance is dropped under this amplitude, -100 dB.
const UNHEARD: f32 = 1e-5;

pub struct Circuit {
    pub layout: Layout,
    pub start: State,
    /// One for each stage, with the block at which it starts.
    pub glides: Vec<(usize, WeightRamp)>,
    /// Those that ring longest come first.
    modes: Vec<Mode>,
    phasors: [[f32; 2]; TrainedNote::MAX_RESONANCES],
    mode_blocks: Vec<usize>,
    pub attack_samples: f32,
}

/// How far a circuit has run.
#[derive(Clone, SmartDefault)]
pub struct Progress {
    state: State,
    #[default([[0.0; 2]; _])]
    phasors: [[f32; 2]; TrainedNote::MAX_RESONANCES],
    blocks: usize,
    stage: usize,
}

impl Stage {
    fn weights(&self) -> Weights {
        let mut weights = Weights::plain();
        for group in 0..GROUPS {
            for junction in 0..JUNCTIONS {
                let (reflection, absorption) =
                    (self.reflection[group][junction], self.absorption[group][junction]);
                weights.set_junction(group, junction, reflection, absorption, self.loss[group]);
            }
            weights.set_low_pass(group, self.low_pass[group]);
        }
        weights.0[row::PICKUP..][..2].copy_from_slice(&self.pickups);
        weights
    }
}

impl Circuit {
    pub fn new(note: &TrainedNote) -> Self {
        let layout = Layout::new(note.lines, note.dispersion);
        let blocks_in = |seconds: f32| (seconds * note.rate_hz / BLOCK_FRAMES as f32).round() as usize;
        let knots: Vec<_> =
            note.stages.iter().map(|stage| (blocks_in(stage.start_s), stage.weights())).collect();
        let glide = |(index, (start, from)): (usize, &(usize, Weights))| {
            let (end, to) = knots.get(index + 1).unwrap_or(&knots[index]);
            (*start, WeightRamp::new(from, to, end.saturating_sub(*start).max(1) * BLOCK_FRAMES))
        };
        let mut knock: Vec<_> = (note.knock.iter()).map(|mode| (mode.blocks(note.rate_hz), mode)).collect();
        knock.sort_by_key(|&(blocks, _)| std::cmp::Reverse(blocks));
        let mut phasors = [[0.0; 2]; _];
        for (phasor, (_, mode)) in phasors.iter_mut().zip(&knock) {
            *phasor = [mode.amplitude * mode.phase.cos(), mode.amplitude * mode.phase.sin()];
        }
        Self {
            start: State::new(&layout, note.waveform.right.iter().chain(&note.waveform.left).copied()),
            layout,
            glides: knots.iter().enumerate().map(glide).collect(),
            modes: knock.iter().map(|(_, mode)| mode.at_rate(note.rate_hz)).collect(),
            phasors,
            mode_blocks: knock.iter().map(|&(blocks, _)| blocks).collect(),
            attack_samples: note.attack_s * note.rate_hz,
        }
    }

    pub fn restart(&self, progress: &mut Progress) {
        progress.state.clone_from(&self.start);
        (progress.phasors, progress.blocks, progress.stage) = (self.phasors, 0, 0);
    }

    pub fn run(&self, simd_level: SimdLevel, progress: &mut Progress, out: &mut Block) {
        self.run_by(simd_level, progress, out, |state, glide, elapsed, out| {
            state.run(simd_level, &self.layout, glide, elapsed, out);
        });
    }

    /// Makes the next block, with `string` doing the work of [`State::run`].
    pub fn run_by(
        &self,
        simd_level: SimdLevel,
        progress: &mut Progress,
        out: &mut Block,
        string: impl FnOnce(&mut State, &WeightRamp, usize, &mut Block),
    ) {
        let block = progress.blocks;
        while self.glides.get(progress.stage + 1).is_some_and(|(start, _)| *start <= block) {
            progress.stage += 1;
        }
        let (start, glide) = &self.glides[progress.stage];
        string(&mut progress.state, glide, block.saturating_sub(*start).saturating_mul(BLOCK_FRAMES), out);
        let ringing = self.mode_blocks.partition_point(|&blocks| blocks > block);
        if ringing > 0 {
            modes::ring(simd_level, &self.modes[..ringing], &mut progress.phasors, out);
        }
        let first = block as f32 * BLOCK_FRAMES as f32;
        if first < self.attack_samples {
            for (frame, sample) in out.iter_mut().enumerate() {
                *sample *= ease((first + 1.0 + frame as f32) / self.attack_samples);
            }
        }
        progress.blocks = block.saturating_add(1);
    }

    /// The start of the note, at its own rate.
    pub fn sound(&self, simd_level: SimdLevel, samples: usize) -> Vec<f32> {
        let (mut progress, mut blocks) = (Progress::default(), vec![SILENCE; samples.div_ceil(BLOCK_FRAMES)]);
        self.restart(&mut progress);
        blocks.iter_mut().for_each(|block| self.run(simd_level, &mut progress, block));
        blocks.as_flattened()[..samples].to_vec()
    }
}

impl Resonance {
    /// How long it is heard.
    pub fn blocks(&self, rate_hz: f32) -> usize {
        let seconds = self.t60_s * (self.amplitude / UNHEARD).ln() / NEPERS_IN_60_DB;
        (seconds * rate_hz / BLOCK_FRAMES as f32).ceil() as usize
    }

    pub fn at_rate(&self, rate_hz: f32) -> Mode {
        let rate_hz = f64::from(rate_hz);
        let nepers_per_s = f64::from(NEPERS_IN_60_DB) / f64::from(self.t60_s);
        Mode::new(std::f64::consts::TAU * f64::from(self.hz) / rate_hz, nepers_per_s / rate_hz)
    }
}
