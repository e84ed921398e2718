//! Recordings as phones make and name them. The files in `phones` are one synthetic A3, encoded by ffmpeg.

use crate::tone::Tone;
use crate::{Home, assert_near};

#[test]
fn what_phones_record_is_read_whatever_its_name() {
    let home = Home::new();
    for (name, bytes) in [
        ("a.m4a", &include_bytes!("phones/tone.m4a")[..]),
        ("a.mp3", include_bytes!("phones/tone.mp3")),
        ("a.ogg", include_bytes!("phones/tone.ogg")),
        ("misnamed.wav", include_bytes!("phones/tone.m4a")),
    ] {
        home.write(name, bytes);
        assert_near(name, &home.analyze(name)["f1_hz"], 220.0, 0.001);
    }
}

#[test]
fn a_format_that_cannot_be_read_gets_the_command_that_converts_it() {
    let home = Home::new();
    home.write("takes/a.opus", include_bytes!("phones/tone.opus"));
    for command in ["analyze takes/a.opus", "fit takes --model string -o out"] {
        let message = home.fails(command, 1);
        assert!(message.contains("ffmpeg -i 'takes/a.opus' 'takes/a.converted.wav'"), "{message}");
    }
}

#[test]
fn a_serial_number_is_no_note() {
    let home = Home::new();
    home.record("takes/Voice 044.wav", &Tone::of_key(45).samples(0.6));
    let report = home.succeeds("fit takes --model string -o out");
    assert!(report.contains("\nA2 ") && !report.contains("A = "), "{report}");
}
