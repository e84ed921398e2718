//! Which string of the solo pipa each note takes.

use crate::measure::hz;
use crate::score::Score;
use crate::techniques::STRUM;

/// Which of `keys` ring in the last half second.
fn ringing(score: Score, keys: &[u8]) -> Vec<u8> {
    let spectrum = score.mono(1.0).between(0.5, 1.0).spectrum();
    keys.iter().copied().filter(|&key| spectrum.peak(hz(key), 1.0).1 > -110.0).collect()
}

#[test]
fn the_solo_pipa_has_one_note_on_each_string() {
    let solo = || Score::steady("pipa-solo");
    let in_turn = |score: Score, keys: &[u8]| {
        keys.iter().zip(0..).fold(score, |score, (&key, n)| score.note_on(0.03 * f64::from(n), key, 100))
    };
    assert_eq!(ringing(in_turn(solo(), &[60, 63, 66, 70]), &[60, 63, 66, 70]), [60, 63, 66, 70]);
    assert_eq!(in_turn(solo(), &[60, 62, 63, 65, 66, 70]).stereo(0.3).meters.voices_peak, 4);
    // Only the lowest string has these notes, unless it is retuned.
    assert_eq!(ringing(in_turn(solo(), &[45, 49]), &[45, 49]), [49]);
    assert_eq!(ringing(in_turn(solo().set("strings.3.note", 47), &[45, 49]), &[45, 49]), [45, 49]);
}

#[test]
fn a_chord_sounds_whole_in_any_order() {
    assert_eq!(
        Score::steady("pipa-solo").note(72).note_on(0.002, 84, 100).stereo(0.1).meters.voices_active,
        2
    );
}

#[test]
fn a_strum_keeps_the_chord_of_a_guitar_controller() {
    let keys = [61, 56, 53, 47];
    let score = Score::steady("pipa-solo").set("strings.choice", "channel").tap(0.0, STRUM);
    let score = (0x90..).zip(keys).fold(score, |score, (status, key)| score.midi(0.0, &[status, key, 100]));
    assert_eq!(ringing(score, &keys), keys);
}

#[test]
fn a_channel_can_name_the_string() {
    let two_notes = |second_channel: u8| {
        let score = Score::steady("pipa-solo").set("strings.choice", "channel");
        ringing(score.midi(0.0, &[0x91, 60, 100]).midi(0.1, &[0x90 | second_channel, 66, 100]), &[60, 66])
    };
    assert_eq!(two_notes(1), [66]);
    assert_eq!(two_notes(2), [60, 66]);
}
