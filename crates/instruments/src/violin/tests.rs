//! What only the bow can tell: how often the string slips. The sound itself is tested with the engine.

use super::description::{Arm, BowHair, BowedString, Fingertip, Hand, Pizzicato};
use super::params::{P, Style};
use super::{Violin, ViolinModel};
use crate::common::manager::VoiceManager;
use crate::{
    BodyMode, Bridge, BuildContext, Description, Expression, Glide, Instrument, Note, NoteId, SoundFiles,
    Validate,
};
use pipa_dsp::SILENCE;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::random::Random;
use pipa_dsp::units::pitch_to_hz;
use std::ops::RangeInclusive;

/// Each factory instrument's file, and the keys that are written for it.
const FAMILY: [(&str, RangeInclusive<u8>); 4] =
    [("violin", 55..=100), ("erhu", 62..=93), ("cello", 36..=84), ("double-bass", 28..=67)];

fn instrument(name: &str) -> Violin {
    let path = format!("{}/../../config/instruments/{name}.json", env!("CARGO_MANIFEST_DIR"));
    let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    serde_json::from_value(file["model"]["violin"].clone()).unwrap()
}

fn factory() -> Violin {
    instrument("violin")
}

fn build(violin: &Violin, rate_hz: u32, set: &[(P, f32)]) -> VoiceManager<ViolinModel> {
    let mut values: Vec<f32> = violin.params().iter().map(|param| param.default).collect();
    set.iter().for_each(|&(param, value)| values[param as usize] = value);
    let model = ViolinModel::new(
        violin,
        &BuildContext {
            only_key: None,
            body: None,
            rate_hz,
            simd_level: SimdLevel::detect(),
            values: &values,
            sounds: &SoundFiles::new(),
        },
    );
    VoiceManager::new(model, None)
}

fn note(id: usize, key: u8, velocity: u8) -> Note {
    let (id, velocity) = (NoteId(id as u16), f32::from(velocity) / 127.0);
    Note { id, player: id.0, key, pitch: key.into(), velocity, ..Note::default() }
}

/// The slips of one voice: when each block's last one came, and how many the block had.
#[derive(Clone, Default)]
struct Slips(Vec<(f64, f64)>);

impl Slips {
    /// The time from which there is one a period, to the end.
    fn regular_from_s(&self, key: u8, end_s: f64) -> f64 {
        let periods = |from_s: f64, to_s: f64| (to_s - from_s) * f64::from(pitch_to_hz(key.into()));
        if self.0.last().is_none_or(|last| periods(last.0, end_s) > 1.1) {
            return end_s;
        }
        let odd = self.0.windows(2).rfind(|pair| (periods(pair[0].0, pair[1].0) - pair[1].1).abs() > 0.1);
        odd.map_or(self.0[0].0, |pair| pair[1].0)
    }

    fn cents(&self, key: u8, from_s: f64, to_s: f64) -> f64 {
        let within: Vec<_> = self.0.iter().filter(|slip| (from_s..to_s).contains(&slip.0)).collect();
        let count: f64 = within[1..].iter().map(|slip| slip.1).sum();
        1200.0
            * (count / (within[within.len() - 1].0 - within[0].0) / f64::from(pitch_to_hz(key.into()))).log2()
    }
}

/// Of the first `voices` slots, with time from now. Also returns the time that it took.
fn listen(model: &mut VoiceManager<ViolinModel>, voices: usize, seconds: f32) -> (Vec<Slips>, f64) {
    let (_flush, mut heard) = (FlushDenormals::begin(), vec![Slips::default(); voices]);
    let (blocks, block_s) =
        ((seconds / model.model.context.block_s) as usize, f64::from(model.model.context.block_s));
    let mut counts: Vec<u32> = (0..voices).map(|lane| model.model.lanes.slips(lane).count).collect();
    for block in 1..=blocks {
        model.render(&mut [SILENCE; 2]);
        for (lane, heard) in heard.iter_mut().enumerate() {
            let slips = model.model.lanes.slips(lane);
            let count = slips.count - std::mem::replace(&mut counts[lane], slips.count);
            if count > 0 {
                let at_s = block as f64 * block_s - f64::from(slips.steps_since * model.model.context.step_s);
                heard.0.push((at_s, count.into()));
            }
        }
    }
    (heard, blocks as f64 * block_s)
}

type Heard = (Vec<(u8, Slips)>, f64);

fn every_key(rate_hz: u32, velocity: u8, set: &[(P, f32)], seconds: f32) -> Heard {
    every_key_of(&FAMILY[0], rate_hz, velocity, set, seconds)
}

fn every_key_of(
    (name, keys): &(&str, RangeInclusive<u8>),
    rate_hz: u32,
    velocity: u8,
    set: &[(P, f32)],
    seconds: f32,
) -> Heard {
    let mut model = build(&instrument(name), rate_hz, set);
    keys.clone().enumerate().for_each(|(id, key)| model.note_on(&note(id, key, velocity)));
    let (heard, end_s) = listen(&mut model, keys.len(), seconds);
    (keys.clone().zip(heard).collect(), end_s)
}

/// 150 ms or 15 periods.
fn speaks_within_s(key: u8) -> f64 {
    f64::from(15.0 / pitch_to_hz(key.into())).max(0.15)
}

/// The keys that do not slip once a period from `within_s` on, and when they do.
fn late(heard: &[(u8, Slips)], end_s: f64, within_s: f64) -> Vec<(u8, f64)> {
    let starts = heard.iter().map(|(key, slips)| (*key, slips.regular_from_s(*key, end_s)));
    starts.filter(|start| start.1 > within_s).collect()
}

#[test]
fn every_note_soon_slips_once_a_period_and_stays_in_tune() {
    let mut errors = Vec::new();
    for member in &FAMILY {
        let (mut latest, mut worst_cents) = (0.0_f64, 0.0_f64);
        for (seed, rate_hz) in [44_100, 48_000, 96_000].into_iter().enumerate() {
            for velocity in [5, 30, 75, 127] {
                let (heard, end_s) = every_key_of(member, rate_hz, velocity, &[(P::Seed, seed as f32)], 2.5);
                for (key, slips) in heard {
                    let (start_s, within_s) = (slips.regular_from_s(key, end_s), speaks_within_s(key));
                    let cents = slips
                        .cents(key, within_s, within_s + 1.0)
                        .abs()
                        .max(slips.cents(key, 1.5, 2.5).abs());
                    (latest, worst_cents) = (latest.max(start_s / within_s), worst_cents.max(cents));
                    if start_s > within_s || cents > 5.0 {
                        errors.push(format!(
                            "{} {key} at {velocity}, {rate_hz} Hz: {start_s:.3} s, {cents:.1} cents",
                            member.0
                        ));
                    }
                }
            }
        }
        println!(
            "{}: the latest takes {latest:.2} of its time, and the worst is {worst_cents:.1} cents out",
            member.0
        );
    }
    assert!(errors.is_empty(), "{errors:#?}");
}

#[test]
fn with_no_humanize_a_note_holds_its_pitch_and_its_bow() {
    let (heard, end_s) = every_key(48_000, 100, &[(P::Humanize, 0.0), (P::Length, 0.1)], 2.0);
    assert_eq!(late(&heard, end_s, 0.15), []);
    for (key, slips) in heard {
        for at_s in (1..8).map(|quarter| 0.25 * f64::from(quarter)) {
            assert!(slips.cents(key, at_s, at_s + 0.25).abs() < 1.0, "{key} at {at_s} s");
        }
    }
}

#[test]
fn a_string_soon_speaks_again_when_the_bow_has_turned() {
    for member in &FAMILY {
        // Every bow turns once, between 0.9 and 1.35 s.
        let (heard, end_s) = every_key_of(member, 48_000, 90, &[(P::Length, 1.0 / 6.0)], 1.9);
        for (key, slips) in heard {
            let start_s = slips.regular_from_s(key, end_s);
            assert!((0.9..1.35 + speaks_within_s(key)).contains(&start_s), "{} {key}: {start_s}", member.0);
        }
    }
}

#[test]
fn a_hard_stroke_scrapes_and_a_soft_one_does_not() {
    let median_start_s = |velocity, scrape| {
        let (heard, end_s) = every_key(48_000, velocity, &[(P::Scrape, scrape)], 0.3);
        let mut starts: Vec<f64> =
            heard[..24].iter().map(|(key, slips)| slips.regular_from_s(*key, end_s)).collect();
        starts.sort_by(f64::total_cmp);
        starts[12]
    };
    let [hard, clean, soft] =
        [(115, 1.0), (115, 0.0), (45, 1.0)].map(|(velocity, scrape)| median_start_s(velocity, scrape));
    assert!(hard > 0.04 && clean < 0.025 && soft < 0.025, "{hard}, {clean}, {soft}");
}

#[test]
fn the_guard_keeps_any_bow_speaking() {
    let mut errors = Vec::new();
    for (param, value) in [
        (P::Force, 0.2),
        (P::Force, 16.0),
        (P::Position, 0.02),
        (P::Position, 0.4),
        (P::Speed, 0.2),
        (P::Speed, 2.0),
        (P::Attack, 0.2),
        (P::Attack, 20.0),
        (P::Vibrato, 1.0),
        (P::Lower, 3.0),
        (P::Technique, 1.0),
    ] {
        let (heard, end_s) = every_key(48_000, 90, &[(param, value)], 0.8);
        let late = late(&heard, end_s, 0.25);
        if !late.is_empty() {
            errors.push(format!("{param:?} {value}: {late:.2?}"));
        }
    }
    assert!(errors.is_empty(), "{errors:#?}");
}

#[test]
fn a_biting_stroke_speaks_at_its_pitch() {
    let mut errors = Vec::new();
    for rate_hz in [44_100, 48_000] {
        for velocity in [30, 70, 100, 115, 127] {
            // A finger that lands off the note would hide what the bow does to the pitch.
            let martele = [(P::Technique, Style::Martele as u8 as f32), (P::Humanize, 0.0)];
            let (heard, end_s) = every_key(rate_hz, velocity, &martele, 0.12);
            for (key, slips) in heard {
                let (start_s, cents) = (slips.regular_from_s(key, end_s), slips.cents(key, 0.06, 0.11));
                if start_s > 0.06 || cents.abs() > 12.0 {
                    errors
                        .push(format!("{key} at {velocity}, {rate_hz} Hz: {start_s:.3} s, {cents:.0} cents"));
                }
            }
        }
    }
    assert!(errors.is_empty(), "{errors:#?}");
}

#[test]
fn a_top_note_that_starts_flat_is_not_then_corrected_too_far() {
    let top = (FAMILY[0].0, 96..=100);
    for (seed, rate_hz) in (0..20_u8).flat_map(|seed| [(seed, 44_100), (seed, 48_000)]) {
        let set = [(P::Technique, Style::Martele as u8 as f32), (P::Humanize, 0.0), (P::Seed, seed.into())];
        for (key, slips) in every_key_of(&top, rate_hz, 70, &set, 0.12).0 {
            let cents = slips.cents(key, 0.06, 0.11);
            assert!(cents < 8.0, "key {key} at {rate_hz} Hz, seed {seed}: {cents:.0} cents");
        }
    }
}

#[test]
fn without_the_guard_a_light_bow_slips_too_often_and_a_heavy_one_too_seldom() {
    let slips_a_period = |force: f32| {
        let mut model = build(&factory(), 48_000, &[(P::Guard, 0.0), (P::Force, force)]);
        model.note_on(&note(0, 60, 100));
        listen(&mut model, 1, 0.5);
        let (heard, end_s) = listen(&mut model, 1, 0.5);
        heard[0].0.iter().map(|slip| slip.1).sum::<f64>() / end_s / f64::from(pitch_to_hz(60.0))
    };
    let [light, usual, heavy] = [0.15, 1.0, 6.0].map(slips_a_period);
    assert!(light > 1.8 && (usual - 1.0).abs() < 0.02 && heavy < 0.9, "{light}, {usual}, {heavy}");
}

#[test]
fn a_legato_keeps_the_motion_or_soon_finds_it() {
    let (mut latest_s, mut errors) = (0.0_f64, Vec::new());
    for (interval, rate_hz, velocity) in [-24, -19, -12, -7, -5, -4, -2, -1, 1, 2, 3, 5, 7, 12, 19, 24]
        .into_iter()
        .flat_map(|interval| [(interval, 48_000, 80), (interval, 44_100, 120), (interval, 96_000, 30)])
    {
        let mut model = build(&factory(), rate_hz, &[(P::Voices, 96.0)]);
        let keys: Vec<u8> =
            (55..=100).filter(|key| (55..=100).contains(&(i32::from(*key) - interval))).collect();
        let before = |key: u8| (i32::from(key) - interval) as u8;
        keys.iter().enumerate().for_each(|(id, &key)| model.note_on(&note(id, before(key), velocity)));
        listen(&mut model, 0, 0.25);
        for (id, &key) in keys.iter().enumerate() {
            let glide =
                Glide { legato_from: Some(NoteId(id as u16)), from_pitch: before(key).into(), seconds: 0.0 };
            model.note_on(&Note { glide: Some(glide), ..note(100 + id, key, velocity) });
        }
        let (heard, end_s) = listen(&mut model, 96, 0.3);
        assert_eq!(
            model.model.voices.active().filter(|&slot| model.model.voices[slot].is_held()).count(),
            keys.len()
        );
        for (id, key) in keys.into_iter().enumerate() {
            let start_s = heard[model.model.voices.holders.slot(NoteId(100 + id as u16)).unwrap()]
                .regular_from_s(key, end_s);
            latest_s = latest_s.max(start_s);
            if start_s > 0.08 {
                errors.push(format!("{} to {key} at {velocity}: {start_s:.3} s", before(key)));
            }
        }
    }
    println!("the latest settles in {latest_s:.3} s");
    assert!(errors.is_empty(), "{errors:#?}");
}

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
