//! Which string takes a note.

use super::notes::CHORD_S;
use super::params::P;
use super::player::Player;
use crate::Note;

/// A note this far under an open string is still that string's, in a tuning that is not equal.
const LEEWAY_SEMITONES: f32 = 0.5;

/// The frets that the fingers cover without a shift.
const REACH_FRETS: f32 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// Every note has a string of its own, like the one on which it lies lowest.
    Free,
    Player,
    Channel,
}

impl Player {
    pub(super) fn choice(&self) -> Choice {
        match self.rig.values.whole(P::StringChoice) {
            0 => Choice::Free,
            1 => Choice::Player,
            _ => Choice::Channel,
        }
    }

    pub(super) fn fret(&self, string: usize, pitch: f32) -> f32 {
        pitch - self.rig.strings[string].open_pitch
    }

    pub(super) fn has_fret(&self, string: usize, pitch: f32) -> bool {
        let last = if self.rig.frets == 0 { f32::MAX } else { f32::from(self.rig.frets) };
        (-LEEWAY_SEMITONES..=last + LEEWAY_SEMITONES).contains(&self.fret(string, pitch))
    }

    /// Of the strings whose bits are set, the one where `pitch` is nearest the nut, or least far beyond it.
    pub(super) fn lowest_position(&self, pitch: f32, strings: u16) -> Option<usize> {
        let cost = |&string: &usize| match self.fret(string, pitch) {
            fret if fret < -LEEWAY_SEMITONES => 1000.0 - fret,
            fret => fret,
        };
        (0..self.rig.strings.len())
            .filter(|s| strings >> s & 1 == 1)
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// The string that the note's channel names, where that is how strings are chosen.
    pub(super) fn channel_string(&self, note: &Note) -> Option<usize> {
        let string = (usize::from(note.channel) + 1).checked_sub(self.rig.values.whole(P::FirstChannel));
        string.filter(|&string| self.choice() == Choice::Channel && string < self.rig.strings.len())
    }

    pub(super) fn choose_string(&mut self, note: &Note, pitch: f32) -> usize {
        let natural = self.lowest_position(pitch, u16::MAX).unwrap_or(0);
        if self.choice() == Choice::Free {
            return natural;
        }
        let string = self.channel_string(note).unwrap_or_else(|| {
            let possible = (0..self.rig.strings.len()).filter(|&string| self.has_fret(string, pitch));
            let effort = |&string: &usize| self.effort(string, note, pitch);
            possible.min_by(|a, b| effort(a).total_cmp(&effort(b))).unwrap_or(natural)
        });
        if self.choice() == Choice::Player {
            self.make_room_in_chord(string, note);
        }
        let fret = self.fret(string, pitch);
        if fret > LEEWAY_SEMITONES {
            self.hand_fret = self.hand_fret.clamp(fret - REACH_FRETS, fret);
        }
        string
    }

    /// A chord's notes come one by one, so an earlier one may have taken the only string of a later one.
    fn make_room_in_chord(&mut self, string: usize, note: &Note) {
        let on = |string: usize| self.pool.used().find(|&slot| self.voices[slot].string == string);
        let Some(slot) = on(string) else { return };
        let voice = &self.voices[slot];
        let is_in_chord = voice.held
            && voice.note.key != note.key
            && voice.age_blocks(&self.rig) * self.rig.block_s < CHORD_S;
        let is_free = |&other: &usize| on(other).is_none() && self.has_fret(other, voice.note.pitch);
        if let Some(other) = (0..self.rig.strings.len()).find(is_free).filter(|_| is_in_chord) {
            // It keeps the tone of the string that it was struck on.
            self.voices[slot].string = other;
        }
    }

    /// A player keeps held notes, repeats a note where it is, and likes low frets and few shifts.
    fn effort(&self, string: usize, note: &Note, pitch: f32) -> f32 {
        let fret = self.fret(string, pitch);
        let shift = (self.hand_fret - fret).max(fret - self.hand_fret - REACH_FRETS).max(0.0);
        let in_use = self.pool.used().map(|slot| &self.voices[slot]).find(|voice| voice.string == string);
        let loss = match in_use {
            Some(voice)
                if voice.note.key == note.key
                    && voice.leader.is_none()
                    && (voice.note.channel == note.channel || !voice.held) =>
            {
                -100.0
            }
            // The oldest of the held notes gives way first.
            Some(voice) if voice.held && voice.leader.is_none() => {
                100.0 + 1000.0 / (1.0 + voice.age_blocks(&self.rig))
            }
            Some(voice) if voice.damper < 0.5 => 3.0,
            _ => 0.0,
        };
        loss + fret + if fret > LEEWAY_SEMITONES { 0.5 * shift } else { 0.0 }
    }
}
