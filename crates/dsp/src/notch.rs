//! A wide notch of any depth, as a state-variable filter with trapezoidal integrators.

use crate::lanes::*;
use crate::spectrum::Complex32;

/// So wide that it stops ringing within two periods.
const Q: f32 = 0.9;
pub const RINGS_PERIODS: f32 = 2.0;

/// It filters a vector of frames at once, as the sum of its responses to each of them and to its two states.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notch {
    is_on: bool,
    /// The period and the gain that it was last tuned to.
    tuned: [f32; 2],
    /// Silence, then the response to an impulse.
    response: [Row; 2],
    /// For each state: the output that it makes, and what each frame of input adds to it.
    coasting: [Row; 2],
    gathering: [Row; 2],
    /// For each state, what a vector's time makes of it in both.
    carried: [[f32; 2]; 2],
    state: [f32; 2],
}

impl Notch {
    /// Its gain at this many times its own frequency, where it has `gain`.
    pub fn response(gain: f32, frequency_ratio: f32) -> Complex32 {
        1.0 - (1.0 - gain) / Complex32::new(1.0, Q * (frequency_ratio - frequency_ratio.recip()))
    }

    /// Leaves its state as it is.
    pub fn tune(&mut self, period: f32, gain: f32) {
        if std::mem::replace(&mut self.tuned, [period, gain]) == [period, gain] {
            return;
        }
        let g = (std::f32::consts::PI / period.max(2.5)).tan();
        let scale = (1.0 + g * (g + Q.recip())).recip();
        let depth = (1.0 - gain) / Q * scale;
        // Three runs side by side: from each state, and from an impulse.
        let (mut band, mut low, mut input) =
            ([1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]);
        for frame in 0..LANES {
            let mut output = std::mem::take(&mut input);
            for run in 0..4 {
                let push = band[run] + g * (output[run] - low[run]);
                output[run] -= depth * push;
                band[run] = 2.0 * scale * push - band[run];
                low[run] += 2.0 * g * scale * push;
            }
            [self.coasting[0][frame], self.coasting[1][frame], self.response[1][frame], _] = output;
            (self.gathering[0][LANES - 1 - frame], self.gathering[1][LANES - 1 - frame]) = (band[2], low[2]);
        }
        (self.carried, self.is_on) = ([[band[0], low[0]], [band[1], low[1]]], depth != 0.0);
    }

    #[inline(always)]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Filters whole vectors.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, samples: &mut [f32]) {
        let ([mut band, mut low], [from_band, from_low]) = (self.state, self.carried);
        for tile in samples.as_chunks_mut::<LANES>().0 {
            let mut output = load(simd, &self.coasting[0]).mul_add(band, load(simd, &self.coasting[1]) * low);
            for frame in 0..LANES {
                let shifted = &self.response.as_flattened()[LANES - frame..][..LANES];
                output = f32x8::from_slice(simd, shifted).mul_add(tile[frame], output);
            }
            let input = load(simd, tile);
            let to_band = (input * load(simd, &self.gathering[0])).reduce_sum();
            let to_low = (input * load(simd, &self.gathering[1])).reduce_sum();
            (band, low) = (
                fused(simd, from_band[0], band, fused(simd, from_low[0], low, to_band)),
                fused(simd, from_band[1], band, fused(simd, from_low[1], low, to_low)),
            );
            output.store_array(tile);
        }
        self.state = [band, low];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::spectrum::Fft;

    #[test]
    fn it_has_the_response_that_it_states() {
        let (mut notch, mut impulse) = (Notch::default(), vec![0.0; 1000]);
        impulse[0] = 1.0;
        notch.tune(200.0, 0.1);
        notch.process(Fallback::new(), &mut impulse);
        let bins = Fft::default().forward(&impulse, 1000);
        for k in 1..=5_u8 {
            assert!((bins[5 * usize::from(k)] - Notch::response(0.1, k.into())).norm() < 2e-3, "partial {k}");
        }
    }
}
