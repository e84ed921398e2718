//! Which notes hold each voice. Most voices have one note, but a piano's or an organ's key is shared.

use super::held_notes::HeldNotes;
use crate::{Expression, MAX_NOTES, Note, NoteId};

/// One for each MIDI channel. Past that, the oldest lets go.
const MAX_HOLDERS: usize = 16;

pub struct Holder {
    pub id: NoteId,
    /// The player and the channel.
    source: (u16, u8),
    pub key_down: bool,
    pub damper: f32,
    pub expression: Expression,
}

pub struct Holders {
    of_slot: Vec<HeldNotes<Holder>>,
    /// Each note's latest slot. It is still there if that slot's holders have it.
    slot_of_note: Vec<u8>,
}

impl Holders {
    pub fn new(slots: usize) -> Self {
        Self {
            of_slot: (0..slots).map(|_| HeldNotes::new(MAX_HOLDERS)).collect(),
            slot_of_note: vec![0; MAX_NOTES],
        }
    }

    /// Replaces any earlier note of the same player and channel.
    pub fn add(&mut self, slot: usize, note: &Note) {
        let (id, source) = (note.id, (note.player, note.channel));
        let Some(known) = self.slot_of_note.get_mut(usize::from(id.0)) else { return };
        self.of_slot[usize::from(std::mem::replace(known, slot as u8))].remove(|holder| holder.id == id);
        self.of_slot[slot].remove(|holder| holder.source == source);
        self.of_slot[slot].push(Holder {
            id,
            source,
            key_down: true,
            damper: 0.0,
            expression: note.expression,
        });
    }

    pub fn remove(&mut self, slot: usize, is_gone: impl Fn(&Holder) -> bool) {
        self.of_slot[slot].remove(is_gone);
    }

    /// The latest comes last.
    pub fn of(&self, slot: usize) -> &[Holder] {
        self.of_slot[slot].iter().as_slice()
    }

    pub fn slot(&self, id: NoteId) -> Option<usize> {
        let slot = usize::from(*self.slot_of_note.get(usize::from(id.0))?);
        self.of(slot).iter().any(|holder| holder.id == id).then_some(slot)
    }

    /// Changes the note's holder, if it has one, and returns its slot.
    pub fn change(&mut self, id: NoteId, change: impl FnOnce(&mut Holder)) -> Option<usize> {
        let slot = usize::from(*self.slot_of_note.get(usize::from(id.0))?);
        change(self.of_slot[slot].iter_mut().find(|holder| holder.id == id)?);
        Some(slot)
    }

    /// The one whose expression the voice follows: the latest that is down, or else the latest.
    pub fn leader(&self, slot: usize) -> Option<&Holder> {
        self.of(slot).iter().rfind(|holder| holder.key_down).or(self.of(slot).last())
    }

    pub fn is_down(&self, slot: usize) -> bool {
        self.of(slot).iter().any(|holder| holder.key_down)
    }

    /// The least that any of them asks for.
    pub fn damper(&self, slot: usize) -> Option<f32> {
        self.of(slot).iter().map(|holder| holder.damper).reduce(f32::min)
    }
}
