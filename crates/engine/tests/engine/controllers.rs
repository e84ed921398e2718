use crate::harness::*;
use crate::probe::LEVEL;
use pipa_engine::{ControlsSpec, PART_PARAMS, ProgramChange};
use pipa_instruments::Expression;

#[test]
fn a_note_with_no_controller_seen_is_plain_and_at_full_gain() {
    let (mut synth, probe) = setup();
    synth.send("90 45 7F");
    assert_eq!(probe.voice(69).expression, Expression::default());
    assert_near(peak(&synth.run(0.5)[RATE / 4..]), LEVEL, 0.001 * LEVEL);
}

#[test]
fn volume_and_expression_multiply_and_have_fourteen_bits() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 B0 07 40 0B 40");
    let gain = || probe.voice(60).expression.gain;
    assert_near(20.0 * gain().log10(), -23.81, 0.01);
    let coarse = gain();
    synth.send("B0 27 40");
    assert_near(gain() / coarse, (64.5_f32 / 64.0).powi(2), 1e-5);
    synth.send("B0 07 40");
    assert_eq!(gain(), coarse);
}

#[test]
fn master_volume_scales_the_output() {
    let (mut synth, _) = setup();
    synth.send("90 45 7F F0 7F 7F 04 01 00 40 F7");
    assert_near(peak(&synth.run(0.5)[RATE / 4..]), LEVEL / 4.0, 0.001);
}

#[test]
fn key_pressure_reaches_one_note_and_the_channels_controls_reach_all() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 3E 64 A0 3C 7F D0 20 B0 01 7F 4A 00");
    let (low, high) = (probe.voice(60).expression, probe.voice(62).expression);
    assert_eq!((low.pressure, high.pressure), (1.0, 32.0 / 127.0));
    assert_eq!((high.vibrato, high.timbre), (1.0, -1.0));
}

#[test]
fn cc_88_refines_one_velocity() {
    let (mut synth, probe) = setup();
    synth.send("B0 58 40 90 3C 40 3E 40");
    assert_eq!((probe.voice(60).note.velocity, probe.voice(62).note.velocity), (64.5 / 127.0, 64.0 / 127.0));
}

#[test]
fn bend_spans_two_semitones_and_reaches_released_notes() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 3C 00 E0 7F 7F");
    assert_pitch(&probe, 60, 62.0);
    synth.send("E0 00 00");
    assert_pitch(&probe, 60, 58.0);
}

#[test]
fn the_bend_range_keeps_its_cents() {
    let (mut synth, probe) = setup();
    synth.send("B0 65 00 64 00 06 00 26 32 90 3C 64 E0 7F 7F");
    assert_pitch(&probe, 60, 60.5);
    synth.send("B0 06 0C");
    assert_pitch(&probe, 60, 72.0);
    synth.send("B0 60 00");
    assert_pitch(&probe, 60, 72.01);
}

#[test]
fn data_entry_is_ignored_with_no_rpn_a_null_one_or_an_nrpn() {
    for select in ["", "65 00 64 00 65 7F 64 7F", "65 00 64 00 63 00 62 00", "65 00 64 00 79 00"] {
        let (mut synth, probe) = setup();
        synth.send(&format!("B0 {select} 06 18 90 3C 64 E0 7F 7F"));
        assert_pitch(&probe, 60, 62.0);
    }
}

#[test]
fn reset_controllers_keeps_volume_bend_range_and_tuning() {
    let (mut synth, probe) = setup();
    synth.send("B0 65 00 64 00 06 0C 64 02 06 41 07 40 0B 10 01 7F 40 7F E0 00 00 D0 7F");
    synth.send("90 3C 64 3E 64 3E 00 A0 3C 7F B0 79 00");
    assert_eq!(probe.ringing(), [60]);
    let gain = (64.0_f32 / 127.0).powi(2);
    assert_eq!(probe.voice(60).expression, Expression { gain, ..Expression::default() });
    synth.send("E0 7F 7F");
    assert_pitch(&probe, 60, 73.0);
}

#[test]
fn a_gm_reset_ends_notes_where_they_are_and_forgets_everything() {
    let (mut synth, probe) = setup();
    synth.send("B0 65 00 64 00 06 0C 07 10 40 7F F0 7F 7F 04 04 00 42 F7 E0 7F 7F 90 3C 64");
    synth.send("F0 7E 7F 09 01 F7 90 40 64 E0 00 00");
    assert_eq!(probe.ringing(), [64]);
    assert_pitch(&probe, 60, 74.0);
    assert_pitch(&probe, 64, 62.0);
    assert_eq!(probe.voice(64).expression.gain, 1.0);
}

#[test]
fn a_program_change_is_a_request_with_its_channels_bank() {
    let (mut synth, _) = setup();
    synth.send("B0 00 01 20 02 C0 05 C1 06");
    let wanted =
        [ProgramChange::Number { bank: 130, program: 5 }, ProgramChange::Number { bank: 0, program: 6 }];
    assert_eq!(synth.program_changes, wanted);
}

#[test]
fn mono_mode_joins_overlapping_notes_and_falls_back_to_a_held_key() {
    let by_message = setup();
    let by_preset = setup_with(
        |spec| set_value(PART_PARAMS, &mut spec.parts[0].part_values, "part.mode", 1.0),
        ControlsSpec::default(),
    );
    for ((mut synth, probe), prelude) in [(by_message, "B0 7E 01"), (by_preset, "")] {
        synth.send(&format!("{prelude} 90 3C 64 3E 64 40 64"));
        assert_eq!(probe.ringing(), [64]);
        assert_eq!(probe.voice(60).note.glide, None);
        let glide = probe.voice(64).note.glide.unwrap();
        assert_eq!(
            (glide.legato_from, glide.from_pitch, glide.seconds),
            (Some(probe.voice(62).note.id), 62.0, 0.0)
        );

        synth.send("90 3E 00 40 00");
        assert_eq!(probe.ringing(), [60]);
        assert_eq!(probe.voice(60).note.glide.unwrap().from_pitch, 64.0);

        synth.send("B0 40 7F 90 3C 00 43 64");
        assert_eq!(probe.ringing(), [67]);
        synth.send("90 43 00 B0 40 00");
        assert_eq!(probe.ringing(), NO_KEYS);
    }
}

#[test]
fn poly_mode_ends_mono_mode() {
    let (mut synth, probe) = setup();
    synth.send("B0 7E 01 7F 00 90 3C 64 3E 64");
    assert_eq!(probe.ringing(), [60, 62]);
}

#[test]
fn portamento_glides_from_the_last_note_and_not_from_a_keyswitch() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 3C 00 18 64 18 00 B0 41 7F 90 43 64");
    let glide = probe.voice(67).note.glide.unwrap();
    assert_eq!((glide.legato_from, glide.from_pitch, glide.seconds), (None, 60.0, 0.1));
    synth.send("B0 05 7F 90 45 64");
    assert_eq!(probe.voice(69).note.glide.unwrap().seconds, 2.0);
    synth.send("B0 41 00 90 47 64");
    assert_eq!(probe.voice(71).note.glide, None);
}

#[test]
fn cc_84_names_where_one_note_glides_from_and_takes_over_that_key_if_it_is_held() {
    let (mut synth, probe) = setup();
    synth.send("B0 54 30 90 3C 64 3E 64 B0 54 3E 90 40 64");
    assert_eq!(probe.voice(60).note.glide.unwrap().from_pitch, 48.0);
    assert_eq!(probe.voice(62).note.glide, None);
    assert_eq!(probe.ringing(), [60, 64]);
}

#[test]
fn notes_are_told_only_of_changes_and_only_once_a_block() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 3E 64 91 40 64");
    synth.run(0.1);
    synth.send("B0 5B 40 E0 00 40");
    assert_eq!(probe.state().expressions, 0);
    synth.send("E0 00 41 00 42 00 43");
    assert_eq!(probe.state().expressions, 2);
}
