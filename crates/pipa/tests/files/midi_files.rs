//! MIDI files as notation programs, sequencers and General MIDI write them.

use crate::{Home, PLAIN, assert_pitch, peak, stretch};
use pipa_patch::wav::Audio;

fn level_db(audio: &Audio, from: f64) -> f32 {
    let samples = stretch(audio, from, from + 0.2);
    10.0 * (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32).log10()
}

/// Writes `in.mid` of one track, at 100 ticks a second.
fn with_track(track: &[u8]) -> Home {
    let home = Home::new();
    let length = (track.len() as u32).to_be_bytes();
    home.write("in.mid", [b"MThd\0\0\0\x06\0\0\0\x01\0\x32MTrk", &length[..], track].concat());
    home
}

fn said(home: &Home, options: &str) -> String {
    home.run(&format!("render in.mid -o out.wav --tail 0 {options}"), 0).1
}

#[test]
fn a_pedal_change_of_milliseconds_clears_the_piano_s_chord_and_its_resonance() {
    let home = Home::new();
    for gap_s in [0.0, 0.003, 0.015] {
        let chord: [(f64, &[u8]); 9] = [
            (0.0, &[0xb0, 64, 127]),
            (0.01, &[0x90, 57, 90]),
            (0.01, &[0x90, 64, 90]),
            (0.01, &[0x90, 73, 90]),
            (0.3, &[0x80, 57, 64]),
            (0.3, &[0x80, 64, 64]),
            (0.3, &[0x80, 73, 64]),
            (0.8, &[0xb0, 64, 0]),
            (0.8 + gap_s, &[0xb0, 64, 127]),
        ];
        home.midi(&chord, 1.6);
        let (audio, _) = home.render("--preset piano --dry --float --tail 0");
        let fall_db = level_db(&audio, 0.6) - level_db(&audio, 1.3);
        assert!(fall_db > 35.0, "{fall_db} dB after a gap of {gap_s} s");
    }
}

#[test]
fn a_repeated_note_outlasts_the_off_of_the_one_before() {
    let home = with_track(b"\0\x90\x45\x64\x1e\x45\x64\0\x45\0\x64\x45\0");
    let (audio, _) = home.render(&format!("{PLAIN} --tail 0 --preset violin"));
    assert!(level_db(&audio, 1.05) > level_db(&audio, 0.1) - 3.0);
}

#[test]
fn one_port_s_bend_leaves_another_s_note_alone() {
    let home = with_track(b"\0\x90\x45\x64\0\xff\x21\x01\x01\0\xe0\x7f\x7f\x32\x90\x3c\x64\x32\x3c\0");
    let (audio, _) = home.render(&format!("{PLAIN} --tail 0"));
    assert_pitch(&audio, 0.0, 440.0);
    assert_pitch(&audio, 0.5, 293.665);
}

#[test]
fn render_says_what_it_left_out_and_mended_and_a_flag_brings_drums_back() {
    let home = with_track(b"\0\xf0\x05\x7e\x7f\x09\x01\xf7\0\xb0\x07\xff\0\x99\x45\x64\x28\x45\0");
    let line = said(&home, "");
    assert!(
        line.contains("in.mid: left out 1 drum note on channel 10") && line.contains("mended 1"),
        "{line}"
    );
    assert_eq!(peak(&home.render("--tail 0").0.samples), 0.0);
    assert_pitch(&home.render(&format!("{PLAIN} --tail 0 --drums")).0, 0.0, 440.0);
}

#[test]
fn a_bass_line_s_keyswitch_leaves_the_tune_alone_even_before_the_bass_has_played() {
    let home = Home::new();
    let render = |bass: &[(f64, &[u8])], options| {
        let tune: [(f64, &[u8]); 4] =
            [(0.0, &[0x90, 69, 100]), (0.1, &[0x91, 31, 90]), (0.15, &[0x81, 31, 0]), (1.5, &[0x80, 69, 0])];
        home.midi(&[&tune, bass].concat(), 1.6);
        home.render(&format!("{PLAIN} --tail 0 {options}")).0
    };
    assert_pitch(&render(&[], ""), 1.0, 523.251);
    assert_pitch(&render(&[(1.5, &[0x91, 43, 90])], "--set keyswitch.scope=all"), 1.0, 523.251);
    assert_pitch(&render(&[(1.5, &[0x91, 43, 90])], ""), 1.0, 440.0);
    assert!(said(&home, "").contains("took 1 note on channel 2 for keyswitches"));
}

#[test]
fn a_low_piano_note_leaves_a_layer_of_violins_bowing() {
    let home = Home::new();
    let parts = r#"{"parts": [{"instrument": "piano", "set": {"part.level_db": -60}},
        {"instrument": "violin", "keys": [55, 100]}]}"#;
    home.write("layer.json", parts);
    home.midi(&[(0.0, &[0x90, 30, 90]), (0.05, &[0x80, 30, 0]), (0.1, &[0x90, 69, 90])], 1.5);
    let end_db =
        |options| level_db(&home.render(&format!("--dry --tail 0 --preset layer.json {options}")).0, 1.2);
    assert!(end_db("") > end_db("--set keyswitch.layered=on") + 15.0);
    assert!(!said(&home, "--preset layer.json").contains("keyswitch"));
}

#[test]
fn full_breath_after_a_soft_start_is_as_loud_as_after_a_hard_one() {
    let home = Home::new();
    let [soft_db, hard_db] = [8, 127].map(|start| {
        let breaths = (start..=127).map(|value| (f64::from(value - start) * 0.004, [0xb0, 2, value]));
        let mut messages: Vec<_> = breaths.collect();
        messages.insert(1, (0.0, [0x90, 69, start]));
        home.midi(&messages.iter().map(|(at, bytes)| (*at, &bytes[..])).collect::<Vec<_>>(), 1.3);
        level_db(&home.render("--dry --tail 0 --preset violin-espressivo").0, 1.0)
    });
    assert!((soft_db - hard_db).abs() < 6.0, "{soft_db} and {hard_db} dB");
}
