//! The delay lines of a bank: eight rings of one length, with one write position.
//!
//! The length follows the longest delay in use, so short loops stay in a few cache lines however low they
//! might be bent. The end of each ring is repeated before its start, so a short run is always one slice.
//! A sample's age is counted back from where the next one goes.

use crate::delay_line::PREFAULT;
use crate::lanes::*;
use crate::prefetch::prefetch;
use crate::{BLOCK_FRAMES, Block};
use std::ops::Range;

const CACHE_LINE_FRAMES: usize = 16;

/// The frames that are repeated, and so the longest run.
pub const GUARD: usize = BLOCK_FRAMES + CACHE_LINE_FRAMES;

/// Shorter rings would spend more on the repeat than they save.
const MIN_LENGTH: usize = 4 * BLOCK_FRAMES;

/// The frames that one block is read from.
pub type Window = [f32; BLOCK_FRAMES + LANES];

#[repr(C)]
pub struct DelayLines {
    /// In `samples`, where each line begins, and each window of the next block.
    origins: [u32; LANES],
    windows: [u32; LANES],
    /// The age of each window's first sample.
    ages: [u32; LANES],
    samples: Box<[f32]>,
    /// The write position, the ring's length in the previous lap, and the least length that this lap needs.
    /// All are multiples of a block.
    end: usize,
    length: usize,
    needed: usize,
}

impl DelayLines {
    pub fn new(max_age: usize) -> Self {
        // An odd count of cache lines spreads the lanes over the cache's sets.
        let stride = GUARD + length_for(max_age);
        let samples: Box<[f32]> = vec![PREFAULT; LANES * stride + CACHE_LINE_FRAMES].into();
        let padding = samples.as_ptr().align_offset(4 * CACHE_LINE_FRAMES) % CACHE_LINE_FRAMES;
        let origins = std::array::from_fn(|lane| (padding + lane * stride) as u32);
        let (length, needed) = (MIN_LENGTH, MIN_LENGTH);
        Self { samples, origins, windows: origins, ages: [0; LANES], end: 0, length, needed }
    }

    #[inline(always)]
    fn origin(&self, lane: usize) -> usize {
        self.origins[lane] as usize
    }

    /// The offset in its line of the sample that has this `age` at the block's `frame`.
    #[inline(always)]
    fn offset(&self, frame: usize, age: usize) -> usize {
        let now = GUARD + self.end + frame;
        if age > now { now + self.length - age } else { now - age }
    }

    /// At most [`GUARD`] frames, from the one that has this `age` at the block's `frame`.
    #[inline(always)]
    pub fn run(&self, lane: usize, frame: usize, age: usize, frames: usize) -> &[f32] {
        let start = self.origin(lane) + self.offset(frame, age);
        &self.samples[start..start + frames]
    }

    /// The window that starts at this `age`.
    #[inline(always)]
    pub fn window_at(&self, lane: usize, age: usize) -> &Window {
        self.window_from(self.origin(lane) + self.offset(0, age))
    }

    /// The window at the lane's own age.
    #[inline(always)]
    pub fn window(&self, lane: usize) -> &Window {
        self.window_from(self.windows[lane] as usize)
    }

    #[inline(always)]
    fn window_from(&self, start: usize) -> &Window {
        self.samples[start..start + size_of::<Window>() / 4].as_array().expect("the range is a window long")
    }

    #[inline(always)]
    fn update_windows(&mut self) {
        let (now, length) = ((GUARD + self.end) as u32, self.length as u32);
        let (origins, ages) = (self.origins, self.ages);
        for lane in 0..LANES {
            self.windows[lane] = origins[lane] + now + if ages[lane] > now { length } else { 0 } - ages[lane];
        }
    }

    /// Where the next block goes.
    #[inline(always)]
    pub fn next_block(&mut self, lane: usize) -> &mut Block {
        let start = self.origin(lane) + GUARD + self.end as u32 as usize;
        self.samples[start..start + BLOCK_FRAMES].as_mut_array().expect("the range is a block long")
    }

    /// Prefetches what the next block will read and write.
    #[inline(always)]
    pub fn prefetch(&self) {
        let samples = self.samples.as_ptr();
        let blocks = samples.wrapping_add(GUARD + self.end);
        for lane in 0..LANES {
            let (window, next_block) =
                (samples.wrapping_add(self.windows[lane] as usize), blocks.wrapping_add(self.origin(lane)));
            for frames in [0, CACHE_LINE_FRAMES, 2 * CACHE_LINE_FRAMES] {
                prefetch(window.wrapping_add(frames));
            }
            prefetch(next_block);
            prefetch(next_block.wrapping_add(CACHE_LINE_FRAMES));
        }
    }

    /// The samples up to `age`, in this lap and the one before. Those that are repeated are in both.
    #[inline(always)]
    fn live(&self, lane: usize, age: usize) -> [Range<usize>; 2] {
        let (line, now, before) = (self.origin(lane), GUARD + self.end, age.saturating_sub(self.end));
        let lap_end = line + GUARD + self.length;
        [line + now.saturating_sub(age)..line + now, lap_end - before..lap_end]
    }

    /// Where the last `frames` lie, the oldest first and each once.
    fn latest(&self, lane: usize, frames: usize) -> [Range<usize>; 2] {
        let [this_lap, lap_before] = self.live(lane, frames);
        let start = this_lap.end - frames.min(self.end);
        [lap_before, start..this_lap.end]
    }

    pub fn copy_out(&self, lane: usize, latest: &mut [f32]) {
        let [older, newer] = self.latest(lane, latest.len());
        let (first, second) = latest.split_at_mut(older.len());
        first.copy_from_slice(&self.samples[older]);
        second.copy_from_slice(&self.samples[newer]);
    }

    pub fn copy_in(&mut self, lane: usize, latest: &[f32]) {
        let [older, newer] = self.latest(lane, latest.len());
        let ((first, second), line) = (latest.split_at(older.len()), self.origin(lane));
        self.samples[older].copy_from_slice(first);
        self.samples[newer].copy_from_slice(second);
        self.samples.copy_within(line + self.length..line + self.length + GUARD, line);
    }

    pub fn clear(&mut self, lane: usize, age: usize) {
        for range in self.live(lane, age) {
            self.samples[range].fill(0.0);
        }
    }

    #[inline(always)]
    pub fn scale<S: Simd>(&mut self, simd: S, lane: usize, age: usize, gain: f32) {
        for range in self.live(lane, age) {
            let (tiles, rest) = self.samples[range].as_chunks_mut();
            tiles.iter_mut().for_each(|tile| (load(simd, tile) * gain).store_array(tile));
            rest.iter_mut().for_each(|sample| *sample *= gain);
        }
    }

    /// The greatest magnitude up to `age`. Infinite if there is a NaN.
    #[inline(always)]
    pub fn peak(&self, lane: usize, age: usize) -> f32 {
        // Magnitudes order as their bits do, with NaN above all, and an integer maximum vectorises.
        let mut bits = 0;
        for range in self.live(lane, age) {
            for sample in &self.samples[range] {
                bits = sample.abs().to_bits().max(bits);
            }
        }
        f32::from_bits(bits.min(f32::INFINITY.to_bits()))
    }

    /// Moves the windows to these `ages`, and from now on keeps the samples up to `reach`.
    #[inline(always)]
    pub fn set_ages(&mut self, ages: [u32; LANES], reach: usize) {
        (self.ages, self.needed) = (ages, length_for(reach));
        self.make_room(reach);
        self.update_windows();
    }

    /// Keeps the samples up to `age`. Any that were not kept before hold garbage.
    #[inline(always)]
    pub fn make_room(&mut self, age: usize) {
        self.needed = self.needed.max(length_for(age));
        if self.needed > self.length {
            self.lengthen();
        }
    }

    #[cold]
    fn lengthen(&mut self) {
        for lane in 0..LANES {
            let ring = self.origin(lane) + GUARD;
            let unread = ring + self.end..ring + self.length;
            self.samples.copy_within(unread, ring + self.end + self.needed - self.length);
        }
        self.length = self.needed;
    }

    /// Moves the write position past the block that was just written.
    #[inline(always)]
    pub fn advance(&mut self) {
        self.end += BLOCK_FRAMES;
        if self.end >= self.needed {
            for lane in 0..LANES {
                let line = self.origin(lane);
                let (guard, ring) = self.samples[line..].split_at_mut(GUARD);
                guard.copy_from_slice(&ring[self.end - GUARD..self.end]);
            }
            (self.length, self.end) = (self.end, 0);
        }
        self.update_windows();
    }
}

/// The ring length at which a sample of this age is still there when a block is read.
#[inline(always)]
fn length_for(age: usize) -> usize {
    age.next_multiple_of(BLOCK_FRAMES).max(MIN_LENGTH)
}
