//! Nothing that a user made is overwritten without a copy, by any command.

use crate::sandbox::Sandbox;
use crate::sensors::{ONE_STRIP, SensorSetup};
use pipa_dsp::random::Random;
use pipa_files::{SampleFormat, wav_bytes};
use pipa_patch::midi::MidiWriter;
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};

fn note(hz: f32) -> Vec<u8> {
    let sample = |frame: u16| {
        let seconds = f32::from(frame) / 16_000.0;
        let partial = |k: f32| (std::f32::consts::TAU * k * hz * seconds).sin() * (-4.0 * k * seconds).exp();
        0.3 * (partial(1.0) + partial(2.0) + partial(3.0))
    };
    wav_bytes(&(0..6000).map(sample).collect::<Vec<_>>(), 16_000, SampleFormat::Int24)
}

fn tune(key: u8) -> Vec<u8> {
    let mut midi = MidiWriter::default();
    midi.push(0.0, &[0x90, key, 100]);
    midi.finish(0.05)
}

/// Every file under a folder, with its content.
fn contents(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let read = |path: PathBuf| match path {
        _ if path.is_dir() => contents(&path),
        _ if path.is_file() => fs::read(&path).into_iter().map(|bytes| (path.clone(), bytes)).collect(),
        _ => Vec::new(),
    };
    folder.read_dir().unwrap().flat_map(|entry| read(entry.unwrap().path())).collect()
}

#[test]
fn every_writing_command_at_random_loses_nothing_that_was_written_by_hand() {
    let setup = SensorSetup::new(2, ONE_STRIP);
    let sandbox = &setup.sandbox;
    sandbox.write("work/in.mid", tune(60));
    sandbox.write("work/note.wav", note(220.0));
    sandbox.write("no-card.json", Sandbox::config(r#""audio": {"device": "absent"}"#));
    sandbox.write("recipe.json", include_str!("../../../../excitations/guqin.json"));
    let config = fs::read(sandbox.path("pipa.json")).unwrap();
    let mut by_hand = vec![("pipa.json", config)];
    for (name, bytes) in [
        ("work/a.wav", note(300.0)),
        ("work/a.mid", tune(50)),
        ("work/a.png", b"\x89PNG, drawn by hand".to_vec()),
        ("work/a.jsonl", b"{\"version\":1}\n{\"by\":\"hand\"}\n".to_vec()),
        ("work/notes", b"a list of songs".to_vec()),
        ("work/knock.wav", note(310.0)),
        ("work/pipa-demo.wav", note(320.0)),
        ("work/preset.json", b"{} // an edited fit".to_vec()),
        ("work/report.txt", b"with my remarks".to_vec()),
        ("work/report.png", b"\x89PNG, with my marks".to_vec()),
        ("state/presets/duet.json", br#"{"instrument": "violin"} // mine"#.to_vec()),
        ("presets/solo.json", br#"{"set": {"misspelt": 1}}"#.to_vec()),
    ] {
        sandbox.write(name, &bytes);
        by_hand.push((name, bytes));
    }
    let _daemon = setup.start();
    sandbox.run("play work/in.mid");

    // Each command with the file that suits it. The quick ones are also aimed at any file.
    let aimed = [
        ("render work/in.mid --tail 0 -o", "work/a.wav"),
        ("record --seconds 0.01 --socket pipa.sock -o", "work/a.wav"),
        ("keep --socket pipa.sock -o", "work/a.mid"),
        ("analyze work/note.wav --plot", "work/a.png"),
        ("sensors record --seconds 0.01 --config pipa.json --socket pipa.sock -o", "work/a.jsonl"),
    ];
    let fixed = [
        "save duet --socket pipa.sock",
        "save solo --socket pipa.sock",
        "fit work/note.wav --model string -o work",
        "excitations recipe.json -o work",
        "demo --config ../no-card.json --socket none.sock",
        "sensors calibrate",
    ];
    let mut random = Random::new(16, 0);
    let mut pick = |count: usize| ((random.signed() + 1.0) * 5e5) as usize % count;
    let suited =
        aimed.iter().map(|(command, file)| format!("{command} {file}")).chain(fixed.map(String::from));
    let mut commands: Vec<_> = suited.map(|command| (command, true)).collect();
    for _ in 0..24 {
        let command = format!("{} {}", aimed[pick(aimed.len())].0, by_hand[pick(by_hand.len())].0);
        commands.insert(pick(commands.len()), (command, false));
    }
    commands.sort_by_cached_key(|_| pick(1000));

    for (command, must_succeed) in commands {
        let is_there = |(name, bytes): &(&str, Vec<u8>)| fs::read(sandbox.path(name)).unwrap() == *bytes;
        let were_there: Vec<bool> = by_hand.iter().map(is_there).collect();
        let log = if command == "sensors calibrate" {
            setup.calibrate();
            setup.stderr()
        } else {
            let folder = sandbox.path(if command.starts_with("demo") { "work" } else { "" });
            let output =
                setup.machine.attach(&mut sandbox.pipa(&command)).current_dir(folder).output().unwrap();
            let log = String::from_utf8(output.stderr).unwrap();
            assert!(output.status.success() || !must_succeed, "{command}: {log}");
            log
        };
        let folders = ["work", "state", "presets", ".pipa-backups"].map(|name| sandbox.path(name));
        let all: Vec<_> =
            folders.iter().filter(|folder| folder.exists()).flat_map(|one| contents(one)).collect();
        for (file, was_there) in by_hand.iter().zip(were_there).filter(|(file, _)| !is_there(file)) {
            let copy = all.iter().find(|(_, bytes)| *bytes == file.1);
            let (copy, _) = copy.unwrap_or_else(|| panic!("{command} has lost {}", file.0));
            let named = log
                .lines()
                .filter(|line| line.contains("the earlier"))
                .flat_map(|line| line.rsplit(' ').next());
            let mut named = named.flat_map(|path| [sandbox.path(path), sandbox.path("work").join(path)]);
            assert!(!was_there || named.any(|path| copy.starts_with(path)), "{command}: {log}");
        }
    }
    let untouched = by_hand.iter().filter(|(name, bytes)| fs::read(sandbox.path(name)).unwrap() == *bytes);
    assert!(untouched.map(|(name, _)| name).all(|name| *name == "work/notes"), "every command overwrote");
}

#[test]
fn output_of_one_kind_does_not_replace_a_file_of_another() {
    let sandbox = Sandbox::new();
    let files = [("C4.wav", note(262.0)), ("G4.wav", note(392.0)), ("in.mid", tune(60)), ("tune", tune(62))];
    files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
    sandbox.write("song", "{}");
    let _daemon = sandbox.start("--device plain");
    sandbox.run("play in.mid");
    for (command, words) in [
        ("analyze C4.wav --plot G4.wav", "G4.wav: this is a recording"),
        ("render in.mid -o tune", "tune: this is a MIDI file"),
        ("render in.mid -o song", "song: this is a JSON file"),
        ("record --socket pipa.sock -o tune", "tune: this is a MIDI file"),
        ("keep --socket pipa.sock -o G4.wav", "G4.wav: this is a recording"),
    ] {
        let output = sandbox.pipa(command).output().unwrap();
        assert!(
            !output.status.success() && String::from_utf8(output.stderr).unwrap().contains(words),
            "{command}"
        );
    }
    assert!(files.iter().all(|(name, bytes)| fs::read(sandbox.path(name)).unwrap() == *bytes));
}

#[test]
fn save_says_what_it_replaced_and_what_it_hides() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    let save = |name: &str| sandbox.request(json!({ "command": "save", "name": name }));
    assert!(save("duet")["backup"].is_null() && save("duet")["backup"].is_null());
    let edit = r#"{"set": {"humanize": 0.125}}"#;
    sandbox.write("state/presets/duet.json", edit);
    assert_eq!(fs::read_to_string(save("duet")["backup"].as_str().unwrap()).unwrap(), edit);

    let warning = save("piano")["warning"].to_string();
    assert!(warning.contains("hides the factory's piano; delete") && warning.contains("presets/piano.json"));
}

#[test]
fn one_file_is_the_song_and_status_names_it() {
    let sandbox = Sandbox::new();
    sandbox.write("presets/song.json", "{}");
    let _daemon = sandbox.start("--device plain --preset song");
    let file = sandbox.run("save song");
    assert!(file.ends_with("/presets/song.json\n") && !sandbox.path("state/presets").exists(), "{file}");
    sandbox.write("presets/song.json", r#"{"set": {"humanize": 0.125}}"#);
    sandbox.await_value("humanize", 0.125);
    assert!(sandbox.run("status").contains(&file));

    sandbox.write("state/presets/song.json", "{}");
    let status = sandbox.status();
    assert!(status["preset_file"].as_str().unwrap().ends_with("state/presets/song.json"));
    assert!(status["warnings"].to_string().contains(&format!("hides {}", file.trim())), "{status}");
}
