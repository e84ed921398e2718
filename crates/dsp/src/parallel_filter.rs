//! A fixed cascade of biquads, rewritten as a sum of sections so that eight run in one vector (Bank, 2018).
//!
//! The sections have the cascade's poles, and their weights come from least squares, which stays bounded where
//! two poles meet. Each keeps a position and a velocity, which stay exact in single precision at high rates.

use crate::cascade::{Cascade, MAX_SECTIONS};
use crate::lanes::*;
use crate::least_squares::LeastSquares;
use crate::{Block, with_simd};
use realfft::num_complex::Complex64;

const GROUPS: usize = MAX_SECTIONS / LANES;

/// The responses are matched at this many frequencies, for which tan(ω/2) is spread evenly over these powers of two.
const POINTS: usize = 160;
const OCTAVES: [f64; 2] = [-14.0, 6.0];

/// Their error counts relative to the gain there, down to this share of the peak's.
const FLOOR: f64 = 0.03;
const DAMPING: f64 = 1e-13;

#[derive(Clone, Copy, Default)]
struct Group {
    /// What a frame keeps of the velocity, and what the position adds to it.
    keep: Row,
    spring: Row,
    /// Of the velocity and the position, in the output.
    weights: [Row; 2],
}

/// Filters each of its channels alike.
#[repr(C, align(32))]
pub struct ParallelFilter<const CHANNELS: usize> {
    groups: [Group; GROUPS],
    /// Velocities and positions.
    state: [[[Row; 2]; GROUPS]; CHANNELS],
    direct: f32,
}

impl<const CHANNELS: usize> ParallelFilter<CHANNELS> {
    pub fn new(cascade: &Cascade, gain: f64) -> Self {
        // A lane with no section has its poles at zero.
        let mut groups = [Group { keep: [-1.0; LANES], spring: [-1.0; LANES], ..Group::default() }; GROUPS];
        // The weights are fitted to the poles as they are rounded.
        let sections: Vec<[f32; 2]> =
            cascade.denominators().map(|[a1, a2]| [-(1.0 + a1) as f32, -(1.0 + a1 + a2) as f32]).collect();
        let (floor, mut squares) = (FLOOR * cascade.peak_gain(), LeastSquares::new(1 + 2 * sections.len()));
        for point in 0..POINTS {
            let octave = OCTAVES[0] + (OCTAVES[1] - OCTAVES[0]) * point as f64 / POINTS as f64;
            let delay = Complex64::cis(-2.0 * octave.exp2().atan());
            let of_section = |section: &[f32; 2]| {
                let [keep, spring] = section.map(f64::from);
                let poles = ((1.0 - keep * delay) * (1.0 - delay) - spring * delay * delay).inv();
                [poles * (1.0 - delay), poles * delay]
            };
            let terms: Vec<Complex64> =
                [Complex64::ONE].into_iter().chain(sections.iter().flat_map(of_section)).collect();
            let wanted = cascade.response(delay);
            for part in [|z: &Complex64| z.re, |z: &Complex64| z.im] {
                let row: Vec<f64> = terms.iter().map(part).collect();
                squares.add(&row, gain * part(&wanted), (wanted.norm_sqr() + floor * floor).recip());
            }
        }
        let found = squares.solve(DAMPING).unwrap_or_else(|| vec![gain]);
        for (index, (section, weights)) in sections.iter().zip(found[1..].chunks(2)).enumerate() {
            let (group, lane) = (&mut groups[index / LANES], index % LANES);
            [group.keep[lane], group.spring[lane]] = *section;
            (group.weights[0][lane], group.weights[1][lane]) = (weights[0] as f32, weights[1] as f32);
        }
        Self { groups, state: [Default::default(); CHANNELS], direct: found[0] as f32 }
    }

    pub fn clear(&mut self) {
        self.state = [Default::default(); CHANNELS];
    }

    pub fn process(&mut self, simd_level: SimdLevel, sound: &mut [Block; CHANNELS]) {
        with_simd!(simd_level, simd => {
            for (channel, block) in sound.iter_mut().enumerate() {
                self.process_channel(simd, channel, block);
            }
        });
    }

    #[inline(always)]
    fn process_channel<S: Simd>(&mut self, simd: S, channel: usize, sound: &mut Block) {
        let zero = f32x8::splat(simd, 0.0);
        let mut state = [[zero; 2]; GROUPS];
        for index in 0..GROUPS {
            state[index] = load_rows(simd, &self.state[channel][index]);
        }
        for frames in sound.as_chunks_mut::<LANES>().0 {
            let mut sums = [zero; LANES];
            for (sum, &input) in sums.iter_mut().zip(&*frames) {
                for (index, group) in self.groups.iter().enumerate() {
                    // Both step from their old values, so that neither waits for the other.
                    let [velocity, position] = state[index];
                    let pushed = position.mul_add(load(simd, &group.spring), input);
                    let (velocity, position) =
                        (velocity.mul_add(load(simd, &group.keep), pushed), position + velocity);
                    state[index] = [velocity, position];
                    *sum = velocity.mul_add(load(simd, &group.weights[0]), *sum);
                    *sum = position.mul_add(load(simd, &group.weights[1]), *sum);
                }
            }
            load(simd, frames).mul_add(self.direct, sum_each(simd, sums)).store_array(frames);
        }
        for index in 0..GROUPS {
            store_rows(state[index], &mut self.state[channel][index]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SILENCE;
    use crate::cascade::Section;
    use crate::random::Random;

    /// How far under the cascade's answer to noise the two differ.
    fn difference_db(rate_hz: f32, sections: Vec<Section>, random: &mut Random) -> f32 {
        let mut cascade = Cascade::new(rate_hz, sections);
        let (mut parallel, mut energies) = (ParallelFilter::<2>::new(&cascade, 0.5), [0.0; 2]);
        for _ in 0..300 {
            let mut wanted = [SILENCE; 2].map(|block| block.map(|_| random.signed()));
            let mut got = wanted;
            cascade.process(SimdLevel::detect(), &mut wanted, 0.5);
            parallel.process(SimdLevel::detect(), &mut got);
            for (wanted, got) in wanted.as_flattened().iter().zip(got.as_flattened()) {
                energies = [energies[0] + (wanted - got).powi(2), energies[1] + wanted * wanted];
            }
        }
        10.0 * (energies[0] / energies[1]).log10()
    }

    #[test]
    fn it_sounds_as_its_cascade_at_any_rate_and_with_any_gains() {
        for seed in 0..48 {
            let (mut random, rate_hz) =
                (Random::new(seed, 0), [8000.0, 22_050.0, 48_000.0, 192_000.0][seed as usize % 4]);
            let (range_db, at_most_db) = if seed < 24 { (9.0, -90.0) } else { (30.0, -45.0) };
            let mut peak = |step: u8| {
                let db = range_db * f64::from(random.signed());
                Section::peak(50.0 * (f64::from(step) / 1.6).exp2(), 1.1 * 10_f64.powf(db.abs() / 40.0), db)
            };
            let ends = [Section::high_pass(32.0, 0.7), Section::low_pass(15_000.0, 0.6)];
            let sections =
                (0..13).take(if rate_hz < 20_000.0 { 10 } else { 13 }).map(&mut peak).chain(ends).collect();
            let db = difference_db(rate_hz, sections, &mut random);
            assert!(db < at_most_db, "seed {seed}: {db} dB");
        }
    }

    #[test]
    fn poles_that_meet_leave_it_bounded() {
        let twins = vec![Section::peak(1000.0, 1.0, 3.0); 2];
        assert!(difference_db(48_000.0, twins, &mut Random::new(1, 0)) < -30.0);
    }
}
