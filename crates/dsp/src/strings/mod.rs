//! String loops in vector lanes: a delay line, a Lagrange interpolator, a loss filter and four allpasses.
//!
//! One loop is a chain of recursions, so eight run side by side in a bank. Each has its own line, which is
//! interpolated along time; the frames are then transposed, so that the filters see one loop in each lane.

mod bank;
pub mod design;
mod filters;
mod interpolator;
pub mod line;
mod lines;
mod reader;
#[cfg(test)]
mod tests;

use crate::lanes::{LANES, Simd};
use crate::{CHUNK_FRAMES, Chunk};
use bank::{Bank, Workbench};
use filters::OneLoop;
use interpolator::Interpolator;
use reader::Reader;

pub use filters::Filters;

/// The shortest delay that a line can give, in samples.
pub const MIN_DELAY: f32 = 3.0;

/// A loop of a shorter period makes its whole bank work in smaller, slower steps.
pub const SHORT_PERIOD: f32 = CHUNK_FRAMES as f32 + 10.0;

/// The frames over which a loop that is cut short fades.
pub const TAIL_FRAMES: usize = 2 * CHUNK_FRAMES;

pub type Tail = [f32; TAIL_FRAMES];

/// A collision that takes back part of whatever passes `gap`. It never adds energy.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Contact {
    pub gap: f32,
    /// From 0, which does nothing, to 1, which is elastic.
    pub bounce: f32,
    /// Whether the two loops of a pair strike each other. If not, the first strikes something rigid.
    pub mutual: bool,
}

/// Loops, by their number. Changes take effect over the next chunk, with no step.
pub struct Strings {
    banks: Vec<Bank>,
    interpolator: Interpolator,
    bench: Box<Workbench>,
    max_delay: f32,
}

impl Strings {
    /// `order` is that of the interpolator: 3 or 5.
    pub fn new(count: usize, max_delay: f32, order: u8) -> Self {
        let max_delay = max_delay.max(MIN_DELAY);
        let interpolator = Interpolator::new(order);
        let banks =
            (0..count.div_ceil(LANES)).map(|_| Bank::new(max_delay as usize, &interpolator)).collect();
        Self { banks, interpolator, bench: Box::default(), max_delay }
    }

    /// Starts a loop at rest, to be added to `bus` times `level`.
    pub fn start(&mut self, index: usize, filters: &Filters, delay: f32, bus: usize, level: f32) {
        let reader = Reader::new(&self.interpolator, self.possible(delay), filters.b0);
        self.banks[index / LANES].start(index % LANES, &OneLoop::new(filters), reader, bus, level);
    }

    pub fn stop(&mut self, index: usize) {
        self.banks[index / LANES].stop(index % LANES, &self.interpolator);
    }

    /// This alone takes effect at once, so it should move in small steps.
    pub fn set_filters(&mut self, index: usize, filters: &Filters) {
        self.banks[index / LANES].set_filters(index % LANES, &self.interpolator, filters);
    }

    /// Moves the line's delay, keeping the loop's energy, and multiplies each round trip by `gain`.
    #[inline(always)]
    pub fn steer(&mut self, index: usize, delay: f32, gain: f32) {
        let delay = self.possible(delay);
        self.banks[index / LANES].steer(index % LANES, delay, gain);
    }

    #[inline(always)]
    pub fn set_level(&mut self, index: usize, level: f32) {
        self.banks[index / LANES].set_level(index % LANES, level);
    }

    /// For the pair of loops that starts at the even `index`.
    pub fn set_contact(&mut self, index: usize, contact: Option<Contact>) {
        self.banks[index / LANES].set_contact(index % LANES, contact);
    }

    /// What the next chunk adds to the loop.
    #[inline(always)]
    pub fn drive(&mut self, index: usize, input: &Chunk, gain: f32) {
        self.banks[index / LANES].drive(index % LANES, input, gain);
    }

    /// The greatest magnitude in the loop, before its level. Infinite if the loop holds a NaN.
    #[inline(always)]
    pub fn peak(&self, index: usize) -> f32 {
        self.banks[index / LANES].peak(index % LANES)
    }

    /// The chunk that was just made, after the frame before it, and before its level.
    #[inline(always)]
    pub fn last_frames(&self, index: usize) -> &[f32] {
        self.banks[index / LANES].last_frames(index % LANES)
    }

    /// Multiplies the loop's motion by `kept`, at once. Returns the rest as it would have gone on sounding,
    /// driven by `input`; fading that out hides the step.
    pub fn cut(&mut self, index: usize, kept: f32, input: &Tail) -> Tail {
        self.banks[index / LANES].cut(index % LANES, kept, input)
    }

    /// Adds the next chunk of each loop to its bus.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, buses: &mut [Chunk]) {
        let mut banks = self.banks.iter_mut().filter(|bank| bank.is_running()).peekable();
        while let Some(bank) = banks.next() {
            // Together the lines outgrow the first-level cache, and are too many for it to predict.
            if let Some(next) = banks.peek() {
                next.prefetch();
            }
            bank.process(simd, &self.interpolator, &mut self.bench, buses);
        }
    }

    #[inline(always)]
    fn possible(&self, delay: f32) -> f32 {
        // Unlike `clamp`, this also mends a NaN.
        if delay > self.max_delay {
            self.max_delay
        } else if delay > MIN_DELAY {
            delay
        } else {
            MIN_DELAY
        }
    }
}
