//! Restarts, power cuts and damaged disks.

use crate::control::learn;
use crate::sandbox::Sandbox;
use pipa_dsp::random::Random;
use pipa_files::{Folders, LastGood, State};
use rustix::process::Signal;
use serde_json::json;
use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::time::Instant;

#[test]
fn the_preset_and_the_learned_controls_come_back() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.start("--device plain");
    sandbox.run("load pipa-solo");
    sandbox.run("set humanize 0.75");
    assert!(sandbox.run("save tonight").ends_with("state/presets/tonight.json\n"));
    learn(&sandbox, "reverb.mix", &[0xB0, 21, 5, 21, 9]);
    daemon.end(Signal::KILL);

    daemon = sandbox.start("--device plain");
    assert_eq!(
        (sandbox.status()["preset"].take(), sandbox.get("humanize")["value"].take()),
        (json!("tonight"), json!(0.75))
    );
    let params = sandbox.status()["params"].take();
    assert!(
        params.as_array().unwrap().iter().all(|param| param["origin"] == "preset"),
        "every value is saved"
    );
    sandbox.send_midi(&[0xB0, 21, 127]);
    sandbox.await_value("reverb.mix", 1.0);
    daemon.end(Signal::TERM);

    sandbox.configure(r#""preset": "pipa-paper""#);
    let _daemon = sandbox.start("--device plain");
    assert_eq!(sandbox.status()["preset"], "pipa-paper", "the config has changed since, so it wins");
}

#[test]
fn damaged_files_fall_back_to_the_last_good_ones_and_then_to_the_factorys() {
    let sandbox = Sandbox::new();
    sandbox.write("state/presets/mine.json", r#"{"set": {"humanize": 0.75}}"#);
    sandbox.configure(r#""preset": "mine", "set": {"reverb.mix": 0.6}"#);
    sandbox.start("--device plain").end(Signal::TERM);
    let halve = |name: &str| {
        let bytes = fs::read(sandbox.path(name)).unwrap();
        sandbox.write(name, &bytes[..bytes.len() / 2]);
        bytes
    };

    let config = halve("pipa.json");
    halve("state/presets/mine.json");
    let mut daemon = sandbox.start("--device plain");
    let error = sandbox.status()["config"]["error"].to_string();
    assert!(error.contains("pipa.json: line") && error.contains("mine.json: line"), "{error}");
    assert!(sandbox.get("reverb.mix")["value"] == 0.6 && sandbox.get("humanize")["value"] == 0.75);
    daemon.end(Signal::TERM);

    for name in ["state/last-good-config.json", "state/last-good-preset.json", "state/state.json"] {
        halve(name);
    }
    let _daemon = sandbox.start("--device plain");
    assert!(sandbox.status()["preset"] == "pipa" && sandbox.get("reverb.mix")["origin"] != "config");
    sandbox.send_midi(&[0x90, 60, 100]);
    sandbox.onset(0);
    assert_eq!(
        fs::read(sandbox.path("pipa.json")).unwrap(),
        config[..config.len() / 2],
        "it is left for repair"
    );

    sandbox.write("pipa.json", config);
    sandbox.write("state/presets/mine.json", "{}");
    sandbox.await_status("all is mended", |status| {
        status["preset"] == "mine" && status["config"]["error"].is_null()
    });
}

#[test]
fn a_config_and_a_state_that_are_cut_to_nothing_are_named_and_left_for_repair() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set": {"reverb.mix": 0.6}"#);
    sandbox.start("--device plain").end(Signal::TERM);
    sandbox.write("pipa.json", "");
    sandbox.write("state/state.json", "");
    let mut daemon = sandbox.start("--device plain");
    assert!(sandbox.status()["config"]["error"].to_string().contains("pipa.json"));
    assert!(
        sandbox.log().contains("state.json") && sandbox.get("reverb.mix")["value"] == 0.6,
        "{}",
        sandbox.log()
    );
    sandbox.send_midi(&[0x90, 60, 100]);
    sandbox.onset(0);
    daemon.end(Signal::TERM);
    assert!(
        ["pipa.json", "state/state.damaged.json"]
            .iter()
            .all(|name| fs::read(sandbox.path(name)).unwrap().is_empty())
    );
}

#[test]
fn a_disk_that_cannot_be_written_is_named_and_the_sound_goes_on() {
    let sandbox = Sandbox::new();
    // Unlike permissions, this stops root too.
    sandbox.write("state", "a file in the folder's place");
    let _daemon = sandbox.start("--device plain");
    assert!(sandbox.run_failing("save mine").contains("cannot write"));
    sandbox.run("load pipa-solo");
    sandbox.await_status("it is shown", |status| {
        status["warnings"].to_string().contains("will not be remembered")
    });
    sandbox.send_midi(&[0x90, 60, 100]);
    sandbox.onset(0);
    assert_eq!(sandbox.log().matches("will not be remembered").count(), 1);
}

#[test]
fn two_hundred_kills_while_saving_never_leave_a_file_that_does_not_load() {
    let sandbox = Sandbox::new();
    // Small, so that the time goes into saving and not into building.
    sandbox.configure(r#""set": {"voices": 1}, "audio": {"rate_hz": 8000, "period_frames": 8}"#);
    let folders = Folders::find()
        .with_config(Some(&sandbox.path("pipa.json")))
        .with_state(Some(&sandbox.path("state")));
    let changes = |round: u32| {
        let set = json!({ "command": "set", "name": "seed", "value": round });
        [set, json!({ "command": "save", "name": format!("take-{}", round % 3) })]
    };
    let mut daemon = sandbox.start("--device null");
    let save_time = (0..3).map(|round| {
        let began = Instant::now();
        changes(round).into_iter().for_each(|request| assert_eq!(sandbox.request(request)["ok"], true));
        began.elapsed()
    });
    let save_time = save_time.min().unwrap();

    let (mut random, mut versions) = (Random::new(4, 0), HashSet::new());
    for kill in 0..200 {
        let client = sandbox.connect();
        for request in (0..20).flat_map(|round| changes(21 * kill + round)) {
            writeln!(client.get_ref(), "{request}").unwrap();
        }
        std::thread::sleep(save_time.mul_f32(1.0 + random.signed()));
        daemon.end(Signal::KILL);

        let mut loader = folders.loader();
        for name in ["take-0", "take-1", "take-2"] {
            loader.preset(name).unwrap();
        }
        State::read(&folders).unwrap();
        LastGood::Config.read(&folders).and(LastGood::Preset.read(&folders)).unwrap();
        versions.insert(fs::read(sandbox.path("state/presets/take-0.json")).unwrap());
        daemon = sandbox.launch(&mut sandbox.daemon("--device null"));
        let status = sandbox.status();
        assert!(status["config"]["error"].is_null() && status["preset"].to_string().contains("take-"));
    }
    assert!(versions.len() > 10, "the kills all came before the saves");
}

#[test]
fn a_saved_gain_stays_the_players_until_the_configs_is_edited() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.start("--device plain");
    sandbox.run("set master.gain_db -30");
    sandbox.run("save quiet");
    sandbox.run("load pipa-paper");
    assert_eq!(sandbox.get("master.gain_db")["value"], -30);
    daemon.end(Signal::TERM);

    daemon = sandbox.start("--device plain");
    sandbox.run("load pipa-solo");
    assert_eq!(sandbox.get("master.gain_db")["value"], -30);
    daemon.end(Signal::TERM);

    sandbox.configure(r#""set": {"master.gain_db": -6}"#);
    let _daemon = sandbox.start("--device plain");
    assert_eq!(sandbox.get("master.gain_db")["value"], -6);
}

#[test]
fn a_save_names_the_values_that_the_config_will_override() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set": {"reverb.mix": 0.6, "humanize": 0.5}"#);
    let _daemon = sandbox.start("--device plain");
    sandbox.run("set reverb.mix 0.1");
    let answer = sandbox.request(json!({ "command": "save", "name": "dry" })).to_string();
    assert!(answer.contains("the saved reverb.mix;") && !answer.contains("humanize"), "{answer}");
}
