//! The bare loop of `bench/peers/loop.dsp` in the plucked kernel: one for each key, all excited each second.
//! Usage: bare_loop RATE_HZ SECONDS FIRST_KEY KEYS

use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::units::pitch_to_hz;
use pipa_dsp::waveguide::plucked::{Filters, StringLoops};
use pipa_dsp::{BLOCK_FRAMES, SILENCE, with_simd};

fn main() {
    let numbers: Vec<usize> = std::env::args().skip(1).filter_map(|word| word.parse().ok()).collect();
    let [rate_hz, seconds, first_key, keys] = numbers[..] else {
        eprintln!("usage: bare_loop RATE_HZ SECONDS FIRST_KEY KEYS");
        std::process::exit(2);
    };
    let filters = Filters { b0: 0.9015, b1: 0.1275, pole: -0.0331, a: -0.3 };
    let mut strings = StringLoops::new(keys, 2048.0, 3);
    for index in 0..keys {
        // Faust's feedback adds one sample to its line.
        let delay = rate_hz as f32 / pitch_to_hz((first_key + index) as f32) - 8.0;
        strings.start(index, &filters, delay, 0, 1.0);
    }

    let (_flush, simd_level) = (FlushDenormals::begin(), SimdLevel::detect());
    let (mut impulse, mut energies) = (SILENCE, SILENCE);
    impulse[0] = 0.1;
    for frame in (0..seconds * rate_hz).step_by(BLOCK_FRAMES) {
        if frame % rate_hz < BLOCK_FRAMES {
            (0..keys).for_each(|index| strings.drive(index, &impulse, 1.0));
        }
        let mut buses = [SILENCE];
        with_simd!(simd_level, simd => strings.process(simd, &mut buses));
        energies.iter_mut().zip(buses[0]).for_each(|(energy, sample)| *energy += sample * sample);
    }
    println!("{}", energies.iter().sum::<f32>());
}
