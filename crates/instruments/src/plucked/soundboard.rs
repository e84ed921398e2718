//! Where all the strings meet: their places in the stereo image, and the one body.

use super::description::Plucked;
use crate::BuildContext;
use crate::common::body::{BiquadBody, BodyFilter, to_left_right};
use pipa_dsp::fade::FADE;
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::waveguide::plucked::{TAIL_FRAMES, Tail};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE, StereoBlock};

/// Each string has a bus for each plane of its notes, and one for what it answers in sympathy.
pub const BUSES_PER_STRING: usize = 3;
pub const SYMPATHY_BUS: usize = 2;

pub struct Soundboard {
    pub buses: Vec<Block>,
    /// Goes to the middle of the image.
    pub direct: Block,
    sides: Vec<f32>,
    width: f32,
    pub body: BiquadBody,
    /// Middle and side of the strings that were cut short, fading out.
    tails: [Tail; 2],
    tail_frames: usize,
}

impl Soundboard {
    pub fn new(instrument: &Plucked, build: &BuildContext, width: f32) -> Self {
        let pans =
            instrument.strings.iter().flat_map(|s| [s.pan, s.pan + instrument.polarisation.pan, s.pan]);
        let sides: Vec<f32> = pans.map(|pan| 0.5 * pan).collect();
        Self {
            buses: vec![SILENCE; sides.len()],
            direct: SILENCE,
            sides,
            width,
            body: BiquadBody::new(&instrument.body, build.rate_hz as f32, build.simd_level),
            tails: [[0.0; TAIL_FRAMES]; 2],
            tail_frames: 0,
        }
    }

    /// Fades `tail` out from the start of the next block. With no bus it is in the middle.
    #[inline(always)]
    pub fn fade(&mut self, bus: Option<usize>, tail: &Tail) {
        let side = bus.map_or(0.0, |bus| self.sides[bus]);
        for (frame, sample) in tail.iter().enumerate() {
            let faded = sample * FADE.as_flattened()[frame];
            self.tails[0][frame] += faded;
            self.tails[1][frame] += faded * side;
        }
        self.tail_frames = TAIL_FRAMES;
    }

    pub fn is_silent(&self) -> bool {
        self.tail_frames == 0 && self.body.is_silent()
    }

    /// Takes what the buses hold, and empties them.
    #[inline(always)]
    pub fn radiate<S: Simd>(&mut self, simd: S, width: f32, out: &mut StereoBlock) {
        *out = [std::mem::replace(&mut self.direct, SILENCE), SILENCE];
        for (bus, side) in self.buses.iter_mut().zip(&self.sides) {
            add_scaled(simd, &mut out[0], bus, 1.0);
            add_scaled(simd, &mut out[1], bus, *side);
            *bus = SILENCE;
        }
        if self.tail_frames > 0 {
            self.tail_frames -= BLOCK_FRAMES;
            for (channel, tail) in out.iter_mut().zip(&mut self.tails) {
                channel.iter_mut().zip(&*tail).for_each(|(sum, sample)| *sum += sample);
                tail.copy_within(BLOCK_FRAMES.., 0);
                tail[TAIL_FRAMES - BLOCK_FRAMES..].fill(0.0);
            }
        }
        self.body.process(out);
        to_left_right(out, [std::mem::replace(&mut self.width, width), width]);
    }
}
