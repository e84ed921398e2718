use crate::harness::*;
use pipa_engine::*;
use pipa_instruments::Expression;

const LOWER_ZONE: &str = "B0 65 00 64 06 06 0F";

#[test]
fn two_notes_bend_apart() {
    let (mut synth, _) = setup();
    synth.send(LOWER_ZONE);
    // Two A4s, one bent up by an eighth of 48 semitones and one down by a sixteenth.
    synth.send("91 45 7F 92 45 7F E1 00 48 E2 00 3C");
    let sound = synth.run(2.0);
    for semitones in [6.0, -3.0] {
        let at = |cents: f64| amplitude_at(&sound, 440.0 * ((semitones + cents / 100.0) / 12.0).exp2());
        assert!(at(0.0) > 0.19 && at(0.0) > at(1.0) && at(0.0) > at(-1.0));
    }
    assert!(amplitude_at(&sound, 440.0) < 1e-4);
}

#[test]
fn the_managers_pedals_and_modes_reach_every_member() {
    let (mut synth, probe) = setup();
    synth.send(LOWER_ZONE);
    synth.send("91 30 64 B0 42 7F 40 7F 91 30 00 92 3C 64 3C 00 9F 3E 64");
    assert_eq!(probe.ringing(), [48, 60, 62]);
    synth.send("B0 40 00 7B 00");
    assert_eq!(probe.ringing(), [48]);
    synth.send("B0 42 00");
    assert_eq!(probe.ringing(), NO_KEYS);
}

#[test]
fn a_note_starts_with_what_came_before_it_and_the_managers_bend_adds() {
    let (mut synth, probe) = setup();
    synth.send(LOWER_ZONE);
    synth.send("E1 00 30 B1 4A 7F D1 7F 91 3C 64 92 3E 64");
    let Expression { bend_semitones, pressure, timbre, .. } = probe.voice(60).note.expression;
    assert_eq!((bend_semitones, pressure, timbre), (-12.0, 1.0, 1.0));
    assert_eq!(probe.voice(62).expression, Expression::default());
    assert_eq!(probe.voice(60).note.player, probe.voice(62).note.player);
    synth.send("E0 7F 7F");
    assert_pitch(&probe, 60, 50.0);
    assert_pitch(&probe, 62, 64.0);
}

#[test]
fn a_released_note_does_not_follow_its_channels_next_note() {
    let (mut synth, probe) = setup();
    synth.send(LOWER_ZONE);
    synth.send("B0 40 7F 91 3C 64 E1 00 30 91 3C 00 E1 00 40 91 43 64");
    assert_pitch(&probe, 60, 48.0);
    assert_pitch(&probe, 67, 67.0);
    synth.send("E0 00 00");
    assert_pitch(&probe, 60, 46.0);
}

#[test]
fn one_members_bend_range_is_for_all_members_and_not_the_manager() {
    let (mut synth, probe) = setup();
    synth.send(LOWER_ZONE);
    synth.send("92 3C 64 E2 7F 7F E0 7F 7F");
    synth.send("B1 65 00 64 00 06 0C");
    assert_pitch(&probe, 60, 74.0);
}

#[test]
fn a_new_zone_shrinks_the_other_and_a_zone_can_be_turned_off() {
    let (mut synth, probe) = setup();
    synth.send(LOWER_ZONE);
    synth.send("BF 65 00 64 06 06 03 40 7F 9B 3C 64 3C 00 9C 3E 64 3E 00");
    assert_eq!(probe.ringing(), [62]);
    synth.send("BF 06 00 9C 40 64 EC 7F 7F");
    assert_eq!(probe.ringing(), [64]);
    assert_pitch(&probe, 64, 66.0);
}

#[test]
fn the_config_gives_one_device_a_zone_and_a_keyboard_plays_beside_it() {
    let seaboard = DeviceSpec {
        device: Some("seaboard".into()),
        mpe_lower: 15,
        mpe_bend_semitones: 24.0,
        ..Default::default()
    };
    let controls = ControlsSpec { devices: vec![seaboard], ..Default::default() };
    let (mut synth, probe) = setup_with(|_| {}, controls.clone());
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("ROLI Seaboard Block")));
    synth.send_from(0, "91 3C 64 E1 7F 7F");
    synth.send_from(1, "91 3E 64 E1 00 00");
    assert_pitch(&probe, 60, 62.0);
    assert_pitch(&probe, 62, 38.0);

    // The same config again leaves what the device has said since.
    synth.send_from(1, "B1 65 00 64 00 06 0C");
    let controls = Controls::new(controls);
    drop(synth.call(|engine| engine.replace_controls(controls)));
    synth.run(0.01);
    assert_pitch(&probe, 62, 50.0);
}
