use super::*;
use crate::lanes::SimdLevel;
use crate::random::Random;
use crate::{BLOCK_FRAMES, SILENCE, with_simd};

const FRICTION: BowFriction = BowFriction {
    static_friction: 0.8,
    sliding_friction: 0.3,
    half_speed_m_s: 0.05,
    torsion: 0.6,
    roughness: 0.0,
    noise_corner_hz: 2000.0,
};

fn controls(period: f32, position: f32) -> Controls {
    Controls {
        bridge_delay: position * period,
        neck_delays: [(1.0 - position) * period; 2],
        gain: 0.99,
        torsion_decay: 6.0 / period,
        levels: [1.0, 0.0],
        ..Controls::default()
    }
}

fn next(strings: &mut BowedStrings, simd_level: SimdLevel) -> [f32; BLOCK_FRAMES] {
    let mut out = [SILENCE; 2];
    with_simd!(simd_level, simd => strings.process(simd, &mut out));
    out[0]
}

/// Helmholtz's sawtooth at the bridge is as high as the bow's speed over its position.
#[test]
fn every_simd_level_and_lane_gives_the_helmholtz_sawtooth() {
    for (simd_level, index, position) in [(SimdLevel::detect(), 0, 0.08), (SimdLevel::Portable, 13, 0.13)] {
        let mut strings = BowedStrings::new(16, 500.0, &FRICTION, 96_000);
        let mut bowing = Controls { pole: 0.5, ..controls(200.3, position) };
        strings.start(index, &bowing, &Onset::default());
        let (mut early_slips, mut low, mut high) = (0, f32::MAX, f32::MIN);
        for block in 0..1200 {
            let risen = (block as f32 / 50.0).min(1.0);
            (bowing.bow_speed, bowing.bow_force) = (0.3 * risen, 0.27 * (0.5 + 0.5 * risen) / position);
            strings.set_target(index, &bowing, 1);
            let sound = next(&mut strings, simd_level);
            if block < 600 {
                early_slips = strings.slips(index).count;
            } else {
                (low, high) = sound.iter().fold((low, high), |(low, high), &x| (low.min(x), high.max(x)));
            }
        }
        let slips = (strings.slips(index).count - early_slips) as f32;
        assert!((slips - 600.0 * 32.0 / 201.3).abs() < 1.5, "{slips}");
        assert!((0.85..1.6).contains(&((high - low) * position / 0.3)), "{low} to {high}");
    }
}

/// A neighbour whose bow is at the bridge makes the whole bank go a step at a time.
#[test]
fn a_string_sounds_alike_whatever_its_lane_has_played_and_its_neighbours_play() {
    let bowing =
        Controls { bow_speed: 0.2, bow_force: 1.5, pole: 0.5, noise_level: 0.1, ..controls(60.4, 0.08) };
    let play = |neighbour: Option<f32>| {
        let mut strings = BowedStrings::new(8, 500.0, &FRICTION, 48_000);
        if let Some(position) = neighbour {
            let muted =
                Controls { bow_speed: 1.0, bow_force: 9.0, levels: [0.0; 2], ..controls(150.0, position) };
            [2, 3].into_iter().for_each(|index| strings.start(index, &muted, &Onset::default()));
            (0..21).for_each(|_| _ = next(&mut strings, SimdLevel::detect()));
        }
        strings.start(3, &bowing, &Onset::default());
        strings.set_target(3, &Controls { bridge_delay: 40.0, ..bowing }, 12);
        (0..40).flat_map(|_| next(&mut strings, SimdLevel::detect())).collect::<Vec<f32>>()
    };
    let alone = play(None);
    assert!(alone.iter().any(|sample| sample.abs() > 0.2));
    assert!(play(Some(0.01)) == alone && play(Some(0.4)) == alone);
}

#[test]
fn no_glide_adds_energy_to_a_lossless_string() {
    let (mut strings, mut random) = (BowedStrings::new(1, 500.0, &FRICTION, 48_000), Random::new(1, 0));
    let pluck = Some(Pluck { speed: 1.0, width_steps: 40.0, edge_steps: 2.0 });
    strings.start(0, &controls(200.0, 0.1), &Onset { pluck, ..Onset::default() });
    let mut peak = 0.0_f32;
    for _ in 0..3000 {
        let mut wild = controls(300.0 + 400.0 * random.signed(), 0.25 + 0.25 * random.signed());
        (wild.gain, wild.second_tap) = (1.0, random.signed().max(0.0));
        strings.set_target(0, &wild, 1);
        next(&mut strings, SimdLevel::detect());
        peak = peak.max(strings.take_peak(0));
    }
    assert!((0.9..1.001).contains(&peak), "{peak}");
}
