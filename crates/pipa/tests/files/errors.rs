//! Bad input gets a clear error, and damages none of the user's files.

use crate::{Home, finished};
use std::fs;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

#[test]
fn a_bad_input_names_its_location_and_leaves_the_old_output() {
    let home = Home::new();
    home.midi(&[(0.0, &[0x90, 60, 100]), (0.5, &[0x80, 60, 0])], 1.0);
    home.write("cut.mid", &fs::read(home.path("in.mid")).unwrap()[..31]);
    home.write("typo.json", "{\n  \"set\": {\"sympaty\": 0}\n}");
    home.write("device.json", r#"{"instrument": "/dev/null"}"#);
    home.write("short.scl", "d\n2\n3/2\n");
    home.write("out.wav", "precious");
    let before = home.names();
    for (arguments, words) in [
        ("cut.mid -o out.wav", "cut.mid: byte 31: the file is cut short"),
        ("none.mid -o out.wav", "none.mid: there is no such file"),
        ("typo.json -o out.wav", "typo.json: byte 0: this is not a MIDI file"),
        ("in.mid -o out.wav --preset typo.json", "typo.json: line 2, column 22: unknown parameter"),
        ("in.mid -o out.wav --preset pippa", "did you mean \"pipa\"?"),
        ("in.mid -o out.wav --config none.json", "none.json: there is no such file"),
        ("in.mid -o out.wav --scl short.scl", "short.scl: line 3: "),
        ("in.mid -o out.wav --set reverb.mix=2", "from 0 to 1"),
        ("in.mid -o out.wav --tail 1e9", "a WAV file holds 248"),
        ("in.mid -o none/out.wav", "its folder does not exist"),
        ("in.mid -o .config", "this is a folder"),
        ("in.mid -o ./in.mid", "both the input and the output"),
        ("in.mid -o .config/pipa/pipa.json --config .config/pipa/pipa.json", "both the input and the output"),
        ("in.mid -o out.wav --preset device.json", "/dev/null: this is a pipe or a device"),
    ] {
        let message = home.fails(&format!("render {arguments}"), 1);
        assert!(message.contains(words) && message.lines().count() == 1, "{message}");
    }
    assert_eq!(home.names(), before);
    assert_eq!(fs::read(home.path("out.wav")).unwrap(), b"precious");
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    for options in ["--rate 100", "--block 0", "--tail=-1", "--tail nan", "--set reverb.mix", "--loud"] {
        Home::new().fails(&format!("render in.mid -o out.wav {options}"), 2);
    }
}

#[test]
fn a_write_that_fails_half_way_leaves_no_file() {
    let home = Home::new();
    home.midi(&[], 5.0);
    let before = home.names();
    let message = fails_under(&home, "-f 100", "render in.mid -o out.wav");
    assert!(message.contains("out.wav: cannot write the file"), "{message}");
    assert_eq!(home.names(), before);
}

#[test]
fn a_file_past_its_limit_is_refused_in_less_memory_than_it_would_take() {
    let home = Home::new();
    home.midi(&[], 1.0);
    fs::File::create(home.path("huge")).unwrap().set_len(4 << 30).unwrap();
    for arguments in [
        "render huge -o out.wav",
        "render in.mid -o out.wav --preset ./huge",
        "render in.mid -o out.wav --config huge",
        "render in.mid -o out.wav --scl huge",
        "render -o out.wav --sensors huge",
        "analyze huge",
    ] {
        let message = fails_under(&home, "-d 1000000", arguments);
        assert!(message.contains("huge: the file is larger than the limit"), "{message}");
    }
}

fn fails_under(home: &Home, ulimit: &str, arguments: &str) -> String {
    let mut command = Command::new("sh");
    command
        .args(["-c", &format!("ulimit {ulimit} && exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_pipa")])
        .current_dir(home.path(""))
        .env("HOME", home.path(""));
    String::from_utf8(finished(&mut command, 1).stderr).unwrap()
}

#[test]
fn an_interrupted_render_leaves_no_file() {
    let home = Home::new();
    home.midi(&[(0.0, &[0x90, 27, 64]), (0.0, &[0x90, 60, 100])], 3600.0);
    let before = home.names();
    let mut render =
        home.command("render in.mid -o out.wav --block 1").stderr(Stdio::null()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(60);
    while home.names() == before && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    finished(Command::new("sh").args(["-c", "kill -TERM \"$0\"", &render.id().to_string()]), 0);
    assert_eq!(render.wait().unwrap().code(), Some(1));
    assert_eq!(home.names(), before);
}
