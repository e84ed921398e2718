//! The socket and its commands.

use crate::measure::{glitches_ms, midi_pitch, peak};
use crate::playing::pitch_at;
use crate::sandbox::{Process, RATE_HZ, Sandbox, eventually, exchange};
use pipa_files::Folders;
use rustix::process::Signal;
use serde_json::json;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;

/// Runs `learn`, and sends `bytes` until it has ended.
pub fn learn(sandbox: &Sandbox, name: &str, bytes: &[u8]) {
    let mut learner = Process(sandbox.pipa(&format!("learn {name} --socket pipa.sock")).spawn().unwrap());
    let ended = eventually("it is learned", || {
        sandbox.send_midi(bytes);
        learner.0.try_wait().unwrap()
    });
    assert!(ended.success());
}

/// The left channel of a 24-bit stereo file, as far as its header says.
fn recording(sandbox: &Sandbox, name: &str) -> Option<Vec<f32>> {
    let samples = hound::WavReader::open(sandbox.path(name)).ok()?.into_samples::<i32>().step_by(2);
    samples.map(|sample| Some(sample.ok()? as f32 / 8_388_608.0)).collect()
}

#[test]
fn status_holds_what_a_terminal_view_needs() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    sandbox.send_midi(&[0x92, 57, 100]);
    let status =
        sandbox.await_status("it sounds", |status| status["audio"]["peak_dbfs"][0].as_f64() > Some(-40.0));
    assert!(status["audio"]["frames"].as_u64() > Some(0) && status["audio"]["load"].as_f64() > Some(0.0));
    assert_eq!(status["voices"]["active"], 1);
    assert_eq!(status["events"]["recent"][0]["text"], "channel 3: note 57 on, velocity 100");
    assert!(status["inputs"].as_array().unwrap().contains(&json!("midi")));
    assert!(status["presets"].as_array().unwrap().contains(&json!("pipa-solo")));
    let params = status["params"].as_array().unwrap();
    let named = |name: &str| params.iter().find(|param| param["name"] == name).unwrap();
    assert_eq!(
        [&named("tuning.a4_hz")["value"], &named("tuning.a4_hz")["scale"]],
        [&json!(440), &json!("ratio")]
    );
    assert!(named("technique")["choices"].as_array().unwrap().contains(&named("technique")["value"]));
    assert_eq!(fs::metadata(sandbox.path("pipa.sock")).unwrap().permissions().mode() & 0o777, 0o660);
}

#[test]
fn set_is_heard_and_get_says_where_a_value_came_from() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set": {"reverb.mix": 0}"#);
    let _daemon = sandbox.start("--device plain");
    assert_eq!(sandbox.run("get tuning.a4_hz"), "440 Hz  (from the default)\n");
    assert_eq!(sandbox.get("reverb.mix")["origin"], "config");
    assert_eq!(sandbox.run("set part.transpose -5"), "-5 keys  (set live)\n");
    assert!(sandbox.run_failing("set reverb.mix 7").contains("from 0 to 1"));
    assert!(sandbox.run_failing("get reverb.mux").contains("did you mean \"reverb.mix\""));
    sandbox.send_midi(&[0x90, 62, 100]);
    assert!((pitch_at(&sandbox, sandbox.onset(0)) - 57.0).abs() < 0.3);

    sandbox.run("panic");
    sandbox.await_status("the note ends", |status| status["voices"]["active"] == 0);
    assert!(peak(&sandbox.output(sandbox.frames_played() + 4800, 4800)) < 3e-5);
}

#[test]
fn load_takes_a_name_or_a_path_and_an_error_changes_nothing() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    sandbox.write("my songs/琵琶.json", r#"{"set": {"reverb.mix": 0.6}}"#);
    let mut load = sandbox.pipa("load 琵琶.json --socket ../pipa.sock");
    assert!(load.current_dir(sandbox.path("my songs")).output().unwrap().status.success());
    assert_eq!(
        (sandbox.status()["preset"].take(), sandbox.get("reverb.mix")["value"].take()),
        (json!("琵琶"), json!(0.6))
    );

    sandbox.write("bad.json", "{\n?");
    assert!(sandbox.run_failing("load bad.json").contains("bad.json: line 2"));
    assert!(sandbox.run_failing("load pipa-sol").contains("did you mean \"pipa-solo\""));
    assert!(sandbox.run_failing("save ../outside").contains("not a name"));
    let status = sandbox.status();
    assert!(status["preset"] == "琵琶" && status["config"]["error"].is_null());
}

#[test]
fn a_preset_that_the_daemon_cannot_read_is_sent_and_outlasts_a_restart() {
    let sandbox = Sandbox::new();
    let mut daemon = sandbox.start("--device plain");
    sandbox.write("private/song.json", r#"{"instrument": "lute.json", "set": {"reverb.mix": 0.6}}"#);
    sandbox.write("private/lute.json", include_str!("../../../../config/instruments/pipa.json"));
    let path = sandbox.path("private/song.json");
    let mut loader = Folders::find().with_state(Some(&sandbox.path("elsewhere"))).loader();
    loader.preset(path.to_str().unwrap()).unwrap();
    fs::remove_dir_all(sandbox.path("private")).unwrap();
    let answer = sandbox.request(json!({ "command": "load", "preset": path, "files": loader.into_bundle() }));
    assert_eq!(answer, json!({ "ok": true, "preset": "song", "watched": false }));

    daemon.end(Signal::KILL);
    let _daemon = sandbox.start("--device plain");
    sandbox.configure(r#""set": {"humanize": 0.25}"#);
    sandbox.await_value("humanize", 0.25);
    assert!(sandbox.get("reverb.mix")["value"] == 0.6 && sandbox.status()["config"]["error"].is_null());
    sandbox.run("save mine");
    sandbox.run("load pipa");
    sandbox.run("load mine");
    assert_eq!(sandbox.get("reverb.mix")["value"], 0.6);
}

#[test]
fn a_learned_control_moves_its_parameter_until_it_is_forgotten() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    assert!(sandbox.run_failing("learn voices").contains("cannot move"));
    learn(&sandbox, "reverb.mix", &[0xB1, 21, 5, 21, 9]);
    sandbox.send_midi(&[0xB1, 21, 127]);
    sandbox.await_value("reverb.mix", 1.0);
    sandbox.run("load pipa-solo");
    assert!(sandbox.run("get reverb.mix").starts_with("1  (moved by a control;"));
    assert!(sandbox.run("status").contains("reverb.mix follows cc 21 on channel 2"));

    learn(&sandbox, "next", &[0x90, 21, 90, 21, 0]);
    sandbox.run("learn reverb.mix --forget");
    assert_eq!(
        sandbox.status()["learned"],
        json!([{ "from": "key 21", "to": "next", "channel": 1, "device": null }])
    );
    assert!(sandbox.get("reverb.mix")["value"].as_f64() < Some(0.9));
}

#[test]
fn a_recording_holds_the_sound_and_plays_even_if_it_is_killed() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set": {"decay": 10}"#);
    let _daemon = sandbox.start("--device plain --period 256");
    let record =
        |name: &str| Process(sandbox.pipa(&format!("record -o {name} --socket pipa.sock")).spawn().unwrap());
    let (mut stopped, mut killed) = (record("stopped.wav"), record("killed.wav"));
    eventually("both have begun", || {
        recording(&sandbox, "stopped.wav").and(recording(&sandbox, "killed.wav"))
    });
    sandbox.send_midi(&[0x90, 57, 100]);
    let onset = |sound: &[f32]| sound.iter().position(|sample| sample.abs() > 1e-3);
    let holds_a_second = |sound: &Vec<f32>| onset(sound).is_some_and(|at| sound.len() > at + RATE_HZ);
    for name in ["stopped.wav", "killed.wav"] {
        eventually("a second reaches the disk", || recording(&sandbox, name).filter(holds_a_second));
    }
    killed.end(Signal::KILL);
    assert!(stopped.end(Signal::INT).success());
    for name in ["stopped.wav", "killed.wav"] {
        let sound = recording(&sandbox, name).unwrap();
        let sound = &sound[onset(&sound).unwrap() + RATE_HZ / 4..];
        assert!((midi_pitch(&sound[..4000], RATE_HZ) - 57.0).abs() < 0.3 && glitches_ms(sound).is_empty());
    }
    sandbox.run("record -o short.wav --seconds 0.25");
    assert_eq!(recording(&sandbox, "short.wav").unwrap().len(), RATE_HZ / 4);
    sandbox.run("record -o short.wav --seconds 0.125");
    let takes = ["short.1.wav", "short.wav"].map(|name| recording(&sandbox, name).unwrap().len());
    assert_eq!(takes, [RATE_HZ / 4, RATE_HZ / 8]);
    assert!(
        sandbox.run_failing("record -o take.MP3").contains("only as WAV")
            && !sandbox.path("take.MP3").exists()
    );
    assert!(sandbox.run_failing("record -o absent/take.wav").contains("folder does not exist"));
}

#[test]
fn keep_saves_what_was_played_with_nothing_left_held() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    assert!(
        sandbox.run_failing("keep -o kept.mid").contains("no note") && !sandbox.path("kept.mid").exists()
    );
    sandbox.send_midi(&[0x90, 60, 100, 0xFE, 0xFF]);
    sandbox.await_status("it is heard", |status| status["events"]["count"] == 2);
    std::thread::sleep(std::time::Duration::from_millis(250));
    sandbox.send_midi(&[0x80, 60, 10, 0x91, 64, 80]);
    sandbox.await_status("it is heard", |status| status["events"]["count"] == 4);
    std::fs::write(sandbox.path("kept.mid"), "last night's").unwrap();
    sandbox.run("keep -o kept.mid");
    assert_eq!(std::fs::read_to_string(sandbox.path("kept.1.mid")).unwrap(), "last night's");

    let file = pipa_files::read_midi(&sandbox.path("kept.mid")).unwrap();
    let kept: Vec<_> = file.messages().filter(|timed| timed.bytes()[0] < 0xF0).collect();
    let bytes: Vec<_> = kept.iter().map(|timed| timed.bytes()).collect();
    assert_eq!(bytes, [[0x90, 60, 100], [0x80, 60, 10], [0x91, 64, 80], [0x81, 64, 64]]);
    assert!(kept[0].seconds == 0.0 && kept[1].seconds >= 0.25);
}

#[test]
fn slow_silent_and_garbled_clients_harm_nothing() {
    let sandbox = Sandbox::new();
    sandbox.configure(r#""set": {"decay": 10}"#);
    let _daemon = sandbox.start("--device plain --period 256");
    sandbox.send_midi(&[0x90, 45, 110]);
    let from = sandbox.onset(0) + RATE_HZ / 4;

    let silent: Vec<_> = (0..100).map(|_| sandbox.connect()).collect();
    let (half_sent, never_reads, stalled_recorder) =
        (sandbox.connect(), sandbox.connect(), sandbox.connect());
    half_sent.get_ref().write_all(br#"{"comm"#).unwrap();
    never_reads.get_ref().write_all(&b"{\"command\": \"status\"}\n".repeat(200)).unwrap();
    stalled_recorder.get_ref().write_all(b"{\"command\": \"record\"}\n").unwrap();

    let mut garbled = sandbox.connect();
    let deep = format!(r#"{{"command": "set", "name": "x", "value": {}"#, "[".repeat(100_000));
    let wide = format!(r#"{{"command": "set", "name": "x", "value": [{}0]}}"#, "0,".repeat(100_000));
    let wrong = [
        r#"["status"]"#,
        r#"{"command": "dance"}"#,
        r#"{"command": "get"}"#,
        r#"{"command": "play", "midi": "AA=="}"#,
    ];
    for line in
        wrong.iter().map(|line| line.as_bytes()).chain([&b"\xff\0{"[..], deep.as_bytes(), wide.as_bytes()])
    {
        let answer = exchange(&mut garbled, line);
        assert!(answer["ok"] == false && answer["error"].is_string());
    }
    assert_eq!(exchange(&mut garbled, b"\r\n{\"command\": \"get\", \"name\": \"decay\"}\r")["value"], 10);
    assert!(
        exchange(&mut sandbox.connect(), &vec![b'{'; 17 << 20])["error"].to_string().contains("over 16 MB")
    );

    assert_eq!(exchange(&mut { half_sent }, br#"and": "status"}"#)["voices"]["active"], 1);
    assert_eq!(glitches_ms(&sandbox.output(from, sandbox.frames_played().max(from + 4800) - from)), [0; 0]);
    drop(silent);
}
