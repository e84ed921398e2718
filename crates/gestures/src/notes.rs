//! One sensor's sounding notes, and the messages that keep the engine up to date with them.

use crate::MAX_LEVELS;
use crate::filter::approach;
use crate::fretting::Pitch;
use pipa_engine::Message;

/// Receives one sensor's messages.
pub(crate) type Out<'a> = &'a mut dyn FnMut(Message);

/// The time constant with which a released string returns to its fret.
const RETURN_S: f32 = 0.02;

/// The smallest change of pitch (in semitones) or pressure that is sent.
const MIN_CHANGE: f32 = 5e-4;

struct Note {
    pitch: Pitch,
    /// The key and the pressure that were last sent.
    sent: [f32; 2],
    is_held: bool,
    /// The time since a finger was last on it.
    lifted_s: Option<f32>,
}

pub(crate) struct Notes {
    notes: [Option<Note>; MAX_LEVELS],
    ring_s: f32,
}

fn playable(key: f32) -> f32 {
    key.clamp(0.0, 127.0)
}

impl Notes {
    pub fn new(ring_s: f32) -> Self {
        Self { notes: [const { None }; _], ring_s }
    }

    pub fn pluck(&mut self, number: usize, pitch: Pitch, velocity: f32, out: Out) {
        out(Message::TouchOn { finger: number as u8, key: playable(pitch.key), velocity });
        self.notes[number] = Some(Note { pitch, sent: [pitch.key, 0.0], is_held: true, lifted_s: None });
    }

    /// Moves a sounding note to the pitch of the finger that is on it.
    pub fn set_pitch(&mut self, number: usize, pitch: Pitch) {
        if let Some(note) = &mut self.notes[number] {
            (note.pitch, note.lifted_s) = (pitch, None);
        }
    }

    /// Takes the finger off a note, which rings on.
    pub fn lift(&mut self, number: usize, out: Out) {
        let Some(note) = &mut self.notes[number] else { return };
        note.lifted_s.get_or_insert(0.0);
        if std::mem::take(&mut note.is_held) && self.ring_s > 0.0 {
            out(Message::TouchLift { finger: number as u8 });
        }
    }

    pub fn damp_lifted(&mut self, out: Out) {
        self.damp_if(|_| true, out);
    }

    fn damp_if(&mut self, is_over: impl Fn(f32) -> bool, out: Out) {
        for (finger, note) in (0..).zip(&mut self.notes) {
            if note.take_if(|note| note.lifted_s.is_some_and(&is_over)).is_some() {
                out(Message::TouchOff { finger });
            }
        }
    }

    /// Ends a frame: damps the notes that have rung long enough, and sends what has changed.
    pub fn advance(&mut self, step_s: f32, out: Out) {
        let ring_s = self.ring_s;
        self.damp_if(|lifted_s| lifted_s >= ring_s, out);
        for (finger, note) in (0..).zip(&mut self.notes) {
            let Some(Note { pitch, sent, lifted_s, .. }) = note else { continue };
            if let Some(lifted_s) = lifted_s {
                *lifted_s += step_s;
                approach(&mut pitch.key, pitch.rest_key, step_s / RETURN_S);
                pitch.pressure = 0.0;
            }
            if (pitch.key - sent[0]).abs().max((pitch.pressure - sent[1]).abs()) > MIN_CHANGE {
                *sent = [pitch.key, pitch.pressure];
                out(Message::TouchMove { finger, key: playable(pitch.key), pressure: pitch.pressure });
            }
        }
    }
}
