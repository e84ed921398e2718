use crate::harness::*;
use crate::probe::{BRIGHTNESS, LEVEL, Probe};
use pipa_engine::*;

fn two_parts(change: impl FnOnce(&mut PartSpec, &mut PartSpec)) -> (Harness, Probe, Probe) {
    let ((mut bass, low), (mut lead, high)) = (part(), part());
    (bass.name, lead.name) = ("bass".into(), "lead".into());
    change(&mut bass, &mut lead);
    (Harness::new(program_of(vec![bass, lead]), ControlsSpec::default(), true), low, high)
}

#[test]
fn parts_split_by_key_and_layer_by_velocity() {
    let (mut synth, bass, lead) =
        two_parts(|bass, lead| (bass.route.keys, lead.route.velocities) = (0..=59, 100..=127));
    synth.send("90 3A 63 3B 64 3C 64 3D 63");
    assert_eq!((bass.ringing(), lead.ringing()), (vec![58, 59], vec![59, 60]));
    synth.send("90 3B 00");
    assert_eq!((bass.ringing(), lead.ringing()), (vec![58], vec![60]));
}

#[test]
fn parts_split_by_channel_and_device_and_a_manager_stands_for_its_zone() {
    let (mut synth, bass, lead) =
        two_parts(|bass, lead| (bass.route.channels, lead.route.device) = (1, Some("PAD".into())));
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("Launchpad")));
    synth.send_from(0, "90 3C 64 91 3D 64");
    synth.send_from(1, "B0 65 00 64 06 06 02 92 3E 64 93 3F 64");
    assert_eq!((bass.ringing(), lead.ringing()), (vec![60, 62], vec![62, 63]));
}

#[test]
fn a_note_is_released_though_the_transposition_has_changed() {
    let (mut synth, probe) = setup();
    synth.set("part.transpose", 12.0);
    synth.send("90 3C 64 7F 64");
    assert_eq!(probe.ringing(), [72]);
    synth.set("part.transpose", -5.0);
    synth.send("90 3C 00");
    assert_eq!(probe.ringing(), NO_KEYS);
}

#[test]
fn a_plain_name_reaches_every_part_and_a_parts_name_one() {
    let (mut synth, bass, lead) = two_parts(|_, _| {});
    synth.set("brightness", 7.0);
    synth.set("lead/brightness", 0.25);
    synth.send("90 3C 64");
    assert_eq!((bass.state().values[BRIGHTNESS], lead.state().values[BRIGHTNESS]), (1.0, 0.25));
    assert_eq!(synth.get("lead/brightness").set, 0.25);
    for name in ["voices", "nothing", "drums/brightness", "lead/reverb.mix"] {
        assert!(!synth.engine.set(ParamKey::named(name), 1.0), "{name}");
    }
}

#[test]
fn level_and_pan_apply_and_pan_keeps_the_power() {
    let (mut synth, _) = setup();
    synth.set("part.level_db", -6.0206);
    synth.set("part.pan", 1.0);
    synth.send("90 45 7F");
    let [left, right] = synth.frames(RATE / 2);
    assert_eq!(peak(&left), 0.0);
    assert_near(peak(&right[RATE / 4..]), LEVEL / 2.0 * 2_f32.sqrt(), 0.001);
}

#[test]
fn cc_10_pans_only_a_part_that_has_the_channel_to_itself() {
    for (channels, pans) in [(1, true), (u16::MAX, false)] {
        let (mut synth, _) =
            setup_with(|spec| spec.parts[0].route.channels = channels, ControlsSpec::default());
        synth.send("B0 0A 00 90 45 7F");
        assert_eq!(peak(&synth.frames(4800)[1]) == 0.0, pans);
        synth.send("B0 0A 7F");
        assert_eq!(peak(&synth.run(0.5)[RATE / 4..]) < 1e-6, pans);
    }
}

#[test]
fn keyswitches_are_silent_reach_past_a_split_and_can_be_moved_or_turned_off() {
    let (mut synth, bass, lead) = two_parts(|bass, lead| {
        set_value(PART_PARAMS, &mut bass.part_values, "keyswitch.base", -1.0);
        set_value(PART_PARAMS, &mut lead.part_values, "keyswitch.layered", 1.0);
        lead.route.keys = 35..=127;
    });
    synth.send("90 00 64 18 64 23 64 24 64");
    assert_eq!((bass.ringing(), lead.ringing()), (vec![0, 24, 35, 36], vec![36]));
    let down = |probe: &Probe| (0..12).filter(|&index| probe.state().keyswitches[index]).collect::<Vec<_>>();
    assert_eq!((down(&bass), down(&lead)), (vec![], vec![0, 11]));
    synth.set("lead/keyswitch.base", 96.0);
    synth.send("90 18 00 23 00 63 64");
    assert_eq!(down(&lead), [3]);
}

#[test]
fn the_devices_velocity_curve_comes_before_the_parts() {
    let device =
        DeviceSpec { velocity_curve: Curve::Points(vec![[0.2, 0.0], [0.8, 0.5]]), ..Default::default() };
    let controls = ControlsSpec { devices: vec![device], ..Default::default() };
    let (mut synth, probe) = setup_with(|spec| spec.parts[0].velocity_curve = Curve::Power(2.0), controls);
    synth.send("90 3C 7F 3E 40");
    assert_eq!(probe.voice(60).note.velocity, 0.25);
    assert_near(probe.voice(62).note.velocity, 0.0642, 0.0001);
}

#[test]
fn a_silent_part_is_not_rendered() {
    let (mut synth, bass, lead) = two_parts(|bass, _| bass.route.keys = 0..=59);
    synth.send("90 3C 64");
    synth.run(0.1);
    assert!(bass.state().renders == 0 && lead.state().renders > 0);
}
