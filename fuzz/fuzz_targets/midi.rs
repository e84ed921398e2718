//! A MIDI file, and the same bytes as they might come down a cable.

#![no_main]

use pipa_engine::{Message, Parser};
use pipa_fuzz::{accepted, file};
use pipa_patch::midi::{MidiFile, MidiWriter};

fn parse(bytes: &[u8], piece_bytes: usize) -> Vec<Message> {
    let (mut parser, mut messages) = (Parser::default(), Vec::new());
    bytes.chunks(piece_bytes).for_each(|piece| parser.feed(piece, |message| messages.push(message)));
    messages
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let messages = parse(bytes, usize::MAX);
    assert_eq!(messages, parse(bytes, 3));
    for message in messages {
        let again = parse(&message.to_midi().unwrap(), 1);
        match (message, &again[..]) {
            (Message::OctaveTuning { cents, .. }, [Message::OctaveTuning { cents: read, .. }]) => {
                assert!((cents - read).abs() < 0.01);
            }
            _ => assert_eq!(again, [message]),
        }
    }

    let Some(midi) = accepted(MidiFile::parse(file(), bytes.to_vec())) else { return };
    let (mut writer, mut seconds) = (MidiWriter::default(), 0.0);
    for timed in midi.messages() {
        assert!((seconds..=midi.seconds()).contains(&timed.seconds));
        seconds = timed.seconds;
        writer.push(seconds, timed.bytes());
    }
    let written = MidiFile::parse(file(), writer.finish(midi.seconds())).unwrap();
    assert!(written.notes() >= midi.notes());
});
