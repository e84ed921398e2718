//! The strings that only answer.

use super::*;
use crate::Expression;
use pipa_dsp::units::pitch_to_hz;

/// What sympathy adds to some playing, with the pedal down.
fn answer(rate_hz: f32, play: impl Fn(&mut Harness) -> Vec<f32>) -> Vec<f32> {
    let [with, without] = [1.0, 0.0].map(|sympathy| {
        let set = [(P::Sympathy, sympathy), (P::Stretch, 0.0), (P::DamperNoise, 0.0), (P::PedalNoise, 0.0)];
        let mut harness =
            Harness::with(Scale::new(&factory(), values(&set), rate_hz, SimdLevel::detect(), PITCHES));
        harness.model.sustain(0.0);
        play(&mut harness)
    });
    with.iter().zip(without).map(|(with, without)| with - without).collect()
}

#[test]
fn every_string_rings_on_at_its_own_pitch_whatever_the_tuning() {
    for (key, semitones) in [(45, 0.0), (69, 0.0), (69, 0.4), (84, -0.3), (95, 0.0), (104, 0.25)] {
        let sound = answer(RATE, |harness| {
            // Every other string is far above the band that is listened to.
            let pitch = |other: usize| if other == key { key as f32 + semitones } else { 120.0 };
            harness.model.tune(&std::array::from_fn(pitch));
            harness.render(0.05);
            harness.model.note_on(&Note { pitch: key as f32 + semitones + 0.2, ..note(10, 110) });
            harness.render(0.1);
            harness.model.silence(NoteId(10));
            harness.render(0.3)
        });
        let cents = cents_off(&sound[4800..], pitch_to_hz(key as f32 + semitones).into());
        let db = level_db(&sound[4800..]);
        assert!(db > -120.0 && cents.abs() < 1.0, "key {key}: {db} dB, {cents} cents");
    }
}

#[test]
fn the_halo_is_as_loud_at_every_rate_and_well_under_the_chord() {
    let chord = |harness: &mut Harness| harness.note_on(43, 90).note_on(62, 90).note_on(71, 90).render(1.0);
    let chord_db = level_db(&chord(&mut Harness::new(&[])));
    let levels =
        [22_050.0, 44_100.0, 48_000.0, 96_000.0].map(|rate_hz| level_db(&answer(rate_hz, chord)) - chord_db);
    assert!(
        levels.iter().all(|db| (-27.0..-15.0).contains(db) && (db - levels[2]).abs() < 2.0),
        "{levels:?}"
    );
}

#[test]
fn the_dampers_end_the_halo_and_then_it_costs_nothing() {
    let mut harness = Harness::new(&[]);
    harness.model.sustain(0.0);
    harness.note_on(60, 110).render(0.5);
    let ringing_db = level_db(&harness.note_off(60, 0.5, 1.0).render(1.0)[24_000..]);
    harness.model.sustain(1.0);
    let damped_db = level_db(&harness.render(1.0)[24_000..]);
    assert!(ringing_db > -70.0 && damped_db < ringing_db - 20.0, "{ringing_db}, then {damped_db}");
    harness.render(8.0);
    assert!(harness.model.is_silent());
}

#[test]
fn a_new_tuning_or_decay_makes_no_click_in_the_halo() {
    let changes: [fn(&mut Harness); 3] = [
        |harness| harness.model.tune(&std::array::from_fn(|key| key as f32 + 0.3)),
        |harness| harness.model.tune(&std::array::from_fn(|key| key as f32 - 7.0)),
        |harness| harness.model.set_param(P::Decay as usize, 0.3),
    ];
    let sharpest = |sound: &[f32]| {
        sound.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs()).fold(0.0, f32::max)
    };
    for change in changes {
        let sound = answer(RATE, |harness| {
            let mut sound = harness.note_on(48, 100).render(0.5);
            change(harness);
            sound.extend(harness.render(0.1));
            sound
        });
        let (before, after) = (sharpest(&sound[19_200..24_000]), sharpest(&sound[24_000..]));
        assert!(after < 1.5 * before, "{before}, then {after}");
    }
}

#[test]
fn a_note_at_no_gain_sets_nothing_ringing() {
    let mut harness = Harness::new(&[(P::PedalNoise, 0.0)]);
    for is_after_a_loud_note in [false, true] {
        if is_after_a_loud_note {
            harness.note_on(60, 120).render(0.1);
        }
        harness.silence().model.sustain(0.0);
        let expression = Expression { gain: 0.0, ..Expression::default() };
        harness.model.note_on(&Note { expression, ..note(72, 120) });
        assert!(harness.render(0.1).iter().all(|&sample| sample == 0.0));
    }
}

#[test]
fn a_string_that_is_tuned_out_of_the_halo_does_not_ring_on() {
    let mut harness = Harness::new(&[]);
    harness.model.sustain(0.0);
    harness.note_on(48, 110).render(0.5);
    harness
        .model
        .tune(&std::array::from_fn(|key| if [36, 41, 60, 67].contains(&key) { 120.0 } else { key as f32 }));
    harness.note_off(48, 0.5, 1.0).model.sustain(1.0);
    assert!(level_db(&harness.render(2.0)[72_000..]) < -90.0);
}

#[test]
fn the_first_note_after_a_new_tuning_sounds_as_the_second() {
    let mut harness = Harness::new(&[(P::PedalNoise, 0.0)]);
    harness.model.tune(&std::array::from_fn(|key| key as f32 + 1.0));
    harness.model.sustain(0.0);
    let [first, second] = [(); 2].map(|()| harness.silence().note_on(55, 100).render(0.3));
    let difference: Vec<f32> = first.iter().zip(second).map(|(a, b)| a - b).collect();
    assert!(level_db(&difference) < level_db(&first) - 60.0);
}
