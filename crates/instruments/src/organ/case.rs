//! What lies between the pipes and the hall: the swell shutters, and the position of each pipe in the row.
//!
//! Position is heard by level and by delay (Bank and others, section 2.3). Both are put in the difference of the
//! channels alone, so that their sum, as on a single loudspeaker, has no comb in it.

use pipa_dsp::units::db_to_gain;
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, StereoBlock};
use std::f32::consts::TAU;

/// For a pipe at the end of the row, the far channel swaps `DELAYED` of its sound for one `DELAY_S` old, and
/// the near one does the opposite. In the bass the far one is then 5 dB softer and 0.25 ms later.
const LEVEL: f32 = 0.28;
const DELAYED: f32 = 0.2;
const DELAY_S: f32 = 0.000_58;

/// Closed shutters leave this much more of what lies under `SHUTTER_HZ` than of the treble.
const SHUTTER_HZ: f32 = 500.0;
const SHUTTER_TREBLE_DB: f32 = -12.0;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Setting {
    pub swell: f32,
    pub range_db: f32,
    pub width: f32,
}

pub struct Case {
    /// The difference of the channels: its past, and then the present block.
    sides: Vec<f32>,
    shutter_smoothing: f32,
    basses: [f32; 2],
    /// Of the last block, with its gains for the bass, for the treble and for the difference.
    last: Option<(Setting, [f32; 3])>,
}

impl Case {
    pub fn new(rate_hz: f32) -> Self {
        Self {
            sides: vec![0.0; (DELAY_S * rate_hz).round() as usize + BLOCK_FRAMES],
            shutter_smoothing: 1.0 - (-TAU * SHUTTER_HZ / rate_hz).exp(),
            basses: [0.0; 2],
            last: None,
        }
    }

    pub fn clear(&mut self) {
        self.sides.fill(0.0);
        (self.basses, self.last) = ([0.0; 2], None);
    }

    #[inline(always)]
    pub fn radiate(&mut self, mut buses: [Block; 2], setting: Setting, [left, right]: &mut StereoBlock) {
        let gains = match self.last {
            Some((last, gains)) if last == setting => gains,
            _ => {
                let closed = 1.0 - setting.swell;
                let bass = db_to_gain(-setting.range_db * closed);
                [bass, bass * db_to_gain(SHUTTER_TREBLE_DB * closed), setting.width]
            }
        };
        let from = self.last.replace((setting, gains)).map_or(gains, |(_, gains)| gains);
        let gain = |which: usize, frame: usize| from[which] + RAMP[frame] * (gains[which] - from[which]);
        if from[1] < 1.0 || gains[1] < 1.0 {
            for frame in 0..BLOCK_FRAMES {
                for (bus, bass) in buses.iter_mut().zip(&mut self.basses) {
                    *bass += self.shutter_smoothing * (bus[frame] - *bass);
                    bus[frame] = gain(0, frame) * *bass + gain(1, frame) * (bus[frame] - *bass);
                }
            }
        }
        let [mid, side] = buses;
        let delay = self.sides.len() - BLOCK_FRAMES;
        self.sides.copy_within(BLOCK_FRAMES.., 0);
        self.sides[delay..].copy_from_slice(&side);
        for (frame, earlier) in self.sides[..BLOCK_FRAMES].iter().enumerate() {
            let difference = gain(2, frame) * ((LEVEL + DELAYED) * side[frame] - DELAYED * earlier);
            (left[frame], right[frame]) = (mid[frame] - difference, mid[frame] + difference);
        }
    }
}
