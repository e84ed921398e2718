//! What every model must do.

use crate::factory::preset_of_each_model;
use crate::measure::{cents, hz};
use crate::score::Score;
use pipa_dsp::lanes::SimdLevel;

/// A preset of each model. Where the first would not do, a fully polyphonic one is named.
pub fn presets() -> Vec<String> {
    preset_of_each_model(&["pipa", "violin-section", "organ-flute"])
}

#[test]
fn a_note_is_in_tune_and_at_the_usual_level_at_every_rate_and_simd_level() {
    for preset in &presets() {
        let play = |rate_hz, simd_level| {
            Score::new(preset).set("humanize", 0).rate(rate_hz).simd_level(simd_level).note(69).mono(0.6)
        };
        let usual = play(48_000, SimdLevel::detect());
        assert!((-20.0..-8.0).contains(&usual.peak_db()), "{preset}: {} dB", usual.peak_db());
        let others =
            [(48_000, SimdLevel::Portable), (44_100, SimdLevel::detect()), (96_000, SimdLevel::detect())];
        for sound in others.map(|(rate_hz, simd_level)| play(rate_hz, simd_level)).iter().chain([&usual]) {
            let (off, gain_db) =
                (sound.between(0.2, 0.6).spectrum().cents_from(69), sound.rms_db() - usual.rms_db());
            assert!(
                off.abs() < 5.0 && gain_db.abs() < 1.0,
                "{preset} at {} Hz: {off} cents, {gain_db} dB",
                sound.rate_hz
            );
        }
    }
}

#[test]
fn tone_controls_leave_the_fundamental_where_it_is() {
    for (preset, control, ends, keys) in [
        ("pipa", "brightness", [0.1, 10.0], [45, 64, 84]),
        ("pipa-paper", "brightness", [0.1, 10.0], [45, 64, 84]),
        ("guqin", "brightness", [0.1, 10.0], [40, 57, 76]),
        ("pipa-network", "brightness", [0.1, 10.0], [45, 64, 84]),
        ("piano", "hammer.hardness", [0.01, 100.0], [40, 64, 84]),
        ("violin", "bow.position", [0.2, 0.06], [57, 71, 84]),
        ("organ-principal", "swell", [0.0, 1.0], [40, 64, 84]),
    ] {
        let from_s = if ["violin", "organ-principal"].contains(&preset) { 0.6 } else { 0.05 };
        for key in keys {
            let [dark_hz, bright_hz] = ends.map(|value| {
                let score = Score::new(preset).set("humanize", 0).set(control, value).note(key);
                let sound = score.mono(from_s + 0.5).between(from_s, from_s + 0.5);
                sound.spectrum().peak(hz(key), 0.025 * hz(key)).0
            });
            assert!(
                cents(dark_hz, bright_hz).abs() < 2.0,
                "{preset}, key {key}: {dark_hz} and {bright_hz} Hz"
            );
        }
    }
}

const VOICES: usize = 12;

fn key(stroke: usize) -> u8 {
    21 + ((39 + 37 * stroke) % 88) as u8
}

/// The strokes that fill the voices come together, and the rest once those have settled.
fn time_s(stroke: usize) -> f64 {
    if stroke < VOICES { 0.0 } else { 0.2 + 0.0051 * stroke as f64 }
}

/// Plays some of 88 strokes under the pedal. One that is not heard has its volume at 0, and still takes a voice.
fn under_the_pedal(preset: &str, strokes: std::ops::Range<usize>, is_heard: impl Fn(usize) -> bool) -> Score {
    let score =
        Score::new(preset).set("voices", VOICES).set("keyswitch.base", "off").set("master.gain_db", -20);
    let score = score.set("humanize", 0).midi(0.0, &[0xb0, 64, 127, 0xb1, 64, 127, 0xb1, 7, 0]);
    strokes.fold(score, |score, stroke| {
        let (channel, at_s) = (u8::from(!is_heard(stroke)), time_s(stroke));
        score
            .midi(at_s, &[0x90 | channel, key(stroke), 100])
            .midi(at_s + 0.1, &[0x80 | channel, key(stroke), 64])
    })
}

#[test]
fn past_the_voice_limit_every_new_note_sounds() {
    for preset in &presets() {
        for last in [VOICES, 41, 87] {
            let [among_others, alone] = [0, last].map(|first| {
                let sound = under_the_pedal(preset, first..last + 1, |stroke| stroke == last)
                    .mono(time_s(last) + 0.2);
                sound.rms_db()
            });
            assert!(
                among_others > alone - 3.0 && alone > -90.0,
                "{preset}, {last}: {among_others} of {alone} dB"
            );
        }
    }
}

#[test]
fn past_the_voice_limit_old_notes_fade_with_no_step_and_all_ends_idle() {
    for preset in &presets() {
        let giving_way = under_the_pedal(preset, 0..88, |stroke| stroke < VOICES).mono(0.8);
        assert_eq!(giving_way.clicks_after(0.2, 50.0), [0.0; 0], "{preset}");

        let score = under_the_pedal(preset, 0..88, |_| true).midi(1.0, &[0xb0, 64, 0]);
        let rendered = score.rate(22_050).stereo(20.0);
        let meters = rendered.meters;
        assert!(meters.voices_peak == VOICES && meters.voices_stolen > 40, "{preset}: {meters:?}");
        assert!(
            rendered.is_silent && meters.voices_active == 0 && meters.voices_failed == 0,
            "{preset}: {meters:?}"
        );
    }
}

/// Makes channel 1 the manager of a zone with fifteen members.
const MPE_ZONE: [u8; 9] = [0xb0, 101, 0, 0xb0, 100, 6, 0xb0, 6, 15];

/// Key 60 is held on one channel from the start. The second score also strikes it on another at 0.2 s.
fn unison(preset: &str, configuration: &[u8]) -> [Score; 2] {
    let held = Score::new(preset).set("humanize", 0).midi(0.0, configuration).midi(0.0, &[0x91, 60, 100]);
    [held.clone(), held.midi(0.2, &[0x92, 60, 100])]
}

fn lift(score: Score, seconds: f64, channel: u8) -> Score {
    score.midi(seconds, &[0x80 | channel, 60, 64])
}

fn late_db(score: Score) -> f64 {
    score.mono(1.5).between(1.3, 1.5).rms_db()
}

#[test]
fn a_key_held_on_one_mpe_channel_outlives_the_same_key_on_another() {
    for preset in &presets() {
        let [alone, both] = unison(preset, &MPE_ZONE);
        let outliving = lift(both, 0.3, 2);
        let [alone_db, held_db, lifted_db] = [alone, outliving.clone(), lift(outliving, 0.4, 1)].map(late_db);
        assert!(held_db > alone_db - 3.0, "{preset}: {held_db} dB, and {alone_db} dB alone");
        assert!(held_db > lifted_db + 15.0, "{preset}: {held_db} dB, and {lifted_db} dB when lifted");
    }
}

#[test]
fn a_piano_or_an_organ_key_sounds_once_and_until_its_last_holder_lifts() {
    // A second hammer does reach a piano's strings, but a pallet that is open cannot open again.
    for (preset, within_db) in [("piano", 6.0), ("organ-flute", 0.01)] {
        for configuration in [&MPE_ZONE[..], &[]] {
            let [alone, both] = unison(preset, configuration);
            assert_eq!(both.clone().stereo(0.5).meters.voices_peak, 1, "{preset}");
            let both_db = late_db(both.clone());
            assert!((both_db - late_db(alone)).abs() < within_db, "{preset}: {both_db} dB");
            for [first, last] in [[1, 2], [2, 1]] {
                let one_left = lift(both.clone(), 0.3, first);
                assert!((late_db(one_left.clone()) - both_db).abs() < 0.01, "{preset}, channel {last}");
                assert!(late_db(lift(one_left, 0.4, last)) < both_db - 20.0, "{preset}, channel {last}");
            }
        }
    }
}

#[test]
fn a_shared_key_returns_to_the_pitch_of_the_holder_that_is_left() {
    for preset in ["piano", "organ-flute"] {
        let [_, both] = unison(preset, &MPE_ZONE);
        let sound = lift(both.midi(0.25, &[0xe2, 0, 66]), 0.5, 2).mono(1.0);
        let off = sound.between(0.6, 1.0).spectrum().cents_from(60);
        assert!(off.abs() < 5.0, "{preset}: {off} cents");
    }
}
