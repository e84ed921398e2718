//! A client written from docs/control.md of release 1: every request, and every key of the answers. It sends
//! raw lines and shares no type with the daemon. Answers may gain keys.

use crate::support::{Daemon, Home, eventually};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

/// Middle C for half a second.
const PIECE: &[u8] = b"MThd\0\0\0\x06\0\0\0\x01\0\x60MTrk\0\0\0\x0c\0\x90\x3c\x64\x60\x80\x3c\0\0\xff\x2f\0";

const PARAMETER: &str = "name:string unit:string help:string live:bool origin:string";

pub struct Client(BufReader<UnixStream>);

impl Client {
    pub fn new(daemon: &Daemon) -> Self {
        Self(BufReader::new(daemon.connect()))
    }

    fn send(&mut self, line: &str) {
        writeln!(self.0.get_ref(), "{line}").unwrap();
    }

    fn receive(&mut self) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line.parse().unwrap()
    }

    #[track_caller]
    pub fn succeeds(&mut self, line: &str) -> Value {
        self.send(line);
        let answer = self.receive();
        assert_eq!(answer["ok"], true, "{line}: {answer}");
        answer
    }

    #[track_caller]
    fn fails(&mut self, line: &str) {
        self.send(line);
        let answer = self.receive();
        assert!(answer["ok"] == false && answer["error"].is_string(), "{line}: {answer}");
    }

    #[track_caller]
    pub fn await_status(&mut self, what: &str, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || Some(self.succeeds(r#"{"command": "status"}"#)).filter(&condition))
    }
}

/// `keys` are like `audio.frames:whole`.
#[track_caller]
fn assert_keys(answer: &Value, keys: &str) {
    for (key, kind) in keys.split_whitespace().map(|key| key.split_once(':').unwrap()) {
        let value = answer.pointer(&format!("/{}", key.replace('.', "/")));
        let is_of_kind = match kind {
            "string" => Value::is_string,
            "number" => Value::is_number,
            "whole" => Value::is_u64,
            "bool" => Value::is_boolean,
            "list" => Value::is_array,
            "null" => Value::is_null,
            _ => panic!("{kind} is not a kind"),
        };
        assert!(value.is_some_and(is_of_kind), "{key} is {value:?}, not {kind}");
    }
}

fn start(config_keys: &str) -> (Home, Daemon, Client) {
    let home = Home::new();
    let config = format!(r#"{{"version": 1, "midi": {{"inputs": ["no such controller"]}}, {config_keys}}}"#);
    home.write("state/pipa.json", config);
    let daemon = Daemon::start(&home);
    let mut client = Client::new(&daemon);
    client.await_status("it plays", |status| status["audio"]["state"] == "playing");
    (home, daemon, client)
}

#[test]
fn status() {
    let (home, _daemon, mut client) =
        start(r#""set_list": ["pipa-solo", "pipa"], "sensors": [{"type": "trill-flex"}]"#);
    fs::write(home.path("midi"), [0xC0, 1, 0x90, 57, 100]).unwrap();
    let status = client.await_status("the note sounds", |status| {
        status["voices"]["active"] == 1 && status["events"]["count"] == 2 && status["preset"] == "pipa"
    });
    assert_keys(
        &status,
        "version:string preset:string presets.0:string
        audio.state:string audio.reason:null audio.device:string audio.format:string audio.channels.1:whole
        audio.rate_hz:whole audio.period_frames:whole audio.latency_ms:number audio.realtime:bool
        audio.memory_locked:bool audio.frames:whole audio.xruns:whole audio.overruns:whole audio.load:number
        audio.peak_load:number audio.peak_dbfs.0:number audio.peak_dbfs.1:number audio.limiter_db:number
        voices.active:whole voices.peak:whole voices.stolen:whole voices.shed:whole voices.failed:whole
        config.file:string config.error:null warnings:list inputs.0:string
        sensors.0.name:string sensors.0.type:string sensors.0.place:string sensors.0.reading:bool
        events.count:whole events.recent.0.age_s:number events.recent.0.input:string events.recent.0.text:string
        set_list.presets:list set_list.place:whole learned:list params:list",
    );
    assert!(status["audio"]["device"] == "null" && status["audio"]["rate_hz"] == 48_000);
    assert!(status["presets"].as_array().unwrap().contains(&json!("violin")));
    assert!(
        status["set_list"]["presets"] == json!(["pipa-solo", "pipa"]) && status["set_list"]["place"] == 2
    );
    for param in status["params"].as_array().unwrap() {
        assert_keys(param, PARAMETER);
        assert!(["default", "set", "value"].iter().all(|key| !param[key].is_null()), "{param}");
        assert!(param["choices"].is_array() != param["scale"].is_string(), "{param}");
    }
    let status = client.await_status("the sensor works", |status| status["sensors"][0]["reading"] == true);
    assert!(status["sensors"][0]["name"] == "flex" && status["sensors"][0]["type"] == "trill-flex");
    assert_keys(&status, "sensors.0.error:null");

    home.write("state/pipa.json", "{ ?");
    client.await_status("the error shows", |status| status["config"]["error"].is_string());
}

#[test]
fn get_set_load_and_save() {
    let (home, _daemon, mut client) = start(r#""set": {"reverb.damping": 0.25}"#);
    let duet = r#"{"parts": [{"name": "a", "instrument": "guqin"}, {"name": "b", "set": {"decay": 2}}]}"#;
    home.write("duet.json", duet);
    let loaded = client.succeeds(&json!({ "command": "load", "preset": home.path("duet.json") }).to_string());
    assert!(loaded["preset"] == "duet" && loaded["watched"] == true, "{loaded}");

    let mut get = |name: &str| client.succeeds(&json!({ "command": "get", "name": name }).to_string());
    let both = get("decay");
    assert!(both["params"][0]["name"] == "a/decay" && both["params"][1]["name"] == "b/decay", "{both}");
    assert!(both["value"] == 1 && both["params"][1]["value"] == 2, "{both}");
    for (name, origin, scale) in [
        ("tuning.a4_hz", "default", "ratio"),
        ("a/voices", "instrument", "whole"),
        ("b/decay", "preset", "ratio"),
        ("reverb.damping", "config", "linear"),
        ("b/keyswitch.base", "default", "note"),
    ] {
        let answer = get(name);
        let param = &answer["params"][0];
        assert_keys(
            param,
            &format!("{PARAMETER} default:number set:number value:number min:number max:number"),
        );
        assert!(
            answer["origin"] == origin && param["origin"] == origin && param["scale"] == scale,
            "{answer}"
        );
    }

    for (name, sent, value) in [
        ("reverb.mix", json!(0.35), json!(0.35)),
        ("master.gain_db", json!(-6), json!(-6)),
        ("humanize", json!("0.5"), json!(0.5)),
        ("b/voices", json!(9), json!(9)),
        ("b/technique", json!("wheel"), json!("wheel")),
        ("b/keyswitch.base", json!("off"), json!("off")),
    ] {
        let answer = client.succeeds(&json!({ "command": "set", "name": name, "value": sent }).to_string());
        assert!(answer["value"] == value && answer["origin"] == "live", "{answer}");
        assert_eq!(answer["params"][0]["set"], value);
    }

    let saved = client.succeeds(r#"{"command": "save", "name": "mine"}"#);
    assert!(saved["file"].as_str().unwrap().ends_with("presets/mine.json"), "{saved}");
    assert_keys(&saved, "warning:null");
    assert_eq!(client.succeeds(r#"{"command": "load", "preset": "pipa"}"#)["preset"], "pipa");
    client.succeeds(r#"{"command": "load", "preset": "mine"}"#);
    assert_eq!(client.succeeds(r#"{"command": "get", "name": "b/technique"}"#)["value"], "wheel");
    client.succeeds(r#"{"command": "set", "name": "reverb.damping", "value": 1}"#);
    assert_keys(&client.succeeds(r#"{"command": "save", "name": "mine"}"#), "warning:string");

    // This is how `pipa load` of release 1 sends a preset that the daemon cannot read.
    let path = home.path("private/song.json");
    let asked = json!({ "kind": "preset", "reference": path, "named_in": "" });
    let file = json!({ "asked": asked, "path": path, "base64": BASE64_STANDARD.encode(duet) });
    let request = json!({ "command": "load", "preset": path, "files": { "version": 1, "files": [file] } });
    let loaded = client.succeeds(&request.to_string());
    assert!(loaded["preset"] == "song" && loaded["watched"] == false, "{loaded}");
}

#[test]
fn learn_and_forget() {
    let (home, daemon, mut client) = start(r#""set": {"reverb.mix": 0.25}"#);
    let mut learner = Client::new(&daemon);
    let learning =
        std::thread::spawn(move || learner.succeeds(r#"{"command": "learn", "name": "reverb.mix"}"#));
    eventually("it is learned", || {
        fs::write(home.path("midi"), [0xB1, 21, 5, 21, 9]).unwrap();
        learning.is_finished().then_some(())
    });
    let status = client.await_status("it is listed", |status| status["learned"] != json!([]));
    for mapping in [&learning.join().unwrap(), &status["learned"][0]] {
        assert!(mapping["from"] == "cc 21" && mapping["to"] == "reverb.mix" && mapping["channel"] == 2);
        assert!(mapping.get("device").is_some(), "{mapping}");
    }

    fs::write(home.path("midi"), [0xB1, 21, 127]).unwrap();
    let mut get = || client.succeeds(r#"{"command": "get", "name": "reverb.mix"}"#);
    let moved = eventually("the control moves it", || Some(get()).filter(|answer| answer["value"] == 1));
    assert_eq!(moved["params"][0]["set"], 0.25);
    client.succeeds(r#"{"command": "forget", "name": "reverb.mix"}"#);
    client.await_status("it is forgotten", |status| status["learned"] == json!([]));
}

#[test]
fn play_record_keep_and_panic() {
    let (home, daemon, mut client) = start(r#""set": {"decay": 30}"#);
    let mut recorder = Client::new(&daemon);
    recorder.succeeds(r#"{"command": "record"}"#);
    let recording = std::thread::spawn(move || {
        eventually("the note is recorded", || {
            let line = recorder.receive();
            assert_keys(&line, "ok:bool rate_hz:whole samples:string lost_frames:whole");
            let bytes = BASE64_STANDARD.decode(line["samples"].as_str().unwrap()).unwrap();
            assert!(line["rate_hz"] == 48_000 && bytes.len().is_multiple_of(8));
            let samples = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).abs());
            Some(samples.fold(0.0, f32::max)).filter(|&peak| peak > 0.01)
        })
    });
    client.succeeds(&json!({ "command": "play", "midi": BASE64_STANDARD.encode(PIECE) }).to_string());
    assert!(recording.join().unwrap() <= 1.0);

    let kept = client.succeeds(r#"{"command": "keep"}"#);
    assert!(kept["notes"] == 1 && kept["seconds"].as_f64().unwrap() > 0.0, "{kept}");
    let midi = BASE64_STANDARD.decode(kept["midi"].as_str().unwrap()).unwrap();
    assert!(midi.starts_with(b"MThd") && midi.windows(3).any(|bytes| bytes == [0x90, 60, 100]));

    client.await_status("the file's note ends", |status| status["voices"]["active"] == 0);
    fs::write(home.path("midi"), [0xB0, 64, 127, 0x90, 45, 127]).unwrap();
    client.await_status("a note is held", |status| status["voices"]["active"] == 1);
    client.succeeds(r#"{"command": "panic"}"#);
    client.await_status("it is silenced", |status| status["voices"]["active"] == 0);
}

#[test]
fn sensors_and_baseline() {
    let (_home, daemon, mut client) = start(r#""sensors": [{"type": "trill-flex"}]"#);
    client.await_status("the sensor works", |status| status["sensors"][0]["reading"] == true);
    client.succeeds(r#"{"command": "baseline"}"#);
    client.await_status("it works again", |status| status["sensors"][0]["reading"] == true);
    assert_keys(&client.succeeds(r#"{"command": "sensors"}"#), "readings:list");
    daemon.touch(0.25);
    let reading = eventually("the touch is sent", || {
        let readings = client.receive()["readings"].take();
        readings.as_array().unwrap().iter().find(|reading| reading["touches"] != json!([])).cloned()
    });
    assert_keys(&reading, "time_s:number touches.0.position:number touches.0.size:number");
    assert!(reading["sensor"] == "flex" && reading["type"] == "trill-flex", "{reading}");
    assert!((reading["touches"][0]["position"].as_f64().unwrap() - 0.25).abs() < 0.01, "{reading}");
}

#[test]
fn a_bad_request_is_an_error_and_the_connection_goes_on_in_order() {
    let (_home, _daemon, mut client) = start(r#""preset": "pipa""#);
    for line in [
        "status",
        r#"{"command": "no such command"}"#,
        r#"{"command": "status", "no such key": 1}"#,
        r#"{"command": "get"}"#,
        r#"{"command": "get", "name": "no such parameter"}"#,
        r#"{"command": "set", "name": "reverb.mix", "value": 7}"#,
        r#"{"command": "load", "preset": "no such preset"}"#,
        r#"{"command": "learn", "name": "voices"}"#,
        r#"{"command": "play", "midi": "AA=="}"#,
    ] {
        client.fails(line);
    }
    for seed in 0..5 {
        client.send(&json!({ "command": "set", "name": "seed", "value": seed }).to_string());
    }
    (0..5).for_each(|seed| assert_eq!(client.receive()["value"], seed));
}
