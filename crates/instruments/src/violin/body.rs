//! The one body that every string sounds through.

use crate::curve;
use pipa_dsp::lanes::Simd;
use pipa_dsp::multirate::MultirateFir;
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::{db_to_gain, ease};
use pipa_dsp::{BLOCK_FRAMES, StereoBlock};

/// The length of its impulse response, which parts resonances some 25 Hz apart.
const RINGS_S: f32 = 0.04;

pub struct Body {
    /// For the middle and the side of the image.
    filter: MultirateFir,
    /// The blocks that it rings for, with the strings that were cut short, and how many of them are left.
    blocks: usize,
    blocks_left: usize,
}

impl Body {
    /// `points` are of hertz and decibels.
    pub fn new(points: &[[f32; 2]], rate_hz: u32) -> Self {
        let (rate_hz, top_db) = (rate_hz as f32, points.iter().map(|point| point[1]).fold(-120.0, f32::max));
        let db_at = |hz: f32| curve::interpolate(points, hz).unwrap_or(top_db);
        let length = (RINGS_S * rate_hz) as usize;
        let gain_at = |cycles_per_sample: f32| db_to_gain(db_at(cycles_per_sample * rate_hz) - top_db);
        let mut impulse = Fft::default().minimum_phase((4 * length).next_power_of_two(), gain_at);
        impulse.truncate(length);
        for (index, sample) in impulse.iter_mut().enumerate() {
            *sample *= ease(2.0 * (1.0 - index as f32 / length as f32));
        }
        let blocks = (2 * length + 1024).div_ceil(BLOCK_FRAMES);
        Self { filter: MultirateFir::new(&impulse), blocks, blocks_left: 0 }
    }

    pub fn is_silent(&self) -> bool {
        self.blocks_left == 0
    }

    /// From the middle and the side at the bridge to the left and the right in the air.
    #[inline(always)]
    pub fn radiate<S: Simd>(&mut self, simd: S, is_driven: bool, sound: &mut StereoBlock) {
        self.blocks_left = if is_driven { self.blocks } else { self.blocks_left.saturating_sub(1) };
        self.filter.process(simd, sound);
        let [middles, sides] = sound;
        for (middle, side) in middles.iter_mut().zip(sides) {
            (*middle, *side) = (*middle - *side, *middle + *side);
        }
    }
}
