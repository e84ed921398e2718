use super::description::{Organ, Partial, Pipe, Rank, Resonator, Row, Stop};
use super::harmonics::{Fundamental, Phases, TILES};
use super::wind::{Noise, WindDesign, Winds};
use crate::{BuildContext, Expression, Model, Note, NoteId, SoundFiles};
use fearless_simd::{f32x8, prelude::*};
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::random::Random;
use pipa_dsp::waveguide::plucked::StringLoops;
use pipa_dsp::waveguide::plucked::design::{Design, Dispersion, Loss};
use pipa_dsp::{BLOCK_FRAMES, SILENCE, with_simd};
use std::f64::consts::TAU;

/// Bank and others, section 4.1: the same decaying partials from the strings' waveguide, from a bank of
/// resonators (eq. 29), and from the organ's sines under envelopes (eq. 22).
#[test]
fn a_waveguide_a_bank_of_resonators_and_enveloped_sines_make_the_same_sound() {
    const PERIOD: usize = 3 * BLOCK_FRAMES;
    const BLOCKS: usize = 600;
    let (amplitudes, reflection) = ([0.3, -0.2, 0.15, 0.0, 0.08, -0.05, 0.03_f32], 0.98_f32);
    let radius = f64::from(reflection).powf(1.0 / PERIOD as f64);

    let mut resonators = vec![0.0; BLOCKS * BLOCK_FRAMES];
    for (amplitude, number) in amplitudes.into_iter().zip(1..) {
        let angle = TAU * f64::from(number) / PERIOD as f64;
        let (mut last, mut earlier) = (f64::from(amplitude) * radius * angle.sin(), 0.0);
        for sample in &mut resonators {
            *sample += last as f32;
            (last, earlier) = (2.0 * radius * angle.cos() * last - radius * radius * earlier, last);
        }
    }

    // The waveguide is given the first period only.
    let design =
        Design::new(PERIOD as f32, &Loss::new(reflection, reflection, 0.25), Dispersion(0.0).delay());
    let mut strings = StringLoops::new(1, 200.0, 3);
    strings.start(0, &design.filters, PERIOD as f32 - design.lag, 0, 1.0);
    let (mut waveguide, mut sines) = (Vec::new(), Vec::<f32>::new());
    for (index, block) in resonators.as_chunks::<BLOCK_FRAMES>().0.iter().enumerate() {
        let first = index * BLOCK_FRAMES;
        strings.drive(0, block, f32::from(first < PERIOD));
        let [from, to] =
            [first, first + BLOCK_FRAMES].map(|at| amplitudes.map(|a| a * radius.powi(at as i32) as f32));
        let slopes: Vec<f32> = to.iter().zip(from).map(|(to, from)| (to - from) / TILES as f32).collect();
        let mut buses = [SILENCE];
        with_simd!(SimdLevel::detect(), simd => {
            strings.process(simd, &mut buses);
            let step = f32x8::splat(simd, 1.0 / PERIOD as f32);
            let (phases, mut tiles) = (Phases::new(step * (first % PERIOD) as f32, step), Default::default());
            phases.first_tiles(simd, &mut tiles);
            let fundamental = Fundamental::new(simd, &tiles[0], &phases, 0);
            sines.extend(fundamental.moving(&to, &slopes).iter().flat_map(|tile| tile.to_array()));
        });
        waveguide.extend(buses[0]);
    }

    let energy: f32 = resonators.iter().map(|x| x * x).sum();
    for (name, sound) in [("waveguide", waveguide), ("sines", sines)] {
        let error: f32 = sound.iter().zip(&resonators).map(|(a, b)| (a - b).powi(2)).sum();
        let db = 10.0 * (error / energy).log10();
        assert!(db < -80.0, "the {name}'s difference is at {db} dB");
    }
}

/// Either end of the range, or between them.
fn extreme(random: &mut Random, min: f32, max: f32) -> f32 {
    (0.5 * (min + max) + random.signed() * (max - min)).clamp(min, max)
}

fn wild_organ(random: &mut Random) -> Organ {
    let mut pipe = |key: u8| Pipe {
        key,
        level_db: extreme(random, -80.0, 20.0),
        wind_ms: extreme(random, 1.0, 1000.0),
        chiff_ms: extreme(random, 1.0, 1000.0),
        partials: (0..extreme(random, 1.0, 32.0) as usize)
            .map(|_| Partial {
                db: extreme(random, -120.0, 20.0),
                delay_ms: extreme(random, 0.0, 100.0),
                attack_ms: extreme(random, 0.5, 2000.0),
                damping: extreme(random, 0.1, 10.0),
                burst: extreme(random, 0.0, 30.0),
                release_ms: extreme(random, 10.0, 4000.0),
            })
            .collect(),
        resonators: (0..extreme(random, 0.0, 8.0) as usize)
            .map(|_| Resonator {
                ratio: extreme(random, -2.0, 10.0).exp2(),
                q: extreme(random, 0.7, 100.0),
                wind_db: extreme(random, -120.0, 10.0),
                chiff_db: extreme(random, -120.0, 10.0),
            })
            .collect(),
    };
    let rank = Rank { name: "wild".into(), pipes: vec![pipe(20), pipe(60), pipe(110)] };
    let stop = |feet: f32| Stop {
        name: format!("at_{}", 8.0 * feet),
        drawn: true,
        rows: vec![Row { rank: "wild".into(), feet, level_db: 0.0, top_note: (feet == 1.0).then_some(0) }],
    };
    Organ { level_db: -40.0, ..Organ::new(vec![rank], [64.0, 8.0, 1.0, 0.125].map(stop).into()) }
}

#[test]
fn whatever_passes_the_check_stays_bounded_and_falls_silent() {
    let _flushed = FlushDenormals::begin();
    for seed in 0..24 {
        let random = &mut Random::new(seed, 0);
        let model = Model::Organ(wild_organ(random));
        model.check().unwrap();
        let params = model.params();
        let value = |random: &mut Random, index: usize| {
            let (min, max) = params[index].range.ends();
            extreme(random, min, if params[index].name == "voices" { 6.0 } else { max })
        };
        let values: Vec<f32> = (0..params.len()).map(|index| value(random, index)).collect();
        let rate_hz = if seed % 8 == 0 { 192_000 } else { 8000 };
        let simd_level = if seed % 8 == 1 { SimdLevel::Portable } else { SimdLevel::detect() };
        let mut organ = model.build(&BuildContext {
            only_key: None,
            body: None,
            rate_hz,
            simd_level,
            values: &values,
            sounds: &SoundFiles::new(),
        });
        let mut sound = [SILENCE; 2];
        for _ in 0..3000 {
            let (id, key) = (NoteId(random.next_u64() as u16 % 16), extreme(random, 0.0, 127.0));
            let bend_semitones = extreme(random, -96.0, 96.0);
            let index = 1 + random.next_u64() as usize % (params.len() - 1);
            match random.next_u64() % 40 {
                0..4 => {
                    organ.silence(id);
                    organ.note_on(&Note { id, key: key as u8, pitch: key, ..Note::default() });
                }
                4 => organ.set_damper(id, 1.0),
                5 => organ.set_expression(
                    id,
                    &Expression { bend_semitones, vibrato: 1.0, ..Expression::default() },
                ),
                6..20 => organ.set_param(index, value(random, index)),
                _ => {}
            }
            organ.render(&mut sound);
            assert!(sound.as_flattened().iter().all(|sample| sample.abs() < 1e3), "seed {seed}");
        }
        (0..16).for_each(|id| organ.set_damper(NoteId(id), 1.0));
        if rate_hz > 8000 {
            organ.silence_all();
        }
        (0..45 * 8000 / BLOCK_FRAMES).for_each(|_| organ.render(&mut sound));
        assert!(organ.is_silent(), "seed {seed}");
    }
}

/// Single precision is at its worst for a large pipe at a high rate.
#[test]
fn a_resonator_s_noise_has_its_level_at_any_frequency() {
    const BLOCKS: usize = 40_000;
    for cycles in [2e-5, 3e-4, 0.004, 0.2] {
        let resonators = vec![Resonator { ratio: 32.0, q: 3.0, wind_db: -20.0, chiff_db: -120.0 }];
        let pipe = Pipe { key: 60, level_db: 0.0, wind_ms: 1.0, chiff_ms: 1.0, partials: vec![], resonators };
        let design = WindDesign::new(&pipe, cycles / 32.0, 1.0);
        let (mut winds, mut noise, mut energy) = (Winds::default(), Noise::default(), 0.0);
        (0..8).for_each(|lane| {
            winds.start(lane, &design, [1.0, 1.0, 0.0], Random::new(0, lane as u64).next_u64() as u32)
        });
        for _ in 0..BLOCKS {
            with_simd!(SimdLevel::detect(), simd => winds.render(simd, 1.0, 1.0, &mut noise));
            energy += f64::from(noise.blocks.as_flattened().iter().map(|x| x * x).sum::<f32>());
        }
        let db = 10.0 * (energy / (8 * BLOCKS * BLOCK_FRAMES) as f64).log10();
        assert!((db + 20.0).abs() < 0.5, "{db} dB at {cycles} cycles a frame");
    }
}

/// The other keys have no gain. Where they are silenced, the last key's pipes move into their banks.
#[test]
fn a_pipe_sounds_on_unchanged_when_it_moves_to_another_bank() {
    for seed in 0..4 {
        let model = Model::Organ(wild_organ(&mut Random::new(seed, 0)));
        let params = model.params();
        let values: Vec<f32> =
            params.iter().map(|param| if param.name == "wind.sag" { 0.0 } else { param.default }).collect();
        let play = |others_end: bool| {
            let (simd_level, sounds) = (SimdLevel::detect(), &SoundFiles::new());
            let build = BuildContext {
                only_key: None,
                body: None,
                rate_hz: 16_000,
                simd_level,
                values: &values,
                sounds,
            };
            let (mut organ, mut sound) = (model.build(&build), vec![[SILENCE; 2]; 200]);
            for key in 50..=54 {
                let expression = Expression {
                    gain: f32::from(key == 54),
                    bend_semitones: 0.01 * f32::from(key),
                    ..Expression::default()
                };
                organ.note_on(&Note {
                    id: NoteId(key.into()),
                    key,
                    pitch: key.into(),
                    expression,
                    ..Note::default()
                });
            }
            for (block, sound) in sound.iter_mut().enumerate() {
                match block {
                    20 if others_end => (50..54).for_each(|id| organ.silence(NoteId(id))),
                    100 => organ.set_damper(NoteId(54), 1.0),
                    _ => {}
                }
                organ.render(sound);
            }
            sound.as_flattened().as_flattened().to_vec()
        };
        let (stayed, moved) = (play(false), play(true));
        let peak = stayed.iter().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        assert!(
            peak > 0.0 && stayed.iter().zip(moved).all(|(a, b)| (a - b).abs() < 1e-5 * peak),
            "seed {seed}"
        );
    }
}

#[test]
fn a_fault_names_its_place() {
    let place = |change: fn(&mut Organ)| {
        let mut organ = wild_organ(&mut Random::new(0, 0));
        change(&mut organ);
        Model::Organ(organ).check().unwrap_err().pointer
    };
    assert_eq!(place(|organ| organ.stops[1].rows[0].rank = "tame".into()), "/organ/stops/1/rows/0/rank");
    assert_eq!(place(|organ| organ.stops[1].name = organ.stops[0].name.clone()), "/organ/stops/1/name");
    assert_eq!(place(|organ| organ.stops[0].name = "great/8".into()), "/organ/stops/0/name");
    assert_eq!(place(|organ| organ.ranks[0].pipes[1].key = 20), "/organ/ranks/0/pipes/1/key");
    assert_eq!(
        place(|organ| organ.ranks[0].pipes[2].partials[0].damping = f32::NAN),
        "/organ/ranks/0/pipes/2/partials/0/damping"
    );
}
