//! The set list.

use crate::playing::note_at;
use crate::rig::Rig;
use rustix::process::Signal;

const LIST: &str = r#""set_list": ["pipa", "high", "pipa"],
    "mappings": [{"from": "cc 67", "to": "next"}, {"from": "key 21", "to": "previous"}]"#;

fn rig_with_a_list() -> Rig {
    let rig = Rig::new();
    rig.write("state/presets/high.json", r#"{"set": {"part.transpose": 12}}"#);
    rig.configure(LIST);
    rig
}

#[test]
fn the_note_right_after_a_program_change_has_the_new_sound() {
    let rig = rig_with_a_list();
    let _daemon = rig.start("--device plain");
    rig.play(&[0xC0, 1, 0x90, 57, 100]);
    assert!((note_at(&rig, rig.onset(0)) - 69.0).abs() < 0.3);
    assert_eq!(rig.status()["preset"], "high");
}

#[test]
fn a_pedal_and_a_key_step_through_the_list_and_the_gain_stays() {
    let rig = rig_with_a_list();
    let _daemon = rig.start("--device plain");
    rig.run("set master.gain_db -7");
    rig.run("set voices 30");
    let (next, previous, beyond) =
        (&[0xB0, 67, 127, 67, 0][..], &[0x90, 21, 90, 21, 0][..], &[0xC0, 9, 9][..]);
    for (step, (bytes, place)) in
        [(next, 2), (next, 3), (next, 3), (beyond, 3), (previous, 2)].into_iter().enumerate()
    {
        rig.play(bytes);
        rig.await_status("it is heard", |status| status["events"]["count"] == 2 * (step + 1));
        assert_eq!(rig.status()["set_list"]["place"], place, "step {step}");
    }
    assert_eq!(rig.get("master.gain_db")["value"], -7);
    assert_ne!(rig.get("voices")["origin"], "live");
}

#[test]
fn the_place_outlasts_a_restart_and_a_preset_from_outside_the_list() {
    let rig = rig_with_a_list();
    let mut daemon = rig.start("--device plain");
    rig.play(&[0xC0, 2]);
    rig.await_status("it steps", |status| status["set_list"]["place"] == 3);
    daemon.end(Signal::TERM);
    let _daemon = rig.start("--device plain");
    assert_eq!(rig.status()["set_list"]["place"], 3);
    rig.run("load pipa-solo");
    assert!(rig.status()["set_list"]["place"].is_null());
    rig.play(&[0x90, 21, 90, 21, 0]);
    rig.await_status("it steps back from where it was", |status| status["set_list"]["place"] == 2);
}

#[test]
fn a_missing_preset_is_reported_once_and_costs_nothing_else_of_the_config() {
    for name in ["late", "state/presets/late.json"] {
        let rig = rig_with_a_list();
        rig.configure(&format!(
            r#""set_list": ["pipa", "{name}", "high"], "set": {{"master.gain_db": -20}}"#
        ));
        let _daemon = rig.start("--device plain");
        let error = rig.status()["config"]["error"].to_string();
        assert!(error.contains("pipa.json:") && error.matches("there is no preset").count() == 1, "{error}");
        assert_eq!(rig.get("master.gain_db")["value"], -20);
        rig.play(&[0xC0, 2]);
        rig.await_value("part.transpose", 12.0);

        rig.write("state/presets/late.json", r#"{"set": {"part.transpose": 7}}"#);
        rig.await_status("it is found", |status| status["config"]["error"].is_null());
        rig.play(&[0xC0, 1]);
        rig.await_value("part.transpose", 7.0);
    }
}

#[test]
fn a_pipe_in_place_of_a_preset_holds_nothing_up() {
    let rig = rig_with_a_list();
    rig.make_fifo("state/presets/pipe.json");
    rig.configure(r#""set_list": ["pipa", "pipe"]"#);
    let _daemon = rig.start("--device plain");
    assert!(rig.status()["config"]["error"].to_string().contains("this is a pipe"));
    assert!(rig.refusal("load pipe").contains("this is a pipe"));
}

#[test]
fn a_broken_entry_is_reported_at_boot_and_plays_once_mended() {
    let rig = rig_with_a_list();
    rig.write("state/presets/high.json", r#"{"set": {"part.transpoze": 12}}"#);
    let _daemon = rig.start("--device plain");
    assert!(rig.status()["config"]["error"].to_string().contains("part.transpose"));
    rig.write("state/presets/high.json", r#"{"set": {"part.transpose": 7}}"#);
    rig.await_status("it is mended", |status| status["config"]["error"].is_null());
    rig.play(&[0xC0, 1]);
    rig.await_value("part.transpose", 7.0);
    rig.play(&[0x90, 57, 100]);
    assert!((note_at(&rig, rig.onset(0)) - 64.0).abs() < 0.3);
}

#[test]
fn an_entry_that_is_damaged_at_boot_plays_from_its_last_good_copy() {
    let rig = rig_with_a_list();
    rig.write("state/presets/pipa-solo.json", r#"{"set": {"part.transpose": 5}}"#);
    rig.configure(r#""set_list": ["pipa", "pipa-solo", "high"]"#);
    rig.start("--device plain").end(Signal::TERM);
    rig.write("state/presets/high.json", "");
    rig.write("state/presets/pipa-solo.json", r#"{"set": {"part.tr"#);
    rig.configure(r#""set_list": ["pipa", "high", "pipa-solo"]"#);
    for _boot in 0..2 {
        let mut daemon = rig.start("--device plain");
        let error = rig.status()["config"]["error"].to_string();
        assert!(error.contains("high.json") && error.contains("pipa-solo.json"), "{error}");
        for (program, keys) in [(1, 12.0), (2, 5.0), (0, 0.0)] {
            rig.play(&[0xC0, program]);
            rig.await_value("part.transpose", keys);
        }
        daemon.end(Signal::TERM);
    }

    assert!(rig.path("state/last-good-set-1.json").exists());
    rig.configure("");
    rig.start("--device plain").end(Signal::TERM);
    assert!(!rig.path("state/last-good-set-1.json").exists(), "copies do not outlast their list");
}
