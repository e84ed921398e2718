//! Messages that name the real cause.

use crate::Home;

#[test]
fn a_musician_s_word_leads_to_its_parameter_wherever_it_is_written() {
    let home = Home::new();
    home.midi(&[], 0.1);
    for (word, meant) in [
        ("volume", "master.gain_db"),
        ("Master_Volume", "master.gain_db"),
        ("loudness", "master.gain_db"),
        ("part.volume", "part.level_db"),
        ("1/level", "1/part.level_db"),
        ("room", "reverb.mix"),
        ("reverb.level", "reverb.mix"),
        ("pan", "part.pan"),
        ("octave", "part.transpose"),
        ("tune", "tuning.a4_hz"),
        ("polyphony", "voices"),
    ] {
        let message = home.fails(&format!("render in.mid -o out.wav --set {word}=1"), 1);
        assert!(message.contains(&format!("did you mean \"{meant}\"?")), "{message}");
    }
    for text in [
        r#"{"instrument": "piano", "set": {"volume": 1}}"#,
        r#"{"instrument": "piano", "volume": 1}"#,
        r#"{"preset": "piano", "set": {"gain": 1}}"#,
        r#"{"preset": "piano", "mappings": [{"from": "cc 7", "to": "volume"}]}"#,
    ] {
        home.write("mine.json", text);
        let (report, log) = home.run("check mine.json", 1);
        assert!((report + &log).contains("did you mean \"master.gain_db\""), "{text}");
    }
}

#[test]
fn a_missing_bracket_says_where_the_file_ends() {
    let home = Home::new();
    for (text, words) in [
        ("{\n\"set\": {\"decay\": 2,\n\"seed\": 1\n}\n", "ends at line 4, column 2 with a } missing"),
        ("{\n\"parts\": [{}", "ends at line 2, column 13 with a ] missing"),
        ("{\"set\":", "ends at line 1, column 8 with a } missing"),
    ] {
        home.write("mine.json", text);
        let message = home.fails("params --preset mine.json", 1);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn an_instrument_plays_as_a_preset_and_any_other_mix_up_is_named() {
    let home = Home::new();
    home.midi(&[(0.0, &[0x90, 60, 100])], 0.1);
    home.write("instruments/cello.json", include_str!("../../../../config/instruments/violin.json"));
    home.write("song.json", r#"{"instrument": "cello"}"#);
    let [direct, wrapped] = ["instruments/cello.json", "song.json"]
        .map(|file| home.render(&format!("--tail 0 --preset {file}")).0);
    assert!(direct.samples == wrapped.samples && crate::peak(&direct.samples) > 0.0);

    home.write("outer.json", r#"{"instrument": "song.json"}"#);
    home.write("named.json", r#"{"instrument": "organ-plenum"}"#);
    home.write("gig.json", r#"{"preset": "piano"}"#);
    for (options, words) in [
        ("--preset outer.json", "looks like a preset, not the instrument"),
        ("--preset named.json", "it is a preset"),
        ("--preset organ", "it is an instrument"),
        ("--preset gig.json", "looks like a config, not the preset"),
        ("--config song.json", "looks like a preset, not the config"),
    ] {
        let message = home.fails(&format!("render in.mid -o out.wav {options}"), 1);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_pipe_that_nobody_named_is_not_waited_for() {
    use rustix::fs::{CWD, Mode, mkfifoat};
    let home = Home::new();
    std::fs::remove_file(home.path(".config/pipa/pipa.json")).unwrap();
    for name in [".config/pipa/pipa.json", ".config/pipa/presets/song.json"] {
        mkfifoat(CWD, home.new_file(name), Mode::RUSR | Mode::WUSR).unwrap();
    }
    for command in ["check", "params --preset song"] {
        let (report, log) = home.run(command, 1);
        assert!((report + &log).contains(".json: this is a pipe"), "{command}");
    }
}
