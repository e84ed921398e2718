//! The notes that hold one key. A piano has one damper for a key, however many players share it.

use crate::{Note, NoteId};

#[derive(Clone, Copy)]
pub struct Holder {
    pub id: NoteId,
    /// The player and the channel.
    source: (u16, u8),
    pub is_down: bool,
    pub damping: f32,
}

/// The latest comes first.
#[derive(Default)]
pub struct Holders([Option<Holder>; 4]);

impl Holders {
    /// Replaces the same source's earlier note, or the oldest if there is no room.
    pub fn add(&mut self, note: &Note) {
        let source = (note.player, note.channel);
        self.retain(|holder| holder.source != source && holder.id != note.id);
        self.0.rotate_right(1);
        self.0[0] = Some(Holder { id: note.id, source, is_down: true, damping: 0.0 });
    }

    pub fn retain(&mut self, keeps: impl Fn(&Holder) -> bool) {
        let kept = std::mem::take(&mut self.0).into_iter().flatten().filter(keeps);
        self.0.iter_mut().zip(kept).for_each(|(slot, holder)| *slot = Some(holder));
    }

    pub fn find(&mut self, id: NoteId) -> Option<&mut Holder> {
        self.0.iter_mut().flatten().find(|holder| holder.id == id)
    }

    pub fn has(&self, id: NoteId) -> bool {
        self.0.iter().flatten().any(|holder| holder.id == id)
    }

    pub fn latest(&self) -> Option<&Holder> {
        self.0[0].as_ref()
    }

    /// The least damping that any of them asks for.
    pub fn damping(&self) -> Option<f32> {
        self.0.iter().flatten().map(|holder| holder.damping).reduce(f32::min)
    }
}
