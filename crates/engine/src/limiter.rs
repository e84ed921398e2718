//! A limiter that looks one chunk ahead, and changes no sample while nothing nears the ceiling.

use crate::gain::peak;
use pipa_dsp::units::ease;
use pipa_dsp::{CHUNK_FRAMES, Chunk, RAMP, SILENCE, StereoChunk};

/// -1 dBFS, less enough for rounding to 16 bits.
const CEILING: f32 = 0.891;

/// Longer than a period of the lowest note, so that the gain does not follow the waveform.
const HOLD_MS: f32 = 40.0;
const RELEASE_MS: f32 = 150.0;

const EASED: Chunk = {
    let (mut eased, mut frame) = (RAMP, 0);
    while frame < CHUNK_FRAMES {
        eased[frame] = ease(RAMP[frame]);
        frame += 1;
    }
    eased
};

pub(crate) struct Limiter {
    waiting: StereoChunk,
    /// The most gain that `waiting` can take.
    allowed: f32,
    gain: f32,
    hold_ms: f32,
}

impl Limiter {
    pub fn new() -> Self {
        Self { waiting: [SILENCE; 2], allowed: 1.0, gain: 1.0, hold_ms: 0.0 }
    }

    pub fn gain(&self) -> f32 {
        self.gain
    }

    /// Replaces `chunk` with the one before it, limited.
    #[inline(always)]
    pub fn process(&mut self, chunk: &mut StereoChunk, chunk_ms: f32) {
        let coming = CEILING / peak(&chunk[0]).max(peak(&chunk[1])).max(CEILING);
        std::mem::swap(chunk, &mut self.waiting);
        let allowed = std::mem::replace(&mut self.allowed, coming).min(coming);
        let start = self.gain;
        if allowed == 1.0 && start == 1.0 {
            return;
        }

        // The gain starts and ends the chunk within what the chunk allows, and moves one way between.
        if allowed < 1.0 && allowed < start * 1.05 {
            self.hold_ms = HOLD_MS;
        }
        self.hold_ms = (self.hold_ms - chunk_ms).max(0.0);
        // Aiming a little high makes the release arrive at exactly 1.
        let rise = if self.hold_ms > 0.0 { 0.0 } else { (1.01 - start) * chunk_ms / RELEASE_MS };
        self.gain = allowed.min(start + rise);
        let change = self.gain - start;
        let shape = if change < 0.0 { &EASED } else { &RAMP };
        for side in chunk {
            for frame in 0..CHUNK_FRAMES {
                side[frame] = (side[frame] * (start + change * shape[frame])).clamp(-CEILING, CEILING);
            }
        }
    }
}
