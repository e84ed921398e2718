//! The ends of every range, where the bow must still not run away.

use super::{build, factory, listen, note};
use crate::violin::Violin;
use crate::violin::description::{Arm, BowHair, BowedString, Fingertip, Hand, Pizzicato};
use crate::violin::params::P;
use crate::{BodyMode, Bridge, Description, Expression, Glide, Instrument, Note, NoteId, Validate};
use pipa_dsp::SILENCE;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::random::Random;

/// One end of each range that `check` allows, or a place between.
fn extreme_violin(pick: &mut impl FnMut(f32, f32) -> f32) -> Violin {
    let mut strings: Vec<BowedString> = (0..pick(1.0, 8.0) as usize)
        .map(|_| BowedString {
            open_note: pick(23.0, 96.0) as u8,
            impedance_kg_s: pick(0.01, 5.0),
            t60_s: pick(0.05, 60.0),
            rounding_us: pick(0.0, 500.0),
            dullness_us: pick(0.0, 2000.0),
            pan: pick(-1.0, 1.0),
        })
        .collect();
    strings.sort_by_key(|string| std::cmp::Reverse(string.open_note));
    let static_friction = pick(0.1, 2.0);
    Violin {
        strings,
        finger: Fingertip { loss_db: pick(0.0, 2.0), rounding_us: pick(0.0, 500.0) },
        bow: BowHair {
            static_friction,
            sliding_friction: pick(0.0, 0.8 * static_friction),
            half_speed_m_s: pick(0.001, 1.0),
            give: pick(0.0, 2.0),
            rounding_us: pick(0.0, 500.0),
            soft_dullness: pick(0.0, 0.1),
            roughness: pick(0.0, 0.25),
            noise_db: pick(-120.0, 0.0),
            noise_corner_hz: pick(50.0, 20_000.0),
        },
        body: [pick(10.0, 300.0), 301.0, pick(302.0, 100_000.0)].map(|hz| [hz, pick(-120.0, 120.0)]).to_vec(),
        arm: Arm {
            speed_m_s: pick(0.1, 2.0),
            position_ratio: pick(0.5, 2.0),
            first_speed: pick(0.05, 0.5),
            rise_s: pick(0.005, 1.0),
            soft_rise_s: pick(0.0, 2.0),
            swell: pick(0.0, 0.5),
            scrape_s: pick(0.0, 0.15),
            stroke_s: pick(0.0, 2.0),
            speed_drift: pick(0.0, 0.4),
            force_drift: pick(0.0, 0.4),
            position_drift: pick(0.0, 0.4),
            tremor: pick(0.0, 1.0),
            correction: pick(0.0, 1.0),
            evenness: pick(0.0, 1.0),
        },
        hand: Hand {
            span_semitones: pick(0.0, 48.0),
            reach_semitones: pick(0.0, 48.0),
            shift_s: pick(0.01, 1.0),
            change_db: pick(0.0, 20.0),
            drift_cents: pick(0.0, 30.0),
            scoop_cents: pick(0.0, 200.0),
            vibrato_press: pick(0.0, 1.0),
            ..Hand::default()
        },
        pizzicato: Pizzicato {
            position: pick(0.05, 0.5),
            release_ms: pick(0.05, 20.0),
            ..Pizzicato::default()
        },
        bridge: Some(Bridge {
            modes: vec![BodyMode {
                hz: pick(20.0, 20_000.0),
                q: pick(1.0, 500.0),
                gain: pick(-3.0, 3.0),
                ..BodyMode::default()
            }],
            ..Bridge::default()
        }),
        treble_ring: pick(0.0, 2.0),
        sympathy_db: pick(-120.0, 0.0),
        level_db: -20.0,
    }
}

#[test]
fn nothing_that_passes_the_check_runs_away() {
    let _flush = FlushDenormals::begin();
    for seed in 0..48 {
        let mut random = Random::new(seed, 0);
        let mut pick = |min: f32, max: f32| (min + (max - min) * (0.5 + random.signed())).clamp(min, max);
        let violin = extreme_violin(&mut pick);
        violin.check().unwrap();
        let rate_hz = [8000, 22_050, 48_000, 192_000][seed as usize % 4];
        let set = [(P::Voices, pick(1.0, 9.0)), (P::StringChoice, pick(0.0, 1.0))];
        let (params, mut model) = (violin.params(), build(&violin, rate_hz, &set));
        let mut peak = 0.0_f32;
        for event in 0..120 {
            let (index, earlier) =
                (pick(0.0, params.len() as f32 - 1.0) as usize, NoteId(pick(0.0, 9.0) as u16));
            let (min, max) = params[index].range.ends();
            model.set_param(index, pick(min, max));
            model.keyswitch(pick(0.0, 11.0) as u8, event % 2 == 0, crate::Players::All);
            let expression = Expression {
                bend_semitones: pick(-96.0, 96.0),
                gain: 1.0,
                pressure: pick(0.0, 1.0),
                vibrato: pick(0.0, 1.0),
                timbre: pick(-1.0, 1.0),
            };
            model.set_expression(earlier, &expression);
            if event % 3 == 0 {
                let glide = Glide {
                    legato_from: Some(earlier),
                    from_pitch: pick(0.0, 127.0),
                    seconds: pick(0.0, 1.0),
                };
                let plain = note(event % 10, pick(0.0, 127.0) as u8, pick(0.0, 127.0) as u8);
                model.note_on(&Note {
                    player: 0,
                    frame: event % 32,
                    glide: (event % 2 == 0).then_some(glide),
                    ..plain
                });
            } else {
                model.note_off(earlier, 0.5);
                model.set_damper(earlier, pick(0.0, 1.0));
            }
            for _ in 0..pick(0.0, 30.0) as usize {
                let mut out = [SILENCE; 2];
                model.render(&mut out);
                assert!(out.as_flattened().iter().all(|sample| sample.is_finite()));
                peak = out.as_flattened().iter().fold(peak, |peak, sample| peak.max(sample.abs()));
            }
        }
        assert!(peak < 1e4, "seed {seed}: {peak}");
        model.silence_all();
        listen(&mut model, 0, 0.22 + 2.0 * violin.rings_s());
        assert!(model.is_silent(), "seed {seed}");
    }
}

#[test]
fn the_heaviest_unguarded_bow_does_not_run_away() {
    let heaviest = [
        (P::Guard, 0.0),
        (P::Speed, 2.0),
        (P::Force, 16.0),
        (P::PressureSpeed, 40.0),
        (P::PressureForce, 40.0),
    ];
    let expression = Expression { gain: 1.0, pressure: 1.0, ..Expression::default() };
    for (rate_hz, position) in [(22_050, 0.02), (44_100, 0.03), (48_000, 0.1), (88_200, 0.4)] {
        for technique in 0..6 {
            let set = [&heaviest[..], &[(P::Position, position), (P::Technique, technique as f32)]].concat();
            let mut model = build(&factory(), rate_hz, &set);
            for (id, key) in (43..128).step_by(6).enumerate() {
                model.note_on(&Note { expression, ..note(id, key, 127) });
            }
            listen(&mut model, 0, 0.8);
            assert_eq!(model.failed_voices(), 0, "{rate_hz} Hz, at {position}, technique {technique}");
        }
    }
}
