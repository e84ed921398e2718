//! Decaying sinusoids, eight to a vector, each at a level of the [octave ladder](crate::octaves).

use crate::bitset::BitSet;
use crate::lanes::*;
use crate::octaves::{LEVELS, Upsampler};
use crate::{BLOCK_FRAMES, Block, SILENCE, StereoBlock};

/// A bus with a separate sum in each lane. The lanes are added up once, after all sources have been mixed in.
#[derive(Default)]
#[repr(align(32))]
pub struct LaneSum(pub [Row; BLOCK_FRAMES]);

impl LaneSum {
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, frame: usize, sound: f32x8<S>, gain: f32x8<S>) {
        let sum = &mut self.0[frame];
        sound.mul_add(gain, load(sound.simd, sum)).store_array(sum);
    }

    /// Adds up the lanes of the first `frames`, and empties them.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S, frames: usize) -> Block {
        let mut block = SILENCE;
        let tiles = self.0.as_chunks_mut::<LANES>().0.iter_mut().zip(block.as_chunks_mut::<LANES>().0);
        for (tile, out) in tiles.take(frames.div_ceil(LANES)) {
            // Loading half vectors saves most of the shuffles of `sum_each`.
            let mut folded = [f32x8::splat(simd, 0.0); 4];
            for row in 0..4 {
                folded[row] =
                    join(simd, &tile[row], &tile[row + 4], 0) + join(simd, &tile[row], &tile[row + 4], 1);
            }
            let [a, b, c, d] = transpose_halves(simd, folded);
            ((a + b) + (c + d)).store_array(out);
            *tile = Default::default();
        }
        block
    }
}

/// Eight resonators that ring freely through one block: twice the pole's real part, the square of its radius, the
/// frame before the first, the first, and the gain to the side.
type Recursion<T> = [T; 5];

/// Recursions run this many frames at a time, so a lower level cannot use them.
const RECURSION_FRAMES: usize = 4;

/// A mid and a side bus at each level.
#[derive(Default)]
#[repr(C)]
pub struct Mixer {
    levels: [[LaneSum; 2]; LEVELS],
    /// Alone, a recursion would leave the CPU half idle. So it waits here for a second at its level.
    waiting: [Recursion<Row>; LEVELS],
    waiting_levels: BitSet<1>,
    /// A bit for each level that something has been added to.
    used: usize,
    /// The lowest that anything has been added to since it was cleared.
    lowest: usize,
    upsampler: Upsampler,
}

impl Mixer {
    #[inline(always)]
    pub fn sums(&mut self, level: usize) -> &mut [LaneSum; 2] {
        self.used |= 1 << level;
        &mut self.levels[level]
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, level: usize, recursion: Recursion<f32x8<S>>) {
        let is_first = !self.waiting_levels.contains(level);
        self.waiting_levels.set(level, is_first);
        if is_first {
            return store_rows(recursion, &mut self.waiting[level]);
        }
        let mut pair = [load_rows(simd, &self.waiting[level]), recursion];
        let [mid, side] = self.sums(level);
        for run in 0..(BLOCK_FRAMES / RECURSION_FRAMES) >> level {
            for frame in run * RECURSION_FRAMES..(run + 1) * RECURSION_FRAMES {
                let (mut mid_sum, mut side_sum) = (load(simd, &mid.0[frame]), load(simd, &side.0[frame]));
                for [twice_cos, radius_squared, earlier, last, pan] in &mut pair {
                    (mid_sum, side_sum) = (mid_sum + *last, last.mul_add(*pan, side_sum));
                    (*earlier, *last) = (*last, twice_cos.mul_sub(*last, *radius_squared * *earlier));
                }
                mid_sum.store_array(&mut mid.0[frame]);
                side_sum.store_array(&mut side.0[frame]);
            }
        }
    }

    /// The mid and the side at the full rate. Empties the sums.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S) -> StereoBlock {
        for level in self.waiting_levels {
            self.add(simd, level, [f32x8::splat(simd, 0.0); _]);
        }
        let used = std::mem::take(&mut self.used);
        self.lowest = self.lowest.max((used | 1).ilog2() as usize);
        self.upsampler.process(
            self.lowest,
            #[inline(always)]
            |level| match &mut self.levels[level] {
                [mid, side] if used >> level & 1 == 1 => {
                    [mid.take(simd, BLOCK_FRAMES >> level), side.take(simd, BLOCK_FRAMES >> level)]
                }
                _ => [SILENCE; 2],
            },
        )
    }

    pub fn clear(&mut self) {
        (self.upsampler, self.lowest) = Default::default();
    }
}

/// Eight complex one-poles with one input. Each pair of rows is a real and an imaginary part.
#[derive(Clone, Default)]
#[repr(align(32))]
pub struct Resonators {
    pole: [Row; 2],
    /// What an input of 1 adds to the state.
    pub weight: [Row; 2],
    /// The real part goes to the mid bus, and times this to the side bus.
    pub side: Row,
    state: [Row; 2],
    /// What a whole block makes of the state, with no input.
    leap: [Row; 2],
}

/// How resonators run through one block.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub level: usize,
    /// At the rate of `level`.
    pub input: Option<&'a Block>,
    /// Multiplies every pole.
    pub pole_gain: f32,
    /// The output's gain before the block, and at its end.
    pub gains: [f32; 2],
}

impl Resonators {
    /// For each step at the rate of `level`.
    #[inline(always)]
    pub fn set_pole<S: Simd>(&mut self, [mut cos, mut sin]: [f32x8<S>; 2], level: usize) {
        store_rows([cos, sin], &mut self.pole);
        for _ in 0..(BLOCK_FRAMES >> level).ilog2() {
            (cos, sin) = ((-sin).mul_add(sin, cos * cos), (cos + cos) * sin);
        }
        store_rows([cos, sin], &mut self.leap);
    }

    pub fn clear(&mut self) {
        self.state = Default::default();
    }

    /// The sum of the squared amplitudes.
    pub fn energy(&self) -> f32 {
        self.state.as_flattened().iter().map(|part| part * part).sum()
    }

    #[inline(always)]
    pub fn process<S: Simd>(&mut self, simd: S, run: Run, mixer: &mut Mixer) {
        let is_free = run.input.is_none() && run.gains[0] == run.gains[1];
        match is_free && BLOCK_FRAMES >> run.level >= RECURSION_FRAMES {
            true => self.ring(simd, run, mixer),
            false => self.drive(simd, run, mixer),
        }
    }

    #[inline(always)]
    fn drive<S: Simd>(&mut self, simd: S, run: Run, mixer: &mut Mixer) {
        let frames = BLOCK_FRAMES >> run.level;
        let [mid, side] = mixer.sums(run.level);
        let ([cos, sin], weight) = (load_rows(simd, &self.pole), load_rows(simd, &self.weight));
        let (cos, sin, pan) = (cos * run.pole_gain, sin * run.pole_gain, load(simd, &self.side));
        let [mut re, mut im] = load_rows(simd, &self.state);
        let mut gain = f32x8::splat(simd, run.gains[0]);
        let step = f32x8::splat(simd, (run.gains[1] - run.gains[0]) / frames as f32);
        for (frame, &input) in run.input.unwrap_or(&SILENCE)[..frames].iter().enumerate() {
            (re, im) = (
                cos.mul_add(re, (-sin).mul_add(im, weight[0] * input)),
                cos.mul_add(im, sin.mul_add(re, weight[1] * input)),
            );
            gain += step;
            mid.add(frame, re, gain);
            side.add(frame, re, gain * pan);
        }
        store_rows([re, im], &mut self.state);
    }

    /// With no input, the real part follows a real recursion of half the cost. That one would drift, so the
    /// state crosses the block in one step, by a power of the pole.
    #[inline(always)]
    fn ring<S: Simd>(&mut self, simd: S, run: Run, mixer: &mut Mixer) {
        let ([mut cos, mut sin], [re, im]) = (load_rows(simd, &self.pole), load_rows(simd, &self.state));
        let (pan, mut leap) = (load(simd, &self.side), load_rows(simd, &self.leap));
        if run.pole_gain != 1.0 {
            let leap_gain = (run.level..LEVELS - 1).fold(run.pole_gain, |gain, _| gain * gain);
            (cos, sin) = (cos * run.pole_gain, sin * run.pole_gain);
            leap = [leap[0] * leap_gain, leap[1] * leap_gain];
        }
        let (twice_cos, radius_squared) = (cos + cos, cos.mul_add(cos, sin * sin));
        let (earlier, last) = (re * run.gains[0], (-sin).mul_add(im, cos * re) * run.gains[0]);
        let [cos, sin] = leap;
        store_rows([(-sin).mul_add(im, cos * re), sin.mul_add(re, cos * im)], &mut self.state);
        mixer.add(simd, run.level, [twice_cos, radius_squared, earlier, last, pan]);
    }
}

/// Drives many groups with one input, at the rate of `level`. Their weights must have no real part.
///
/// The sums of a few frames stay in registers while all groups pass, which takes half the time of a group at a time.
#[inline(always)]
pub fn drive_together<S: Simd>(
    simd: S,
    groups: &mut [Resonators],
    level: usize,
    input: &Block,
    mixer: &mut Mixer,
) {
    match BLOCK_FRAMES >> level {
        1 => drive_frames::<S, 1>(simd, groups, level, input, mixer),
        2 => drive_frames::<S, 2>(simd, groups, level, input, mixer),
        _ => drive_frames::<S, 4>(simd, groups, level, input, mixer),
    }
}

#[inline(always)]
fn drive_frames<S: Simd, const FRAMES: usize>(
    simd: S,
    groups: &mut [Resonators],
    level: usize,
    input: &Block,
    mixer: &mut Mixer,
) {
    let buses = mixer.sums(level);
    for (run, input) in input[..BLOCK_FRAMES >> level].as_chunks::<FRAMES>().0.iter().enumerate() {
        let mut sums = [[f32x8::splat(simd, 0.0); 2]; FRAMES];
        for group in &mut *groups {
            let ([cos, sin], [mut re, mut im]) =
                (load_rows(simd, &group.pole), load_rows(simd, &group.state));
            let (weight, pan) = (load(simd, &group.weight[1]), load(simd, &group.side));
            for frame in 0..FRAMES {
                (re, im) =
                    (cos.mul_sub(re, sin * im), cos.mul_add(im, sin.mul_add(re, weight * input[frame])));
                sums[frame] = [sums[frame][0] + re, re.mul_add(pan, sums[frame][1])];
            }
            store_rows([re, im], &mut group.state);
        }
        for frame in 0..FRAMES {
            for (bus, sum) in buses.iter_mut().zip(sums[frame]) {
                let row = &mut bus.0[run * FRAMES + frame];
                (sum + load(simd, row)).store_array(row);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::with_simd;

    #[test]
    fn groups_sound_the_same_together_as_one_at_a_time() {
        let input: Block = std::array::from_fn(|frame| (frame as f32).cos());
        for level in 0..LEVELS {
            let [apart, together] = [false, true].map(|is_together| {
                let (simd, mut mixer) = (Fallback::new(), Mixer::default());
                let mut groups = [0.3_f32, 1.1].map(|angle| Resonators {
                    pole: [[0.99 * angle.cos(); LANES], [0.99 * angle.sin(); LANES]],
                    weight: [[0.0; LANES], [0.01; LANES]],
                    side: [angle; LANES],
                    ..Resonators::default()
                });
                let run = Run { level, input: Some(&input), pole_gain: 1.0, gains: [1.0; 2] };
                let block = |_| {
                    match is_together {
                        true => drive_together(simd, &mut groups, level, &input, &mut mixer),
                        false => groups.iter_mut().for_each(|group| group.process(simd, run, &mut mixer)),
                    }
                    mixer.take(simd)
                };
                (0..40).flat_map(block).flatten().collect::<Vec<f32>>()
            });
            assert!(apart.iter().any(|sample| *sample > 1e-3));
            assert!(together.iter().zip(apart).all(|(a, b)| (a - b).abs() < 1e-5), "level {level}");
        }
    }

    #[test]
    fn ringing_freely_is_being_driven_by_silence() {
        for level in 0..LEVELS {
            let [free, driven] = [None, Some(&SILENCE)].map(|input| {
                let (mut modes, mut mixer) = (Resonators::default(), Mixer::default());
                for lane in 0..LANES {
                    let (sin, cos) = (0.03 + 0.2 * lane as f32).sin_cos();
                    (modes.pole[0][lane], modes.pole[1][lane]) = (0.9999 * cos, 0.9999 * sin);
                    (modes.state[lane % 2][lane], modes.side[lane]) = (0.1, 0.1 * lane as f32);
                }
                modes.set_pole(load_rows(Fallback::new(), &modes.pole), level);
                let run = Run { level, input, pole_gain: 0.9998, gains: [0.7; 2] };
                // A pair, and one that is left over.
                let mut groups = [1.0, -0.3, 0.5].map(|scale| Resonators {
                    state: modes.state.map(|row| row.map(|part| scale * part)),
                    side: modes.side.map(|side| scale * side),
                    ..modes.clone()
                });
                let block = |_| {
                    with_simd!(SimdLevel::detect(), simd => {
                        groups.iter_mut().for_each(|group| group.process(simd, run, &mut mixer));
                        mixer.take(simd)
                    })
                };
                (0..200).flat_map(block).flatten().collect::<Vec<f32>>()
            });
            assert!(driven.iter().any(|sample| *sample > 0.1));
            assert!(free.iter().zip(driven).all(|(a, b)| (a - b).abs() < 1e-4), "level {level}");
        }
    }
}
