//! The socket as a user's program meets it, with nothing but docs/reference/socket.md to go by.

use crate::sandbox::{Sandbox, eventually, exchange};
use serde_json::{Value, json};
use std::io::{BufRead, Write};
use std::net::Shutdown;

const MANUAL: &str = include_str!("../../../../docs/reference/socket.md");
const STATUS: &[u8] = br#"{"command": "status"}"#;

/// The keys in the first column of the manual's table, as JSON pointers. `.b` after `a.x` means `a.b`.
fn documented_status_keys() -> Vec<String> {
    let section = MANUAL.split("\n### ").find(|section| section.starts_with("status\n")).unwrap();
    let cells =
        section.lines().filter(|line| line.starts_with("| `")).filter_map(|row| row.split('|').nth(1));
    let mut keys: Vec<String> = Vec::new();
    for key in cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)) {
        let sibling = keys.last().filter(|_| key.starts_with('.')).and_then(|last| last.rsplit_once('/'));
        keys.push(format!("{}{}", sibling.map_or("/", |(parent, _)| parent), key.replace('.', "/")));
    }
    keys
}

#[test]
fn a_script_of_requests_is_answered_in_order_with_the_documented_keys() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    let script = r#"
        {"command": "load", "preset": "pipa-solo"}
        {"command": "set", "name": "reverb.mix", "value": 0.5}
        {"command": "set", "name": "technique", "value": "wheel"}
        {"command": "get", "name": "reverb.mix", "colour": "red"}
        {"command": "play", "midi": "TVRoZAAAAAYAAAABAGBNVHJrAAAADACQPGQQgDwAAP8vAA=="}
        {"command": "keep"}
        {"command": "save", "name": "mine"}
        {"command": "panic"}
        {"command": "get", "name": "reverb.mix"}
        {"command": "status"}"#;
    let client = sandbox.connect();
    // As `nc -N` does.
    client.get_ref().write_all(script.as_bytes()).unwrap();
    client.get_ref().shutdown(Shutdown::Write).unwrap();
    let answers: Vec<Value> = client.lines().map(|line| line.unwrap().parse().unwrap()).collect();
    let [load, set, choose, unknown_key, play, keep, save, panic, get, status] = &answers[..] else {
        panic!("{answers:?}")
    };
    assert_eq!(*load, json!({ "ok": true, "preset": "pipa-solo", "watched": true }));
    assert!(set["value"] == 0.5 && set["origin"] == "live" && choose["value"] == "wheel");
    assert!(unknown_key["ok"] == false && unknown_key["error"].as_str().unwrap().contains("colour"));
    assert_eq!([play, panic], [&json!({ "ok": true }); 2]);
    assert!(keep["notes"] == 1 && keep["midi"].as_str().unwrap().starts_with("TVRoZ"));
    assert!(save["file"].as_str().unwrap().ends_with("presets/mine.json") && save.get("warning").is_some());
    for key in ["name", "unit", "help", "default", "live", "set", "value", "origin", "min", "max", "scale"] {
        assert!(get["params"][0].get(key).is_some(), "{key}");
    }

    let mut keys = Vec::new();
    for (key, value) in status.as_object().unwrap().iter().filter(|(key, _)| *key != "ok") {
        match value.as_object() {
            Some(inner) => keys.extend(inner.keys().map(|inner| format!("/{key}/{inner}"))),
            None => keys.push(format!("/{key}")),
        }
    }
    let mut documented = documented_status_keys();
    [&mut keys, &mut documented].into_iter().for_each(|keys| keys.sort());
    assert_eq!(keys, documented);
}

#[test]
fn the_thirty_third_client_disconnects_the_idlest() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    let mut clients: Vec<_> = (0..32).map(|_| sandbox.connect()).collect();
    for client in clients.iter_mut().rev() {
        assert_eq!(exchange(client, STATUS)["ok"], true);
    }
    assert_eq!(sandbox.status()["ok"], true);
    assert_eq!(clients.pop().unwrap().read_line(&mut String::new()).unwrap(), 0);
    assert!(clients.iter_mut().all(|client| exchange(client, STATUS)["ok"] == true));
}

#[test]
fn a_fifth_endless_request_of_a_kind_is_refused_until_one_hangs_up() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    for command in ["record", "sensors"] {
        let begin = || {
            let mut client = sandbox.connect();
            (exchange(&mut client, json!({ "command": command }).to_string().as_bytes()), client)
        };
        let mut four = [(); 4].map(|()| begin()).into_iter();
        assert!(four.as_slice().iter().all(|(answer, _)| answer["ok"] == true));
        assert!(begin().0["error"].to_string().contains("4 times already"), "{command}");
        four.next();
        eventually("there is room", || (begin().0["ok"] == true).then_some(()));
    }
}

#[test]
fn a_request_of_16_mb_is_answered_and_one_byte_more_ends_the_connection() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    let (mut client, mut line) = (sandbox.connect(), STATUS.to_vec());
    line.resize((16 << 20) - "\n".len(), b' ');
    assert_eq!(exchange(&mut client, &line)["ok"], true);
    line.push(b' ');
    assert!(exchange(&mut client, &line)["error"].to_string().contains("over 16 MB"));
    assert!(!matches!(client.read_line(&mut String::new()), Ok(1..)));
}
