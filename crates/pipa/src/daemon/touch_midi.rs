//! Fingers on sensors as MIDI, so that `keep` has them: each note gets a channel, and slides by pitch bend.

use pipa_engine::{Event, Message, Source};
use std::collections::VecDeque;

/// Above those that keyboards and drums use.
const CHANNELS: std::ops::RangeInclusive<u8> = 10..=15;
const BEND_SEMITONES: u8 = 48;

#[derive(Clone, Copy)]
struct Note {
    source: Source,
    finger: u8,
    key: u8,
}

pub struct TouchMidi {
    /// The one that was struck longest ago first.
    channels: VecDeque<(u8, Option<Note>)>,
}

impl Default for TouchMidi {
    fn default() -> Self {
        Self { channels: CHANNELS.map(|channel| (channel, None)).collect() }
    }
}

fn bend(channel: u8, semitones: f32) -> Message {
    let value = 8192.0 + (8191.5 * semitones / f32::from(BEND_SEMITONES)).round();
    Message::Bend { channel, value: value.clamp(0.0, 16_383.0) as u16 }
}

impl TouchMidi {
    /// What stands for an event in a MIDI file. One that is not of a sensor stands for itself.
    pub fn translate(&mut self, event: Event) -> Vec<Event> {
        let source = event.source;
        let slot_of = |finger| {
            let is_its = |note: &Note| (note.source, note.finger) == (source, finger);
            self.channels.iter().position(|(_, note)| note.as_ref().is_some_and(is_its))
        };
        let from_source = |message| Event { source, message };
        match event.message {
            Message::TouchOn { finger, key: position, velocity } => {
                let free = self.channels.iter().position(|(_, note)| note.is_none());
                let slot = slot_of(finger).or(free).unwrap_or(0);
                let ended = self.end(slot);
                let (channel, key) = (self.channels[slot].0, position.round() as u8);
                self.channels.remove(slot);
                self.channels.push_back((channel, Some(Note { source, finger, key })));
                // Each note says its range, since what is kept may begin anywhere.
                let range = [(101, 0), (100, 0), (6, BEND_SEMITONES)]
                    .map(|(controller, value)| Message::Control { channel, controller, value });
                let velocity = ((127.0 * velocity).round() as u8).max(1);
                let note_on =
                    [bend(channel, position - f32::from(key)), Message::NoteOn { channel, key, velocity }];
                ended.into_iter().chain(range.into_iter().chain(note_on).map(from_source)).collect()
            }
            Message::TouchMove { finger, key: position, .. } => {
                match slot_of(finger).map(|slot| self.channels[slot]) {
                    Some((channel, Some(note))) => {
                        vec![from_source(bend(channel, position - f32::from(note.key)))]
                    }
                    _ => Vec::new(),
                }
            }
            Message::TouchOff { finger } => {
                slot_of(finger).and_then(|slot| self.end(slot)).into_iter().collect()
            }
            Message::TouchLift { .. } | Message::Sensor { .. } => Vec::new(),
            Message::Gone => {
                self.channels.iter_mut().for_each(|(_, note)| _ = note.take_if(|note| note.source == source));
                vec![event]
            }
            _ => vec![event],
        }
    }

    fn end(&mut self, slot: usize) -> Option<Event> {
        let (channel, note) = &mut self.channels[slot];
        let Note { source, key, .. } = note.take()?;
        Some(Event { source, message: Message::NoteOff { channel: *channel, key, velocity: 64 } })
    }
}
