//! The rules for MIDI files and keyswitches, through the daemon.

use crate::measure::peak;
use crate::playing::pitch_at;
use crate::sandbox::Sandbox;

/// One track, at 100 ticks a second.
fn file(track: &[u8]) -> Vec<u8> {
    [b"MThd\0\0\0\x06\0\0\0\x01\0\x32MTrk", &(track.len() as u32).to_be_bytes()[..], track].concat()
}

#[test]
fn play_follows_the_rules_for_files_and_says_so() {
    let sandbox = Sandbox::new();
    let _daemon = sandbox.start("--device plain");
    let play = |arguments: &str| {
        let output = sandbox.try_run(&format!("play {arguments}"));
        (output.status.success(), String::from_utf8(output.stderr).unwrap())
    };
    // A keyswitch, and a drum beside another port's bend.
    let track = b"\0\xf0\x05\x7e\x7f\x09\x01\xf7\0\x90\x18\x40\0\x18\0\0\x99\x3c\x64\0\xff\x21\x01\x01\0\xe9\x7f\x7f\x32\xe9\0\x40";
    sandbox.write("gm.mid", file(track));
    let (played, said) = play("gm.mid");
    assert!(
        played && said.contains("left out 1 drum note") && said.contains("took 1 note on channel 1"),
        "{said}"
    );
    assert_eq!(peak(&sandbox.output(0, sandbox.frames_played())), 0.0);
    assert!(play("gm.mid --drums").0);
    assert!((pitch_at(&sandbox, sandbox.onset(0)) - 60.0).abs() < 0.3);

    // A text of 11 MB, and one of 13.
    let with_text = |mebibytes: u8| {
        let head = [0, 0xff, 1, 0x80 | mebibytes >> 1, 0xc0, 0x80, 0];
        file(&[&head[..], &vec![b'a'; usize::from(mebibytes) << 20]].concat())
    };
    sandbox.write("large.mid", with_text(11));
    assert_eq!(play("large.mid"), (true, String::new()));
    sandbox.write("large.mid", with_text(13));
    let (played, said) = play("large.mid");
    assert!(
        !played && said.contains("large.mid") && said.contains("13.0 MB") && said.contains("--device"),
        "{said}"
    );
}
