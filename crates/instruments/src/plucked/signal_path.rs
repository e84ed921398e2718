//! The parts that hold sound: the string loops, the knocks and the body. A string reaches the body only here.

use super::noises::Noises;
use super::soundboard::Soundboard;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::waveguide::plucked::{StringLoops, Tail};

pub struct SignalPath {
    pub loops: StringLoops,
    pub noises: Noises,
    pub board: Soundboard,
}

impl SignalPath {
    /// Leaves `kept` of a loop's motion. The rest, driven by `input`, fades out on `bus`.
    #[inline(always)]
    pub fn cut(&mut self, simd_level: SimdLevel, loop_index: usize, bus: usize, kept: f32, input: &Tail) {
        let tail = self.loops.cut(simd_level, loop_index, kept, input);
        self.board.fade(Some(bus), &tail);
    }
}
