//! The keys that are still down, but whose string a legato has given to a later note.

use crate::{Note, NoteId};

/// More than a player has fingers. Beyond it, the oldest is forgotten.
const CAPACITY: usize = 16;

#[derive(Clone, Copy)]
struct Key {
    note: Note,
    /// The note that sounds in its place.
    by: NoteId,
    waited_s: f32,
}

/// The oldest first.
pub struct Covered(Vec<Key>);

impl Covered {
    pub fn new() -> Self {
        Self(Vec::with_capacity(CAPACITY))
    }

    pub fn add(&mut self, note: &Note, by: NoteId) {
        if self.0.len() == CAPACITY {
            self.0.remove(0);
        }
        self.0.push(Key { note: Note { frame: 0, glide: None, ..*note }, by, waited_s: 0.0 });
    }

    /// A legato goes on from one note to the next, over the same keys.
    pub fn pass(&mut self, from: NoteId, to: NoteId) {
        self.0.iter_mut().filter(|key| key.by == from).for_each(|key| key.by = to);
    }

    pub fn forget(&mut self, is_gone: impl Fn(&Note) -> bool) {
        self.0.retain(|key| !is_gone(&key.note));
    }

    pub fn has(&self, id: NoteId) -> bool {
        self.0.iter().any(|key| key.note.id == id)
    }

    pub fn note_mut(&mut self, id: NoteId) -> Option<&mut Note> {
        self.0.iter_mut().map(|key| &mut key.note).find(|note| note.id == id)
    }

    /// Takes the latest key under this note.
    pub fn uncover(&mut self, by: NoteId) -> Option<Note> {
        let place = self.0.iter().rposition(|key| key.by == by)?;
        Some(self.0.remove(place).note)
    }

    /// Lets time pass, and takes a key that has waited for longer than `most_s`.
    #[inline(always)]
    pub fn wait(&mut self, seconds: f32, most_s: f32) -> Option<Note> {
        self.0.iter_mut().for_each(|key| key.waited_s += seconds);
        (self.0.first()?.waited_s > most_s).then(|| self.0.remove(0).note)
    }
}
