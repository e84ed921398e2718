//! The parts that hold sound: the string loops, the knocks and the body. A string reaches the body only here.

use super::noises::Noises;
use super::soundboard::Soundboard;
use pipa_dsp::waveguide::plucked::StringLoops;

pub struct SignalPath {
    pub loops: StringLoops,
    pub noises: Noises,
    pub board: Soundboard,
}

impl SignalPath {
    /// Divides the frequency of every resonance of the body.
    pub fn resize(&mut self, size: f32) {
        self.board.resize(size);
        if let Some(bridge) = &mut self.loops.bridge {
            bridge.shift(size.recip());
        }
    }

    /// Fades out the knocks and the ringing of the body.
    pub fn silence_body(&mut self) {
        self.board.damp_modes();
        self.board.fade(None, &self.noises.take_tail());
        if let Some(bridge) = &mut self.loops.bridge {
            bridge.clear();
        }
    }
}
