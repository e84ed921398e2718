//! Presets from bytes, from a model and from a snapshot.

use pipa_dsp::lanes::SimdLevel;
use pipa_engine::{Controls, ControlsSpec, Engine, Event, Message, Options, Source};
use pipa_patch::{Loader, MemoryFiles, Preset, Set, factory, snapshot};

const LUTE: &str = r#"{"set": {"sympathy": 0.5}, "model": {"plucked": {"strings": [{
    "open_note": 50,
    "stiffness": {"inharmonicity": 1e-5},
    "damping": {"decay": {"t60_s": 3, "high_t60_s": 0.5, "corner_hz": 2000}},
    "registers": [{"files": ["pluck.wav"]}]
  }]}}}"#;

const DUET: &str = r#"{"tuning": {"scl": "fifths.scl"}, "mappings": [{"from": "velocity", "to": "decay"}],
    "parts": [{"instrument": "lute"}, {"instrument": "gig/../instruments/Lute.json", "keys": [62, 90]}, {}]}"#;

fn files() -> MemoryFiles {
    let pluck = factory::file("excitations/pipa/a3-00-soft.wav").unwrap().1;
    let files = [
        ("instruments/lute.json", LUTE.as_bytes()),
        ("./excitations/PLUCK.wav", pluck),
        ("fifths.scl", b"\n2\n3/2\n2/1"),
        ("a.json", br#"{"instrument": "lutte"}"#),
        ("duet.json", DUET.as_bytes()),
        ("presets/duet.json", br#"{"instrument": "lute"}"#),
    ];
    files.into_iter().collect()
}

fn duet() -> Preset {
    Loader::in_memory(files()).preset("duet.json").unwrap()
}

/// The start of a chord.
fn samples(preset: &Preset) -> Vec<f32> {
    let options = Options { rate_hz: 22_050, simd_level: SimdLevel::detect(), dry: false };
    let program = preset.program(options.rate_hz, options.simd_level, &[]);
    let mut engine = Engine::new(options, program, Controls::new(ControlsSpec::default()));
    for key in [59, 62] {
        let message = Message::NoteOn { channel: 0, key, velocity: 90 };
        engine.play(0, Event { source: Source::default(), message });
    }
    let (mut left, mut right) = (vec![0.0; 4096], vec![0.0; 4096]);
    engine.render(&mut left, &mut right, |_| {});
    assert!(left.iter().any(|sample| sample.abs() > 1e-4), "{} is silent", preset.name);
    [left, right].concat()
}

#[test]
fn files_in_memory_are_found_as_on_a_disk() {
    let duet = duet();
    assert_eq!((duet.name.as_str(), duet.get("2/sympathy").unwrap()[0].value), ("duet", 0.5));
    assert!((duet.tuning.0[61].unwrap() - 67.019_55).abs() < 1e-4);

    let mut loader = Loader::in_memory(files());
    assert_eq!(loader.preset("Duet").unwrap().get("sympathy").unwrap()[0].value, 0.5);
    assert_eq!(loader.preset_names().len(), factory::names("presets").count() + 1);
    let error = loader.preset("a.json").unwrap_err().to_string();
    assert!(error.starts_with("a.json: line 1, column 16: ") && error.ends_with("mean \"lute\"?"), "{error}");
}

#[test]
fn a_snapshot_gives_the_same_samples_with_no_files() {
    let mut duet = duet();
    duet.set("2/pluck.position", &0.123_456_79.into()).unwrap();
    duet.tuning.0[59] = Some(58.7);
    let mut loader = Loader::factory();
    for mut preset in factory::names("presets").map(|name| loader.preset(name).unwrap()).chain([duet]) {
        preset.set("master.gain_db", &"-3.3 dB".into()).unwrap();
        let bytes = snapshot::encode(&preset);
        let restored = snapshot::decode(&bytes).unwrap();
        assert!(samples(&restored) == samples(&preset), "{}", preset.name);
        assert!(snapshot::encode(&restored) == bytes, "{}", preset.name);
    }
}

#[test]
fn a_snapshot_holds_its_own_copy_of_a_factory_instrument() {
    let bytes = snapshot::encode(&Loader::factory().preset("pipa").unwrap());
    let text = String::from_utf8_lossy(&bytes);
    assert!(text.contains("factory:instruments/pipa.json") && text.contains("factory:excitations/pipa/"));
}

#[test]
fn a_damaged_or_newer_snapshot_is_refused() {
    let bytes = snapshot::encode(&duet());
    let message = |bytes: &[u8]| snapshot::decode(bytes).unwrap_err().message;
    for index in (4..12).chain((12..bytes.len()).step_by(bytes.len() / 50)) {
        let mut changed = bytes.clone();
        changed[index] ^= 1;
        assert!(message(&changed).contains("damaged") && message(&bytes[..index]).contains("cut short"));
    }
    assert!(message(b"").contains("not pipa's") && message(DUET.as_bytes()).contains("not pipa's"));

    let body = br#"{"version": 2, "future": true}"#;
    let newer = [b"PIPA", &crc32fast::hash(body).to_le_bytes()[..], body].concat();
    assert!(message(&newer).contains("install a newer pipa"));
}

#[test]
fn a_preset_made_from_a_model_plays_like_one_from_files() {
    let mut loaded = Loader::in_memory(files()).preset("duet").unwrap();
    loaded.set("decay", &2.0.into()).unwrap();
    let (model, sounds) = loaded.only_instrument().unwrap();
    let make = |values: &str| {
        Preset::from_model(model.clone(), sounds.clone(), serde_json::from_str::<Set>(values).unwrap())
    };
    let made = make(r#"{"sympathy": 0.5, "decay": 2}"#).unwrap();
    assert!(samples(&made) == samples(&loaded));
    assert!(samples(&snapshot::decode(&snapshot::encode(&made)).unwrap()) == samples(&loaded));
    assert!(make(r#"{"dekay": 2}"#).unwrap_err().message.contains("did you mean \"decay\"?"));
}
