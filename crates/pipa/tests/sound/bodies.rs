//! Any model's instrument file can choose any body.

use crate::every_model::presets;
use crate::score::Score;
use serde_json::{Value, json};
use tempfile::TempDir;

/// A preset whose instrument has the model of the factory's `preset`, and this body.
fn write_preset(folder: &TempDir, preset: &str, body: &Value) -> String {
    let preset = pipa_files::factory_loader().preset(preset).unwrap();
    let instrument = json!({ "version": 1, "model": preset.only_instrument().unwrap().0, "body": body });
    std::fs::write(folder.path().join("instrument.json"), instrument.to_string()).unwrap();
    let path = folder.path().join("preset.json");
    std::fs::write(&path, json!({ "version": 1, "instrument": "./instrument.json" }).to_string()).unwrap();
    path.to_str().unwrap().into()
}

fn score(preset: &str, body: &Value) -> Score {
    Score::new(&write_preset(&tempfile::tempdir().unwrap(), preset, body))
}

#[test]
fn each_body_gives_every_model_its_response() {
    let step = json!([[300, 0], [500, -12]]);
    // The gains at 220 and 660 Hz, and how near to them the body can come.
    let bodies = [
        (json!({ "filters": [{ "low_pass": { "hz": 300, "q": 0.707 } }] }), [-1.1, -13.9], 0.3),
        (json!({ "response": step }), [0.0, -12.0], 0.5),
        (
            json!({ "modal": { "response_db": step, "t60_s": [[100, 1]], "ring_db": -120 } }),
            [0.0, -12.0],
            2.0,
        ),
    ];
    for preset in &presets() {
        let levels_db = |body: &Value| {
            let spectrum = score(preset, body).note_on(0.0, 57, 80).mono(0.6).between(0.2, 0.6).spectrum();
            [1, 3].map(|partial| spectrum.partial_db(57, partial))
        };
        let bare_db = levels_db(&Value::Null);
        for (body, gains_db, within_db) in &bodies {
            for ((db, bare_db), gain_db) in levels_db(body).into_iter().zip(bare_db).zip(gains_db) {
                assert!((db - bare_db - gain_db).abs() < *within_db, "{preset}, {body}: {} dB", db - bare_db);
            }
        }
    }
}

#[test]
fn a_body_rings_on_after_its_model_until_it_dies_away_or_is_silenced() {
    let body = json!({ "modal": { "response_db": [[100, 0]], "t60_s": [[100, 5]], "ring_db": 0 } });
    for preset in &presets() {
        let play = |body| score(preset, body).rate(22_050).note(57).note_off(0.2, 57);
        let ringing = play(&body);
        let [bare_db, db] =
            [play(&Value::Null), ringing.clone()].map(|score| score.mono(3.0).between(2.8, 3.0).rms_db());
        assert!(db > -90.0 && db > bare_db + 20.0, "{preset}: {db} dB, and {bare_db} dB with no body");
        assert!(!ringing.clone().stereo(5.0).is_silent && ringing.clone().stereo(15.0).is_silent, "{preset}");

        let silenced = ringing.midi(0.5, &[0xb0, 120, 0]);
        let sound = silenced.clone().mono(0.6);
        // Only the engine's DC blocker is left.
        assert!(sound.between(0.51, 0.6).peak_db() < sound.between(0.45, 0.5).peak_db() - 30.0, "{preset}");
        assert!(silenced.clone().stereo(0.9).is_silent, "{preset}");
        assert_eq!(sound.clicks_after(0.4, 50.0), [0.0; 0], "{preset}");
        assert!(silenced.note_on(0.6, 57, 100).mono(0.8).between(0.6, 0.8).rms_db() > -50.0, "{preset}");
    }
}

#[test]
fn a_fault_in_a_body_names_the_file_and_the_cure() {
    for (body, cure) in [
        (json!({ "filters": [{ "peak": { "hz": 300, "q": 900, "gain_db": 3 } }] }), "from 0.1 to 200"),
        (
            json!({ "filters": [{ "biquad": { "rate_hz": 48_000, "b": [1, 0, 0], "a": [0, 2] } }] }),
            "Keep a2 under 1",
        ),
        (json!({ "filters": [] }), "from 1 to 16"),
        (json!({ "response": [[500, 0], [300, 0]] }), "rising order"),
        (
            json!({ "modal": { "response_db": [[100, 0]], "t60_s": [[100, 50]], "ring_db": 0 } }),
            "from 0.02 to 5",
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let path = write_preset(&folder, "violin", &body);
        let error = pipa_files::factory_loader().preset(&path).unwrap_err().to_string();
        assert!(error.contains("instrument.json") && error.contains(cure), "{error}");
    }
}
