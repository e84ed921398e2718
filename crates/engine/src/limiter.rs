//! A limiter that looks one block ahead, and changes no sample while nothing nears the ceiling.

use crate::gain::peak;
use pipa_dsp::units::ease;
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, SILENCE, StereoBlock};
use smart_default::SmartDefault;
use std::f32::consts::TAU;

/// -1 dBFS, less enough for rounding to 16 bits.
const CEILING: f32 = 0.891;

/// Longer than a period of the lowest audible note, so that the gain does not follow the waveform.
const HOLD_MS: f32 = 40.0;
const RELEASE_MS: f32 = 150.0;

/// A small gain takes at least this long to grow by a factor of e, or it would leap between peaks.
const GROWTH_MS: f32 = 40.0;

/// A gain that moves in step with a very low note, or with its beats, rectifies it into a DC offset. So the
/// signal under this frequency gets a steady gain instead, which falls with the main one but recovers slowly.
const OFFSET_CUTOFF_HZ: f32 = 10.0;
const STEADY_GROWTH_MS: f32 = 16_000.0;
const MIN_OFFSET: f32 = 1e-6;

/// A gain that plunges can round to 0, which could neither grow nor be divided by.
const MIN_GAIN: f32 = 1e-7;

const EASED: Block = {
    let (mut eased, mut frame) = (RAMP, 0);
    while frame < BLOCK_FRAMES {
        eased[frame] = ease(RAMP[frame]);
        frame += 1;
    }
    eased
};

#[derive(SmartDefault)]
pub(crate) struct Limiter {
    delayed: StereoBlock,
    /// The most gain that `delayed` can take.
    #[default(1.0)]
    allowed: f32,
    #[default(1.0)]
    gain: f32,
    hold_ms: f32,
    #[default(1.0)]
    steady_gain: f32,
    /// Each side's DC offset: the low-passed difference between its output and what the steady gain would give.
    offsets: [f32; 2],
    /// Those offsets over the last block, divided by the gain. They are subtracted from the next input.
    corrections: StereoBlock,
    /// The corrections that were subtracted from `delayed`.
    applied: StereoBlock,
}

impl Limiter {
    pub fn gain(&self) -> f32 {
        self.gain
    }

    /// Whether DC is being removed. If not, `corrections` and `applied` are all zeros.
    #[inline(always)]
    fn is_correcting(&self) -> bool {
        self.steady_gain < 1.0 || self.offsets.iter().any(|offset| offset.abs() > MIN_OFFSET)
    }

    /// Replaces `block` with the one before it, limited.
    #[inline(always)]
    pub fn process(&mut self, block: &mut StereoBlock, block_ms: f32) {
        if self.is_correcting() {
            for (sample, correction) in
                block.as_flattened_mut().iter_mut().zip(self.corrections.as_flattened())
            {
                *sample -= correction;
            }
        }
        let next_allowed = CEILING / peak(&block[0]).max(peak(&block[1])).max(CEILING);
        std::mem::swap(block, &mut self.delayed);
        let allowed = std::mem::replace(&mut self.allowed, next_allowed).min(next_allowed);
        let start = self.gain;
        if allowed == 1.0 && !self.is_correcting() {
            return;
        }

        // The gain starts and ends the block within what the block allows, and moves one way between.
        if allowed < 1.0 && allowed < start * 1.05 {
            self.hold_ms = HOLD_MS;
        }
        self.hold_ms = (self.hold_ms - block_ms).max(0.0);
        // Aiming a little high makes the release arrive at exactly 1.
        let rise_per_ms = ((1.01 - start) / RELEASE_MS).min((start + MIN_GAIN) / GROWTH_MS);
        let rise = if self.hold_ms > 0.0 { 0.0 } else { rise_per_ms * block_ms };
        self.gain = allowed.min(start + rise);
        let change = self.gain - start;
        let shape = if change < 0.0 { &EASED } else { &RAMP };
        let (gains, input) = (shape.map(|progress| start + change * progress), *block);
        for side in block.iter_mut() {
            for frame in 0..BLOCK_FRAMES {
                side[frame] = (side[frame] * gains[frame]).clamp(-CEILING, CEILING);
            }
        }
        self.track_offsets(&input, block, &gains, block_ms);
    }

    #[inline(always)]
    fn track_offsets(&mut self, input: &StereoBlock, output: &StereoBlock, gains: &Block, block_ms: f32) {
        let grown = self.steady_gain * (1.0 + block_ms / STEADY_GROWTH_MS);
        self.steady_gain = self.gain.max(MIN_GAIN).min(grown);
        let coefficient = TAU * OFFSET_CUTOFF_HZ * block_ms / (1000.0 * BLOCK_FRAMES as f32);
        let applied = std::mem::replace(&mut self.applied, self.corrections);
        for side in 0..2 {
            let mut offsets: Block = std::array::from_fn(|frame| {
                coefficient
                    * (output[side][frame] - self.steady_gain * (input[side][frame] + applied[side][frame]))
            });
            let mut sum = self.offsets[side];
            for offset in &mut offsets {
                sum += *offset;
                *offset = sum;
            }
            self.offsets[side] = sum;
            self.corrections[side] = std::array::from_fn(|frame| offsets[frame] / gains[frame].max(MIN_GAIN));
        }
        if !self.is_correcting() {
            (self.offsets, self.corrections, self.applied) = ([0.0; 2], [SILENCE; 2], [SILENCE; 2]);
        }
    }
}
