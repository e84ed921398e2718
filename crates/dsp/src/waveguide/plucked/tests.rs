use super::design::{Design, Dispersion, Loss};
use super::*;
use crate::lanes::SimdLevel;
use crate::random::Random;
use crate::{BLOCK_FRAMES, Block, SILENCE, with_simd};
use std::f64::consts::TAU;

fn plucked(design: &Design, period: f32, order: u8) -> StringLoops {
    let mut strings = StringLoops::new(2, 3000.0, order);
    strings.start(0, &design.filters, period - design.lag, 0, 1.0);
    let pulse =
        std::array::from_fn(|n| [0.1, 0.4, 0.5, 0.0, -0.5, -0.4, -0.1].get(n).copied().unwrap_or(0.0));
    strings.drive(0, &pulse, 1.0);
    strings
}

fn run(strings: &mut StringLoops, simd_level: SimdLevel, blocks: usize) -> Vec<f32> {
    let mut sound = Vec::new();
    for _ in 0..blocks {
        let mut buses = [SILENCE];
        with_simd!(simd_level, simd => strings.process(simd, &mut buses));
        sound.extend(buses[0]);
    }
    sound
}

fn lossless() -> Design {
    Design::new(200.0, &Loss::new(1.0, 1.0, 0.1), Dispersion(0.0).delay())
}

/// The frequency of the partial nearest to `guess`, in cycles a sample, from the advance of its phase.
fn frequency(sound: &[f32], guess: f64) -> f64 {
    let hop = (4.0 / guess) as usize;
    let length = sound.len() - hop;
    let phase = |start: usize| {
        let (mut re, mut im) = (0.0, 0.0);
        for n in 0..length {
            let x = f64::from(sound[start + n]) * (1.0 - (TAU * n as f64 / length as f64).cos()).powi(2);
            let (sin, cos) = (TAU * guess * (start + n) as f64).sin_cos();
            (re, im) = (re + x * cos, im - x * sin);
        }
        im.atan2(re) / TAU
    };
    let advance = phase(hop) - phase(0);
    guess + (advance - advance.round()) / hop as f64
}

#[test]
fn loops_of_every_length_are_in_tune() {
    for period in [9.3, 14.5, 16.72, 33.0, 38.9, 41.2, 217.7, 1500.4] {
        for order in [3, 5] {
            let design =
                Design::new(period, &Loss::new(0.999, 0.98, 0.03), Dispersion(period / 20.0).delay());
            let sound = run(&mut plucked(&design, period, order), SimdLevel::detect(), period as usize * 2);
            let cents = 1200.0 * (frequency(&sound, 1.0 / f64::from(period)) * f64::from(period)).log2();
            assert!(cents.abs() < if period < 10.0 { 1.0 } else { 0.2 }, "{cents} cents at {period}");
        }
    }
}

#[test]
fn partials_are_stretched_as_a_stiff_strings_are() {
    for (period, b) in [(436.4, 6e-5), (291.3, 1.3e-4), (218.2, 2e-5), (109.1, 8e-5)] {
        let loss = Loss::new(0.999, 0.96, 0.035);
        let design = Design::new(period, &loss, Dispersion::fit(b, period, &loss, 0.21).delay());
        let sound = run(&mut plucked(&design, period, 5), SimdLevel::detect(), period as usize);
        for k in (2..=20).map(f64::from) {
            let b = f64::from(b);
            let expected = k * ((1.0 + b * k * k) / (1.0 + b)).sqrt() / f64::from(period);
            let cents = 1200.0 * (frequency(&sound, expected) / expected).log2();
            assert!(cents.abs() < 4.0, "partial {k} is off by {cents} cents at {period}");
        }
    }
}

#[test]
fn a_short_loop_in_the_bank_does_not_change_its_neighbour() {
    let alone = run(&mut plucked(&lossless(), 200.3, 5), SimdLevel::detect(), 100);
    for neighbour_delay in [4.0, 15.0] {
        let mut strings = plucked(&lossless(), 200.3, 5);
        strings.start(1, &lossless().filters, neighbour_delay, 0, 0.0);
        strings.drive(1, &[1.0; BLOCK_FRAMES], 1.0);
        assert_eq!(run(&mut strings, SimdLevel::detect(), 100), alone);
    }
}

#[test]
fn a_bend_keeps_the_energy_on_the_string() {
    for (period, blocks) in [(100, 600), (400, 600), (100, 12), (400, 20)] {
        let mut strings = StringLoops::new(1, 3000.0, 5);
        strings.start(0, &lossless().filters, 196.0, 0, 1.0);
        for block in 0..25 {
            let sine =
                std::array::from_fn(|n| ((block * BLOCK_FRAMES + n) as f64 * TAU / 100.0).sin() as f32);
            strings.drive(0, &sine, 1.0);
            run(&mut strings, SimdLevel::detect(), 1);
        }
        let energy = |sound: &[f32]| sound.iter().map(|x| x * x).sum::<f32>();
        let before = energy(&run(&mut strings, SimdLevel::detect(), 20)[..200]);
        for block in 1..=blocks {
            strings.set_target(0, 196.0 + (period as f32 - 200.0) * block as f32 / blocks as f32, 1.0);
            run(&mut strings, SimdLevel::detect(), 1);
        }
        let after = energy(&run(&mut strings, SimdLevel::detect(), 40)[800..800 + period]);
        assert!((10.0 * (after / before).log10()).abs() < 0.3, "{before} became {after} at {period}");
    }
}

#[test]
fn a_cut_and_its_tail_add_up_to_the_uncut_loop() {
    for period in [9.5, 60.2, 74.9, 140.7] {
        let [mut whole, mut cut] = [(); 2].map(|()| plucked(&lossless(), period, 5));
        for strings in [&mut whole, &mut cut] {
            run(strings, SimdLevel::detect(), period as usize / BLOCK_FRAMES + 27);
        }
        let mut tails = [[0.0; TAIL_FRAMES]; 2];
        cut.cut(SimdLevel::detect(), 0, 0.25, &mut tails);
        let [tail, _] = tails;
        let (whole, cut) = (run(&mut whole, SimdLevel::detect(), 4), run(&mut cut, SimdLevel::detect(), 4));
        assert!(whole.iter().any(|x| x.abs() > 0.01));
        assert!((0..TAIL_FRAMES).all(|n| (whole[n] - cut[n] - tail[n]).abs() < 1e-5), "{period}");
    }
}

#[test]
fn wild_bends_stay_bounded_and_alike_at_both_simd_levels() {
    for seed in 0..40 {
        let [vector, portable] = [SimdLevel::detect(), SimdLevel::Portable].map(|simd_level| {
            let mut random = Random::new(seed, 0);
            let design = Design::new(100.0, &Loss::new(0.999, 0.9, 0.03), Dispersion(3.0).delay());
            let mut strings = plucked(&design, 100.0, 5);
            let mut sound = Vec::new();
            for _ in 0..100 {
                strings.set_target(0, 60.0 * (random.signed() * (1 + seed % 7) as f32).exp2(), 1.0);
                sound.extend(run(
                    &mut strings,
                    simd_level,
                    1 + (random.next_u64() % (1 + seed * 8)) as usize,
                ));
            }
            sound
        });
        assert!(vector.iter().all(|x| x.abs() < 4.0), "seed {seed}");
        assert!(vector.iter().zip(&portable).all(|(a, b)| (a - b).abs() < 1e-3), "seed {seed}");
    }
}

/// Each pair has a period of its own and a bus of its own. Those that `stay` are bent, the rest are stopped.
fn thinned_pairs(stays: impl Fn(usize) -> bool, others_start: bool) -> (Vec<Block>, usize) {
    const PAIRS: usize = 32;
    let period = |pair: usize| 9.0 * 1.17_f32.powi((pair * 13 % PAIRS) as i32);
    let (mut strings, mut sound) = (StringLoops::new(2 * PAIRS, 3000.0, 5), Vec::new());
    for index in (0..2 * PAIRS).filter(|index| others_start || stays(index / 2)) {
        strings.start(index, &lossless().filters, period(index / 2) + (index % 2) as f32, index / 2, 1.0);
    }
    for block in 0..200 {
        let mut random = Random::new(block as u64, 0);
        let noise = std::array::from_fn(|_| random.signed());
        for index in 0..2 * PAIRS {
            let pair = index / 2;
            if stays(pair) {
                strings.drive(index, &noise, 0.1);
                strings.set_target(index, period(pair) * (1.0 + block as f32 / 200.0), 0.99);
                strings.set_level(index, 1.0 - block as f32 / 400.0);
                strings.set_contact(
                    index & !1,
                    (pair > 15).then_some(Contact { gap: 0.1, bounce: 0.5, mutual: true }),
                );
            } else if others_start && block == 30 + 3 * pair {
                strings.stop(index);
            }
        }
        let mut buses = [SILENCE; PAIRS];
        with_simd!(SimdLevel::detect(), simd => strings.process(simd, &mut buses));
        sound.extend(buses);
    }
    (sound, strings.running_banks())
}

#[test]
fn scattered_loops_gather_in_few_banks_and_sound_the_same() {
    let stays = |pair: usize| pair % 4 == 1;
    let ((scattered, banks), (alone, _)) = (thinned_pairs(stays, true), thinned_pairs(stays, false));
    assert!(banks <= 3, "eight pairs run in {banks} banks");
    assert!(alone.as_flattened().iter().any(|x| x.abs() > 0.1));
    assert!(scattered == alone);
}
