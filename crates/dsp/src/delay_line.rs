//! A single delay line that never wraps, so that any run of it is one slice.
//!
//! Samples are appended, and what is still needed moves back to the start when the line has grown to twice
//! that. So a short loop stays in a few cache lines, however low it might be bent.

use crate::{BLOCK_FRAMES, Block};

/// What a new delay line is filled with. It is not zero, so that its pages are mapped when it is built, and
/// not by a page fault on the audio thread.
pub const PREFAULT: f32 = f32::MIN_POSITIVE;

/// Kept beyond the delay, for the interpolator's older taps.
const OLDER_TAPS: usize = 5;

/// Spare room even at the longest delay, so that it is not moved in every block.
const SLACK: usize = 8 * BLOCK_FRAMES;

pub struct DelayLine {
    pub samples: Box<[f32]>,
    /// Where the next sample goes.
    pub end: usize,
}

impl DelayLine {
    pub fn new(max_delay: usize) -> Self {
        Self { samples: vec![PREFAULT; max_delay + OLDER_TAPS + SLACK].into(), end: OLDER_TAPS }
    }

    pub fn clear(&mut self, delay: usize) {
        self.end = delay + OLDER_TAPS;
        self.samples[..self.end].fill(0.0);
    }

    /// A block that starts `delay` samples back. Any samples past the newest are garbage.
    #[inline(always)]
    pub fn read(&self, delay: usize) -> &Block {
        self.samples[self.end - delay..].first_chunk().expect("`make_room` leaves room for two blocks")
    }

    /// Appends `frames`, which the caller must write. It may write the rest of the block too.
    #[inline(always)]
    pub fn append(&mut self, frames: usize) -> &mut Block {
        let first = self.end;
        self.end += frames;
        self.samples[first..].first_chunk_mut().expect("`make_room` leaves room for two blocks")
    }

    /// Makes room for one more block, and keeps what a reader at `delay` has yet to pass.
    #[inline(always)]
    pub fn make_room(&mut self, delay: usize) {
        if self.end > (2 * delay + 4 * BLOCK_FRAMES).min(self.samples.len() - 2 * BLOCK_FRAMES) {
            let live = self.end.saturating_sub(delay + OLDER_TAPS)..self.end;
            self.end = live.len();
            self.samples.copy_within(live, 0);
        }
    }
}
