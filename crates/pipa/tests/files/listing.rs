//! `check`, `presets` and `params`.

use crate::Home;
use serde_json::Value;

#[test]
fn check_reads_every_file_and_fails_if_any_is_bad() {
    let home = Home::new();
    let config =
        "\u{feff}{ // mine\r\n\"version\": 1, \"preset\": \"PIPA\", \"midi\": {\"inputs\": \"all\"},}";
    home.write("config.json", config.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    home.write("a.kbm", "0\n0\n127\n60\n69\n440\n12\n");
    home.write("new.json", "{\"version\": 2}");
    let good = "config.json: ok (config)\na.kbm: ok (key map)\npipa-solo: ok (preset)\n";
    assert_eq!(home.succeeds("check config.json a.kbm pipa-solo"), good);
    let message = home.fails("check new.json a.kbm none.scl", 1);
    assert!(message.contains("new.json: line 1, column 13: ") && message.contains("none.scl: "), "{message}");
}

#[test]
fn check_alone_reads_the_user_s_config_and_every_preset() {
    let home = Home::new();
    assert!(home.succeeds("check").contains("pipa-paper: ok"));
    home.write(".config/pipa/pipa.json", "{\"audio\": 1}");
    home.write(".local/share/pipa/presets/mine.json", "{");
    let message = home.fails("check", 1);
    assert!(message.contains("pipa/pipa.json: line 1") && message.contains("mine.json: line 1"), "{message}");
}

#[test]
fn presets_lists_the_factory_s_and_the_user_s_and_their_text_stays_text() {
    let home = Home::new();
    home.write(".local/share/pipa/presets/我的.json", r#"{"description": "red\u001b[31m\nline"}"#);
    home.write(".config/pipa/presets/broken.json", "{");
    let list = home.succeeds("presets");
    let line = |name| list.lines().find(|line| line.split(' ').next() == Some(name)).unwrap();
    assert!(line("pipa").contains("The pipa") && line("broken").contains("line 1"));
    assert!(line("我的").ends_with(r"(yours) red\u{1b}[31m\nline"));
}

#[test]
fn whatever_params_lists_can_be_set() {
    let home = Home::new();
    home.midi(&[], 0.0);
    home.write("two.json", r#"{"parts": [{"name": "lead", "set": {"voices": 7}}, {}]}"#);
    for (preset, voices) in [("pipa", "voices"), ("two.json", "lead/voices")] {
        let params: Vec<Value> =
            serde_json::from_str(&home.succeeds(&format!("params --json --preset {preset}"))).unwrap();
        let mut options = format!("--preset {preset} --tail 0");
        for param in &params {
            let (name, default) = (param["name"].as_str().unwrap(), &param["default"]);
            assert!(param["unit"].is_string());
            let last = match param["choices"].as_array() {
                Some(choices) => choices.contains(default).then(|| choices.last().unwrap()),
                None => (param["min"].as_f64() <= param["max"].as_f64()).then_some(&param["min"]),
            };
            for value in [last.unwrap(), default] {
                options += &format!(" --set {name}={}", value.to_string().trim_matches('"'));
            }
        }
        home.render(&options);
        assert_eq!(params.iter().find(|param| param["name"] == voices).unwrap()["max"], 256);
    }
    assert!(home.succeeds("params --preset two.json").contains("lead/voices = 7  (1 to 256; structural)"));
}

#[test]
fn a_name_sends_no_control_code_to_the_terminal_even_in_json() {
    let home = Home::new();
    let name = "a\u{1b}[2j\u{9b}\u{7f}\u{202e}\nerror: 琵琶";
    home.write("a.json", serde_json::json!({ "parts": [{ "name": name }, {}] }).to_string());
    let json = home.succeeds("params --json --preset a.json");
    let error = home.fails("render none\u{1b}.mid -o out.wav", 1);
    for text in [&json, &error, &home.succeeds("params --preset a.json")] {
        assert!(
            !text.contains(['\u{1b}', '\u{9b}', '\u{7f}', '\u{202e}']) && !text.contains("\nerror"),
            "{text}"
        );
    }
    let params: Vec<Value> = serde_json::from_str(&json).unwrap();
    assert!(params.iter().any(|param| param["name"] == format!("{name}/decay")));
}
