use crate::{LUTE, User, value};
use pipa_engine::{Control, Curve, Mapping, Target};
use pipa_files::{LastGood, State};
use pipa_patch::{Bundle, Loader, Origin, Preset};
use std::fs;

#[track_caller]
fn assert_same_sound(saved: &Preset, played: &Preset) {
    let values = |preset: &Preset| {
        preset.settings().iter().map(|one| (one.full_name(), one.value)).collect::<Vec<_>>()
    };
    assert_eq!(values(saved), values(played));
    assert_eq!((saved.fingerprints(), &saved.tuning), (played.fingerprints(), &played.tuning));
    assert!(
        saved.settings().iter().all(|setting| setting.origin == Origin::Preset),
        "every value is written"
    );
}

#[test]
fn a_saved_preset_has_every_value_and_finds_its_files() {
    let user = User::new();
    user.write("gig/other.json", &LUTE.replace("50", "40"));
    user.write("gig/fifths.scl", "\n1\n3/2");
    for text in [
        r#"{"instrument": "other.json", "tuning": {"scl": "fifths.scl"}}"#,
        r#"{"parts": [{"instrument": "lute", "set": {"decay": 2}}, {"instrument": "./other.json", "keys": [0, 9]}]}"#,
    ] {
        let mut played = user.load(&user.write("gig/song.json", text)).unwrap();
        for (name, value) in
            [("pluck.position", "0.123456789"), ("technique", "wheel"), ("keyswitch.base", "off")]
        {
            played.set(name, &value.into()).unwrap();
        }
        assert_eq!(
            user.folders.save_preset(&played, "第一 song").unwrap().file,
            user.path("var/presets/第一 song.json")
        );
        assert_same_sound(&user.load("第一 song").unwrap(), &played);
    }
}

#[test]
fn saving_keeps_comments_and_layout() {
    let user = User::new();
    let before = "// For the encore.\r\n{\r\n\t\"Instrument\": \"lute\",\r\n\t\"set\": {\r\n\t\t\
        \"decay\": 2.50, // long\r\n\t\t\"seed\": 7, /* lucky */\r\n\t},\r\n}\r\n";
    let mut played = user.preset(before).unwrap();
    played.set("seed", &"8".into()).unwrap();
    let file = user.folders.save_preset(&played, "MINE").unwrap().file;
    let after = fs::read_to_string(&file).unwrap();
    assert!(after.starts_with(&before[..before.find("\t},").unwrap()].replace('7', "8")), "{after}");
    assert_same_sound(&user.load("mine").unwrap(), &played);
    user.folders.save_preset(&played, "mine").unwrap();
    assert_eq!(fs::read_to_string(&file).unwrap(), after);
}

#[test]
fn saving_keeps_stated_defaults_the_user_s_spelling_and_comments_whose_keys_have_moved() {
    let user = User::new();
    let mapping = r#"{"from": "CC#1", "to": "decay", "channel": "2", "pass": false /* never */}"#;
    let before = format!(
        "{{\"parts\": [{{\"instrument\": \"lute\", \"channels\": 3}}],\n\"mappings\": {mapping},\n\
        \"set\": {{\n\"1/decay\": 2, // as in the hall\n}}}}"
    );
    let played = user.preset(&before).unwrap();
    let after = fs::read_to_string(user.folders.save_preset(&played, "mine").unwrap().file).unwrap();
    assert!(after.contains(mapping) && after.contains("\"channels\": 3"), "{after}");
    assert!(after.ends_with("}\n// as in the hall\n") && !after.contains("1/decay"), "{after}");
    assert_same_sound(&user.load("mine").unwrap(), &played);
}

#[test]
fn saving_keeps_the_bytes_of_a_comment_in_a_code_page() {
    const PIPA_IN_GBK: &[u8] = b"// \xc5\xfd\xc5\xc3\r\n";
    let user = User::new();
    fs::write(user.path("var/presets/lute.json"), [PIPA_IN_GBK, br#"{"instrument": "lute"}"#].concat())
        .unwrap();
    let played = user.load("lute").unwrap();
    assert!(
        fs::read(user.folders.save_preset(&played, "lute").unwrap().file).unwrap().starts_with(PIPA_IN_GBK)
    );
    assert_same_sound(&user.load("lute").unwrap(), &played);
}

#[test]
fn setting_up_adds_to_a_list_that_was_written_as_a_lone_value() {
    let user = User::new();
    let file = user
        .write("etc/pipa.json", r#"{"Sensors": {"type": "trill-bar" /* mine */}, "midi": {"serial": "/a"}}"#);
    let text = pipa_patch::config_with_inputs(
        pipa_files::read_json(file.as_ref()).unwrap(),
        Some("trill-flex"),
        Some("/b"),
    )
    .unwrap();
    let config = user.config(&text).unwrap();
    assert_eq!(config.sensors.iter().map(|sensor| &sensor.name).collect::<Vec<_>>(), ["bar", "flex"]);
    assert_eq!(config.midi.serial, ["/a", "/b"].map(std::path::PathBuf::from));
    assert!(text.contains("/* mine */"), "{text}");
}

#[test]
fn a_newer_or_damaged_preset_is_not_saved_over() {
    let user = User::new();
    for text in [r#"{"version": 2}"#, r#"{"version": 1, "se"#] {
        let file = user.write("var/presets/kept.json", text);
        let error = user.folders.save_preset(&user.load("lute").unwrap(), "kept").unwrap_err();
        assert!(error.message.contains("Nothing was saved"), "{error}");
        assert_eq!(fs::read_to_string(file).unwrap(), text);
    }
}

#[test]
fn last_good_copies_load_and_can_be_saved_when_the_files_are_gone() {
    let user = User::new();
    user.write("gig/lute.json", LUTE);
    user.write_sound("gig/lute/pluck.wav", &[0.3]);
    user.write("gig/fifths.scl", "\n1\n3/2");
    user.write("gig/song.json", r#"{"instrument": "lute.json", "tuning": {"scl": "fifths.scl"}}"#);
    user.write("etc/pipa.json", r#"{"preset": "../gig/song.json", "set": {"decay": 3}}"#);
    let [mut for_config, mut for_preset] = [(); 2].map(|()| user.folders.loader());
    let config = for_config.config().unwrap();
    let played = for_preset.preset(&config.preset).unwrap().with_config(&config);
    LastGood::Config.save(&user.folders, &for_config.into_bundle()).unwrap();
    LastGood::Preset.save(&user.folders, &for_preset.into_bundle()).unwrap();
    fs::remove_dir_all(user.path("gig")).unwrap();
    assert!(user.config(r#"{"preset": "../g"#).is_err());

    let copy = |which: LastGood| Loader::from_bundle(which.read(&user.folders).unwrap());
    assert_eq!(copy(LastGood::Config).config().unwrap(), config);
    let again = copy(LastGood::Preset).preset(&played.reference).unwrap().with_config(&config);
    assert_eq!(value(&again, "decay").0, 3.0);
    user.folders.save_preset(&again, "rescued").unwrap();
    assert_same_sound(&user.load("rescued").unwrap(), &played);
}

#[test]
fn the_state_comes_back_and_a_damaged_one_is_kept_aside() {
    let user = User::new();
    assert_eq!(State::read(&user.folders).unwrap(), State::default());
    let knob = Mapping {
        channel: Some(0),
        range: Some([0.1, 3.0]),
        curve: Curve::Points(vec![[0.0, 0.2], [1.0, 0.7]]),
        ..Mapping::new(Control::Cc(20), Target::Param("decay".into()))
    };
    let learned = vec![knob, Mapping::new(Control::Bend, Target::Panic)];
    let state = State {
        set_list_index: Some(2),
        preset: Some("lute".into()),
        set: [("master.gain_db".into(), (-30.1).into())].into(),
        config_set: [("master.gain_db".into(), (-3.0).into())].into(),
        learned,
        ..State::default()
    };
    state.save(&user.folders).unwrap();
    assert_eq!(State::read(&user.folders).unwrap(), state);

    let whole = fs::read_to_string(user.path("var/state.json")).unwrap();
    for damaged in [&whole[..whole.len() / 2], ""] {
        user.write("var/state.json", damaged);
        assert!(State::read(&user.folders).unwrap_err().to_string().contains("state.json: line"));
        state.save(&user.folders).unwrap();
        assert_eq!(fs::read_to_string(user.path("var/state.damaged.json")).unwrap(), damaged);
        assert_eq!(State::read(&user.folders).unwrap(), state);
    }
}

#[test]
fn a_state_of_release_1_with_no_gain_sets_none() {
    let user = User::new();
    user.write("var/state.json", r#"{"version": 1, "gain_db": null, "config_gain_db": "-3", "place": 2}"#);
    let config_set = [("master.gain_db".into(), (-3.0).into())].into();
    let wanted = State { config_set, set_list_index: Some(2), ..State::default() };
    assert_eq!(State::read(&user.folders).unwrap(), wanted);
}

#[test]
fn what_a_newer_release_remembered_is_left_untouched() {
    let user = User::new();
    let files =
        ["var/state.json", "var/last-good-config.json"].map(|name| user.write(name, "{\"version\": 2}"));
    let state = State { preset: Some("lute".into()), ..State::default() };
    for saved in [state.save(&user.folders), LastGood::Config.save(&user.folders, &Bundle::default())] {
        assert!(saved.unwrap_err().message.contains("newer pipa"));
    }
    assert_eq!(files.map(|file| fs::read_to_string(file).unwrap()), ["{\"version\": 2}"; 2]);
}
