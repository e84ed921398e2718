//! String loops in vector lanes: a delay line, a Lagrange interpolator, a loss filter and four allpasses.
//!
//! One loop is a chain of recursions, so eight run side by side in a bank. Each has its own line, which is
//! interpolated along time; the frames are then transposed, so that the filters see one loop in each lane.

mod bank;
pub mod design;
mod filters;
mod interpolator;
mod lines;
mod reader;
mod seating;
mod steering;
#[cfg(test)]
mod tests;

use crate::lanes::{LANES, Simd, SimdLevel};
use crate::{BLOCK_FRAMES, Block, with_simd};
use bank::{Bank, Workbench};
use interpolator::Interpolator;
use seating::Seating;
use steering::{OLDER_TAPS, SHORT_DELAY};

pub use filters::Filters;

/// The shortest delay that a line can give, in samples.
pub const MIN_DELAY: f32 = 3.0;

/// The frames over which a loop that is cut short fades.
pub const TAIL_FRAMES: usize = 2 * BLOCK_FRAMES;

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

/// Loops, by their number. Changes take effect over the next block, with no step.
pub struct Strings {
    banks: Vec<Bank>,
    interpolator: Interpolator,
    seating: Seating,
    bench: Box<Workbench>,
    /// For a line on its way to another bank.
    spare_line: Vec<f32>,
    max_delay: f32,
}

impl Strings {
    /// `order` is that of the interpolator: 3 or 5.
    pub fn new(count: usize, max_delay: f32, order: u8) -> Self {
        let max_delay = max_delay.max(MIN_DELAY);
        let interpolator = Interpolator::new(order);
        let banks: Vec<Bank> = (0..count.div_ceil(LANES)).map(|_| Bank::new(max_delay as usize)).collect();
        let spare_line = vec![f32::MIN_POSITIVE; max_delay as usize + OLDER_TAPS];
        Self {
            seating: Seating::new(banks.len()),
            banks,
            interpolator,
            bench: Box::default(),
            spare_line,
            max_delay,
        }
    }

    /// Starts a loop at rest, to be added to `bus` times `level`.
    pub fn start(&mut self, index: usize, filters: &Filters, delay: f32, bus: usize, level: f32) {
        let delay = self.possible(delay);
        let (bank, lane) = self.seating.seat(&self.banks, index, delay < SHORT_DELAY);
        self.banks[bank].start(lane, &self.interpolator, filters, delay);
        self.banks[bank].connect(lane, bus, level);
    }

    pub fn stop(&mut self, index: usize) {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].stop(lane);
        self.seating.leave();
    }

    /// This alone takes effect at once, so it should move in small steps.
    pub fn set_filters(&mut self, index: usize, filters: &Filters) {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].set_filters(lane, filters);
    }

    /// Moves the line's delay, keeping the loop's energy, and multiplies each round trip by `gain`.
    #[inline(always)]
    pub fn steer(&mut self, index: usize, delay: f32, gain: f32) {
        let delay = self.possible(delay);
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].steer(lane, delay, gain);
    }

    #[inline(always)]
    pub fn set_level(&mut self, index: usize, level: f32) {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].set_level(lane, level);
    }

    /// For the pair of loops that starts at the even `index`.
    pub fn set_contact(&mut self, index: usize, contact: Option<Contact>) {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].set_contact(lane, contact);
    }

    /// What the next block adds to the loop.
    #[inline(always)]
    pub fn drive(&mut self, index: usize, input: &Block, gain: f32) {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].drive(lane, input, gain);
    }

    /// The greatest magnitude in the loop, before its level. Infinite if the loop holds a NaN.
    #[inline(always)]
    pub fn peak(&self, index: usize) -> f32 {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].peak(lane)
    }

    /// The block that was just made, after the frame before it, and before its level.
    #[inline(always)]
    pub fn last_frames(&self, index: usize) -> &[f32] {
        let (bank, lane) = self.seating.find(index);
        self.banks[bank].last_frames(lane)
    }

    /// Multiplies the loop's motion by `kept`, at once. Returns the rest as it would have gone on sounding,
    /// driven by `input`; fading that out hides the step.
    pub fn cut(&mut self, simd_level: SimdLevel, index: usize, kept: f32, input: &Tail) -> Tail {
        let (bank, lane) = self.seating.find(index);
        with_simd!(simd_level, simd => self.banks[bank].cut(simd, lane, kept, input))
    }

    /// Adds the next block of each loop to its bus.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, buses: &mut [Block]) {
        self.process_on(SimdLevel::of(simd), buses);
    }

    #[inline(never)]
    fn process_on(&mut self, simd_level: SimdLevel, buses: &mut [Block]) {
        with_simd!(simd_level, simd => self.run_banks(simd, buses));
    }

    #[inline(always)]
    fn run_banks<S: Simd>(&mut self, simd: S, buses: &mut [Block]) {
        self.seating.gather(&mut self.banks, &mut self.spare_line);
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
