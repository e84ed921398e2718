//! Which voices are in use, and which note each one sounds. Any model can keep its voices by these slots.

use crate::{MAX_NOTES, MAX_VOICES, NoteId};

pub type Slots = pipa_dsp::slots::Slots<{ MAX_VOICES / 64 }>;

pub struct Pool {
    used: Slots,
    note_in_slot: Vec<Option<NoteId>>,
    slot_of_note: Vec<Option<u8>>,
    stolen: u64,
    /// How many voices ran away.
    pub failed: u64,
}

impl Pool {
    pub fn new(voices: usize) -> Self {
        let note_in_slot = vec![None; voices.clamp(1, MAX_VOICES)];
        Self {
            used: Slots::default(),
            note_in_slot,
            slot_of_note: vec![None; MAX_NOTES],
            stolen: 0,
            failed: 0,
        }
    }

    pub fn capacity(&self) -> usize {
        self.note_in_slot.len()
    }

    pub fn used(&self) -> Slots {
        self.used
    }

    pub fn count(&self) -> usize {
        self.used.len()
    }

    pub fn stolen(&self) -> u64 {
        self.stolen
    }

    pub fn is_used(&self, slot: usize) -> bool {
        self.used.has(slot)
    }

    /// The lowest, so that voices gather in few banks of lanes.
    pub fn free_slot(&self) -> Option<usize> {
        (!self.used).next().filter(|&slot| slot < self.capacity())
    }

    /// The slot that is worth least, which the caller must fade and free. It is counted as stolen.
    pub fn steal(&mut self, worth: impl Fn(usize) -> f32) -> usize {
        self.stolen += 1;
        let lesser = |least: (usize, f32), slot| match worth(slot) {
            worth if worth < least.1 => (slot, worth),
            _ => least,
        };
        self.used.fold((self.used().next().unwrap_or(0), f32::INFINITY), lesser).0
    }

    /// Gives the slot to `note`, or to a string that sounds without one. The note that had it ends.
    pub fn assign(&mut self, slot: usize, note: Option<NoteId>) {
        self.free(slot);
        self.used.set(slot, true);
        if let Some(place) = note.and_then(|note| self.slot_of_note.get_mut(usize::from(note.0))) {
            if let Some(earlier) = place.replace(slot as u8) {
                self.note_in_slot[usize::from(earlier)] = None;
            }
            self.note_in_slot[slot] = note;
        }
    }

    pub fn free(&mut self, slot: usize) {
        self.used.set(slot, false);
        if let Some(note) = self.note_in_slot[slot].take() {
            self.slot_of_note[usize::from(note.0)] = None;
        }
    }

    pub fn slot(&self, note: NoteId) -> Option<usize> {
        self.slot_of_note.get(usize::from(note.0)).copied().flatten().map(usize::from)
    }
}
