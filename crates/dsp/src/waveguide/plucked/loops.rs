//! Any number of loops, addressed by index and spread over banks.

use super::ahead::Tail;
use super::allocator::LaneAllocator;
use super::bank::{Bank, Scratch};
use super::contact::Contact;
use super::filters::Filters;
use super::heads::{OLDER_TAPS, SHORT_DELAY};
use super::interpolator::{Interpolator, MIN_DELAY};
use crate::body_modes::Admittance;
use crate::delay_line::PREFAULT;
use crate::lanes::{LANES, Simd, SimdLevel};
use crate::{Block, SILENCE, with_simd};

/// Changes are ramped over the next block, unless a method says otherwise.
pub struct StringLoops {
    /// What the coupled loops end on: the even ones in its first plane, and the odd ones in its second.
    pub bridge: Option<Admittance>,
    banks: Vec<Bank>,
    interpolator: Interpolator,
    allocator: LaneAllocator,
    scratch: Box<Scratch>,
    /// Holds a line while it is moved to another bank.
    spare_line: Vec<f32>,
    max_delay: f32,
}

impl StringLoops {
    /// `order` is that of the interpolator: 3 or 5.
    pub fn new(count: usize, max_delay: f32, order: u8) -> Self {
        let max_delay = max_delay.max(MIN_DELAY);
        let bank_count = count.div_ceil(LANES);
        Self {
            bridge: None,
            banks: (0..bank_count).map(|_| Bank::new(max_delay as usize)).collect(),
            interpolator: Interpolator::new(order),
            allocator: LaneAllocator::new(bank_count),
            scratch: Box::default(),
            spare_line: vec![PREFAULT; max_delay as usize + OLDER_TAPS],
            max_delay,
        }
    }

    /// Starts a loop at rest, to be added to `bus` times `level`.
    pub fn start(&mut self, index: usize, filters: &Filters, delay: f32, bus: usize, level: f32) {
        let delay = self.clamp_delay(delay);
        let (bank, lane) = self.allocator.allocate(&self.banks, index, delay < SHORT_DELAY);
        self.banks[bank].start(lane, &self.interpolator, filters, delay);
        self.banks[bank].connect(lane, bus, level);
    }

    pub fn stop(&mut self, index: usize) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].stop(lane);
        self.allocator.release();
    }

    /// Takes effect at once, so the filters should change in small steps.
    pub fn set_filters(&mut self, index: usize, filters: &Filters) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].set_filters(lane, filters);
    }

    /// Moves the line's delay, keeping the loop's energy, and multiplies each round trip by `gain`.
    #[inline(always)]
    pub fn set_target(&mut self, index: usize, delay: f32, gain: f32) {
        let delay = self.clamp_delay(delay);
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].set_target(lane, delay, gain);
    }

    #[inline(always)]
    pub fn set_level(&mut self, index: usize, level: f32) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].set_level(lane, level);
    }

    /// Takes effect at once. A loop starts with none, and has none while its delay is under [`SHORT_DELAY`].
    #[inline(always)]
    pub fn set_coupling(&mut self, index: usize, coupling: f32) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].set_coupling(lane, coupling);
    }

    /// For the pair of loops that starts at the even `index`.
    pub fn set_contact(&mut self, index: usize, contact: Option<Contact>) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].set_contact(lane, contact);
    }

    /// Sets the excitation that is added to the loop in the next block.
    #[inline(always)]
    pub fn drive(&mut self, index: usize, input: &Block, gain: f32) {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].drive(lane, input, gain);
    }

    /// The greatest magnitude in the loop, before its level. Infinite if the loop holds a NaN.
    #[inline(always)]
    pub fn peak(&self, index: usize) -> f32 {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].peak(lane)
    }

    /// The latest block and the frame before it, before the loop's level.
    #[inline(always)]
    pub fn last_frames(&self, index: usize) -> &[f32] {
        let (bank, lane) = self.allocator.find(index);
        self.banks[bank].last_frames(lane)
    }

    /// Scales the waves of the pair that `index` is in by `kept`, at once. `tails` hold their inputs, and get what
    /// the removed part would have played next; fading that out hides the step.
    ///
    /// If `kept` is 0 the pair is left unchanged, and the caller must stop the loops whose tails it uses.
    pub fn cut(&mut self, simd_level: SimdLevel, index: usize, kept: f32, tails: &mut [Tail; 2]) {
        let (bank, lane) = self.allocator.find(index);
        with_simd!(simd_level, simd => self.banks[bank].cut(simd, lane, kept, tails));
    }

    /// Adds the next block of each loop to its bus.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, buses: &mut [Block]) {
        self.process_on(SimdLevel::of(simd), buses);
    }

    #[inline(never)]
    fn process_on(&mut self, simd_level: SimdLevel, buses: &mut [Block]) {
        self.allocator.compact(&mut self.banks, &mut self.spare_line);
        with_simd!(simd_level, simd => {
            let (mut waves, mut loads) = ([SILENCE; 2], [0.0; 2]);
            let mut banks = self.banks.iter_mut().filter(|bank| bank.is_running()).peekable();
            while let Some(bank) = banks.next() {
                // Together the lines outgrow the L1 cache, and are too many for the hardware prefetcher.
                if let Some(next) = banks.peek() {
                    next.prefetch();
                }
                bank.process(simd, &self.interpolator, &mut self.scratch, buses);
                match self.bridge {
                    Some(_) => bank.meet_bridge(simd, &mut waves, &mut loads),
                    None => bank.advance(),
                }
            }
            if let Some(bridge) = &mut self.bridge {
                bridge.react(simd, &mut waves, loads);
                for bank in self.banks.iter_mut().filter(|bank| bank.is_running()) {
                    bank.leave_bridge(simd, &waves);
                    bank.advance();
                }
            }
        });
    }

    /// Unlike `f32::clamp`, this also replaces a NaN.
    #[inline(always)]
    fn clamp_delay(&self, delay: f32) -> f32 {
        if delay > self.max_delay { self.max_delay } else { delay.max(MIN_DELAY) }
    }

    #[cfg(test)]
    pub fn running_banks(&self) -> usize {
        self.banks.iter().filter(|bank| bank.is_running()).count()
    }
}
