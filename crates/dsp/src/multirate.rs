//! A long impulse response at two rates: the body of Bank and others (2003), section 3.3.
//!
//! The paper splits the response by frequency, and delays the highs to match. Here it is split by time: the
//! head runs at the full rate, and the tail's low band at a quarter of it. The changes of rate take less
//! time than the head lasts, so nothing is delayed and there is no crossover.

use crate::fir::{Fir, Interpolator, low_pass};
use crate::lanes::SimdLevel;
use crate::units::ease;
use crate::{BLOCK_FRAMES, StereoBlock, with_simd};
use std::f32::consts::PI;

const FACTOR: usize = 4;
const SLOW_FRAMES: usize = BLOCK_FRAMES / FACTOR;
const HEAD_TAPS: usize = 128;
const HANDOVER_TAPS: usize = 48;
const RESAMPLING_TAPS: usize = 64;

/// The tail keeps what lies under this share of the rate.
const TAIL_BAND: f32 = 0.105;

/// Filters two channels alike.
pub struct MultirateFir {
    head: Fir,
    decimator: Fir,
    tail: Fir,
    interpolator: Interpolator<FACTOR>,
}

impl MultirateFir {
    /// Whatever `impulse` does at 0 Hz is taken out, so the input may have an offset.
    pub fn new(impulse: &[f32]) -> Self {
        let sample = |index: usize| impulse.get(index).copied().unwrap_or(0.0);
        let in_head = |index: usize| ease((HEAD_TAPS as f32 - index as f32) / HANDOVER_TAPS as f32);
        let head: Vec<f32> = (0..HEAD_TAPS).map(|index| sample(index) * in_head(index)).collect();

        // An odd length, so that the tail's own band limit shifts it by whole samples.
        let band = low_pass(RESAMPLING_TAPS + 1, TAIL_BAND);
        let slow_tap = |tap: usize| -> f32 {
            let first = FACTOR * tap + RESAMPLING_TAPS - 1 - RESAMPLING_TAPS / 2;
            let terms =
                (first..).zip(&band).map(|(index, weight)| sample(index) * (1.0 - in_head(index)) * weight);
            FACTOR as f32 * terms.sum::<f32>()
        };
        let mut tail: Vec<f32> = (0..impulse.len().max(4 * HEAD_TAPS) / FACTOR).map(slow_tap).collect();
        let (offset, length) = (head.iter().chain(&tail).sum::<f32>(), tail.len() as f32);
        for (index, tap) in tail.iter_mut().enumerate() {
            *tap -= offset * 2.0 / length * (PI * (index as f32 + 0.5) / length).sin().powi(2);
        }

        let resampling = low_pass(RESAMPLING_TAPS, TAIL_BAND);
        Self {
            head: Fir::new(&head, BLOCK_FRAMES, 1),
            decimator: Fir::new(&resampling, BLOCK_FRAMES, FACTOR),
            tail: Fir::new(&tail, SLOW_FRAMES, 1),
            interpolator: Interpolator::new(&resampling),
        }
    }

    pub fn clear(&mut self) {
        [&mut self.head, &mut self.decimator, &mut self.tail].into_iter().for_each(Fir::clear);
        self.interpolator.clear();
    }

    pub fn process(&mut self, simd_level: SimdLevel, sound: &mut StereoBlock) {
        with_simd!(simd_level, simd => {
            for inputs in [self.head.next_input(), self.decimator.next_input()] {
                for (input, channel) in inputs.into_iter().zip(&*sound) {
                    input.copy_from_slice(channel);
                }
            }
            self.decimator.filter(simd, self.tail.next_input());
            let [first, second] = sound;
            self.head.filter(simd, [first, second]);
            self.tail.filter(simd, self.interpolator.next_input());
            self.interpolator.add_to(simd, sound);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SILENCE;

    /// A long low resonance, and a short high one.
    fn impulse() -> Vec<f32> {
        let ring = |n: f32, cycles: f32, frames: f32| (2.0 * PI * cycles * n).cos() * (-n / frames).exp();
        (0..2048).map(|n| ring(n as f32, 0.05, 250.0) + ring(n as f32, 0.3, 12.0)).collect()
    }

    #[test]
    fn an_impulse_at_any_frame_gives_the_whole_response() {
        for (simd_level, channel, first) in
            [(SimdLevel::detect(), 0, 0), (SimdLevel::detect(), 1, 13), (SimdLevel::Portable, 0, 30)]
        {
            let (mut filter, mut output) = (MultirateFir::new(&impulse()), vec![[SILENCE; 2]; 70]);
            output[0][channel][first] = 1.0;
            for block in &mut output {
                filter.process(simd_level, block);
            }
            assert!(output.iter().all(|block| block[1 - channel] == SILENCE));
            let output: Vec<f32> = output.iter().flat_map(|block| block[channel]).skip(first).collect();
            let worst = output.iter().zip(impulse()).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max);
            assert!(worst < 0.02, "{worst}");
            assert!(output.iter().sum::<f32>().abs() < 0.01);
        }
    }
}
