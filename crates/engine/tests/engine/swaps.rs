use crate::harness::*;
use crate::probe::{BRIGHTNESS, Probe};
use pipa_engine::*;

fn program(fingerprint: u64) -> (ProgramSpec, Probe) {
    let (part, probe) = part();
    (program_of(vec![PartSpec { fingerprint: Some(fingerprint), ..part }]), probe)
}

fn start() -> (Harness, Probe) {
    let (spec, probe) = program(0);
    (Harness::new(spec, ControlsSpec::default(), true), probe)
}

fn install_list(synth: &mut Harness, fingerprints: &[u64]) -> Vec<Probe> {
    let (specs, probes): (Vec<_>, _) = fingerprints.iter().copied().map(program).unzip();
    let list = ProgramBank::new(specs.into_iter().map(Program::new));
    drop(synth.call(|engine| engine.replace_bank(list)));
    probes
}

fn select(synth: &mut Harness, index: usize) {
    assert!(synth.call(|engine| engine.select(index)));
}

#[test]
fn the_old_program_gets_its_own_bends_pedals_and_releases_and_then_retires() {
    let (mut synth, old) = start();
    synth.send("B0 40 7F 90 3C 64 3E 64");
    let (spec, new) = program(1);
    synth.swap(spec);
    synth.send("90 40 64 40 00 3C 00 E0 7F 7F");
    assert_eq!((old.ringing(), new.ringing()), (vec![60, 62], vec![64]));
    assert_pitch(&old, 60, 62.0);
    assert_eq!(synth.engine.meters().voices_active, 3);
    synth.send("B0 40 00");
    synth.run(0.5);
    assert_eq!((old.ringing(), synth.retired()), (vec![62], 0));
    synth.send("90 3E 00");
    synth.run(0.5);
    assert_eq!(synth.retired(), 1);
}

#[test]
fn a_swap_changes_no_sample_of_what_rings_reverb_included() {
    for fingerprint in [0, 1] {
        let [mut steady, mut swapped] =
            [(); 2].map(|()| Harness::new(program(0).0, ControlsSpec::default(), false));
        for synth in [&mut steady, &mut swapped] {
            synth.send("90 30 64 30 00 B0 07 50 E0 00 50");
            synth.run(0.1);
            synth.send("B0 40 7F 90 3C 64 3C 00");
        }
        for id in 1..200 {
            swapped.swap(program(fingerprint * id).0);
            swapped.retired();
            assert_eq!(swapped.frames(100), steady.frames(100));
        }
    }
}

#[test]
fn an_unchanged_part_plays_on_and_glides_to_its_new_values() {
    let (mut synth, probe) = start();
    synth.send("90 39 64");
    let before = synth.run(0.2);
    let (mut spec, _) = program(0);
    spec.parts[0].model_values[BRIGHTNESS] = 1.0;
    spec.parts[0].instrument = None;
    set_value(PART_PARAMS, &mut spec.parts[0].part_values, "part.level_db", -20.0);
    set_value(GLOBAL_PARAMS, &mut spec.values, "master.gain_db", 6.0);
    spec.tuning.0[57] = Some(57.1);
    synth.swap(spec);
    assert_eq!(synth.retired(), 1);

    let after = synth.run(0.5);
    assert!(roughness(&[&before[RATE / 10..], &after].concat()) < 1e-4);
    assert_near(level_db(&after[RATE * 2 / 5..]) - level_db(&before[RATE / 10..]), -14.0, 0.1);
    assert_eq!(probe.state().values[BRIGHTNESS], 1.0);
    assert_pitch(&probe, 57, 57.1);
    synth.send("90 3C 64");
    assert_eq!(probe.ringing(), [57, 60]);
}

#[test]
fn layers_of_one_instrument_each_keep_their_own_notes() {
    let layer = |name: &str, keys| {
        let (part, probe) = part();
        let route = Route { keys, ..Route::default() };
        (PartSpec { name: name.into(), fingerprint: Some(7), route, ..part }, probe)
    };
    let ((low, bass), (high, lead)) = (layer("bass", 0..=59), layer("lead", 60..=127));
    let mut synth = Harness::new(program_of(vec![low, high]), ControlsSpec::default(), true);
    let edited = [layer("lead", 60..=127), layer("left", 0..=59)]
        .map(|(part, _)| PartSpec { instrument: None, ..part });
    synth.swap(program_of(edited.into()));
    synth.send("90 30 64 48 64");
    assert_eq!((bass.ringing(), lead.ringing()), (vec![48], vec![72]));
}

#[test]
fn a_part_with_nothing_to_take_over_is_refused() {
    let (mut synth, _) = start();
    let (mut spec, _) = program(9);
    spec.parts[0].instrument = None;
    assert!(synth.engine.swap(None, Program::new(spec)).is_err());
}

#[test]
fn the_quietest_of_five_programs_fades() {
    let (mut synth, first) = start();
    let mut probes = vec![first];
    for (id, note) in (1..).zip(["90 3C 64", "90 3D 20", "90 3E 64", "90 3F 50"]) {
        synth.send(note);
        synth.run(0.2);
        assert!(probes.iter().all(|probe| probe.ringing().len() == 1));
        let (spec, probe) = program(id);
        probes.push(probe);
        synth.swap(spec);
    }
    synth.run(0.2);
    assert_eq!(synth.retired(), 1);
    assert_eq!(probes.iter().flat_map(Probe::ringing).collect::<Vec<_>>(), [60, 62, 63]);
}

#[test]
fn a_host_that_takes_nothing_back_is_refused_and_loses_nothing() {
    let (mut synth, _) = start();
    let mut accepted = 0;
    for id in 1..200 {
        synth.message(0, Message::NoteOn { channel: 0, key: 60, velocity: 100 });
        let program = Program::new(program(id).0);
        accepted += usize::from(synth.call(|engine| engine.swap(None, program)).is_ok());
    }
    synth.send("90 3C 00");
    synth.run(0.5);
    assert!(accepted < 199);
    assert_eq!(synth.retired(), accepted);
}

#[test]
fn a_bank_steps_back_to_a_program_that_still_rings_or_has_rung_out() {
    let (mut synth, _) = start();
    let probes = install_list(&mut synth, &[1, 2]);
    for _ in 0..3 {
        for (index, note) in [(0, "90 3C 64"), (1, "90 3E 64"), (0, "90 40 64"), (0, "90 41 64")] {
            select(&mut synth, index);
            synth.send(note);
        }
        assert_eq!((probes[0].ringing(), probes[1].ringing()), (vec![60, 64, 65], vec![62]));
        synth.send("B0 7B 00");
        synth.run(0.5);
    }
    assert!(!synth.engine.select(2));
    assert_eq!(synth.retired(), 1);
}

#[test]
fn list_programs_of_one_instrument_each_sound_with_their_own_values() {
    let (mut synth, first) = start();
    let mut probes = vec![first];
    let list = [0.1, 0.9].map(|brightness| {
        let (part, probe) = part_with(vec![brightness, 0.0, 1.0, 64.0]);
        probes.push(probe);
        Program::new(program_of(vec![PartSpec { fingerprint: Some(0), ..part }]))
    });
    drop(synth.engine.replace_bank(ProgramBank::new(list)));
    for (index, brightness) in [(0, 0.1), (1, 0.9), (0, 0.1)] {
        select(&mut synth, index);
        synth.send("90 3C 64");
        synth.run(0.5);
        let playing = probes.iter().find(|probe| probe.ringing() == [60]).unwrap();
        assert_eq!(playing.state().values[BRIGHTNESS], brightness);
    }
}

#[test]
fn selecting_forgets_live_values_but_not_the_master_gain() {
    let (mut synth, _) = start();
    install_list(&mut synth, &[1, 2]);
    select(&mut synth, 0);
    synth.set("master.gain_db", -9.0);
    synth.set("brightness", 0.0);
    select(&mut synth, 1);
    select(&mut synth, 0);
    assert_eq!((synth.get("master.gain_db").set, synth.get("brightness").set), (-9.0, 0.5));
}

#[test]
fn a_live_master_gain_outlasts_swaps_and_steps_until_it_is_unset() {
    let (mut synth, _) = start();
    install_list(&mut synth, &[1]);
    synth.set("master.gain_db", -9.0);
    synth.swap(program(0).0);
    select(&mut synth, 0);
    assert_eq!(synth.get("master.gain_db").set, -9.0);
    synth.call(|engine| engine.unset(ParamKey::named("master.gain_db")));
    synth.swap(program(0).0);
    assert_eq!(synth.get("master.gain_db").set, 0.0);
}

#[test]
fn a_new_bank_leaves_the_old_ones_program_playing() {
    let (mut synth, _) = start();
    let old = install_list(&mut synth, &[1]);
    select(&mut synth, 0);
    synth.send("90 3C 64");
    let new = install_list(&mut synth, &[2]);
    select(&mut synth, 0);
    synth.send("90 3E 64");
    assert_eq!((old[0].ringing(), new[0].ringing()), (vec![60], vec![62]));
    synth.send("90 3C 00");
    synth.run(0.5);
    assert_eq!(synth.retired(), 2);
}

#[test]
fn a_keyswitch_held_through_a_change_is_not_left_down() {
    let (mut synth, _) = start();
    let probes = install_list(&mut synth, &[1, 2]);
    select(&mut synth, 0);
    synth.send("90 1B 64");
    select(&mut synth, 1);
    synth.send("90 1B 00");
    assert_eq!(probes[0].state().keyswitches, [false; 12]);
}
