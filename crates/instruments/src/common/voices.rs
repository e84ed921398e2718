//! The voice pool: which slots are in use, and which note each one sounds.

use super::held_notes::HeldNotes;
use super::holders::Holders;
use crate::{MAX_VOICES, Note, NoteId, RUNAWAY_PEAK};
use std::ops::{Deref, DerefMut, Index, IndexMut};

pub type Slots = pipa_dsp::bitset::BitSet<{ MAX_VOICES / 64 }>;

/// -100 dB. A voice with nothing above this has died away.
pub const INAUDIBLE: f32 = 1e-5;

/// A string loop's peak is measured once in this many blocks.
pub const BLOCKS_BETWEEN_SCANS: usize = 64;

/// More than a player has fingers.
const MAX_COVERED: usize = 16;

/// A note-on, with what its key and the pedals have done since.
#[derive(Clone, Copy, Default)]
pub struct ActiveNote {
    note: Note,
    pub key_down: bool,
    /// From 0, while a key or a pedal holds the note, to 1.
    pub damper: f32,
}

impl ActiveNote {
    pub fn new(note: &Note) -> Self {
        Self { note: *note, key_down: true, damper: 0.0 }
    }

    /// Whether `next`, on the same key, may take this note's string. A key that is held on another MPE
    /// channel keeps it.
    pub fn yields_to(&self, next: &Note) -> bool {
        self.channel == next.channel || !self.key_down
    }

    pub fn is_same_string(&self, next: &Note) -> bool {
        (self.player, self.key) == (next.player, next.key) && self.yields_to(next)
    }
}

impl Deref for ActiveNote {
    type Target = Note;

    fn deref(&self) -> &Note {
        &self.note
    }
}

impl DerefMut for ActiveNote {
    fn deref_mut(&mut self) -> &mut Note {
        &mut self.note
    }
}

/// A model's state for one note.
pub trait Voice: Clone + Default {
    fn note(&self) -> &ActiveNote;

    fn note_mut(&mut self) -> &mut ActiveNote;
}

impl Voice for ActiveNote {
    fn note(&self) -> &ActiveNote {
        self
    }

    fn note_mut(&mut self) -> &mut ActiveNote {
        self
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Sounding,
    Finished,
    RanAway,
}

impl Status {
    /// Of a voice with this peak level. One that is still excited lasts, however quiet it is.
    pub fn of(peak: f32, is_excited: bool) -> Self {
        if peak.is_nan() || peak > RUNAWAY_PEAK {
            Self::RanAway
        } else if peak > INAUDIBLE || is_excited {
            Self::Sounding
        } else {
            Self::Finished
        }
    }
}

/// A held key whose voice a legato has given to the note `by`.
pub struct CoveredNote {
    pub note: ActiveNote,
    pub by: NoteId,
    pub waited_s: f32,
}

/// Indexed by slot.
pub struct VoicePool<V> {
    voices: Vec<V>,
    active: Slots,
    /// Every slot that is borrowed mutably joins this set. A model that removes the slots which it has
    /// brought up to date can skip the voices that only ring.
    pub changed: Slots,
    /// So that a note-on need not look at every voice.
    slots_of_key: Vec<Slots>,
    key_in_slot: [u8; MAX_VOICES],
    pub holders: Holders,
    /// For a model that finds legatos itself. The engine keeps those of mono mode.
    pub covered: HeldNotes<CoveredNote>,
    pub stolen: u64,
    pub failed: u64,
}

impl<V: Voice> VoicePool<V> {
    pub fn new(capacity: usize) -> Self {
        let capacity = capacity.clamp(1, MAX_VOICES);
        Self {
            voices: vec![V::default(); capacity],
            active: Slots::NONE,
            changed: Slots::NONE,
            slots_of_key: vec![Slots::NONE; usize::from(u8::MAX) + 1],
            key_in_slot: [0; _],
            holders: Holders::new(capacity),
            covered: HeldNotes::new(MAX_COVERED),
            stolen: 0,
            failed: 0,
        }
    }

    pub fn capacity(&self) -> usize {
        self.voices.len()
    }

    #[inline(always)]
    pub fn active(&self) -> Slots {
        self.active
    }

    /// The active slots whose voices pass a test.
    pub fn subset(&self, passes: impl Fn(&V) -> bool) -> Slots {
        self.active.subset(|slot| passes(&self.voices[slot]))
    }

    /// Of any player and channel.
    pub fn of_key(&self, key: u8) -> Slots {
        self.slots_of_key[usize::from(key)]
    }

    /// The voices whose string `note` strikes again.
    pub fn on_same_string(&self, note: &Note) -> Slots {
        self.of_key(note.key).subset(|slot| self.voices[slot].note().is_same_string(note))
    }

    /// The lowest, so that voices gather in few banks of lanes.
    pub fn free_slot(&self) -> Option<usize> {
        (!self.active).next().filter(|&slot| slot < self.capacity())
    }

    /// Activates the voice in `slot` for its note. Any notes that held it go on sharing it.
    pub fn share(&mut self, slot: usize) {
        self.holders.add(slot, self.voices[slot].note());
        self.activate(slot);
    }

    /// Activates the voice in `slot` under its note's key, with no change to the notes that reach it.
    pub fn activate(&mut self, slot: usize) {
        let note = self.voices[slot].note();
        self.slots_of_key[usize::from(self.key_in_slot[slot])].set(slot, false);
        self.slots_of_key[usize::from(note.key)].set(slot, true);
        self.key_in_slot[slot] = note.key;
        self.active.set(slot, true);
    }

    /// Activates the voice in `slot` for its note alone.
    pub fn assign(&mut self, slot: usize) {
        self.detach(slot);
        self.share(slot);
    }

    /// The voice sounds on, but no note reaches it.
    pub fn detach(&mut self, slot: usize) {
        self.holders.remove(slot, |_| true);
    }

    /// The voice no longer counts, but its notes still reach it.
    pub fn deactivate(&mut self, slot: usize) {
        self.active.set(slot, false);
        self.slots_of_key[usize::from(self.key_in_slot[slot])].set(slot, false);
    }

    pub fn free(&mut self, slot: usize) {
        self.deactivate(slot);
        self.detach(slot);
    }

    /// Frees a voice that has ended by itself.
    pub fn retire(&mut self, slot: usize, status: Status) {
        self.failed += u64::from(status == Status::RanAway);
        self.free(slot);
    }
}

impl<V> Index<usize> for VoicePool<V> {
    type Output = V;

    #[inline(always)]
    fn index(&self, slot: usize) -> &V {
        &self.voices[slot]
    }
}

impl<V> IndexMut<usize> for VoicePool<V> {
    #[inline(always)]
    fn index_mut(&mut self, slot: usize) -> &mut V {
        self.changed.set(slot, true);
        &mut self.voices[slot]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_has_the_slots_that_were_last_given_to_it() {
        let mut pool = VoicePool::<ActiveNote>::new(MAX_VOICES);
        for (slot, key) in [(0, 60), (1, 60), (70, 60), (200, 60), (1, 62)] {
            pool[slot].key = key;
            pool.assign(slot);
        }
        pool.free(70);
        pool.free(3);
        assert_eq!(
            [60, 62, 0].map(|key| pool.of_key(key).collect::<Vec<_>>()),
            [vec![0, 200], vec![1], vec![]]
        );
    }

    #[test]
    fn a_note_loses_its_slot_when_that_is_freed_or_given_away() {
        let mut pool = VoicePool::<ActiveNote>::new(4);
        for (slot, id) in [(0, 0), (1, 1), (0, 2), (2, 3), (3, 3)] {
            pool[slot].id = NoteId(id);
            pool.assign(slot);
        }
        pool.free(1);
        pool.free(2);
        assert_eq!([0, 1, 2, 3].map(|id| pool.holders.slot(NoteId(id))), [None, None, Some(0), Some(3)]);
    }
}
