//! What a key going down does, under each technique.

use super::hands::{Hands, Left, Right};
use super::left_hand::{Bend, LeftHand};
use super::neck::Choice;
use super::noises::Kind;
use super::params::P;
use super::player::Player;
use super::right_hand::{Repeat, RightHand};
use super::string::Touch;
use super::stroke::Pluck;
use super::voice::Rattle;
use crate::{Instrument, Note};
use pipa_dsp::BLOCK_FRAMES;
use pipa_dsp::units::db_to_gain;

/// The decay of a string that the thumbnail stops as it is plucked.
const CLICK_T60_S: f32 = 0.06;

/// A tap on the board, against the knock of a stroke of the same force.
const TAP_GAIN: f32 = 2.5;

/// Keys that go down within this time are a chord, and do not slide into each other.
pub const CHORD_S: f32 = 0.025;

/// A ringing string is struck again, not started afresh, if it is this near its new pitch.
const SAME_PITCH_SEMITONES: f32 = 0.1;

impl Hands {
    pub(super) fn repeat(self) -> Option<Repeat> {
        match self.right {
            Right::Wheel => Some(Repeat::Wheel),
            Right::Roll => Some(Repeat::Roll),
            _ => None,
        }
    }

    pub(super) fn bend(self) -> Option<[P; 5]> {
        match self.left {
            Left::Push => Some(Bend::PUSH),
            Left::Pull => Some(Bend::PULL),
            _ => None,
        }
    }
}

impl Player {
    pub(super) fn play(&mut self, note: &Note) {
        self.keyswitches.note_played();
        let hands = self.keyswitches.technique();
        let note =
            &Note { pitch: self.rig.playable(note.pitch), frame: note.frame.min(BLOCK_FRAMES - 1), ..*note };
        if hands.right == Right::Noise && self.is_tap(note) {
            // The note that this one follows in mono mode will get no release of its own.
            if let Some(earlier) = note.glide.and_then(|glide| glide.legato_from) {
                self.key_up(earlier, 0.5);
                self.damp(earlier, 1.0);
            }
            let gain = TAP_GAIN * self.rig.level(note.velocity) * note.expression.gain;
            return self.rig.noises.start(
                Kind::Knock,
                gain,
                self.rig.values[P::BodySize].recip(),
                note.frame,
            );
        }
        if let Some(slot) = self.slides_from(note, hands) {
            return self.take_over(slot, note, hands);
        }
        let string = self.choose_string(note, note.pitch);
        let slot = self.prepare(note, string, hands);
        self.pool.assign(slot, note.key, Some(note.id));
        if hands.right == Right::Strum {
            return self.join_strum(slot);
        }
        let back = self.next_is_back(P::Direction);
        self.voices[slot].right.back = back;
        self.voices[slot].right.due_frames = Some(note.frame as u32);
        self.spread(slot);
    }

    /// By the parameter that sets the direction of strokes.
    pub(super) fn next_is_back(&mut self, direction: P) -> bool {
        self.last_was_back = match self.rig.values.whole(direction) {
            0 => false,
            1 => true,
            _ => !self.last_was_back,
        };
        self.last_was_back
    }

    fn is_tap(&self, note: &Note) -> bool {
        match self.rig.values.whole(P::NoiseKind) {
            0 => self.rig.strings.iter().any(|string| note.key < string.open_note),
            kind => kind == 2,
        }
    }

    /// Finds a voice for `note` and puts both hands on it, with no stroke planned yet.
    pub(super) fn prepare(&mut self, note: &Note, string: usize, hands: Hands) -> usize {
        let values = &self.rig.values;
        let (touch, rattle, hardness) = match (hands.right, hands.left) {
            (Right::Noise, _) => (Touch::Muted(CLICK_T60_S), Rattle::None, 4.0),
            (_, Left::Twist) => {
                (Touch::Muted(values[P::TwistT60]), Rattle::Twist(values[P::TwistInterval]), 2.0)
            }
            (Right::Slap, _) => (Touch::Plain, Rattle::Slap, 4.0),
            (_, Left::Harmonic) => (Touch::Harmonic, Rattle::None, 1.0),
            (_, Left::Pressed) => (Touch::Pressed(values[P::PressedT60]), Rattle::None, 0.4),
            _ => (Touch::Plain, Rattle::None, 1.0),
        };
        let slap_semitones =
            if rattle == Rattle::Slap { 0.01 * values[P::SlapGlide] * note.velocity } else { 0.0 };
        let bend = hands.bend().map(|params| Bend::new(values, params, 0.0));
        let glide = note.glide.filter(|glide| glide.seconds > 0.0);
        let start_pitch = glide.map_or(note.pitch, |glide| self.rig.reachable(glide.from_pitch));
        let mut left = LeftHand::new(start_pitch, note.expression.bend_semitones, bend, slap_semitones);
        if let Some(glide) = glide {
            left.slide(note.pitch, glide.seconds, false, self.rig.block_s);
        }
        if bend.is_some() {
            self.sympathy.linger(&mut self.rig, string, left.pitch);
        }

        let ringing = self.clear_string(note, string).filter(|&slot| {
            let voice = &self.voices[slot];
            let is_near = (voice.left.pitch - left.pitch).abs() < SAME_PITCH_SEMITONES;
            let is_same = is_near && (voice.string, voice.touch, voice.rattle) == (string, touch, rattle);
            if is_same {
                self.release_followers(slot)
            } else {
                self.end(slot)
            }
            is_same
        });
        let slot = ringing.unwrap_or_else(|| self.free_slot());
        let kept = db_to_gain(-self.rig.values[P::NailDamping]);
        let voice = &mut self.voices[slot];
        voice.right = RightHand {
            force: note.velocity * (1.0 - 0.25 * note.soft),
            hardness: hardness * (1.0 - 0.5 * note.soft),
            repeat: hands.repeat(),
            timing: self.rig.random(),
            ..RightHand::default()
        };
        (voice.note, voice.string, voice.touch, voice.rattle, voice.left) =
            (*note, string, touch, rattle, left);
        (voice.held, voice.damper, voice.leader, voice.waiting) = (true, 0.0, None, false);
        (voice.moving, voice.first_block) = (true, self.rig.blocks);
        match ringing {
            // The stroke is due at once, so the nail has no time to lie on the string first.
            Some(_) => voice.cut(&mut self.rig, kept),
            None => voice.start(&mut self.rig),
        }
        slot
    }

    /// Ends what cannot sound beside `note`, but returns the voice of the same key.
    fn clear_string(&mut self, note: &Note, string: usize) -> Option<usize> {
        let one_note_a_string = self.choice() != Choice::Free;
        let mut same_key = None;
        for slot in if one_note_a_string { self.pool.used() } else { self.pool.of_key(note.key) } {
            let voice = &self.voices[slot];
            let is_same_key = (voice.note.player, voice.note.key) == (note.player, note.key)
                && (voice.note.channel == note.channel || !voice.held || voice.leader.is_some());
            if is_same_key && same_key.is_none() && (voice.string == string || !one_note_a_string) {
                same_key = Some(slot);
            } else if one_note_a_string && voice.string == string {
                self.end(slot);
            }
        }
        same_key
    }

    /// The voice that goes on as `note`, with no new stroke.
    fn slides_from(&self, note: &Note, hands: Hands) -> Option<usize> {
        let can_reach = |&slot: &usize| {
            let string = self.voices[slot].string;
            let is_named = self.channel_string(note).is_none_or(|named| named == string);
            self.choice() == Choice::Free || (is_named && self.has_fret(string, note.pitch))
        };
        if let Some(earlier) =
            note.glide.and_then(|glide| glide.legato_from).and_then(|id| self.pool.slot(id))
        {
            return Some(earlier);
        }
        if hands.left != Left::Slide {
            return None;
        }
        let overlaps = |&slot: &usize| {
            let voice = &self.voices[slot];
            let is_older = voice.age_blocks(&self.rig) * self.rig.block_s > CHORD_S;
            voice.held && voice.leader.is_none() && voice.note.player == note.player && is_older
        };
        let distance = |&slot: &usize| self.voices[slot].left.frets_to(note.pitch);
        let held = self.pool.used().filter(overlaps).filter(can_reach);
        held.min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    fn take_over(&mut self, slot: usize, note: &Note, hands: Hands) {
        let (rig, voice) = (&self.rig, &mut self.voices[slot]);
        let by_frets_s = voice.left.frets_to(note.pitch) / rig.values[P::SlideSpeed];
        let (seconds, fretted) = match (hands.left, rig.values.whole(P::SlideStyle)) {
            (Left::Slide, 0) => (by_frets_s, rig.frets > 0),
            (Left::Slide, 1) => (0.0, false),
            (Left::Slide, _) => (by_frets_s, false),
            _ => (note.glide.map_or(0.0, |glide| glide.seconds), false),
        };
        if seconds == 0.0 {
            // A finger that hammers drives the string a little, and one that pulls off plucks it.
            let force = note.velocity * if note.pitch > voice.note.pitch { 0.3 } else { 0.45 };
            let pluck =
                Pluck { force, level: rig.level(force), position: 0.3, hardness: 0.3, is_harmonic: false };
            voice.excite(rig, &pluck, note.frame);
        }
        voice.left.slide(note.pitch, seconds, fretted, rig.block_s);
        if let Some(params) = hands.bend() {
            voice.left.start_bend(Bend::new(&rig.values, params, 0.0));
        }
        (voice.note, voice.held, voice.damper, voice.moving, voice.first_block) =
            (*note, true, 0.0, true, self.rig.blocks);
        self.pool.assign(slot, note.key, Some(note.id));
        self.each_follower(slot, |follower| {
            (follower.held, follower.damper, follower.moving) = (true, 0.0, true)
        });
        self.follow_right_hand(slot, hands.repeat());
    }
}
