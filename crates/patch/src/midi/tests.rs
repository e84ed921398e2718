use super::{MidiFile, MidiWriter};
use crate::{Location, Result};
use std::path::Path;

/// At 96 ticks a beat: middle C from 0.5 s to 1 s, ended by running status.
const NOTE: &[u8] = b"\x60\x90\x3c\x64\x60\x3c\x00";
const END: &[u8] = b"\x00\xff\x2f\x00";

fn chunk(name: &[u8], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_be_bytes(), body].concat()
}

pub(super) fn file(format: u8, division: [u8; 2], tracks: &[&[u8]]) -> Vec<u8> {
    let header = chunk(b"MThd", &[0, format, 0, tracks.len() as u8, division[0], division[1]]);
    header.into_iter().chain(tracks.iter().flat_map(|track| chunk(b"MTrk", track))).collect()
}

pub(super) fn parse(bytes: &[u8]) -> Result<MidiFile> {
    MidiFile::parse(Path::new("a.mid"), bytes.to_vec())
}

fn messages(bytes: &[u8]) -> Vec<(f64, Vec<u8>)> {
    parse(bytes).unwrap().messages().map(|timed| (timed.seconds, timed.bytes().to_vec())).collect()
}

fn times(bytes: &[u8]) -> Vec<f64> {
    messages(bytes).into_iter().map(|(seconds, _)| seconds).collect()
}

#[test]
fn irregular_files_read_like_the_clean_one() {
    let clean = file(0, [0, 96], &[&[NOTE, END].concat()]);
    let expected = [(0.5, vec![0x90, 60, 100]), (1.0, vec![0x90, 60, 0])];
    for (what, bytes) in [
        ("clean", clean.clone()),
        ("RIFF", [b"RIFF\0\0\0\0RMIDdata\0\0\0\0", &clean[..], b"LIST\0\0\0\0"].concat()),
        ("junk at the end", [&clean[..], b"\x1a\x1aMTrk junk"].concat()),
        ("unknown chunk", [&clean[..14], &chunk(b"XFIH", b"odd"), &clean[14..]].concat()),
        ("long header", [&chunk(b"MThd", &[0, 0, 0, 1, 0, 96, 7, 7]), &clean[14..]].concat()),
        ("no tracks counted", [&clean[..11], &[0], &clean[12..]].concat()),
        ("too few counted", [&file(1, [0, 96], &[END]), &clean[14..]].concat()),
        ("another file after it", clean.repeat(2)),
        ("no length", [&clean[..21], &[0], &clean[22..]].concat()),
        ("no length, then a track", [&clean[..21], &[0], &clean[22..], &chunk(b"MTrk", END)].concat()),
        ("an empty track", file(1, [0, 96], &[b"", NOTE, b""])),
        ("no end of track", file(0, [0, 96], &[NOTE])),
        ("no end of track, though counted", clean[..clean.len() - 4].to_vec()),
        ("last byte lost", clean[..clean.len() - 1].to_vec()),
        ("junk in the track", file(0, [0, 96], &[&[NOTE, END, b"\x90\x90"].concat()])),
        ("text and clock", file(1, [0, 96], &[b"\x60\x90\x3c\x64\x30\xff\x01\x01a\x00\xf8\x30\x3c\x00"])),
        ("SMPTE ignores tempo", file(0, [-24_i8 as u8, 8], &[&[b"\0\xff\x51\x03\x01\0\0", NOTE].concat()])),
    ] {
        assert_eq!(messages(&bytes), expected, "{what}");
        let midi = parse(&bytes).unwrap();
        assert_eq!((midi.notes(), midi.seconds()), (1, 1.0), "{what}");
        assert_eq!(messages(&midi.to_bytes()), expected, "{what}, as it is sent to the daemon");
    }
}

#[test]
fn a_tempo_in_any_track_rules_all_but_in_format_2() {
    let twice_as_fast_after_a_beat = b"\x60\xff\x51\x03\x03\xd0\x90\x60\xff\x2f\x00";
    assert_eq!(times(&file(1, [0, 96], &[NOTE, twice_as_fast_after_a_beat])), [0.5, 0.75]);
    assert_eq!(times(&file(2, [0, 96], &[twice_as_fast_after_a_beat, NOTE, NOTE])), [1.25, 1.75, 2.25, 2.75]);
}

#[test]
fn sysex_packets_are_joined() {
    let bytes = file(0, [0, 96], &[b"\x00\xf0\x02\x7e\x7f\x60\xf7\x03\x09\x01\xf7"]);
    assert_eq!(messages(&bytes), [(0.5, vec![0xf0, 0x7e, 0x7f, 9, 1, 0xf7])]);
}

#[test]
fn each_fault_has_its_place() {
    let two = file(1, [0, 96], &[NOTE, &NOTE.repeat(3)]);
    for (bytes, place, words) in [
        (b"RIFF....WAVE".to_vec(), Location::Byte(0), "not a MIDI file"),
        (two[..10].to_vec(), Location::Byte(10), "cut short in its header"),
        (two[..29].to_vec(), Location::Byte(29), "promises 2 tracks"),
        (two[..44].to_vec(), Location::Byte(44), "cut short in track 2"),
        (file(3, [0, 96], &[NOTE]), Location::Byte(8), "no format 3"),
        (file(0, [0, 0], &[NOTE]), Location::Byte(12), "unit of time"),
        (file(0, [0x80, 1], &[NOTE]), Location::Byte(12), "unit of time"),
        (file(0, [0, 96], &[b"\x00\x3c\x64"]), Location::Byte(23), "no status"),
        (file(0, [0, 96], &[b"\x00\xf0\xff\xff\xff\x7f"]), Location::Byte(28), "middle of an event"),
        (file(0, [0, 1], &[b"\xff\xff\xff\x7f\x90\x3c\x64"]), Location::Whole, "the limit is 24"),
        (file(0, [0, 96], &[&b"\0\xd0\x01".repeat(200_001)]), Location::Whole, "200000 messages a second"),
        (
            file(0, [0, 96], &[&[&b"\0\xf7\x90\x80\x01\xd0"[..], &[1; 1 << 18]].concat()]),
            Location::Whole,
            "a second",
        ),
    ] {
        let error = parse(&bytes).unwrap_err();
        assert!(error.message.contains(words), "{error}");
        assert_eq!(error.location, place, "{error}");
    }
}

#[test]
fn what_is_written_reads_back() {
    let played =
        [(0.0, vec![0xc1, 5]), (0.03125, vec![0xf0, 1, 2, 0xf7]), (4000.25, vec![0x9f, 60, 1])].to_vec();
    let mut writer = MidiWriter::default();
    for (seconds, message) in &played {
        writer.push(*seconds, message);
        writer.push(*seconds, &[0xfe]);
        writer.push(*seconds, &[0x90, 60]);
    }
    let bytes = writer.finish(4001.0);
    assert_eq!(messages(&bytes), played);
    assert_eq!(parse(&bytes).unwrap().seconds(), 4001.0);
}
