//! What only the bow can tell: how often the string slips. The sound itself is tested with the engine.

mod extremes;

use super::params::{P, Style};
use super::{Violin, ViolinModel};
use crate::common::manager::VoiceManager;
use crate::{BuildContext, Description, Glide, Instrument, Note, NoteId, SoundFiles};
use pipa_dsp::SILENCE;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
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
