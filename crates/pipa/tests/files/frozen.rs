//! A user's folder as version 1 left it, which every later release must open. The files in `version-1` are
//! never changed: a new format gets a new folder.

use crate::{Home, PLAIN, assert_pitch};
use pipa_engine::{Control, Mapping, Target};
use pipa_files::{Folders, LastGood, State};
use pipa_patch::{Channels, Loader, Origin};
use std::path::{Path, PathBuf};

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/files/version-1").join(name)
}

fn folders() -> Folders {
    Folders::find().with_config(Some(&sample("pipa.json"))).with_state(Some(&sample("")))
}

#[test]
fn the_config_with_its_calibration_and_the_state_mean_what_they_did() {
    let config = folders().loader().config().unwrap();
    assert_eq!((config.audio.rate_hz, config.audio.channels), (44_100, Channels::Pair(2, 3)));
    assert_eq!((config.set_list[1].program, config.controls.devices[0].mpe_lower), (24, 10));
    let [neck, _, knobs, _] = &config.sensors[..] else { panic!("{:?}", config.sensors) };
    assert_eq!((neck.calibration.ends, neck.calibration.full_size), ([0.04, 0.97], 0.8));
    assert_eq!(knobs.calibration.levels, [[0.02, 0.8], [0.75, 0.1]]);

    let knob = Mapping::new(Control::Cc(20), Target::Param("decay".into()));
    let state = State::read(&folders()).unwrap();
    assert_eq!(state.learned, [Mapping { channel: Some(0), device: Some("Keys".into()), ..knob }]);
    assert_eq!((state.preset.as_deref(), state.config_preset.as_deref()), (Some("saved"), Some("duet")));
    assert_eq!(
        [state.set, state.config_set].map(|set| set["master.gain_db"].as_number()),
        [Some(-6.5), Some(-3.0)]
    );

    let copy = |which: LastGood| Loader::from_bundle(which.read(&folders()).unwrap());
    assert_eq!(copy(LastGood::Config).config().unwrap(), config);
    assert_eq!(
        copy(LastGood::Preset).preset("/var/lib/pipa/fitted/pipes/preset.json").unwrap().name,
        "pipes"
    );
}

#[test]
fn a_saved_preset_keeps_its_values() {
    let preset = folders().loader().preset("saved").unwrap();
    for (name, value) in
        [("lead/decay", 2.0), ("bass/decay", 1.0), ("bass/part.pan", -0.4), ("bowed/technique", 3.0)]
    {
        let setting = preset.get(name).unwrap()[0];
        assert_eq!((setting.value, setting.origin), (value, Origin::Preset), "{name}");
    }
}

#[test]
fn every_preset_instrument_and_fitted_folder_plays_a_kept_note_in_tune() {
    let home = Home::new();
    std::os::unix::fs::symlink(sample(""), home.path("v1")).unwrap();
    std::fs::copy(sample("kept.mid"), home.path("in.mid")).unwrap();
    home.write("zither.json", r#"{"instrument": "v1/instruments/zither.json"}"#);
    home.write(
        "fiddle.json",
        r#"{"instrument": "v1/instruments/fiddle.json", "set": {"vibrato.amount": 0}}"#,
    );
    let saved = ["piano", "organ", "network"].map(|model| format!("v1/presets/saved-{model}.json"));
    let fitted =
        ["string", "network", "piano", "pipes"].map(|model| format!("v1/fitted/{model}/preset.json"));
    for preset in saved.into_iter().chain(fitted).chain(["zither.json".into(), "fiddle.json".into()]) {
        let (audio, _) = home.render(&format!("--dry --tail 0 --set humanize=0 --preset {preset}"));
        println!("{preset}");
        assert_pitch(&audio, 0.1, 440.0);
    }
    for preset in ["duet", "saved"] {
        assert_pitch(
            &home.render(&format!("{PLAIN} --tail 0 --preset v1/presets/{preset}.json")).0,
            0.0,
            415.0,
        );
    }
    // The config's scale starts on middle C, and takes the place of the preset's tuning.
    assert_pitch(
        &home.render(&format!("{PLAIN} --tail 0 --config v1/pipa.json")).0,
        0.0,
        261.626 * 5.0 / 3.0,
    );
}

#[test]
fn a_recording_of_sensors_is_read_whole_and_plays() {
    let recording = pipa_files::read_recording(&sample("take.jsonl")).unwrap();
    let readings: Vec<_> = recording.readings().collect();
    let [.., square, knobs, last] = &readings[..] else { panic!("{readings:?}") };
    assert_eq!((readings.len(), square.touches[0].x, &knobs.levels[..]), (11, Some(0.75), &[0.25, 0.5][..]));
    assert!(last.ended.is_some());

    let home = Home::new();
    std::fs::copy(sample("take.jsonl"), home.path("take.jsonl")).unwrap();
    home.succeeds(&format!("render --sensors take.jsonl -o out.wav {PLAIN} --set part.sustain=on --tail 0"));
    // The middle of a strip from note 57 to note 69.
    assert_pitch(&pipa_files::read_audio(&home.path("out.wav")).unwrap(), 0.1, 311.127);
}
