//! A played file is a guest.

use crate::harness::*;
use crate::probe::{BRIGHTNESS, Probe};
use pipa_dsp::lanes::SimdLevel;
use pipa_engine::*;

/// The player is source 0, and the guest source 1.
fn with_guest() -> (Harness, Probe, Probe) {
    let to = |controller, name: &str| Mapping::new(Control::Cc(controller), Target::Param(name.into()));
    let mappings = vec![
        Mapping { range: Some([-20.0, 0.0]), ..to(20, "master.gain_db") },
        Mapping::new(Control::Cc(21), Target::NextProgram),
    ];
    let controls = ControlsSpec { mappings, ..ControlsSpec::default() };
    let of_preset = vec![to(22, "brightness"), to(23, "master.gain_db")];
    let (mut synth, player) = setup_with(|spec| spec.mappings = of_preset.clone(), controls.clone());
    let (part, guest) = part();
    let program = Program::new(ProgramSpec { mappings: of_preset, ..program_of(vec![part]) });
    let options = Options { rate_hz: RATE as u32, simd_level: SimdLevel::detect(), dry: true };
    let new = Guest::new(7, options, program.without_persistent_mappings(), controls);
    assert!(synth.call(|engine| engine.add_guest(new)).is_none());
    synth.call(|engine| engine.connect(Source(1), DeviceName::new("file").with_role(Role::Guest(7))));
    (synth, player, guest)
}

#[test]
fn nothing_that_a_guest_sends_reaches_the_player() {
    let [(mut alone, ..), (mut joined, _, guest)] = [(); 2].map(|()| with_guest());
    [&mut alone, &mut joined].into_iter().for_each(|synth| synth.send("90 3C 64"));
    alone.send("");
    joined.send_from(1, "B0 14 00 15 7F 16 7F 17 7F 07 00 7B 00 C0 01 F0 7F 7F 04 01 00 00 F7 F0 7F 7F 04 04 00 42 F7 90 45 64");
    assert!(joined.frames(4000) == alone.frames(4000) && joined.program_changes.is_empty());
    assert_eq!(guest.state().values[BRIGHTNESS], 1.0);
    assert_pitch(&guest, 69, 71.0);
}

#[test]
fn the_player_s_volume_rules_a_guest_which_rings_out_when_it_leaves() {
    let (mut synth, ..) = with_guest();
    let steady_db = |synth: &mut Harness| level_db(&synth.run(0.4)[RATE * 3 / 10..]);
    synth.send_from(1, "B0 40 7F 90 45 64");
    let full_db = steady_db(&mut synth);
    synth.send("B0 14 00");
    synth.send_from(1, "B0 14 7F 17 7F");
    assert_near(steady_db(&mut synth) - full_db, -20.0, 0.2);
    synth.set("master.gain_db", -30.0);
    assert_near(steady_db(&mut synth) - full_db, -30.0, 0.2);

    synth.call(|engine| engine.remove_guest(7));
    assert!(peak(&synth.run(0.005)) > 0.0 && synth.retired() == 0);
    synth.send_from(1, "90 3C 64");
    synth.run(1.0);
    assert!(synth.engine.is_silent() && synth.retired() == 1);
}

#[test]
fn a_volume_knob_of_the_preset_rules_a_guest_too() {
    let (mut synth, ..) = with_guest();
    synth.send("B0 17 00");
    synth.send_from(1, "B0 17 7F 90 45 64");
    assert_eq!(peak(&synth.run(0.2)), 0.0);
}
