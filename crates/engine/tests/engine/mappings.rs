use crate::harness::*;
use crate::probe::{BRIGHTNESS, DECAY_S, Probe, TECHNIQUE};
use pipa_engine::*;

fn to(control: Control, name: &str) -> Mapping {
    Mapping::new(control, Target::Param(name.into()))
}

fn mapped(mappings: Vec<Mapping>) -> (Harness, Probe) {
    setup_with(|_| {}, ControlsSpec { mappings, ..Default::default() })
}

#[test]
fn a_control_moves_the_value_and_not_what_is_saved() {
    let curved =
        Mapping { range: Some([0.8, 0.4]), curve: Curve::Power(2.0), ..to(Control::Bend, "brightness") };
    let (mut synth, probe) =
        mapped(vec![curved, to(Control::Cc(20), "decay_s"), to(Control::Cc(20), "voices")]);
    synth.send("E0 00 40 B0 14 3F 34 40 90 3C 64");
    assert_near(probe.state().values[BRIGHTNESS], 0.7, 1e-6);
    // Halfway from 0.1 to 10 in equal ratios, which takes the LSB to reach.
    assert_near(probe.state().values[DECAY_S], 1.0, 1e-4);
    assert_eq!(synth.get("brightness").set, 0.5);
    assert_eq!(synth.get("voices").value, 64.0);
}

#[test]
fn choices_get_equal_shares_and_arrive_before_the_next_note() {
    let (mut synth, probe) = mapped(vec![to(Control::Cc(70), "technique")]);
    for value in 0..128 {
        synth.message(0, Message::Control { channel: 0, controller: 70, value });
        synth.message(0, Message::NoteOn { channel: 0, key: 60, velocity: 100 });
        assert_eq!(probe.state().values[TECHNIQUE], f32::from(value / 32));
        synth.frames(32);
    }
}

#[test]
fn smoothing_has_the_time_constant_that_is_asked_for() {
    for (smoothing_ms, seconds) in [(None, 0.02), (Some(200.0), 0.2)] {
        let (mut synth, probe) = mapped(vec![Mapping { smoothing_ms, ..to(Control::Cc(70), "brightness") }]);
        synth.send("90 3C 64");
        synth.message(0, Message::Control { channel: 0, controller: 70, value: 127 });
        synth.run(seconds);
        assert_near(probe.state().values[BRIGHTNESS], 1.0 - 0.5 / std::f32::consts::E, 0.005);
        synth.run(12.0 * seconds);
        assert_eq!(probe.state().values[BRIGHTNESS], 1.0);
    }
}

#[test]
fn every_kind_of_control_can_be_a_source() {
    let sensor = SensorId::named("strip.position");
    for (control, message, wanted) in [
        (Control::Pressure, Message::ChannelPressure { channel: 3, value: 127 }, 1.0),
        (Control::Pressure, Message::KeyPressure { channel: 3, key: 60, value: 0 }, 0.0),
        (Control::Key(21), Message::NoteOn { channel: 0, key: 21, velocity: 1 }, 1.0),
        (Control::Velocity, Message::NoteOn { channel: 0, key: 60, velocity: 100 }, 100.0 / 127.0),
        (Control::Pitch, Message::NoteOn { channel: 0, key: 60, velocity: 100 }, 60.0 / 127.0),
        (Control::Sensor(sensor), Message::Sensor { id: sensor, value: 0.3 }, 0.3),
        (Control::Sensor(sensor), Message::Sensor { id: SensorId::named("strip.size"), value: 0.3 }, 0.5),
    ] {
        let (mut synth, _) = mapped(vec![to(control, "brightness")]);
        synth.message(0, message);
        assert_eq!(synth.get("brightness").value, wanted, "{control:?}");
    }
}

#[test]
fn a_mapping_can_ask_for_a_channel_and_a_device() {
    let picky =
        Mapping { channel: Some(1), device: Some("knobs".into()), ..to(Control::Cc(70), "brightness") };
    let (mut synth, _) = mapped(vec![picky]);
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("Knobs")));
    synth.send_from(0, "B1 46 00");
    synth.send_from(1, "B0 46 00");
    assert_eq!(synth.get("brightness").value, 0.5);
    synth.send_from(1, "B1 46 00");
    assert_eq!(synth.get("brightness").value, 0.0);
}

#[test]
fn a_mapped_control_loses_its_usual_meaning_unless_it_passes() {
    for pass_through in [false, true] {
        let mappings = [Control::Cc(1), Control::Key(62)]
            .map(|control| Mapping { pass_through, ..to(control, "decay_s") });
        let (mut synth, probe) = mapped(mappings.into());
        synth.send("90 3C 64 3E 64 B0 01 7F");
        assert_eq!(
            (probe.voice(60).expression.vibrato > 0.0, probe.ringing().contains(&62)),
            (pass_through, pass_through)
        );
    }
}

#[test]
fn mapping_a_pedal_or_a_key_that_is_down_leaves_no_stuck_note() {
    let (mut synth, probe) = setup();
    synth.send("90 30 64 B0 42 7F 40 7F 90 30 00 3C 64 3C 00 3E 64");
    let mappings = [Control::Cc(64), Control::Cc(66), Control::Key(62)].map(|control| to(control, "decay_s"));
    let controls = Controls::new(ControlsSpec { mappings: mappings.into(), ..Default::default() });
    drop(synth.call(|engine| engine.replace_controls(controls)));
    synth.send("B0 40 00 42 00 90 3E 00");
    assert_eq!(probe.ringing(), NO_KEYS);
}

#[test]
fn a_mapped_pedal_springs_back_when_its_device_goes_and_a_knob_stays() {
    let (mut synth, _) = mapped(vec![to(Control::Cc(67), "technique"), to(Control::Cc(70), "brightness")]);
    synth.send("B0 43 7F 46 7F");
    synth.message(1, Message::Gone);
    assert_eq!(synth.get("technique").value, 3.0);
    synth.message(0, Message::Gone);
    assert_eq!((synth.get("technique").value, synth.get("brightness").value), (0.0, 1.0));
}

#[test]
fn a_pedal_or_a_key_steps_once_for_each_press() {
    let next = Mapping { debounce_ms: 0.0, ..Mapping::new(Control::Cc(4), Target::NextProgram) };
    let (mut synth, probe) = mapped(vec![next, Mapping::new(Control::Key(21), Target::PreviousProgram)]);
    synth.send("B0 04 10 04 50 04 70 04 7F 04 50 04 00");
    assert_eq!(synth.program_changes, [ProgramChange::Next]);
    // A footswitch that sends only 127, and then LSB.
    synth.send("B0 04 7F 04 7F 24 7F 90 15 64 15 00");
    assert_eq!(
        synth.program_changes[1..],
        [ProgramChange::Next, ProgramChange::Next, ProgramChange::Previous]
    );
    assert_eq!(probe.ringing(), NO_KEYS);
}

#[test]
fn a_mapped_panic_fires_once_though_the_pedal_goes_on_sending() {
    let (mut synth, probe) = mapped(vec![Mapping::new(Control::Cc(67), Target::Panic)]);
    synth.send("90 3C 64 B0 43 50 90 3E 64 B0 43 60");
    assert_eq!(probe.ringing(), [62]);
}

#[test]
fn the_players_knobs_outlast_a_program_and_the_programs_do_not() {
    let controls = ControlsSpec { mappings: vec![to(Control::Cc(70), "brightness")], ..Default::default() };
    let own = vec![to(Control::Cc(71), "decay_s")];
    let (mut synth, _) = setup_with(|spec| spec.mappings = own.clone(), controls);
    synth.send("B0 46 7F 47 7F");
    let values = |synth: &mut Harness| (synth.get("brightness").value, synth.get("decay_s").value);
    synth.swap(ProgramSpec { mappings: own, ..program_of(vec![part().0]) });
    assert_eq!(values(&mut synth), (1.0, 10.0));
    synth.swap(program_of(vec![part().0]));
    assert_eq!(values(&mut synth), (1.0, 1.0));

    // A later `set` counts for more than where the knob was left.
    synth.set("brightness", 0.1);
    synth.swap(program_of(vec![part().0]));
    assert_eq!(synth.get("brightness").value, 0.5);
}

#[test]
fn a_reload_leaves_a_keyswitchs_choice_and_a_control_or_a_set_overrules_it() {
    let controls = ControlsSpec { mappings: vec![to(Control::Cc(70), "technique")], ..Default::default() };
    let (mut synth, probe) = setup_with(|spec| spec.parts[0].fingerprint = Some(1), controls);
    synth.send("90 3C 64 B0 46 7F");
    let latch_another = || probe.state().values[TECHNIQUE] = 1.0;
    latch_another();
    synth.swap(program_of(vec![PartSpec { fingerprint: Some(1), instrument: None, ..part().0 }]));
    synth.run(0.01);
    assert_eq!(probe.state().values[TECHNIQUE], 1.0);
    synth.send("B0 46 7F");
    assert_eq!(probe.state().values[TECHNIQUE], 3.0);
    latch_another();
    synth.set("technique", 3.0);
    synth.run(0.01);
    assert_eq!(probe.state().values[TECHNIQUE], 3.0);
}

#[test]
fn midi_learn_sees_knobs_and_not_their_lsbs_or_the_protocol() {
    let (mut synth, _) = setup();
    let moved = |synth: &Harness| {
        synth.engine.moves().since(0).last().map(|(moved, _)| (moved.source.0, moved.channel, moved.control))
    };
    synth.send_from(1, "B2 10 20 30 05 00 01 20 00 65 00 64 00 06 02 7B 00 92 3C 64");
    assert_eq!(moved(&synth), Some((1, 2, Control::Cc(16))));
    synth.send("B0 07 20");
    synth.run(0.5);
    synth.send("B0 27 20");
    assert_eq!(moved(&synth), Some((0, 0, Control::Cc(39))));
}
