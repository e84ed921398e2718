use crate::harness::*;
use pipa_engine::ControlsSpec;

#[test]
fn a4_moves_new_notes_ringing_ones_and_open_strings() {
    let (mut synth, probe) = setup();
    synth.send("90 45 7F");
    synth.set("tuning.a4_hz", 415.0);
    synth.send("90 51 7F");
    let sound = synth.run(1.0);
    assert!(amplitude_at(&sound, 415.0) > 0.195 && amplitude_at(&sound, 830.0) > 0.195);
    let pitches = probe.state().pitches.unwrap();
    assert_eq!(pitches[69] + 12.0, probe.voice(81).note.pitch);
}

#[test]
fn keys_take_their_pitch_from_the_tuning_and_unmapped_ones_are_silent() {
    let (mut synth, probe) = setup_with(
        |spec| (spec.tuning.0[60], spec.tuning.0[61], spec.tuning.0[62]) = (Some(59.7), None, Some(f32::NAN)),
        ControlsSpec::default(),
    );
    synth.send("90 3C 64 3D 64 3E 64");
    assert_eq!(probe.ringing(), [60]);
    assert_pitch(&probe, 60, 59.7);
}

#[test]
fn channel_and_master_tunings_add() {
    let (mut synth, probe) = setup();
    synth.send("90 3C 64 91 3E 64 B0 65 00 64 01 06 60 26 40 64 02 06 3D");
    assert_pitch(&probe, 60, 57.5 + 1.0 / 128.0);
    assert_pitch(&probe, 62, 62.0);
    synth.send_from(1, "F0 7F 7F 04 03 00 30 F7 F0 7F 7F 04 04 00 4C F7");
    assert_pitch(&probe, 60, 69.25 + 1.0 / 128.0);
    assert_pitch(&probe, 62, 73.75);
}

#[test]
fn single_notes_are_retuned_while_they_ring() {
    for head in ["7F 7F 08 02 00", "7E 00 08 07 01 00"] {
        let (mut synth, probe) = setup();
        synth.send("90 3C 64 3E 64");
        synth.send(&format!("F0 {head} 03 3C 3B 40 00 3E 7F 7F 7F 40 45 00 40 F7 90 40 64"));
        assert_pitch(&probe, 60, 59.5);
        assert_pitch(&probe, 62, 62.0);
        assert_pitch(&probe, 64, 69.0 + 1.0 / 256.0);
    }
}

#[test]
fn a_bulk_dump_tunes_every_key_and_one_cut_short_tunes_none() {
    let quarter_tones: Vec<u8> = (0..128).flat_map(|key| [30 + key / 2, 64 * (key % 2), 0]).collect();
    for head in ["F0 7E 7F 08 01 00", "F0 7E 7F 08 04 00 00"] {
        let (mut synth, probe) = setup();
        let dump = [hex(head), b"quarter tones   ".to_vec(), quarter_tones.clone(), hex("00 F7")].concat();
        synth.bytes_from(0, &dump[..300]);
        synth.send("90 00 64 7F 64");
        assert_pitch(&probe, 0, 0.0);
        synth.bytes_from(0, &dump);
        assert_pitch(&probe, 0, 30.0);
        assert_pitch(&probe, 127, 93.5);
    }
}

#[test]
fn an_octave_tuning_reaches_the_channels_of_its_mask() {
    let one_byte = format!("08 02 01 01 40 59 {}", "40 ".repeat(10));
    let two_bytes = format!("09 02 01 01 40 00 50 00 {}", "40 00 ".repeat(10));
    for form in [one_byte, two_bytes] {
        for channel in 0..16 {
            let (mut synth, probe) = setup();
            synth.send(&format!("F0 7E 7F 08 {form} F7 9{channel:X} 3C 64 49 64"));
            assert_pitch(&probe, 60, 60.0);
            assert_pitch(&probe, 73, if [0, 7, 15].contains(&channel) { 73.25 } else { 73.0 });
        }
    }
}

#[test]
fn a_gs_scale_tuning_counts_parts_as_gs_does() {
    for (part, channel) in [(1, 0), (0, 9), (10, 10)] {
        let (mut synth, probe) = setup();
        synth.send(&format!("F0 41 10 42 12 40 1{part:X} 42 0E 00 F7 9{channel:X} 3E 64"));
        assert_pitch(&probe, 62, 61.5);
    }
}
