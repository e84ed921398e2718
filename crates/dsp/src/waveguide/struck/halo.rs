//! Eight strings that only answer others, at a quarter of the rate.
//!
//! No hammer meets them and they never glide, so their lines can be interleaved: a frame is one row, and needs
//! no transposing, however short a loop is.

use super::dispersion::Dispersion;
use super::filters::Ramp;
use super::sections::Sections;
use crate::BLOCK_FRAMES;
use crate::delay_line::PREFAULT;
use crate::lanes::*;
use crate::resonators::LaneSum;
use std::cell::Cell;

/// The full rate over theirs.
pub const HALO_FACTOR: usize = 4;

/// Their frames in a block.
pub const HALO_FRAMES: usize = BLOCK_FRAMES / HALO_FACTOR;

/// Of the dispersion. They place the first 19 partials or so, and only those can be told apart.
pub const HALO_SECTIONS: usize = 2;

/// The rows that are written between two moves of the lines back to their start.
const SLACK: usize = 32 * HALO_FRAMES;

/// The most that the allpass's coefficient may jump under a ringing string.
const MAX_ALLPASS_STEP: f32 = 0.02;

/// The filters of one loop.
#[derive(Clone, Copy)]
pub struct HaloLoop {
    pub delay: usize,
    pub allpass: f32,
    /// Of the loss filter.
    pub pole: f32,
    pub dispersion: Dispersion,
}

#[repr(C, align(32))]
pub struct HaloBank {
    dispersion: Sections<Row, HALO_SECTIONS>,
    pole: Row,
    low_pass: Row,
    allpass: Row,
    allpass_state: [Row; 2],
    pub return_gain: Row,
    /// The gain at every frequency, with the damper's.
    pub loop_gain: Ramp,
    pub output_gain: Ramp,
    pub side: Row,
    /// A bit for each lane that has any dispersion.
    dispersive: u8,
    delays: [usize; LANES],
    longest: usize,
    /// The row that the next frame goes to.
    end: usize,
    /// With a spare one, since a lane's last window starts within a row.
    rows: Box<[Row]>,
}

impl HaloBank {
    pub fn new(max_delay: usize) -> Self {
        let zero = [0.0; LANES];
        let mut bank = Self {
            dispersion: Sections::default(),
            pole: zero,
            low_pass: zero,
            allpass: zero,
            allpass_state: [zero; 2],
            return_gain: zero,
            loop_gain: Ramp::default(),
            output_gain: Ramp::default(),
            side: zero,
            dispersive: 0,
            delays: [HALO_FRAMES; LANES],
            longest: HALO_FRAMES,
            end: 0,
            rows: vec![[PREFAULT; LANES]; max_delay.max(HALO_FRAMES) + SLACK + 1].into(),
        };
        bank.clear();
        bank
    }

    /// Brings every string to rest.
    pub fn clear(&mut self) {
        (self.low_pass, self.allpass_state) = Default::default();
        self.dispersion.clear();
        self.end = self.longest;
        self.rows[..self.end].fill([0.0; LANES]);
    }

    /// Brings one string to rest, with new filters.
    pub fn restart(&mut self, lane: usize, tuned: &HaloLoop) {
        self.delays[lane] = tuned.delay;
        self.longest = self.delays.into_iter().fold(0, usize::max);
        if self.end < self.longest {
            self.rows.copy_within(..self.end, self.longest - self.end);
            self.end = self.longest;
        }
        let states = self.allpass_state.iter_mut().chain([&mut self.low_pass]);
        self.rows[self.end - tuned.delay..self.end].iter_mut().chain(states).for_each(|row| row[lane] = 0.0);
        self.dispersion.restart(lane, tuned.dispersion.sections());
        self.dispersive =
            self.dispersive & !(1 << lane) | u8::from(!tuned.dispersion.sections().is_empty()) << lane;
        (self.allpass[lane], self.pole[lane]) = (tuned.allpass, tuned.pole);
    }

    /// Takes the filters only if that would make no click, and returns whether it did. The dispersion must be the same.
    pub fn retune(&mut self, lane: usize, tuned: &HaloLoop) -> bool {
        let is_near =
            tuned.delay == self.delays[lane] && (tuned.allpass - self.allpass[lane]).abs() < MAX_ALLPASS_STEP;
        if is_near {
            (self.allpass[lane], self.pole[lane]) = (tuned.allpass, tuned.pole);
        }
        is_near
    }

    /// Each lane's sum of squared changes from frame to frame in the last block. An offset, which is never radiated,
    /// adds nothing to it.
    #[inline(always)]
    pub fn energy<S: Simd>(&self, simd: S) -> f32x8<S> {
        let mut sum = f32x8::splat(simd, 0.0);
        for pair in self.rows[self.end - HALO_FRAMES..self.end].windows(2) {
            let change = load(simd, &pair[1]) - load(simd, &pair[0]);
            sum = change.mul_add(change, sum);
        }
        sum
    }

    /// Makes one block from the bridge's `motion`, and adds it to the mid and the side.
    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, motion: &[f32; HALO_FRAMES], sums: &mut [LaneSum; 2]) {
        // The shortest loops have no room for dispersion, and would wait longest for it.
        match self.dispersive {
            0 => self.run::<S, false>(simd, motion, sums),
            _ => self.run::<S, true>(simd, motion, sums),
        }
    }

    #[inline(always)]
    fn run<S: Simd, const DISPERSIVE: bool>(
        &mut self,
        simd: S,
        motion: &[f32; HALO_FRAMES],
        [mid, side]: &mut [LaneSum; 2],
    ) {
        if self.end + HALO_FRAMES > self.longest + SLACK {
            self.rows.copy_within(self.end - self.longest..self.end, 0);
            self.end = self.longest;
        }
        let (pole, allpass, pan) =
            (load(simd, &self.pole), load(simd, &self.allpass), load(simd, &self.side));
        let (return_gain, kept) = (load(simd, &self.return_gain), -pole + 1.0);
        let (loop_gain, loop_step) = self.loop_gain.cross(simd, HALO_FRAMES);
        let (mut loop_gain, loop_step) = (loop_gain * kept, loop_step * kept);
        let (mut gain, gain_step) = self.output_gain.cross(simd, HALO_FRAMES);
        let mut sections = self.dispersion.load::<S, HALO_SECTIONS>(simd);
        let ([mut last_input, mut last_output], mut low_pass) =
            (load_rows(simd, &self.allpass_state), load(simd, &self.low_pass));

        // A short loop reads what the same block has written.
        let samples = Cell::from_mut(self.rows.as_flattened_mut()).as_slice_of_cells();
        let written = window(samples, self.end * LANES);
        let mut read = [written; LANES];
        for lane in 0..LANES {
            read[lane] = window(samples, (self.end - self.delays[lane]) * LANES + lane);
        }
        for frame in 0..HALO_FRAMES {
            (loop_gain, gain) = (loop_gain + loop_step, gain + gain_step);
            let delayed = f32x8::from_fn(simd, |lane| read[lane][frame * LANES].get());
            low_pass = pole.mul_add(low_pass, delayed * loop_gain);
            let mut input = return_gain.mul_add(motion[frame], low_pass);
            if DISPERSIVE {
                input = sections.step(input);
            }
            let output = allpass.mul_add(-last_output, allpass.mul_add(input, last_input));
            (last_input, last_output) = (input, output);
            for (cell, sample) in written[frame * LANES..].iter().zip(output.to_array()) {
                cell.set(sample);
            }
            mid.add(frame, output, gain);
            side.add(frame, output, gain * pan);
        }
        self.dispersion.store(&sections);
        store_rows([last_input, last_output], &mut self.allpass_state);
        low_pass.store_array(&mut self.low_pass);
        self.end += HALO_FRAMES;
    }
}

#[inline(always)]
fn window(samples: &[Cell<f32>], first: usize) -> &[Cell<f32>; HALO_FRAMES * LANES] {
    samples[first..first + HALO_FRAMES * LANES].as_array().expect("the range is a window long")
}
