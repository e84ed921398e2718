//! How one loop's line is read while its delay is still, drifting or racing.

use super::filters::OneLoop;
use super::interpolator::{Interpolator, REACH, TAPS, Taps};
use super::lines::{Lines, Window};
use super::{MIN_DELAY, TAIL_FRAMES, Tail};
use crate::lanes::{Fallback, LANES, Simd};
use crate::{CHUNK_FRAMES, RAMP};
use fearless_simd::{f32x8, prelude::*};

/// In samples a chunk. The reader then keeps between half and one and a half times the writer's speed.
const MAX_SLOPE: f32 = CHUNK_FRAMES as f32 / 2.0;

/// Up to this slope, fading from one set of taps to the next is as good as new taps in every frame.
const DRIFT_SLOPE: f32 = 0.75;

/// Kept beyond the delay: the interpolator's older taps, and the little that a drifting reader looks back.
pub const OLDER_TAPS: usize = 5;

/// How far a racing delay may go beyond its ends in one chunk.
pub const TURN: usize = MAX_SLOPE as usize / 4 + 1;

const NEWER_TAPS: usize = TAPS - REACH - 1;

pub type Lane<'a> = (&'a Lines, usize);

/// Where and how strongly the line is read, at the border between two chunks.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Point {
    /// Times `gain` and the filters' gain.
    taps: Taps,
    whole_delay: u32,
    delay: f32,
    gain: f32,
    /// In samples a chunk.
    slope: f32,
}

impl Point {
    #[inline(always)]
    fn new<S: Simd>(
        simd: S,
        interpolator: &Interpolator,
        delay: f32,
        slope: f32,
        [gain, filter_gain]: [f32; 2],
    ) -> Self {
        let whole_delay = delay as i32;
        let taps = interpolator.taps(simd, delay - whole_delay as f32) * (gain * filter_gain);
        Self { taps: taps.to_array(), delay, whole_delay: whole_delay as u32, gain, slope }
    }

    /// Of the oldest tap.
    #[inline(always)]
    pub fn age(&self) -> usize {
        self.whole_delay as usize + REACH
    }

    /// The `TILES` vectors of frames from this chunk's frame `first`.
    #[inline(always)]
    pub fn read<S: Simd, const TILES: usize>(
        &self,
        simd: S,
        window: &Window,
        first: usize,
    ) -> [f32x8<S>; TILES] {
        let window = &window[first..][..(TILES + 1) * LANES];
        let mut sums = [f32x8::splat(simd, 0.0); TILES];
        for tile in 0..TILES {
            let runs = six_runs(simd, &window[tile * LANES..][..2 * LANES]);
            sums[tile] = runs[0] * self.taps[0];
            for tap in 1..TAPS {
                sums[tile] = runs[tap].mul_add(self.taps[tap], sums[tile]);
            }
        }
        sums
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Motion {
    Still,
    Drifting,
    Racing,
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Reader {
    /// At the end of this chunk.
    pub to: Point,
    /// At its start, unless it is still.
    from: Point,
    motion: Motion,
    settled: bool,
    /// The delay passes between successive aims on a quadratic spline, so its slope never jumps.
    aim: f32,
    target_delay: f32,
    target_gain: f32,
    filter_gain: f32,
}

impl Reader {
    /// For a lane that does not run.
    pub const SILENT: Self = {
        let to = Point {
            taps: [0.0; LANES],
            whole_delay: MIN_DELAY as u32,
            delay: MIN_DELAY,
            gain: 0.0,
            slope: 0.0,
        };
        Self {
            to,
            from: to,
            motion: Motion::Still,
            settled: true,
            aim: MIN_DELAY,
            target_delay: MIN_DELAY,
            target_gain: 0.0,
            filter_gain: 0.0,
        }
    };

    pub fn new(interpolator: &Interpolator, delay: f32, filter_gain: f32) -> Self {
        let to = Point::new(Fallback::new(), interpolator, delay, 0.0, [1.0, filter_gain]);
        Self {
            to,
            from: to,
            motion: Motion::Still,
            settled: true,
            aim: delay,
            target_delay: delay,
            target_gain: 1.0,
            filter_gain,
        }
    }

    /// Takes effect at once. Returns the ratio to the gain before.
    pub fn set_filter_gain(&mut self, interpolator: &Interpolator, filter_gain: f32) -> f32 {
        let Point { delay, slope, gain, .. } = self.to;
        self.to = Point::new(Fallback::new(), interpolator, delay, slope, [gain, filter_gain]);
        filter_gain / std::mem::replace(&mut self.filter_gain, filter_gain)
    }

    /// The oldest sample that it has yet to pass. It never goes back, so nothing older is needed.
    #[inline(always)]
    pub fn oldest_age(&self) -> usize {
        self.to.whole_delay as usize + OLDER_TAPS
    }

    /// The oldest that this chunk may read.
    #[inline(always)]
    pub fn reach(&self) -> usize {
        let from = if self.is_still() { 0 } else { self.from.whole_delay as usize + OLDER_TAPS };
        self.oldest_age().max(from) + TURN
    }

    /// Whether it reads what the same chunk writes, or would after a little vibrato.
    #[inline(always)]
    pub fn is_short(&self) -> bool {
        (self.to.whole_delay as usize) < CHUNK_FRAMES + NEWER_TAPS + 2
    }

    /// Whether that is a change.
    #[inline(always)]
    pub fn steer(&mut self, delay: f32, gain: f32) -> bool {
        self.settled &= delay == self.target_delay && gain == self.target_gain;
        (self.target_delay, self.target_gain) = (delay, gain);
        !self.settled
    }

    #[inline(always)]
    pub fn is_still(&self) -> bool {
        self.motion == Motion::Still
    }

    /// Plans a chunk, and returns how many frames can be read before any is written.
    #[inline(always)]
    pub fn plan<S: Simd>(&mut self, simd: S, interpolator: &Interpolator) -> usize {
        if self.settled {
            self.motion = Motion::Still;
            return self.to.whole_delay as usize - NEWER_TAPS;
        }
        let slope = (self.target_delay - self.aim).clamp(-MAX_SLOPE, MAX_SLOPE);
        let aim = if slope.abs() < MAX_SLOPE { self.target_delay } else { self.aim + slope };
        // A reader that speeds up packs the wave into fewer samples, and would lose the energy of the rest.
        let gain = self.target_gain * (1.0 - slope * (1.0 / CHUNK_FRAMES as f32)).sqrt();
        self.from = self.to;
        self.to = Point::new(simd, interpolator, 0.5 * (self.aim + aim), slope, [gain, self.filter_gain]);
        (self.aim, self.settled) = (aim, slope == 0.0);
        let drifting = slope.abs() <= DRIFT_SLOPE && self.from.slope.abs() <= DRIFT_SLOPE;
        self.motion = if drifting { Motion::Drifting } else { Motion::Racing };
        let turn = if drifting { 0 } else { TURN };
        (self.to.whole_delay.min(self.from.whole_delay) as usize).saturating_sub(NEWER_TAPS + turn)
    }

    /// Corrects `frames`, which were read at [`to`](Self::to), for the way there. They start at this chunk's
    /// frame `first`.
    #[inline(always)]
    pub fn follow_motion<S: Simd, const TILES: usize>(
        &self,
        simd: S,
        interpolator: &Interpolator,
        lane: Lane,
        first: usize,
        frames: &mut [[f32; LANES]],
    ) {
        if self.motion == Motion::Drifting {
            let from: [_; TILES] = self.from.read(simd, lane.0.window_at(lane.1, self.from.age()), first);
            for tile in 0..TILES {
                let ramp = f32x8::from_slice(simd, &RAMP[first + tile * LANES..][..LANES]);
                let to = f32x8::load_array_ref(simd, &frames[tile]);
                ramp.mul_add(to - from[tile], from[tile]).store_array(&mut frames[tile]);
            }
            return;
        }
        for (ahead, sample) in frames[..TILES].as_flattened_mut().iter_mut().enumerate() {
            *sample = self.read_one(simd, interpolator, lane, first + ahead);
        }
    }

    /// This chunk's `frame`.
    #[inline(always)]
    pub fn read_one<S: Simd>(
        &self,
        simd: S,
        interpolator: &Interpolator,
        (lines, lane): Lane,
        frame: usize,
    ) -> f32 {
        let point = if self.is_still() {
            self.to
        } else {
            let (from, to, time) = (&self.from, &self.to, RAMP[frame]);
            let delay = from.delay + time * (from.slope + 0.5 * time * (to.slope - from.slope));
            let gain = from.gain + time * (to.gain - from.gain);
            Point::new(simd, interpolator, delay.max(MIN_DELAY), 0.0, [gain, self.filter_gain])
        };
        dot(&point.taps, lines.run(lane, frame, point.age(), TAPS))
    }

    /// How the loop would go on, if its delay stayed as it is.
    pub fn run_ahead(&self, (lines, lane): Lane, mut filters: OneLoop, input: &Tail) -> Tail {
        const COPIED: usize = TAIL_FRAMES + CHUNK_FRAMES;
        // The gain that keeps a bend's energy would make a loop grow at a fixed delay.
        let taps = self.to.taps.map(|tap| tap / self.to.gain.max(1.0));
        let (age, mut line, mut tail) = (self.to.age(), [0.0; COPIED + TAIL_FRAMES], [0.0; TAIL_FRAMES]);
        for first in (0..age.min(COPIED)).step_by(CHUNK_FRAMES) {
            line[first..][..CHUNK_FRAMES].copy_from_slice(lines.run(lane, 0, age - first, CHUNK_FRAMES));
        }
        if age >= TAIL_FRAMES + TAPS {
            // Nothing comes round within the tail, so all of it can be read at once, in vectors.
            tail.iter_mut().enumerate().for_each(|(frame, sample)| *sample = dot(&taps, &line[frame..]));
            tail.iter_mut().zip(input).for_each(|(sample, input)| *sample = filters.step(*sample) + input);
        } else {
            for (frame, sample) in tail.iter_mut().enumerate() {
                *sample = filters.step(dot(&taps, &line[frame..])) + input[frame];
                line[age + frame] = *sample;
            }
        }
        tail
    }
}

/// The vectors that start at each of the first six of sixteen samples.
#[inline(always)]
fn six_runs<S: Simd>(simd: S, samples: &[f32]) -> [f32x8<S>; TAPS] {
    let mut runs = [f32x8::splat(simd, 0.0); TAPS];
    for tap in 0..TAPS {
        runs[tap] = f32x8::from_slice(simd, &samples[tap..][..LANES]);
    }
    // There a load that is not aligned costs double, and shuffles have a port to spare. On NEON it is the reverse.
    if cfg!(target_arch = "x86_64") {
        let (first, next) = (runs[0], runs[4]);
        runs[1] = first.slide_within_blocks::<1>(next);
        runs[2] = first.slide_within_blocks::<2>(next);
        runs[3] = first.slide_within_blocks::<3>(next);
    }
    runs
}

#[inline(always)]
fn dot(taps: &Taps, samples: &[f32]) -> f32 {
    let x = &samples[..TAPS];
    (taps[0] * x[0] + taps[1] * x[1] + taps[2] * x[2]) + (taps[3] * x[3] + taps[4] * x[4] + taps[5] * x[5])
}
