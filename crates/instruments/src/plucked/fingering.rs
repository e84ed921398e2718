//! Which string takes a note.

use super::context::Context;
use super::neck::LEEWAY_SEMITONES;
use super::params::{P, StringChoice};
use super::voice::Voices;
use crate::Note;

/// Keys that go down within this time are a chord, and do not slide into each other.
const CHORD_S: f32 = 0.025;

/// The frets that the fingers cover without a shift.
const REACH_FRETS: f32 = 4.0;

#[derive(Default)]
pub struct Fingering {
    /// The fret under the first finger.
    hand_fret: f32,
}

impl Fingering {
    pub fn choose_string(&mut self, context: &Context, voices: &mut Voices, note: &Note) -> usize {
        let neck = &context.neck;
        let lowest = neck.lowest_position(note.pitch, neck.all_strings).unwrap_or(0);
        if context.is_free() {
            return lowest;
        }
        let string = channel_string(context, note).unwrap_or_else(|| {
            let possible = neck.all_strings.filter(|&string| neck.has_fret(string, note.pitch));
            let effort = |&string: &usize| self.effort(context, voices, string, note);
            possible.min_by(|a, b| effort(a).total_cmp(&effort(b))).unwrap_or(lowest)
        });
        if StringChoice::Player == context.values.choice(P::StringChoice) {
            make_room_in_chord(context, voices, string, note);
        }
        let fret = neck.fret(string, note.pitch);
        if fret > LEEWAY_SEMITONES {
            self.hand_fret = self.hand_fret.clamp(fret - REACH_FRETS, fret);
        }
        string
    }

    /// A player keeps held notes, repeats a note where it is, and likes low frets and few shifts.
    fn effort(&self, context: &Context, voices: &Voices, string: usize, note: &Note) -> f32 {
        let fret = context.neck.fret(string, note.pitch);
        let shift = (self.hand_fret - fret).max(fret - self.hand_fret - REACH_FRETS).max(0.0);
        let loss = match voice_on(voices, string).map(|slot| &voices[slot]) {
            Some(voice)
                if voice.leader.is_none() && voice.note.key == note.key && voice.note.yields_to(note) =>
            {
                -100.0
            }
            // The oldest of the held notes gives way first.
            Some(voice) if voice.leader.is_none() && voice.note.key_down => {
                100.0 + 1000.0 / (1.0 + voice.age_blocks(context))
            }
            Some(voice) if voice.note.damper < 0.5 => 3.0,
            _ => 0.0,
        };
        loss + fret + if fret > LEEWAY_SEMITONES { 0.5 * shift } else { 0.0 }
    }
}

/// The nearest held voice whose finger can slide to `note`.
pub fn slide_source(context: &Context, voices: &Voices, note: &Note) -> Option<usize> {
    let can_reach = |string: usize| {
        let is_named = channel_string(context, note).is_none_or(|named| named == string);
        context.is_free() || (is_named && context.neck.has_fret(string, note.pitch))
    };
    let held = voices.subset(|voice| {
        let is_fingered = voice.note.key_down && voice.leader.is_none() && voice.note.player == note.player;
        is_fingered && voice.age_s(context) > CHORD_S && can_reach(voice.string)
    });
    let distance = |&slot: &usize| voices[slot].left.frets_to(note.pitch);
    held.min_by(|a, b| distance(a).total_cmp(&distance(b)))
}

/// The string that the note's channel names, where that is how strings are chosen.
fn channel_string(context: &Context, note: &Note) -> Option<usize> {
    let string = (usize::from(note.channel) + 1).checked_sub(context.values.whole(P::FirstChannel))?;
    let is_by_channel = StringChoice::Channel == context.values.choice(P::StringChoice);
    (is_by_channel && string < context.neck.strings.len()).then_some(string)
}

fn voice_on(voices: &Voices, string: usize) -> Option<usize> {
    voices.active().find(|&slot| voices[slot].string == string)
}

/// A chord's notes come one by one, so an earlier one may have taken the only string of a later one.
fn make_room_in_chord(context: &Context, voices: &mut Voices, string: usize, note: &Note) {
    let Some(slot) = voice_on(voices, string) else { return };
    let (neck, voice) = (&context.neck, &voices[slot]);
    let is_in_chord = voice.note.key_down && voice.note.key != note.key && voice.age_s(context) < CHORD_S;
    let is_free =
        |&other: &usize| voice_on(voices, other).is_none() && neck.has_fret(other, voice.note.pitch);
    if let Some(other) = { neck.all_strings }.find(is_free).filter(|_| is_in_chord) {
        voices[slot].string = other;
    }
}
