use crate::{LUTE, User, assert_error, value};
use pipa_instruments::param::OFF;
use pipa_patch::Origin;

#[test]
fn later_layers_win_and_each_value_knows_its_origin() {
    let user = User::new();
    let config = user.config(r#"{"set": {"seed": 3, "decay": 3}}"#).unwrap();
    let mut preset = user
        .preset(r#"{"instrument": " Lute ", "description": null, "set": {"Sympathy": "2", "seed": 2}}"#)
        .unwrap();
    preset.set("DECAY", &"4".into()).unwrap();
    assert!(preset.set("decay", &"1e9".into()).is_err());
    let preset = preset.with_config(&config);

    assert_eq!(value(&preset, "tuning.a4_hz"), (440.0, Origin::Default));
    assert_eq!(value(&preset, "humanize"), (0.5, Origin::Instrument));
    assert_eq!(value(&preset, "reverb.mix"), (0.5, Origin::Instrument));
    assert_eq!(value(&preset, "sympathy"), (2.0, Origin::Preset));
    assert_eq!(value(&preset, "seed"), (3.0, Origin::Config));
    assert_eq!(value(&preset, "decay"), (4.0, Origin::Live));
}

#[test]
fn a_part_s_own_value_wins_over_the_one_for_all() {
    let text = r#"{"set": {"3/decay": 4, "decay": 2}, "parts": [
        {"instrument": "lute", "name": "Bass", "set": {"decay": 3}}, {"instrument": "lute"}, {"instrument": "lute"}]}"#;
    let preset = User::new().preset(text).unwrap();
    assert_eq!(["bass/decay", "2/decay", "3/decay"].map(|name| value(&preset, name).0), [3.0, 2.0, 4.0]);
}

#[test]
fn an_instrument_with_no_techniques_starts_with_no_keyswitches() {
    let user = User::new();
    let factory = pipa_patch::factory::file("instruments/piano.json").unwrap().1;
    let piano: serde_json::Value = serde_json::from_slice(factory).unwrap();
    user.write("var/instruments/grand.json", &serde_json::json!({ "model": piano["model"] }).to_string());
    let preset = user.preset(r#"{"parts": [{"instrument": "grand"}, {"instrument": "lute"}]}"#).unwrap();
    assert_eq!(["1", "2"].map(|part| value(&preset, &format!("{part}/keyswitch.base")).0), [OFF, 24.0]);
}

#[test]
fn only_a_change_that_needs_a_rebuild_changes_a_part_s_fingerprint() {
    let user = User::new();
    let prints = |second: &str| {
        let text = format!(r#"{{"parts": [{{"instrument": "lute"}}, {{"instrument": "lute", {second}}}]}}"#);
        user.preset(&text).unwrap().fingerprints()
    };
    let before = prints("");
    assert_eq!(prints(r#""keys": [0, 60], "set": {"decay": 2}"#), before);
    let after = prints(r#""set": {"voices": 3}"#);
    assert!(after[0] == before[0] && after[1] != before[1]);

    user.write("var/instruments/lute.json", &format!("// A comment changes nothing.\n{LUTE}"));
    assert_eq!(prints(""), before);
    user.write("var/instruments/lute.json", &LUTE.replace("2000", "2001"));
    assert_ne!(prints(""), before);
    user.write("var/instruments/lute.json", LUTE);
    user.write_sound("var/instruments/Lute/PLUCK.wav", &[0.1]);
    assert_ne!(prints(""), before, "a sound beside the instrument comes first");
}

#[test]
fn a_name_cannot_leave_its_folder_and_a_path_starts_at_the_file_that_has_it() {
    let user = User::new();
    user.write("var/outside.json", r#"{"instrument": "lute"}"#);
    for name in ["..", "../outside", "..\\outside", "", ".hidden", "a\nb", "a\0"] {
        assert!(user.load(name).is_err(), "{name:?}");
        assert!(user.folders.save_preset(&user.load("lute").unwrap(), name).is_err(), "{name:?}");
    }
    user.write("gig/my lute.json", LUTE);
    let path = user.write("gig/songs/一.json", r#"{"instrument": "..\\My Lute.json"}"#);
    let preset = user.load(&path).unwrap();
    assert_eq!((preset.name.as_str(), preset.reference), ("一", path));
    let fitted = user.write("gig/my-guitar/preset.json", "{}");
    assert_eq!(user.load(&fitted).unwrap().name, "my-guitar");
}

#[test]
fn a_failed_load_tells_where_the_missing_file_may_appear() {
    let user = User::new();
    std::fs::remove_file(user.path("var/excitations/lute/pluck.wav")).unwrap();
    let mut loader = user.folders.loader();
    let error = loader.preset("lute").unwrap_err().to_string();
    assert!(error.contains("instruments/lute.json: line 6, column 30: there is no sound file"), "{error}");
    for name in [
        "presets/lute.json",
        "instruments/lute.json",
        "instruments/lute/pluck.wav",
        "excitations/lute/pluck.wav",
    ] {
        assert!(loader.looked_at().contains(&user.path("var").join(name)), "{name}");
    }
}

#[test]
fn each_error_of_a_preset_has_its_location_and_cure() {
    let user = User::new();
    for (rest, words) in [
        (r#""set": {"sympaty": ^1}"#, "did you mean \"sympathy\"?"),
        (r#""set": {"reverb.mix": ^2}"#, "from 0 to 1"),
        (r#""set": {"reverb": ^{"mix": 1}}"#, "whole name"),
        (r#""set": {"lead/decay": ^1}"#, "unknown parameter"),
        (r#""tuning": {"scl": ^"none.scl"}"#, "there is no tuning file"),
        (r#""velocity_curve": {"power": ^0}"#, "0.1 to 10"),
        (r#""velocity_curve": {"points": ^[[1, 0], [0, 1]]}"#, "rising order"),
        (r#""mappings": [{"from": ^"cc 120", "to": "decay"}]"#, "not a control"),
        (r#""mappings": [{"from": "cc1", "to": ^"voices"}]"#, "cannot move voices"),
        (r#""mappings": [{"from": "cc1", "to": ^"nxet"}]"#, "did you mean \"next\"?"),
        (r#""mappings": [{"from": "cc1", "to": "reverb.mix", "range": ^[0, 127]}]"#, "from 0 to 1"),
        (r#""mappings": [{"from": "cc1", "to": "decay", "channel": ^0}]"#, "from 1 to 16"),
    ] {
        assert_error(&format!("{{\"instrument\": \"lute\",\n{rest}}}"), words, |text| user.preset(text));
    }
    for (text, words) in [
        (r#"{"instrument": ^"loot"}"#, "no instrument named \"loot\""),
        (r#"{"instrument": ^"lute", "parts": [{}]}"#, "either an instrument or parts"),
        (r#"{"parts": [{"instrument": "lute", "keys": ^[60, 40]}]}"#, "lower end first"),
        (r#"{"parts": [{"instrument": "lute", "set": {"reverb.mix": ^1}}]}"#, "same for all parts"),
        (r#"{"parts": [{"instrument": "lute"}, {"name": ^"1"}]}"#, "name of its own"),
        (&format!(r#"{{"parts": [{{"name": ^"{}"}}]}}"#, "a".repeat(201)), "a short name"),
        (&format!(r#"{{"instrument": ^"{}.json"}}"#, "a/".repeat(100_000)), "too long for a path"),
    ] {
        assert_error(text, words, |text| user.preset(text));
    }
}

#[test]
fn an_error_in_an_instrument_or_its_sound_names_that_file() {
    let user = User::new();
    let load = |text: &str| {
        user.write("var/instruments/lute.json", text);
        user.load("lute")
    };
    assert_error(&LUTE.replace("\"t60_s\": 3", "\"T60_s\": ^-3"), "out of range", load);
    assert_error(&LUTE.replace("\"open_note", "^\"open_not"), "did you mean \"open_note\"?", load);
    for (samples, words) in
        [(&[0.1; 16_001][..], "pluck.wav: the sound lasts"), (&[], "pluck.wav: the sound is silent")]
    {
        user.write_sound("var/excitations/lute/pluck.wav", samples);
        assert!(load(LUTE).unwrap_err().to_string().contains(words));
    }
}

#[test]
fn check_tells_the_kind_of_a_file_even_by_a_misspelt_key() {
    let user = User::new();
    let check = |name, text| user.folders.loader().check(user.write(name, text).as_ref());
    assert_eq!(check("a.json", LUTE), Ok("instrument"));
    assert_eq!(check("a.json", r#"{"instrument": "lute"}"#), Ok("preset"));
    assert_eq!(check("a.json", r#"{"preset": "lute"}"#), Ok("config"));
    assert_eq!(check("a.SCL", "\n1\n2/1"), Ok("scale"));
    let reading = r#"{"time_s": 0, "sensor": "flex", "type": "trill-flex"}"#;
    assert_eq!(check("a.jsonl", reading), Ok("recording of sensors"));
    for (samples, kind) in
        [(&[0.1; 16_000][..], "sound"), (&[0.1; 16_001], "recording; too long"), (&[0.0], "recording, but")]
    {
        user.write_sound("a.wav", samples);
        assert!(user.folders.loader().check(&user.path("a.wav")).unwrap().starts_with(kind));
    }
    assert!(check("a.json", r#"{"instrumnet": 1}"#).unwrap_err().message.contains("mean \"instrument\""));
    assert!(check("a.json", r#"{"audo": 1}"#).unwrap_err().message.contains("mean \"audio\""));
    user.write("presets/broken.json", "{");
    let error = check("a.json", r#"{"preset": "lute", "set_list": ["broken"]}"#).unwrap_err();
    assert_eq!(error.file, Some(user.path("presets/broken.json")));
}
