//! Which voices are in use, and which note each one sounds. Any model can keep its voices by these slots.

use crate::{MAX_NOTES, MAX_VOICES, NoteId};

pub type Slots = pipa_dsp::bitset::BitSet<{ MAX_VOICES / 64 }>;

pub struct Pool {
    used: Slots,
    note_in_slot: Vec<Option<NoteId>>,
    slot_of_note: Vec<Option<u8>>,
    /// So that a note-on need not look at every voice.
    slots_of_key: Vec<Slots>,
    key_in_slot: [u8; MAX_VOICES],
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
            slots_of_key: vec![Slots::NONE; usize::from(u8::MAX) + 1],
            key_in_slot: [0; MAX_VOICES],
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
        self.used.contains(slot)
    }

    /// Of any player and channel.
    pub fn of_key(&self, key: u8) -> Slots {
        self.slots_of_key[usize::from(key)]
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
    pub fn assign(&mut self, slot: usize, key: u8, note: Option<NoteId>) {
        self.free(slot);
        self.used.set(slot, true);
        self.slots_of_key[usize::from(key)].set(slot, true);
        self.key_in_slot[slot] = key;
        if let Some(place) = note.and_then(|note| self.slot_of_note.get_mut(usize::from(note.0))) {
            if let Some(earlier) = place.replace(slot as u8) {
                self.note_in_slot[usize::from(earlier)] = None;
            }
            self.note_in_slot[slot] = note;
        }
    }

    pub fn free(&mut self, slot: usize) {
        self.used.set(slot, false);
        self.slots_of_key[usize::from(self.key_in_slot[slot])].set(slot, false);
        if let Some(note) = self.note_in_slot[slot].take() {
            self.slot_of_note[usize::from(note.0)] = None;
        }
    }

    pub fn slot(&self, note: NoteId) -> Option<usize> {
        self.slot_of_note.get(usize::from(note.0)).copied().flatten().map(usize::from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_has_the_slots_that_were_last_given_to_it() {
        let mut pool = Pool::new(MAX_VOICES);
        for (slot, key) in [(0, 60), (1, 60), (70, 60), (200, 60), (1, 62)] {
            pool.assign(slot, key, None);
        }
        pool.free(70);
        pool.free(3);
        assert_eq!(
            [60, 62, 0].map(|key| pool.of_key(key).collect::<Vec<_>>()),
            [vec![0, 200], vec![1], vec![]]
        );
    }
}
