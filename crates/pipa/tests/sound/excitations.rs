//! The excitation database is what the project's command makes, and a user's files can take its place.

use crate::measure::hz;
use crate::score::Score;
use pipa_files::{SampleFormat, WavWriter};
use std::path::Path;
use std::process::{Command, Output};

fn excitations(recipe: &Path, folder: &Path) -> Output {
    Command::new(env!("CARGO_BIN_EXE_pipa"))
        .arg("excitations")
        .arg(recipe)
        .arg("-o")
        .arg(folder)
        .output()
        .unwrap()
}

#[test]
fn the_factory_database_comes_from_its_recipes() {
    let factory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../excitations");
    let entries = |folder: &Path| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let recipes: Vec<_> = entries(&factory).filter(|path| path.is_file()).collect();
    assert!(!recipes.is_empty());
    for recipe in recipes {
        let (made, stored) = (tempfile::tempdir().unwrap(), recipe.with_extension(""));
        assert!(excitations(&recipe, made.path()).status.success());
        assert_eq!(entries(made.path()).count(), entries(&stored).count());
        for file in entries(&stored) {
            let read = |file: &Path| pipa_files::read_audio(file).unwrap().mono();
            let (new, old) = (read(&made.path().join(file.file_name().unwrap())), read(&file));
            assert!(
                new.len() == old.len() && new.iter().zip(old).all(|(a, b)| (a - b).abs() < 1e-3),
                "{file:?}"
            );
        }
    }
}

#[test]
fn a_name_in_a_recipe_cannot_leave_the_folder() {
    let folder = tempfile::tempdir().unwrap();
    let recipe = folder.path().join("recipe.json");
    std::fs::write(
        &recipe,
        include_str!("../../../../excitations/pipa.json").replace("\"knock\"", "\"../knock\""),
    )
    .unwrap();
    let output = excitations(&recipe, &folder.path().join("made"));
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && message.contains("recipe.json:") && message.contains("letters"),
        "{message}"
    );
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_users_excitation_plays_in_tune_and_as_loud_whatever_its_rate_and_level() {
    let folder = tempfile::tempdir().unwrap();
    let instrument = r#"{ "model": { "plucked": { "strings": [{
        "open_note": 48,
        "stiffness": { "inharmonicity": 0 },
        "damping": { "decay": { "t60_s": 3, "high_t60_s": 1, "corner_hz": 2000 } },
        "registers": [{ "files": ["mine.wav"] }]
    }] } } }"#;
    std::fs::write(folder.path().join("harp.json"), instrument).unwrap();
    let preset = folder.path().join("preset.json");
    std::fs::write(&preset, r#"{ "instrument": "./harp.json" }"#).unwrap();
    for (rate_hz, peak) in [(22_050, 0.001), (96_000, 0.9)] {
        let pulse: Vec<f32> =
            (0..rate_hz / 100).map(|n| peak * (-3000.0 * n as f32 / rate_hz as f32).exp()).collect();
        let mut writer =
            WavWriter::create(&folder.path().join("mine.wav"), rate_hz, 1, SampleFormat::Float32).unwrap();
        writer.write(&pulse).unwrap();
        writer.finish().unwrap();
        let sound = Score::steady(preset.to_str().unwrap()).note_on(0.0, 48, 127).mono(2.5);
        assert!(sound.between(0.0, 0.5).spectrum().cents_from(48).abs() < 1.0);
        assert!(
            (sound.between(0.0, 0.05).rms_db() + 21.0).abs() < 2.0,
            "{}",
            sound.between(0.0, 0.05).rms_db()
        );
        assert!((sound.t60_s(hz(48), hz(48)) / 3.0 - 1.0).abs() < 0.15);
    }
}
