//! Strings that resonate in sympathy. They are driven from the bridge and never drive it, so they cannot
//! feed back.

use pipa_dsp::Block;
use pipa_dsp::waveguide::plucked::StringLoops;
use pipa_dsp::waveguide::plucked::design::{Design, Loss};

/// A string loop for one pitch.
pub struct LoopTuning {
    pub pitch: f32,
    /// In frames.
    pub period: f32,
    pub loss: Loss,
    pub design: Design,
}

/// One loop of a [`StringLoops`], which a model may share with its voices.
pub struct SympatheticString {
    pub loop_index: usize,
    pub bus: usize,
    /// Its gain at a partial that it shares with its input.
    coupling: f32,
    /// `None` while it is stopped.
    pitch: Option<f32>,
    pub delay: f32,
    input_gain: f32,
}

impl SympatheticString {
    pub fn new(loop_index: usize, bus: usize, coupling: f32) -> Self {
        Self { loop_index, bus, coupling, pitch: None, delay: 0.0, input_gain: 0.0 }
    }

    pub fn pitch(&self) -> Option<f32> {
        self.pitch
    }

    /// Retunes the string, or starts it from rest with this output `level`.
    pub fn tune(&mut self, loops: &mut StringLoops, tuning: &LoopTuning, level: f32) {
        self.delay = tuning.period - tuning.design.lag;
        // A loop of gain g amplifies its partials by 1 / (1 - g).
        self.input_gain = self.coupling * (1.0 - tuning.loss.gain(tuning.period));
        match self.pitch.replace(tuning.pitch) {
            Some(_) => loops.set_filters(self.loop_index, &tuning.design.filters),
            None => loops.start(self.loop_index, &tuning.design.filters, self.delay, self.bus, level),
        }
    }

    /// Sets the next block's input, and what a round trip keeps under a hand.
    #[inline(always)]
    pub fn drive(&self, loops: &mut StringLoops, input: &Block, gain: f32, trip_gain: f32) {
        loops.set_target(self.loop_index, self.delay, trip_gain);
        loops.drive(self.loop_index, input, self.input_gain * gain);
    }

    pub fn stop(&mut self, loops: &mut StringLoops) {
        if self.pitch.take().is_some() {
            loops.stop(self.loop_index);
        }
    }
}
