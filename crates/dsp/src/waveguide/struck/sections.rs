//! A few sections of the dispersion, in each of eight loops. They are interleaved to hide the latency of their recursions.

use crate::lanes::*;

/// The section of a lane that needs fewer than its neighbours. Its output is exactly its input.
const BYPASS: [f32; 2] = [0.0, 1.0];

/// `T` is a [`Row`] in memory, and a vector in registers.
pub struct Sections<T, const COUNT: usize> {
    /// a1 and a2 of each section.
    coefficients: [[T; 2]; COUNT],
    /// The last two frames before the first section, and after each.
    inputs: [T; 2],
    outputs: [[T; 2]; COUNT],
}

impl<const COUNT: usize> Default for Sections<Row, COUNT> {
    fn default() -> Self {
        let (coefficients, rest) = ([BYPASS.map(|term| [term; LANES]); COUNT], [Row::default(); 2]);
        Self { coefficients, inputs: rest, outputs: [rest; COUNT] }
    }
}

impl<const COUNT: usize> Sections<Row, COUNT> {
    pub fn clear(&mut self) {
        (self.inputs, self.outputs) = (Default::default(), [Default::default(); COUNT]);
    }

    /// Leaves the lane at rest, with up to `COUNT` sections.
    #[inline(always)]
    pub fn restart(&mut self, lane: usize, sections: &[[f32; 2]]) {
        for (index, [a1, a2]) in self.coefficients.iter_mut().enumerate() {
            [a1[lane], a2[lane]] = *sections.get(index).unwrap_or(&BYPASS);
        }
        self.inputs.iter_mut().chain(self.outputs.as_flattened_mut()).for_each(|row| row[lane] = 0.0);
    }

    /// The first `USED` of them. Every lane must bypass the others.
    #[inline(always)]
    pub fn load<S: Simd, const USED: usize>(&self, simd: S) -> Sections<f32x8<S>, USED> {
        let inputs = load_rows(simd, &self.inputs);
        let mut loaded = Sections { coefficients: [inputs; USED], inputs, outputs: [inputs; USED] };
        for index in 0..USED {
            loaded.coefficients[index] = load_rows(simd, &self.coefficients[index]);
            loaded.outputs[index] = load_rows(simd, &self.outputs[index]);
        }
        loaded
    }

    /// The others get what they would have passed on, so that a new string can bring them into use.
    #[inline(always)]
    pub fn store<S: Simd, const USED: usize>(&mut self, loaded: &Sections<f32x8<S>, USED>) {
        store_rows(loaded.inputs, &mut self.inputs);
        for index in 0..COUNT {
            store_rows(loaded.outputs[index.min(USED - 1)], &mut self.outputs[index]);
        }
    }

    #[inline(always)]
    pub fn process<S: Simd, const USED: usize>(&mut self, simd: S, frames: &mut [Row]) {
        let mut loaded = self.load::<S, USED>(simd);
        // After two frames every value is back in the register where it began, so none need be copied.
        let (twos, rest) = frames.as_chunks_mut::<2>();
        for [one, other] in twos {
            loaded.step(load(simd, one)).store_array(one);
            loaded.step(load(simd, other)).store_array(other);
        }
        if let [last] = rest {
            loaded.step(load(simd, last)).store_array(last);
        }
        self.store(&loaded);
    }
}

impl<S: Simd, const COUNT: usize> Sections<f32x8<S>, COUNT> {
    #[inline(always)]
    pub fn step(&mut self, mut x: f32x8<S>) -> f32x8<S> {
        let [mut x1, mut x2] = self.inputs;
        self.inputs = [x, x1];
        for index in 0..COUNT {
            let ([a1, a2], [y1, y2]) = (self.coefficients[index], self.outputs[index]);
            // In this order `BYPASS` rounds nothing, and a frame waits for only the last operation.
            let y = a1.mul_add(-y1, a2.mul_add(x, a2.mul_add(-y2, a1.mul_add(x1, x2))));
            (self.outputs[index], x, x1, x2) = ([y, y1], y, y1, y2);
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_string_is_unchanged_when_its_neighbour_brings_another_section_into_use() {
        let given = [[-1.2, 0.5], [-0.9, 0.4], [-0.3, 0.2]];
        let [alone, joined] = [false, true].map(|is_joined| {
            let (simd, mut sections, mut random) =
                (Fallback::new(), Sections::<Row, 3>::default(), Random::new(1, 0));
            let mut frames = [(); 30].map(|()| [random.signed(); LANES]);
            let (before, after) = frames.split_at_mut(15);
            sections.restart(0, &given[..2]);
            sections.process::<_, 2>(simd, before);
            if is_joined {
                sections.restart(1, &given);
                sections.process::<_, 3>(simd, after);
            } else {
                sections.process::<_, 2>(simd, after);
            }
            frames
        });
        assert_eq!(alone.map(|row| row[0]), joined.map(|row| row[0]));
        assert_ne!(alone.map(|row| row[1]), joined.map(|row| row[1]));
    }
}
