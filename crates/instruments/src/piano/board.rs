//! The soundboard, which takes the strings' force and the hammers' knocks.

use super::params::P;
use super::scale::Scale;
use crate::RUNAWAY_PEAK;
use crate::common::body::{BodyFilter, Equaliser, ModalBody, to_left_right};
use crate::common::fade::Mute;
use pipa_dsp::biquad::Biquad;
use pipa_dsp::cascade::Section;
use pipa_dsp::diffuser::Diffuser;
use pipa_dsp::lanes::add_scaled;
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE, StereoBlock, with_simd};

/// The knocks' filters have died away this long after the last.
const KNOCK_S: f32 = 0.8;

/// The band in which a pull along the strings rocks the bridge, from about the lowest longitudinal mode
/// (Bank and Sujbert, 2005).
const PHANTOM_HZ: [f64; 2] = [800.0, 3000.0];

pub struct Board {
    pub body: ModalBody,
    pub mute: Mute,
    knock_response: Equaliser<1>,
    knock_blocks_left: u32,
    phantom_response: [Biquad; 2],
    spread: Option<Diffuser>,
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
            phantom_response: [Section::high_pass(PHANTOM_HZ[0], 1.0), Section::low_pass(PHANTOM_HZ[1], 0.7)]
                .map(|section| Biquad::new(scale.rate_hz, section)),
            spread: board.spread_ms.map(|ms| Diffuser::new(0.001 * ms * scale.rate_hz)),
            width: scale.values[P::Width],
        }
    }

    pub fn clear(&mut self) {
        self.body.clear();
        self.knock_response.filters.clear();
        self.phantom_response.iter_mut().for_each(Biquad::clear);
        self.spread.iter_mut().for_each(Diffuser::clear);
        self.mute = Mute::OFF;
    }

    /// From the middle and the side of the strings, with their `pull` and the body's `knocks`, to the left and
    /// the right.
    pub fn radiate(&mut self, scale: &Scale, pull: Option<Block>, sound: &mut StereoBlock) {
        if let Some(mut pull) = pull {
            with_simd!(scale.simd_level, simd => {
                // A square of a string that is far too loud would be louder still.
                pull.iter_mut().for_each(|pull| *pull = pull.min(RUNAWAY_PEAK));
                for section in &mut self.phantom_response {
                    section.process(simd, &mut pull);
                }
                add_scaled(simd, &mut sound[0], &pull, scale.values[P::Phantoms]);
            });
        }
        if let Some(spread) = &mut self.spread {
            with_simd!(scale.simd_level, simd => spread.process(simd, sound));
        }
        if self.body.knocks != SILENCE {
            self.knock_blocks_left = (KNOCK_S * scale.rate_hz) as u32 / BLOCK_FRAMES as u32;
        }
        if self.knock_blocks_left > 0 {
            self.knock_response
                .filters
                .process(scale.simd_level, std::array::from_mut(&mut self.body.knocks));
            self.knock_blocks_left -= 1;
        }
        self.body.process(sound);
        self.mute.apply(sound);
        let width = scale.values[P::Width];
        to_left_right(sound, [std::mem::replace(&mut self.width, width), width]);
    }
}
