//! A circuit's output at its own rate, resampled to a note's pitch.

use super::circuit::{Circuit, Progress};
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::sinc::{MAX_REACH, SincFilters};

/// Holds what one frame needs at the greatest speed, with room to go on.
const BUFFER: usize = 4 * MAX_REACH;

pub struct Stream {
    progress: Progress,
    samples: [f32; BUFFER],
    /// How many of `samples` are valid.
    filled: usize,
    read_position: f64,
}

impl Stream {
    pub fn boxed() -> Box<Self> {
        // Not zero, so that every page is mapped now, and not by a page fault on the audio thread.
        let samples = [f32::MIN_POSITIVE; BUFFER];
        Box::new(Self { progress: Progress::default(), samples, filled: 0, read_position: 0.0 })
    }

    pub fn restart(&mut self, circuit: &Circuit) {
        circuit.restart(&mut self.progress);
        self.samples[..MAX_REACH].fill(0.0);
        (self.filled, self.read_position) = (MAX_REACH, MAX_REACH as f64);
    }

    /// `speed` is in samples of the circuit for each frame of `out`.
    pub fn read(
        &mut self,
        simd_level: SimdLevel,
        filters: &SincFilters,
        circuit: &Circuit,
        speed: f64,
        out: &mut [f32],
    ) {
        let filter = filters.at(speed);
        for frames in out.chunks_mut(((MAX_REACH as f64 / speed) as usize).clamp(1, BLOCK_FRAMES)) {
            let ahead = (speed * frames.len() as f64) as usize + filter.reach() + 2;
            if self.read_position as usize + ahead + BLOCK_FRAMES > BUFFER {
                let spent = self.read_position as usize - MAX_REACH;
                self.samples.copy_within(spent..self.filled, 0);
                self.filled -= spent;
                self.read_position -= spent as f64;
            }
            while self.filled < self.read_position as usize + ahead {
                let Some(block) = self.samples[self.filled..].first_chunk_mut() else { return };
                circuit.run(simd_level, &mut self.progress, block);
                self.filled += BLOCK_FRAMES;
            }
            self.read_position =
                filter.read(simd_level, &self.samples[..self.filled], self.read_position, speed, frames);
        }
    }
}
