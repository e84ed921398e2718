//! Only the player makes it louder.

use crate::harness::*;
use crate::probe::Probe;
use pipa_engine::*;

fn program(name: &str, value: f32) -> (ProgramSpec, Probe) {
    let (part, probe) = part();
    let mut spec = program_of(vec![PartSpec { fingerprint: Some(0), ..part }]);
    match name.starts_with("part.") {
        true => set_value(PART_PARAMS, &mut spec.parts[0].part_values, name, value),
        false => set_value(GLOBAL_PARAMS, &mut spec.values, name, value),
    }
    (spec, probe)
}

fn with_list(specs: impl IntoIterator<Item = ProgramSpec>, controls: ControlsSpec) -> Harness {
    let mut synth = Harness::new(program("part.pan", 0.0).0, controls, false);
    drop(synth.engine.replace_bank(ProgramBank::new(specs.into_iter().map(Program::new))));
    select(&mut synth, 0);
    synth
}

fn select(synth: &mut Harness, index: usize) {
    assert!(synth.call(|engine| engine.select(index)));
}

/// Of a new note on a source, after which all is silent again.
fn note_db(synth: &mut Harness, source: u8) -> f32 {
    synth.send_from(source, "90 45 64");
    let db = level_db(&synth.run(0.3)[RATE / 5..]);
    synth.send_from(source, "B0 78 00");
    synth.run(0.2);
    db
}

#[test]
fn a_held_note_keeps_its_level_and_its_room_through_a_step_and_back() {
    for (name, value) in
        [("master.gain_db", -18.0), ("part.level_db", -18.0), ("reverb.mix", 0.95), ("reverb.decay_s", 9.0)]
    {
        let [mut steady, mut stepped] = [(); 2].map(|()| {
            with_list([program(name, value).0, program("part.pan", 0.0).0], ControlsSpec::default())
        });
        for synth in [&mut steady, &mut stepped] {
            synth.send("90 45 64");
            synth.set("part.pan", 0.9);
        }
        for index in [1, 0, 0, 1] {
            assert!(stepped.frames(4000) == steady.frames(4000), "{name}");
            select(&mut stepped, index);
        }
    }
}

#[test]
fn notes_follow_a_new_preset_where_the_player_asks_for_that() {
    let controls = ControlsSpec { notes_follow_preset: true, ..ControlsSpec::default() };
    let mut synth = with_list([program("part.level_db", -18.0).0, program("part.pan", 0.0).0], controls);
    synth.set("reverb.mix", 0.0);
    synth.send("90 45 64");
    let before_db = level_db(&synth.run(0.3)[RATE / 5..]);
    select(&mut synth, 1);
    synth.set("reverb.mix", 0.0);
    assert_near(level_db(&synth.run(0.4)[RATE * 3 / 10..]) - before_db, 18.0, 0.2);
}

#[test]
fn a_gain_that_was_set_since_does_not_lift_a_song_that_is_stepped_back_to() {
    let mut synth =
        with_list([program("master.gain_db", -30.0).0, program("part.pan", 0.0).0], ControlsSpec::default());
    synth.send("90 45 64");
    let before = peak(&synth.run(1.0));
    select(&mut synth, 1);
    synth.set("master.gain_db", -6.0);
    assert!(peak(&synth.run(0.2)) < 1.1 * before);
    select(&mut synth, 0);
    assert!(peak(&synth.run(0.2)) < 2.0 * before && peak(&synth.run(0.2)) < 0.1 * before);
}

#[test]
fn entries_share_one_instrument_and_a_step_under_a_note_asks_for_another() {
    let (first, probe) = program("part.pan", 0.0);
    let others = (0..2).map(|_| {
        let (mut spec, _) = program("part.pan", 0.5);
        spec.parts[0].instrument = None;
        spec
    });
    let (mut synth, own) = (Harness::new(program_of(vec![part().0]), ControlsSpec::default(), true), [first]);
    drop(synth.engine.replace_bank(ProgramBank::new(own.into_iter().chain(others).map(Program::new))));
    [0, 1, 2].into_iter().for_each(|index| select(&mut synth, index));
    synth.send("90 3C 64");
    assert_eq!((probe.ringing(), synth.engine.bank_shortage()), (vec![60], Some(0)));

    let (spec, spare) = program("part.pan", 0.0);
    synth.engine.restock_bank(&mut Program::new(spec));
    assert_eq!(synth.engine.bank_shortage(), None);
    select(&mut synth, 0);
    synth.send("90 3E 64");
    assert_eq!((probe.ringing(), spare.ringing()), (vec![60], vec![62]));
    // With none left, the oldest notes give way, and the new song still sounds at once.
    select(&mut synth, 1);
    synth.send("90 40 64");
    assert_eq!((probe.ringing(), spare.ringing()), (vec![64], vec![62]));
}

#[test]
fn a_keyboard_s_volume_outlasts_its_plug_and_a_program_s_does_not() {
    for (role, wanted_db) in [(Role::Controller, -28.2), (Role::Application, 0.0)] {
        let (mut synth, _) = setup();
        let (name, full_db) = (DeviceName::new("keys").with_role(role), note_db(&mut synth, 0));
        synth.call(|engine| engine.connect(Source(1), name));
        synth.send_from(1, "B0 07 19");
        synth.message(1, Message::Gone);
        synth.call(|engine| engine.connect(Source(2), name));
        synth.call(|engine| engine.connect(Source(1), DeviceName::new("other")));
        assert_near(note_db(&mut synth, 2) - full_db, wanted_db, 0.2);
        assert_near(note_db(&mut synth, 1) - full_db, 0.0, 0.2);
    }
}

#[test]
fn a_pedal_s_position_holds_in_presets_that_map_it_and_in_those_that_do_not() {
    for controller in [11, 20] {
        let (mut mapped, _) = program("reverb.mix", 0.0);
        let mapping = Mapping::new(Control::Cc(controller), Target::Param("part.level_db".into()));
        mapped.mappings.push(Mapping { range: Some([-40.0, 0.0]), ..mapping });
        let mut synth = with_list([program("reverb.mix", 0.0).0, mapped], ControlsSpec::default());
        let full_db = note_db(&mut synth, 0);
        synth.message(0, Message::Control { channel: 0, controller, value: 32 });
        for index in [1, 0, 1] {
            select(&mut synth, index);
            let wanted_db = if index == 1 {
                -29.9
            } else if controller == 11 {
                -23.9
            } else {
                0.0
            };
            assert_near(note_db(&mut synth, 0) - full_db, wanted_db, 0.3);
        }
    }
}

#[test]
fn panic_clears_what_messages_have_left_unless_it_is_told_not_to_and_never_a_knob_or_an_open_fader() {
    for panic_keeps_settings in [false, true] {
        let knob = Mapping {
            range: Some([-6.0, 0.0]),
            ..Mapping::new(Control::Cc(20), Target::Param("master.gain_db".into()))
        };
        let (mut synth, probe) = setup_with(
            |_| {},
            ControlsSpec { mappings: vec![knob], panic_keeps_settings, ..Default::default() },
        );
        let full_db = note_db(&mut synth, 0);
        synth.send("B0 14 00 07 40 0B 00 F0 7F 7F 04 01 00 40 F7 F0 7F 7F 04 04 00 42 F7");
        synth.call(Engine::panic);
        synth.swap(program_of(vec![PartSpec { instrument: Some(Box::new(probe.clone())), ..part().0 }]));
        assert_near(note_db(&mut synth, 0) - full_db, if panic_keeps_settings { -30.0 } else { -17.9 }, 0.3);
        synth.send("90 3C 64");
        assert_pitch(&probe, 60, if panic_keeps_settings { 62.0 } else { 60.0 });
    }
}

fn gain_knob(controller: u8) -> Mapping {
    Mapping {
        range: Some([-60.0, 0.0]),
        ..Mapping::new(Control::Cc(controller), Target::Param("master.gain_db".into()))
    }
}

#[test]
fn panic_opens_a_fader_that_is_shut() {
    let (mut synth, _) = setup();
    let full_db = note_db(&mut synth, 0);
    synth.send("B0 07 00");
    synth.call(Engine::panic);
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("other")));
    assert_near(note_db(&mut synth, 0), full_db, 0.1);
}

#[test]
fn of_two_knobs_on_one_parameter_the_later_move_rules_for_good() {
    for (first, second) in [(20, 21), (21, 20), (22, 20), (20, 22)] {
        let controls = ControlsSpec { mappings: vec![gain_knob(20), gain_knob(21)], ..Default::default() };
        let song = || ProgramSpec { mappings: vec![gain_knob(22)], ..program("part.pan", 0.0).0 };
        let mut synth = with_list([song(), song()], controls.clone());
        synth.call(|engine| engine.connect(Source(0), DeviceName::new("keys")));
        synth.bytes_from(0, &[0xb0, first, 127, second, 0]);
        select(&mut synth, 1);
        assert_eq!(synth.get("master.gain_db").value, -60.0);
        let mut restarted = Harness::new(song(), controls, true);
        restarted.engine.restore_controls(&synth.engine.control_memory().lasting());
        assert_eq!(restarted.get("master.gain_db").value, -60.0);
    }
}

#[test]
fn a_volume_knob_that_is_removed_leaves_the_volume_down() {
    let (mut synth, _) =
        setup_with(|_| {}, ControlsSpec { mappings: vec![gain_knob(20)], ..Default::default() });
    synth.send("B0 14 00");
    drop(synth.engine.replace_controls(Controls::new(ControlsSpec::default())));
    synth.swap(program("part.pan", 0.0).0);
    assert_eq!(synth.get("master.gain_db").value, -60.0);
}

#[test]
fn a_ringing_note_keeps_its_own_presets_use_of_the_pedal_and_its_pitch() {
    let (plain, probe) = program("reverb.mix", 0.0);
    let (mut mapped, _) = program("tuning.a4_hz", 415.0);
    mapped.mappings.push(Mapping::new(Control::Cc(11), Target::Param("brightness".into())));
    let mut synth = Harness::new(plain, ControlsSpec::default(), true);
    synth.send("B0 0B 19 90 45 64");
    let before_db = level_db(&synth.run(0.3)[RATE / 5..]);
    synth.swap(mapped);
    synth.send("B0 0B 18");
    assert_near(level_db(&synth.run(0.3)[RATE / 5..]) - before_db, -0.7, 0.2);
    assert_pitch(&probe, 69, 69.0);
}

#[test]
fn a_sustain_that_held_a_note_lets_it_go_after_a_change_of_preset() {
    for by_pedal in [true, false] {
        let (mut spec, probe) = program("part.pan", 0.0);
        spec.mappings.push(Mapping::new(Control::Cc(80), Target::Param("part.sustain".into())));
        let mut synth = Harness::new(spec, ControlsSpec::default(), true);
        let sustain = |synth: &mut Harness, is_on: u8| match by_pedal {
            true => drop(synth.bytes_from(0, &[0xb0, 80, 127 * is_on])),
            false => synth.set("part.sustain", is_on.into()),
        };
        sustain(&mut synth, 1);
        synth.send("90 3C 64 3C 00");
        synth.swap(program("part.pan", 0.5).0);
        synth.run(0.1);
        assert_eq!(probe.ringing(), [60]);
        sustain(&mut synth, 0);
        synth.run(0.1);
        assert_eq!(probe.ringing(), NO_KEYS);
    }
}

#[test]
fn only_the_device_that_lowered_the_master_volume_can_reset_it() {
    let (mut synth, _) = setup();
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("other").with_role(Role::Application)));
    synth.message(1, Message::MasterVolume(0));
    for (source, volume) in [(0, 0.0), (1, 1.0)] {
        assert_eq!(
            synth.engine.control_memory().lasting().master_volume,
            1.0,
            "a program's is not for the next boot"
        );
        synth.message(source, Message::Reset);
        assert_eq!(synth.engine.control_memory().master_volume, volume);
    }
}
