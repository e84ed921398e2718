//! The piano's pedals and presets. Its strings and hammers are tested beside the model.

use crate::score::Score;

const SUSTAIN: u8 = 64;
const SOSTENUTO: u8 = 66;
const SOFT: u8 = 67;

fn pedal(score: Score, seconds: f64, controller: u8, value: u8) -> Score {
    score.midi(seconds, &[0xB0, controller, value])
}

fn even() -> Score {
    Score::new("piano").set("humanize", 0)
}

#[test]
fn the_further_the_pedal_is_down_the_more_other_strings_ring() {
    let answer_db = |value| {
        let score = pedal(even(), 0.0, SUSTAIN, value).note_on(0.01, 60, 100);
        score.clone().mono(1.5).minus(&score.set("sympathy", 0).mono(1.5)).between(0.5, 1.5).rms_db()
    };
    let (up, half, down) = (answer_db(0), answer_db(56), answer_db(127));
    let note_db = even().note(60).mono(1.5).between(0.5, 1.5).rms_db();
    assert!(down > half + 3.0 && half > up + 3.0, "{up}, {half}, {down}");
    assert!((note_db - 30.0..note_db - 6.0).contains(&down), "{down} against {note_db}");
}

#[test]
fn a_half_pedal_lets_a_lifted_note_ring_for_a_while() {
    let left_db = |value| {
        pedal(even(), 0.0, SUSTAIN, value).note(57).note_off(0.2, 57).mono(1.2).between(1.0, 1.2).rms_db()
    };
    let (up, half, down) = (left_db(0), left_db(60), left_db(127));
    assert!(down > half + 6.0 && half > up + 12.0, "{up}, {half}, {down}");
}

#[test]
fn sostenuto_holds_only_the_keys_that_were_down() {
    let late = |score: Score| score.mono(1.6).between(1.2, 1.6);
    let lifted = Score::steady("piano").note(48).note_off(0.2, 48);
    let caught = pedal(lifted.clone(), 0.1, SOSTENUTO, 127);
    let held = late(caught.clone());
    assert!(held.rms_db() > late(lifted).rms_db() + 20.0);
    assert!(
        late(caught.note_on(0.3, 66, 100).note_off(0.5, 66)).minus(&held).rms_db() < held.rms_db() - 20.0
    );
}

#[test]
fn the_soft_pedal_is_quieter() {
    let level_db = |value| pedal(even(), 0.0, SOFT, value).note_on(0.01, 64, 90).mono(0.4).rms_db();
    assert!(level_db(127) < level_db(64) - 0.5 && level_db(64) < level_db(0) - 0.5);
}

#[test]
fn lifting_the_pedal_on_a_cluster_makes_no_click_and_ends_in_silence() {
    let struck =
        (30..100).step_by(3).fold(pedal(even(), 0.0, SUSTAIN, 127), |score, key| score.tap(0.01, key));
    let score = pedal(struck, 0.6, SUSTAIN, 0);
    assert_eq!(score.clone().mono(1.2).clicks_after(0.1, 60.0), [0.0; 0]);
    assert!(score.stereo(30.0).is_silent);
}

#[test]
fn the_presets_are_level_and_differ_as_pianos_do() {
    let [grand, upright, felt] = ["piano", "piano-upright", "piano-felt"].map(|name| {
        let sound = Score::new(name).set("humanize", 0).note(60).mono(2.0);
        assert!((-20.0..-8.0).contains(&sound.peak_db()), "{name}: {}", sound.peak_db());
        let fall_db = sound.between(0.0, 0.3).rms_db() - sound.between(1.0, 2.0).rms_db();
        (sound.between(0.0, 0.3).spectrum().centroid_hz(), fall_db)
    });
    assert!(felt.0 < 0.9 * grand.0 && upright.1 > grand.1 + 1.0, "{grand:?}, {upright:?}, {felt:?}");
}

#[test]
fn the_lowest_keys_play_and_bass_lies_left_of_treble() {
    let balance_db = |key| {
        let rendered = even().note(key).stereo(0.4);
        let [left, right] =
            [rendered.left, rendered.right].map(|side| side.iter().map(|x| x * x).sum::<f32>());
        assert!(left > 1.0);
        10.0 * (right / left).log10()
    };
    assert!(balance_db(24) < -2.0 && balance_db(96) > 1.0);
}
