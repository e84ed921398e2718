//! Every kind of file that release 1 wrote or opened, given to the real binary.

use crate::socket::Client;
use crate::support::{Daemon, Home, Sound, USER_FOLDER, copy_folder, data};
use serde_json::{Value, json};
use std::fs;

/// Options that make pitch and level easy to measure.
const PLAIN: &str = "--set humanize=0 --set sympathy=0";

/// A home with the user's folder in `v1`. Its `kept.mid` is key 69 for half a second.
fn home() -> Home {
    let home = Home::new();
    copy_folder(USER_FOLDER, &home.path("v1"));
    home
}

#[track_caller]
fn render(home: &Home, arguments: &str) -> Sound {
    home.succeeds(&format!("render -o out.wav --dry --float --tail 0 {arguments}"));
    Sound::read(&home.path("out.wav"))
}

/// The value that a preset gives a parameter.
#[track_caller]
fn value_in(home: &Home, preset: &str, name: &str) -> Value {
    let listing = home.succeeds(&format!("params --preset {preset}"));
    let value = listing.lines().find_map(|line| line.trim_start().strip_prefix(&format!("{name} = ")));
    let word = value.unwrap_or_else(|| panic!("no {name} in {listing}")).split(' ').next().unwrap();
    word.parse().unwrap_or_else(|_| word.into())
}

#[test]
fn config() {
    let home = home();
    home.succeeds("check v1/pipa.json");
    // Its scale starts on middle C, and replaces the preset's tuning.
    let sound = render(&home, &format!("v1/kept.mid {PLAIN} --config v1/pipa.json"));
    sound.assert_pitch(0.05, 261.626 * 5.0 / 3.0, "the config's tuning");
    let louder = render(&home, &format!("v1/kept.mid {PLAIN} --config v1/pipa.json --set master.gain_db=0"));
    assert!((louder.rms_db() - sound.rms_db() - 3.0).abs() < 0.1, "the config's gain");
}

#[test]
fn presets_written_by_hand_and_saved() {
    let home = home();
    for preset in ["v1/presets/duet.json", "v1/presets/saved.json"] {
        render(&home, &format!("v1/kept.mid {PLAIN} --preset {preset}")).assert_pitch(0.05, 415.0, preset);
        assert_eq!(value_in(&home, preset, "bass/part.pan"), -0.4);
        assert_eq!(value_in(&home, preset, "bowed/technique"), "tremolo");
    }
    assert_eq!(value_in(&home, "v1/presets/saved.json", "lead/decay"), 2);
    for preset in ["piano", "organ", "network"].map(|model| format!("v1/presets/saved-{model}.json")) {
        render(&home, &format!("v1/kept.mid --set humanize=0 --preset {preset}"))
            .assert_pitch(0.15, 440.0, &preset);
    }
}

/// Key 69 is in tune, and has the levels in dBFS that release 1 gave it, within 1 dB: of the first 0.1 s,
/// and then of the first three partials from 0.15 s to 0.45 s.
#[track_caller]
fn assert_sounds_as_it_did(home: &Home, preset: &str, expected_db: [f64; 4]) {
    let sound = render(home, &format!("v1/kept.mid --set humanize=0 --preset {preset}"));
    sound.assert_pitch(0.15, 440.0, preset);
    let partial_db = |number: f64| sound.between(0.15, 0.45).peak_near(number * 440.0).1;
    let found_db = [sound.between(0.0, 0.1).rms_db(), partial_db(1.0), partial_db(2.0), partial_db(3.0)];
    let is_near = found_db.iter().zip(expected_db).all(|(found, expected)| (found - expected).abs() < 1.0);
    assert!(is_near, "{preset}: {found_db:.1?} dB, and was {expected_db:?}");
}

#[test]
fn plucked_and_bowed_instruments() {
    let home = home();
    for (file, set, levels_db) in [
        ("lute.json", json!({}), [-26.1, -35.9, -35.0, -34.1]),
        ("zither.json", json!({}), [-25.9, -29.1, -43.8, -51.3]),
        ("fiddle.json", json!({ "vibrato.amount": 0 }), [-27.5, -21.5, -30.1, -38.7]),
    ] {
        let preset = json!({ "instrument": format!("v1/instruments/{file}"), "set": set });
        home.write(file, preset.to_string());
        assert_sounds_as_it_did(&home, file, levels_db);
    }
}

#[test]
fn fitted_folders_with_plucked_network_piano_and_organ_instruments() {
    let home = home();
    for (model, levels_db) in [
        ("string", [-26.0, -34.0, -47.1, -52.3]),
        ("network", [-27.1, -38.6, -42.8, -49.4]),
        ("piano", [-25.1, -30.1, -34.6, -44.6]),
        ("pipes", [-31.7, -18.6, -51.7, -48.1]),
    ] {
        assert_sounds_as_it_did(&home, &format!("v1/fitted/{model}/preset.json"), levels_db);
    }
}

#[test]
fn excitation_recipe() {
    let home = Home::new();
    fs::copy(data("recipe.json"), home.path("recipe.json")).unwrap();
    home.succeeds("excitations recipe.json -o made");
    assert_eq!(fs::read_dir(home.path("made")).unwrap().count(), 13);
    let knock = Sound::read(&home.path("made/knock.wav"));
    let (cents, level_db) = knock.peak_near(305.0);
    assert!(cents.abs() < 20 && level_db > knock.peak_near(690.0).1 + 9.0, "{cents} cents, {level_db} dB");
    assert_eq!(knock.samples.len(), knock.rate_hz as usize / 5);
}

/// Starts a daemon on the state folder of release 1, with these files emptied as by a power cut.
fn assert_remembers(emptied: &[&str]) {
    let home = Home::new();
    copy_folder(data("remembered"), &home.path("state"));
    emptied.iter().for_each(|name| home.write(&format!("state/{name}"), ""));
    let daemon = Daemon::start(&home);
    let mut client = Client::new(&daemon);
    let status = client.await_status("it plays", |status| status["audio"]["state"] == "playing");
    assert!(status["preset"] == "high" && status["set_list"]["place"] == 3, "{}", status["set_list"]);
    assert_eq!(status["config"]["error"].is_null(), emptied.is_empty(), "{}", status["config"]);
    let learned = &status["learned"][0];
    assert!(learned["from"] == "cc 21" && learned["to"] == "decay" && learned["channel"] == 2, "{learned}");

    let get = |client: &mut Client, name: &str| {
        client.succeeds(&json!({ "command": "get", "name": name }).to_string())["value"].take()
    };
    let values = ["master.gain_db", "reverb.mix", "part.transpose"].map(|name| get(&mut client, name));
    assert_eq!(values, [json!(-9), json!(0.6), json!(12)]);
    fs::write(home.path("midi"), [0xC0, 1]).unwrap();
    client.await_status("the program changes", |status| status["preset"] == "low");
    assert_eq!(get(&mut client, "part.transpose"), -12);
}

#[test]
fn state() {
    assert_remembers(&[]);
}

#[test]
fn last_good_copies_of_the_config_the_preset_and_the_set_list() {
    assert_remembers(&["pipa.json", "presets/high.json", "presets/low.json"]);
}

#[test]
fn sensor_recording_and_calibration() {
    let home = home();
    let play = |options: &str| {
        render(&home, &format!("--sensors v1/take.jsonl {PLAIN} --set part.sustain=on {options}"))
    };
    // The touch is in the middle of a strip from key 57 to key 69, and a quarter of the way between these ends.
    play("").assert_pitch(0.15, 311.127, "the recording");
    let sensor = json!({ "type": "trill-flex", "ends": [0.4, 0.8], "min_size": 0.05, "full_size": 0.8 });
    home.write("calibrated.json", json!({ "version": 1, "sensors": [sensor] }).to_string());
    play("--config calibrated.json").assert_pitch(0.15, 261.626, "the calibration");
}

#[test]
fn scala_scale_and_key_map() {
    let home = home();
    for (options, hz) in [
        ("--scl v1/tunings/just.scl", 261.626 * 5.0 / 3.0),
        ("--kbm v1/tunings/keys.kbm", 415.0),
        ("--scl v1/tunings/just.scl --kbm v1/tunings/keys.kbm", 415.0),
    ] {
        render(&home, &format!("v1/kept.mid {PLAIN} {options}")).assert_pitch(0.05, hz, options);
    }
}

#[test]
fn json_in_every_encoding_and_spelling() {
    let text = "{ // caf\u{e9}\r\n /* two */ \"Version\": \"1\",\r \"SET\": { \"Decay\": \"2.5\", \"technique\": \"WHEEL\", },\n}";
    let marked = format!("\u{feff}{text}");
    let mut encodings: Vec<Vec<u8>> = vec![text.chars().map(|character| character as u8).collect()];
    for text in [text, &marked] {
        let (utf16, utf32) = (text.encode_utf16(), text.chars().map(u32::from));
        encodings.extend([
            text.into(),
            utf16.clone().flat_map(u16::to_le_bytes).collect(),
            utf16.flat_map(u16::to_be_bytes).collect(),
            utf32.clone().flat_map(u32::to_le_bytes).collect(),
            utf32.flat_map(u32::to_be_bytes).collect(),
        ]);
    }
    let home = Home::new();
    for (index, bytes) in encodings.iter().enumerate() {
        let name = format!("encoding-{index}.json");
        home.write(&name, bytes);
        assert_eq!(value_in(&home, &name, "decay"), 2.5, "{name}");
    }
    assert_eq!(value_in(&home, "encoding-0.json", "technique"), "wheel");
}

/// A chunk of a RIFF or a MIDI file.
fn chunk(name: &[u8], size: [u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &size, body].concat()
}

#[test]
fn kept_midi_and_midi_files_of_every_kind() {
    let big = |name: &[u8], body: &[u8]| chunk(name, (body.len() as u32).to_be_bytes(), body);
    let little = |name: &[u8], body: &[u8]| chunk(name, (body.len() as u32).to_le_bytes(), body);
    let header =
        |format, tracks, division: [u8; 2]| big(b"MThd", &[0, format, 0, tracks, division[0], division[1]]);
    // One note of 100 ticks, which is half a second in both divisions.
    let (beats, smpte) = ([0, 100], [-25_i8 as u8, 8]);
    let events = [0, 0x90, 69, 100, 100, 69, 0, 0, 0xFF, 0x2F, 0];
    let track = big(b"MTrk", &events);
    let plain = [header(0, 1, beats), track.clone()].concat();

    let home = home();
    for (name, bytes, notes, seconds) in [
        ("kept", fs::read(home.path("v1/kept.mid")).unwrap(), 1, 0.5),
        ("format-1", [header(1, 2, beats), track.repeat(2)].concat(), 2, 0.5),
        ("format-2", [header(2, 2, beats), track.repeat(2)].concat(), 2, 1.0),
        ("smpte", [header(0, 1, smpte), track.clone()].concat(), 1, 0.5),
        ("riff", little(b"RIFF", &[b"RMID".to_vec(), little(b"data", &plain), vec![0]].concat()), 1, 0.5),
        ("unknown-chunk", [header(0, 1, beats), big(b"XFIH", b"data"), track.clone()].concat(), 1, 0.5),
        ("no-end-of-track", [header(0, 1, beats), big(b"MTrk", &events[..7])].concat(), 1, 0.5),
        ("uncounted-track", [header(1, 1, beats), track.repeat(2)].concat(), 2, 0.5),
        ("no-length", [header(0, 1, beats), chunk(b"MTrk", [0; 4], &events)].concat(), 1, 0.5),
        ("junk", [&plain[..], b"\x1a\x1a\0"].concat(), 1, 0.5),
    ] {
        home.write(name, bytes);
        let report: Value =
            home.succeeds(&format!("render {name} -o out.wav --rate 8000 --tail 0 --json")).parse().unwrap();
        let is_as_long = (report["seconds"].as_f64().unwrap() - seconds).abs() < 1e-3;
        assert!(report["notes"] == notes && is_as_long, "{name}: {report}");
    }
}

/// The bytes of `samples` at 48 kHz in each kind of WAV file, with its name and its bits of resolution.
fn wav_files(samples: &[f64]) -> Vec<(&'static str, u32, Vec<u8>)> {
    let encoded =
        |encode: &dyn Fn(f64) -> Vec<u8>| samples.iter().flat_map(|&x| encode(x)).collect::<Vec<u8>>();
    let integers =
        |bytes: usize| encoded(&|x| ((x * 2_f64.powi(63)) as i64).to_le_bytes()[8 - bytes..].to_vec());
    // ITU-T G.711: a sign, three bits of segment and four of step.
    let mu_law = |x: f64| {
        let size = (x.abs() * 8192.0) as u32 + 33;
        let segment = size.ilog2() - 5;
        vec![!(u8::from(x < 0.0) << 7 | (segment << 4 | size >> (segment + 1) & 15) as u8)]
    };
    let a_law = |x: f64| {
        let size = (x.abs() * 4096.0) as u32;
        let segment = (size | 16).ilog2() - 4;
        vec![(u8::from(x >= 0.0) << 7 | (segment << 4 | size >> segment.max(1) & 15) as u8) ^ 0x55]
    };

    let little = |name: &[u8], body: &[u8]| chunk(name, (body.len() as u32).to_le_bytes(), body);
    let fields = |code: u32, channels: u32, bytes: u32| {
        let frame_bytes = channels * bytes;
        [(code, 2), (channels, 2), (48_000, 4), (48_000 * frame_bytes, 4), (frame_bytes, 2), (8 * bytes, 2)]
    };
    let format_body = |code, channels, bytes| -> Vec<u8> {
        fields(code, channels, bytes)
            .iter()
            .flat_map(|&(value, size)| value.to_le_bytes()[..size].to_vec())
            .collect()
    };
    let format = |code, bytes| little(b"fmt ", &format_body(code, 1, bytes));
    let riff = |chunks: &[Vec<u8>]| little(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat());
    let plain = |code, bytes, data: Vec<u8>| riff(&[format(code, bytes), little(b"data", &data)]);

    let pcm = integers(2);
    let unsized_file = |name: &[u8], size: [u8; 4], before: &[u8]| {
        chunk(name, size, &[b"WAVE", before, &format(1, 2), &chunk(b"data", size, &pcm)].concat())
    };
    let sizes =
        [pcm.len() as u64 + 72, pcm.len() as u64, samples.len() as u64].map(u64::to_le_bytes).concat();
    let ds64 = little(b"ds64", &[sizes, vec![0; 4]].concat());
    let extension = b"\x16\0\x18\0\x04\0\0\0\x01\0\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71";
    let extensible = little(b"fmt ", &[&format_body(0xFFFE, 1, 3)[..], extension].concat());
    let stereo: Vec<u8> = pcm.chunks(2).flat_map(|sample| sample.repeat(2)).collect();
    let rifx = {
        let big = |name: &[u8], body: &[u8]| chunk(name, (body.len() as u32).to_be_bytes(), body);
        let format: Vec<u8> = fields(1, 1, 2)
            .iter()
            .flat_map(|&(value, size)| value.to_be_bytes()[4 - size..].to_vec())
            .collect();
        let data: Vec<u8> = pcm.chunks(2).flat_map(|sample| [sample[1], sample[0]]).collect();
        big(b"RIFX", &[b"WAVE".to_vec(), big(b"fmt ", &format), big(b"data", &data)].concat())
    };
    vec![
        ("float-32", 16, plain(3, 4, encoded(&|x| (x as f32).to_le_bytes().to_vec()))),
        ("float-64", 16, plain(3, 8, encoded(&|x| x.to_le_bytes().to_vec()))),
        ("integer-8", 8, plain(1, 1, encoded(&|x| vec![(128.5 + 128.0 * x) as u8]))),
        ("integer-16", 16, plain(1, 2, integers(2))),
        ("integer-24", 16, plain(1, 3, integers(3))),
        ("integer-32", 16, plain(1, 4, integers(4))),
        ("integer-48", 16, plain(1, 6, integers(6))),
        ("integer-64", 16, plain(1, 8, integers(8))),
        ("a-law", 8, plain(6, 1, encoded(&a_law))),
        ("mu-law", 8, plain(7, 1, encoded(&mu_law))),
        ("stereo", 16, riff(&[little(b"fmt ", &format_body(1, 2, 2)), little(b"data", &stereo)])),
        ("extensible", 16, riff(&[extensible, little(b"data", &integers(3))])),
        ("rifx", 16, rifx),
        ("rf64", 16, unsized_file(b"RF64", [0xFF; 4], &ds64)),
        ("bw64", 16, unsized_file(b"BW64", [0xFF; 4], &ds64)),
        ("piped", 16, unsized_file(b"RIFF", [0xFF; 4], &[])),
        ("unfinished", 16, unsized_file(b"RIFF", [0; 4], &[])),
        ("data-first", 16, riff(&[little(b"data", &pcm), format(1, 2)])),
        ("unpadded-chunk", 16, riff(&[format(1, 2), little(b"note", b"odd"), little(b"data", &pcm)])),
    ]
}

#[test]
fn wav_files_of_every_kind_as_excitations() {
    let home = home();
    let string = json!({
        "open_note": 69,
        "stiffness": { "inharmonicity": 0 },
        "damping": { "decay": { "t60_s": 3, "high_t60_s": 1, "corner_hz": 2000 } },
        "registers": [{ "files": ["pulses.wav"] }],
    });
    home.write("harp.json", json!({ "model": { "plucked": { "strings": [string] } } }).to_string());
    home.write("preset.json", r#"{"instrument": "./harp.json"}"#);
    // The second pulse is near the end, so a file that is not read whole sounds different.
    let pulse = |frame: f64, centre: f64| (-((frame - centre) / 8.0).powi(2)).exp();
    let pulses: Vec<f64> =
        (0..480).map(f64::from).map(|at| 0.9 * (pulse(at, 30.0) - pulse(at, 420.0))).collect();
    let mut first = None;
    for (name, bits, bytes) in wav_files(&pulses) {
        println!("{name}");
        home.write("pulses.wav", bytes);
        let play = || render(&home, &format!("v1/kept.mid {PLAIN} --preset preset.json --rate 8000"));
        let reference: &Sound = first.get_or_insert_with(play);
        let error_db = play().minus(reference).rms_db() - reference.rms_db();
        assert!(reference.rms_db() > -60.0 && error_db < -3.5 * f64::from(bits), "{name}: {error_db} dB");
    }
}

#[test]
fn wav_files_of_every_kind_as_recordings() {
    let home = Home::new();
    let sample = |frame: u32| {
        let seconds = f64::from(frame) / 48_000.0;
        let phase = std::f64::consts::TAU * 440.0 * seconds;
        (0.5 * phase.sin() + 0.25 * (2.0 * phase).sin()) * 1e-3_f64.powf(seconds / 1.5)
    };
    for (name, _, bytes) in wav_files(&(0..24_000).map(sample).collect::<Vec<_>>()) {
        home.write(name, bytes);
        let measured: Value = home.succeeds(&format!("analyze {name} --json")).parse().unwrap();
        let number = |pointer: &str| measured.pointer(pointer).and_then(Value::as_f64).unwrap();
        let is_right = (number("/f1_hz") - 440.0).abs() < 0.1
            && (number("/partials/0/db") - number("/partials/1/db") - 6.0).abs() < 0.5
            && (number("/partials/0/t60_s") - 1.5).abs() < 0.1;
        assert!(is_right, "{name}: {measured}");
    }
}
