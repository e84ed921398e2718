//! The soundboard, which takes the strings' force and the hammers' knocks.

use super::params::P;
use super::scale::Scale;
use crate::common::body::{BodyFilter, Equaliser, ModalBody, to_left_right};
use crate::common::fade::Mute;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

/// The knocks' filters have died away this long after the last.
const KNOCK_S: f32 = 0.8;

pub struct Board {
    pub body: ModalBody,
    pub mute: Mute,
    knock_response: Equaliser,
    knock_blocks_left: u32,
    width: f32,
}

impl Board {
    pub fn new(scale: &Scale) -> Self {
        let board = &scale.piano.soundboard;
        Self {
            body: ModalBody::new(
                &board.response_db,
                &board.t60_s,
                board.ring_db,
                scale.rate_hz,
                scale.simd_level,
            ),
            mute: Mute::OFF,
            knock_response: Equaliser::new(&board.knock_db, scale.rate_hz),
            knock_blocks_left: 0,
            width: scale.values[P::Width],
        }
    }

    pub fn clear(&mut self) {
        self.body.clear();
        self.knock_response.filters.clear();
        self.mute = Mute::OFF;
    }

    /// From the middle and the side of the strings, with the body's `knocks`, to the left and the right.
    pub fn radiate(&mut self, scale: &Scale, sound: &mut StereoBlock) {
        if self.body.knocks != SILENCE {
            self.knock_blocks_left = (KNOCK_S * scale.rate_hz) as u32 / BLOCK_FRAMES as u32;
        }
        if self.knock_blocks_left > 0 {
            let mut knocks = [self.body.knocks, SILENCE];
            self.knock_response.filters.process(scale.simd_level, &mut knocks, self.knock_response.gain);
            (self.body.knocks, self.knock_blocks_left) = (knocks[0], self.knock_blocks_left - 1);
        }
        self.body.process(sound);
        self.mute.apply(sound);
        let width = scale.values[P::Width];
        to_left_right(sound, [std::mem::replace(&mut self.width, width), width]);
    }
}
