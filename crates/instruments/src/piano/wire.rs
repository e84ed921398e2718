//! One waveguide's delay line.

use super::hammer::Contact;
use pipa_dsp::line::Line;
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE};

/// The hammer needs three taps.
pub const LEAST_DELAY: usize = 3;

/// The interpolator needs three more.
pub const LEAST_GLIDING_DELAY: usize = 6;

pub struct Wire {
    line: Line,
    /// At the start and at the end of the next block. A whole number of frames, unless the pitch is moving.
    delays: [f32; 2],
    /// How far back the newest sample that the reader needs lies, and the oldest.
    reach: usize,
    span: usize,
    is_still: bool,
    interpolated: Block,
}

impl Wire {
    pub fn new(max_delay: usize) -> Self {
        let line = Line::new(max_delay.max(BLOCK_FRAMES));
        let mut wire =
            Self { line, delays: [0.0; 2], reach: 0, span: 0, is_still: true, interpolated: SILENCE };
        wire.stop();
        wire
    }

    pub fn start(&mut self, delay: f32) {
        self.set_delays([delay; 2]);
        self.line.clear(self.span);
    }

    /// It stays in its lane, silent, and long enough not to shorten its neighbours' steps.
    pub fn stop(&mut self) {
        self.start(BLOCK_FRAMES as f32);
    }

    pub fn delay(&self) -> f32 {
        self.delays[1]
    }

    /// Sets the delay for the end of the next block. It may grow by at most a frame in two. The glide goes
    /// on until this is given the same delay twice.
    pub fn glide_to(&mut self, delay: f32) {
        let before = self.delay();
        self.set_delays(if before.min(delay) < LEAST_GLIDING_DELAY as f32 {
            [delay.round().clamp(before.round() - 2.0, before.round() + 2.0); 2]
        } else {
            [before, delay]
        });
    }

    fn set_delays(&mut self, [from, to]: [f32; 2]) {
        let whole = from.min(to) as usize;
        self.is_still = from == to && whole as f32 == to;
        (self.delays, self.span) = ([from, to], from as usize + 1);
        self.reach = if self.is_still { whole } else { whole - 3 };
    }

    /// Readies the next block, and returns how many frames can be read before any must be written.
    #[inline(always)]
    pub fn plan(&mut self) -> usize {
        self.line.make_room(self.span);
        self.reach
    }

    /// The nearest to `echo_frames` that a hammer can have, and the frames that it leaves of [`Self::plan`]'s.
    #[inline(always)]
    pub fn fit_hammer(&self, echo_frames: f32) -> (f32, usize) {
        let echo_frames = echo_frames.min((self.reach - 2) as f32 + 0.99).max(1.0);
        (echo_frames, self.reach - echo_frames as usize - 1)
    }

    #[inline(always)]
    pub fn contact(&mut self, echo_frames: f32) -> Contact<'_> {
        Contact::new(&mut self.line.samples[self.line.end - self.reach..], echo_frames)
    }

    /// Starts with `frames` from this block's frame `first`. The rest means nothing.
    #[inline(always)]
    pub fn read(&mut self, first: usize, frames: usize) -> &Block {
        if self.is_still {
            return self.line.behind(self.reach);
        }
        self.interpolate(first, frames);
        &self.interpolated
    }

    /// By Lagrange's cubic. At rest the tuning allpass takes the fraction instead, because it loses nothing.
    #[inline(never)]
    fn interpolate(&mut self, first: usize, frames: usize) {
        let slope = (self.delays[1] - self.delays[0]) / BLOCK_FRAMES as f32;
        for (frame, sample) in self.interpolated[..frames].iter_mut().enumerate() {
            let delay = self.delays[0] + slope * (first + frame + 1) as f32;
            let whole = delay as i32;
            let (x, oldest) =
                (delay - whole as f32, (self.line.end + frame).saturating_sub(whole as usize + 2));
            let Some(&[d, c, b, a]) = self.line.samples[oldest..].first_chunk() else { continue };
            let (outer, inner) = (x * (x - 1.0) * (1.0 / 6.0), (x + 1.0) * (x - 2.0) * 0.5);
            *sample = outer * ((x + 1.0) * d - (x - 2.0) * a) + inner * ((x - 1.0) * b - x * c);
        }
    }

    /// The place for the next `frames`, which the caller must overwrite.
    #[inline(always)]
    pub fn append(&mut self, frames: usize) -> &mut Block {
        self.line.append(frames)
    }
}
