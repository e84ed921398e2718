//! A touch strip played as a string.

use crate::finger::Finger;
use crate::fretting::{Fretting, Pitch};
use crate::notes::{Notes, Out};
use crate::tracker::FingerTracker;
use crate::{MAX_TOUCHES, Neck, SecondFinger};

/// A second finger that stays down longer than this is not a tap.
const TAP_S: f32 = 0.15;

/// Fingers that land within this time are a chord, and neither is a tap.
const CHORD_S: f32 = 0.04;

/// The note number used when another sensor plucks the string, which then has only one note.
const ONLY_NOTE: usize = 0;

struct HeldFinger {
    fretting: Fretting,
    pitch: Pitch,
    has_note: bool,
}

pub(crate) struct Strip {
    neck: Neck,
    wraps: bool,
    /// Indexed by finger number.
    held: [Option<HeldFinger>; MAX_TOUCHES],
    notes: Notes,
    is_plucked_by_another: bool,
    /// Whether the plucking sensor's finger is still on this string, which sustains a tremolo or a bow.
    is_under_plucker: bool,
}

impl Strip {
    pub fn new(neck: Neck, wraps: bool, is_plucked_by_another: bool) -> Self {
        let notes = Notes::new(neck.ring_s);
        Self { neck, wraps, held: Default::default(), notes, is_plucked_by_another, is_under_plucker: false }
    }

    pub fn update(&mut self, fingers: &FingerTracker, step_s: f32, out: Out) {
        for number in (0..MAX_TOUCHES).filter(|&number| !fingers.stays(number)) {
            if self.held[number].take().is_some_and(|hold| hold.has_note) {
                self.notes.lift(number, out);
            }
        }
        for (number, finger) in fingers.down() {
            self.move_finger(number, finger, step_s);
            if !self.is_plucked_by_another {
                self.play(number, finger, fingers, out);
            }
        }
        if self.is_plucked_by_another {
            match self.highest() {
                Some(pitch) => self.notes.set_pitch(ONLY_NOTE, pitch),
                None if self.is_under_plucker => {}
                None => self.notes.lift(ONLY_NOTE, out),
            }
        }
        self.notes.advance(step_s, out);
    }

    fn move_finger(&mut self, number: usize, finger: &Finger, step_s: f32) {
        let position = if self.wraps { finger.position() } else { finger.position().clamp(0.0, 1.0) };
        let (mut fretting, has_note) = match self.held[number].take() {
            Some(hold) => (hold.fretting, hold.has_note),
            None => (Fretting::new(&self.neck, position), false),
        };
        fretting.update(&self.neck, position, finger, step_s);
        self.held[number] =
            Some(HeldFinger { pitch: fretting.pitch(&self.neck, finger), fretting, has_note });
    }

    /// The pitch of this finger, if it has a note of its own.
    fn sounding(&self, number: usize) -> Option<Pitch> {
        self.held[number].as_ref().filter(|hold| hold.has_note).map(|hold| hold.pitch)
    }

    fn play(&mut self, number: usize, finger: &Finger, fingers: &FingerTracker, out: Out) {
        if let Some(pitch) = self.sounding(number) {
            return self.notes.set_pitch(number, pitch);
        }
        let may_be_tap = self.neck.second_finger == SecondFinger::Pluck && finger.age_s < TAP_S;
        let earlier = fingers.down().filter(|(_, other)| may_be_tap && other.age_s > finger.age_s + CHORD_S);
        let notes: Vec<_> = earlier.filter_map(|(other, _)| Some((other, self.sounding(other)?))).collect();
        if notes.is_empty()
            && let Some(hold) = &mut self.held[number]
        {
            hold.has_note = true;
            self.notes.damp_lifted(out);
            self.notes.pluck(number, hold.pitch, finger.velocity, out);
        } else if finger.has_just_landed {
            notes.into_iter().for_each(|(other, pitch)| self.notes.pluck(other, pitch, finger.velocity, out));
        }
    }

    /// The finger nearest the bridge sets a string's pitch.
    fn highest(&self) -> Option<Pitch> {
        self.held.iter().flatten().map(|hold| hold.pitch).max_by(|a, b| a.key.total_cmp(&b.key))
    }

    /// Another sensor's finger plucks the string with this velocity, or with `None` leaves it.
    pub fn pluck(&mut self, velocity: Option<f32>, out: Out) {
        self.is_under_plucker = velocity.is_some();
        if let Some(velocity) = velocity {
            let pitch = self.highest().unwrap_or(Pitch::plain(self.neck.notes[0]));
            self.notes.pluck(ONLY_NOTE, pitch, velocity, out);
        }
    }
}
