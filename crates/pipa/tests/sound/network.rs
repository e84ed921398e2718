//! The trained network: its pitch, its level, and the voices that carry it.

use crate::measure::{cents, hz};
use crate::score::Score;
use pipa_dsp::lanes::SimdLevel;

fn network() -> Score {
    Score::new("pipa-network").set("humanize", 0)
}

#[test]
fn it_is_in_tune_two_octaves_beyond_its_notes_at_every_rate() {
    for (rate_hz, first) in [(44_100, 21), (48_000, 22), (96_000, 23), (22_050, 24)] {
        for key in (first..=104_u8).step_by(4) {
            let seconds = (150.0 / hz(key)).clamp(0.25, 1.2);
            let sound = network().rate(rate_hz).note(key).mono(0.02 + seconds).between(0.02, 9.0);
            let off = sound.spectrum().cents_from(key);
            assert!(off.abs() < 3.0, "note {key} is off by {off} cents at {rate_hz} Hz");
        }
    }
}

#[test]
fn the_rate_and_the_simd_level_leave_the_waveform_alone() {
    let usual = network().note(61).mono(0.5);
    let mut doubled = network().rate(96_000).note(61).mono(0.5);
    doubled.samples = doubled.samples.into_iter().step_by(2).collect();
    let portable = network().simd_level(SimdLevel::Portable).note(61).mono(0.5);
    for other in [doubled, portable] {
        assert!(usual.minus(&other).rms_db() < usual.rms_db() - 45.0);
    }
}

#[test]
fn a_note_has_a_usual_level_follows_velocity_and_dies_by_itself() {
    let [soft, usual] = [20, 100].map(|velocity| network().note_on(0.0, 60, velocity).mono(0.3));
    assert!((-20.0..-8.0).contains(&usual.peak_db()), "{}", usual.peak_db());
    assert!(soft.peak_db() < usual.peak_db() - 15.0);
    assert!(soft.spectrum().centroid_hz() < 0.97 * usual.spectrum().centroid_hz());
    assert!(network().note(45).note(80).stereo(20.0).is_silent);
}

#[test]
fn a_lifted_key_damps_unless_the_pedal_is_down() {
    let after = |score: Score| score.note(59).note_off(0.2, 59).mono(0.6).between(0.5, 0.6).rms_db();
    let (damped, pedalled) = (after(network()), after(network().midi(0.0, &[0xB0, 64, 127])));
    assert!(damped < -90.0 && pedalled > -60.0, "{damped} and {pedalled} dB");
}

#[test]
fn a_bend_and_a_legato_reach_their_pitch_without_a_click() {
    let bent = network().note(66).midi(0.3, &[0xE0, 0x7F, 0x7F]);
    let joined = network().midi(0.0, &[0xB0, 126, 1]).note_on(0.01, 66, 100).note_on(0.3, 68, 100);
    for sound in [bent, joined].map(|score| score.mono(0.9)) {
        assert!(sound.between(0.4, 0.9).spectrum().cents_from(68).abs() < 3.0);
        assert_eq!(sound.clicks_after(0.1, 60.0), [0.0; 0]);
    }
}

#[test]
fn the_wheel_adds_vibrato() {
    let sound = network().midi(0.0, &[0xB0, 1, 127]).note(73).mono(0.8).between(0.2, 0.8);
    let offs: Vec<f64> = sound.track(hz(73), hz(73)).iter().map(|point| cents(point.hz, hz(73))).collect();
    let swing = offs.iter().fold(f64::MIN, |a, b| a.max(*b)) - offs.iter().fold(f64::MAX, |a, b| a.min(*b));
    assert!((60.0..80.0).contains(&swing), "{swing} cents");
}

#[test]
fn stages_change_without_a_click() {
    for key in [33, 45, 59, 80, 92] {
        assert_eq!(network().note(key).mono(3.5).clicks_after(0.05, 60.0), [0.0; 0], "note {key}");
    }
}

#[test]
fn a_stolen_voice_fades() {
    // The new note is too soft for its own attack to count.
    let score =
        network().set("voices", 1).set("dynamics.range_db", 80).note_on(0.0, 59, 127).note_on(0.2, 52, 1);
    assert_eq!(score.clone().stereo(0.3).meters.voices_stolen, 1);
    let sound = score.mono(0.3);
    assert!(sound.between(0.21, 0.3).rms_db() < sound.between(0.1, 0.2).rms_db() - 30.0);
    assert_eq!(sound.clicks_after(0.1, 60.0), [0.0; 0]);
}
