use super::*;
use crate::lanes::SimdLevel;
use crate::random::Random;
use crate::{BLOCK_FRAMES, SILENCE};

fn wild_weights(random: &mut Random, spread: f32) -> Weights {
    let mut weights = Weights::plain();
    for section in 0..SECTIONS {
        for junction in 0..JUNCTIONS {
            weights.set_junction(section, junction, spread * random.signed(), 0.0, 0.0);
        }
        weights.set_low_pass(section, 1e-4 * random.signed());
        weights.0[row::PICKUP][section] = random.signed();
    }
    weights
}

#[test]
fn no_sequence_of_weights_adds_energy() {
    let mut random = Random::new(1, 0);
    for spread in [0.0, 0.01, 0.05, 0.5, 1.5] {
        let lines = std::array::from_fn(|_| (random.next_u64() % 40) as u8);
        let layout = Layout::new(lines, std::array::from_fn(|_| random.signed()));
        let mut state = State::new(&layout, (0..).map(|_| random.signed()));
        let (first, mut out) = (state.energy(&layout), SILENCE);
        let mut last = first;
        for block in 0..1500 {
            let from = wild_weights(&mut random, spread);
            // Jumps lose nothing, and are what makes the printed network blow up.
            let to = if block < 1000 { from } else { wild_weights(&mut random, spread) };
            state.run(SimdLevel::detect(), &layout, &WeightRamp::new(&from, &to, BLOCK_FRAMES), 0, &mut out);
            let energy = state.energy(&layout);
            // Denormal numbers round coarsely.
            assert!(energy <= last + 1e-60, "{last} became {energy} in block {block}, spread {spread}");
            assert!(block != 999 || energy > 0.5 * first, "a lossless string kept {}", energy / first);
            last = energy;
        }
    }
}

#[test]
fn a_plain_string_repeats_in_the_length_of_its_two_rails_at_every_simd_level() {
    let layout = Layout::new([3, 1, 4, 1, 5, 9, 2, 6], [0.0; SECTIONS]);
    let mut random = Random::new(2, 0);
    let waveform: Vec<f32> = (0..2 * layout.rail_len()).map(|_| random.signed()).collect();
    let mut weights = Weights::plain();
    weights.0[row::PICKUP][0] = 1.0;
    for simd_level in [SimdLevel::detect(), SimdLevel::Portable] {
        let (mut state, mut sound) = (State::new(&layout, waveform.iter().copied()), [SILENCE; 8]);
        for block in &mut sound {
            state.run(simd_level, &layout, &WeightRamp::new(&weights, &weights, 1), 0, block);
        }
        let sound = sound.as_flattened();
        assert_eq!(sound[..3], [waveform[2], waveform[1], waveform[0]]);
        assert!(sound.iter().zip(&sound[waveform.len()..]).all(|(a, b)| (a - b).abs() < 1e-3));
    }
}
