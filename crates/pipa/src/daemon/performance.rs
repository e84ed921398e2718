//! Playing a MIDI file into the engine, as one more input.

use pipa_devices::{EventSender, now_ns};
use pipa_engine::{Message, Parser};
use pipa_patch::midi::MidiFile;
use std::time::Duration;

/// The name of the input through which files are played.
pub const INPUT: &str = "file player";

/// Events go into the ring this long before they are due, so the timing does not depend on this thread.
const LEAD_NS: u64 = 100_000_000;

/// Returns when the file has ended, or false as soon as `is_stopped`. Its notes are released either way.
pub fn perform(file: &MidiFile, mut sender: EventSender, is_stopped: impl Fn() -> bool) -> bool {
    let start_ns = now_ns() + LEAD_NS;
    let at = |seconds: f64| start_ns + (seconds * 1e9) as u64;
    let sleep_until = |time_ns: u64| {
        while now_ns() < time_ns && !is_stopped() {
            std::thread::sleep(Duration::from_millis(10));
        }
        !is_stopped()
    };
    let mut parser = Parser::default();
    for timed in file.messages() {
        if !sleep_until(at(timed.seconds) - LEAD_NS) {
            return false;
        }
        parser.feed(timed.bytes(), |message| {
            // A file's program changes name General MIDI sounds, not entries of the set list.
            if !matches!(message, Message::Program { .. }) {
                sender.send(at(timed.seconds), message);
            }
        });
    }
    sleep_until(at(file.seconds()))
}
