//! What a key becomes: a new stroke or a legato, and on which string.

use super::description::Violin;
use super::params::P;
use super::player::Player;
use super::stroke::Style;
use crate::{Note, NoteId};

/// A hand spans this much of one string. In legato it keeps to that string so far, and shifts beyond it.
const HAND_SEMITONES: f32 = 7.2;
const SHIFT_S: f32 = 0.05;

impl Player {
    pub(super) fn play(&mut self, note: &Note) {
        let style = self.keyswitches.technique();
        self.keyswitches.note_played();
        let is_same = |other: &Note| (other.player, other.key) == (note.player, note.key);
        self.covered.forget(is_same);
        for slot in self.pool.of_key(note.key).subset(|slot| is_same(&self.voices[slot].note)) {
            self.voices[slot].choked = true;
        }
        let named = note.glide.and_then(|glide| self.pool.slot(glide.legato_from?));
        let slides = note.glide.map(|glide| glide.seconds).filter(|&seconds| seconds > 0.0);
        let shift_s = slides.or((style == Style::Portamento).then_some(self.rig.values[P::Shift]));
        if let Some(slot) = named {
            if self.can_join(slot, style) {
                return self.join(slot, note, shift_s);
            }
            self.voices[slot].choked = true;
        } else if let Some(slot) = self.overlapped(note, style) {
            if self.voices[slot].key_is_down {
                self.covered.add(&self.voices[slot].note, note.id);
            }
            return self.join(slot, note, shift_s);
        }
        self.begin(note, style);
    }

    fn can_join(&self, slot: usize, style: Style) -> bool {
        let voice = &self.voices[slot];
        style.sustains()
            && voice.is_held()
            && voice.stroke.style == style.of_the_bow()
            && !voice.stroke.is_over()
    }

    /// The held note that `note` grows out of. One that follows a release at once is the next note of that
    /// line, and leaves a held line alone.
    fn overlapped(&self, note: &Note, style: Style) -> Option<usize> {
        let chord_s = self.rig.values[P::Chord] / 1000.0;
        if !(self.rig.is_solo() || style == Style::Portamento) || self.since_release_s <= chord_s {
            return None;
        }
        let distance = |slot: usize| (self.voices[slot].note.pitch - note.pitch).abs();
        let is_open_to_it = |&slot: &usize| {
            let voice = &self.voices[slot];
            voice.note.player == note.player && voice.age_s > chord_s && self.can_join(slot, style)
        };
        self.pool.used().filter(is_open_to_it).min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }

    fn join(&mut self, slot: usize, note: &Note, shift_s: Option<f32>) {
        let (voice, pitch) = (&mut self.voices[slot], self.rig.playable(note.pitch));
        let present = &self.rig.strings[voice.string];
        let stays =
            present.reaches(pitch) && (shift_s.is_some() || pitch - present.open_pitch < HAND_SEMITONES);
        let string = if stays { voice.string } else { self.rig.usual_string(pitch) };
        let is_far = string == voice.string
            && (pitch - voice.pitch()).abs() > HAND_SEMITONES
            && !present.is_open_at(pitch.min(voice.pitch()));
        let shift_s = shift_s.or(is_far.then_some(SHIFT_S));
        self.covered.pass(voice.note.id, note.id);
        // A finger that slides needs its string to go on, and so does a player who has no voice to spare.
        match self.pool.free_slot().filter(|_| string != voice.string && shift_s.is_none()) {
            Some(next) => {
                voice.leave();
                let left = *voice;
                self.voices[next].cross(&mut self.rig, next, note, string, &left);
                self.pool.assign(slot, left.note.key, None);
                self.pool.assign(next, note.key, Some(note.id));
            }
            None => {
                voice.join(&self.rig, note, string, shift_s);
                self.pool.assign(slot, note.key, Some(note.id));
            }
        }
        self.share_strings();
    }

    fn begin(&mut self, note: &Note, style: Style) {
        let slot = self.pool.free_slot().unwrap_or_else(|| {
            let slot = self.pool.steal(|slot| self.voices[slot].worth());
            self.rig.lanes.stop(slot);
            slot
        });
        let string = self.rig.usual_string(self.rig.playable(note.pitch));
        self.voices[slot].start(&mut self.rig, slot, note, style, string);
        self.pool.assign(slot, note.key, Some(note.id));
        self.share_strings();
    }

    /// One player gives each held note a string of its own, the highest note first, and what still rings on
    /// those strings stops. The others are left behind. Notes too low to be parted share the lowest, as no real player's could.
    fn share_strings(&mut self) {
        if !self.rig.is_solo() {
            return;
        }
        let (voices, strings) = (&mut self.voices, self.rig.strings.len());
        let (mut held, mut count) = ([0; Violin::MAX_STRINGS + 1], 0);
        for (place, slot) in held.iter_mut().zip(self.pool.used().filter(|&slot| voices[slot].is_held())) {
            (*place, count) = (slot, count + 1);
        }
        if count > strings {
            held[..count].sort_unstable_by(|&a, &b| voices[a].age_s.total_cmp(&voices[b].age_s));
            held[strings..count].iter().for_each(|&slot| voices[slot].choked = true);
        }
        let held = &mut held[..count.min(strings)];
        held.sort_unstable_by(|&a, &b| voices[b].pitch().total_cmp(&voices[a].pitch()));
        let (mut first_free, mut taken) = (0, 0_u8);
        for &slot in &*held {
            let string = voices[slot].string.max(first_free).min(strings - 1);
            (voices[slot].string, first_free, taken) = (string, string + 1, taken | 1 << string);
        }
        for slot in self.pool.used() {
            let voice = &mut voices[slot];
            if !voice.is_held() {
                voice.left_behind = true;
                voice.choked |= taken >> voice.string & 1 == 1;
            }
        }
    }

    /// A finger that lifts uncovers the one behind it, as in a trill.
    pub(super) fn lift_key(&mut self, id: NoteId) {
        self.covered.forget(|note| note.id == id);
        let Some(slot) = self.pool.slot(id) else { return };
        self.voices[slot].key_is_down = false;
        if self.voices[slot].is_held()
            && let Some(earlier) = self.covered.uncover(id)
        {
            let slides = self.keyswitches.technique() == Style::Portamento;
            self.join(slot, &earlier, slides.then_some(self.rig.values[P::Shift]));
        }
    }

    /// A key that stays down long after the next has taken its string was meant as a double stop.
    #[cold]
    pub(super) fn sound_covered(&mut self, note: &Note) {
        let style = self.keyswitches.technique();
        if style.sustains() && self.pool.free_slot().is_some() {
            self.begin(note, style);
        }
    }
}
