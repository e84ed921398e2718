//! The voice manager, which makes an [`Instrument`] of a model's physics: it finds each note's voice, steals,
//! silences and counts.

use super::voices::{Voice, VoicePool};
use crate::{Expression, Instrument, Note, NoteId};
use pipa_dsp::{SILENCE, StereoBlock};

/// A model with a voice for each note. A method that shares its name with one of [`Instrument`] has the same
/// contract.
pub trait VoiceModel: Send {
    type Voice: Voice;

    fn voices(&self) -> &VoicePool<Self::Voice>;

    fn voices_mut(&mut self) -> &mut VoicePool<Self::Voice>;

    /// Starts a voice in a slot from [`allocate`](Self::allocate), or takes one over, and assigns it in the
    /// pool. `legato_from` is the voice of the note that this one follows, if that still sounds.
    fn start_note(&mut self, note: &Note, legato_from: Option<usize>);

    /// The voice with the least is stolen first.
    fn steal_priority(&self, slot: usize) -> f32;

    /// Fades a voice that may be loud, in such a way that its slot can be used again at once.
    fn fade_out(&mut self, slot: usize);

    /// Overwrites `out`, and retires the voices that have ended. It is not called while all is silent.
    fn render_block(&mut self, out: &mut StereoBlock);

    /// Whether anything rings besides the active voices: a body, a sympathetic string or a fade.
    fn has_tail(&self) -> bool;

    fn set_param(&mut self, index: usize, value: f32);

    /// Follows the clearing of the note's `key_down`.
    fn key_lifted(&mut self, _slot: usize) {}

    fn set_damper(&mut self, slot: usize, amount: f32) {
        self.voices_mut()[slot].note_mut().damper = amount;
    }

    fn set_expression(&mut self, slot: usize, expression: &Expression) {
        self.voices_mut()[slot].note_mut().expression = *expression;
    }

    /// Ends a note's voice, with any others that sound only for that note.
    fn silence_note(&mut self, slot: usize) {
        self.end(slot);
    }

    /// Fades what rings besides the voices.
    fn silence_tail(&mut self) {}

    fn keyswitch(&mut self, _index: u8, _down: bool) {}

    fn tune(&mut self, _pitches: &[f32; 128]) {}

    // The rest is for models to call, not to override.

    fn is_idle(&self) -> bool {
        self.voices().active().is_empty() && !self.has_tail()
    }

    fn end(&mut self, slot: usize) {
        self.fade_out(slot);
        self.voices_mut().free(slot);
    }

    /// Ends the voice of least priority, if any is active, and returns its slot.
    fn steal(&mut self) -> Option<usize> {
        let active = self.voices().active();
        let lesser = |least: (usize, f32), slot| match self.steal_priority(slot) {
            priority if priority < least.1 => (slot, priority),
            _ => least,
        };
        let (slot, _) = active.fold(({ active }.next()?, f32::INFINITY), lesser);
        self.voices_mut().stolen += 1;
        self.end(slot);
        Some(slot)
    }

    /// A free slot, stolen if need be.
    fn allocate(&mut self) -> usize {
        self.voices().free_slot().or_else(|| self.steal()).unwrap_or(0)
    }
}

impl<M: VoiceModel> Instrument for M {
    fn note_on(&mut self, note: &Note) {
        self.start_note(note, note.glide.and_then(|glide| self.voices().slot(glide.legato_from?)));
    }

    fn note_off(&mut self, id: NoteId, _velocity: f32) {
        let voices = self.voices_mut();
        voices.covered.remove(|covered| covered.note.id == id);
        if let Some(slot) = voices.slot(id) {
            voices[slot].note_mut().key_down = false;
            self.key_lifted(slot);
        }
    }

    fn set_damper(&mut self, id: NoteId, amount: f32) {
        if let Some(slot) = self.voices().slot(id) {
            VoiceModel::set_damper(self, slot, amount);
        }
    }

    fn set_expression(&mut self, id: NoteId, expression: &Expression) {
        if let Some(slot) = self.voices().slot(id) {
            VoiceModel::set_expression(self, slot, expression);
        } else if let Some(covered) = self.voices_mut().covered.iter_mut().find(|c| c.note.id == id) {
            covered.note.expression = *expression;
        }
    }

    fn silence(&mut self, id: NoteId) {
        match self.voices().slot(id) {
            Some(slot) => self.silence_note(slot),
            None => self.voices_mut().covered.remove(|covered| covered.note.id == id),
        }
    }

    fn silence_all(&mut self) {
        self.voices_mut().covered.remove(|_| true);
        if !self.is_idle() {
            self.voices().active().for_each(|slot| self.end(slot));
            self.silence_tail();
        }
    }

    fn shed(&mut self) {
        self.steal();
    }

    fn keyswitch(&mut self, index: u8, down: bool) {
        VoiceModel::keyswitch(self, index, down);
    }

    fn set_param(&mut self, index: usize, value: f32) {
        VoiceModel::set_param(self, index, value);
    }

    fn tune(&mut self, pitches: &[f32; 128]) {
        VoiceModel::tune(self, pitches);
    }

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_idle() { *out = [SILENCE; 2] } else { self.render_block(out) }
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.voices().slot(id).is_some() || self.voices().covered.iter().any(|covered| covered.note.id == id)
    }

    fn is_silent(&self) -> bool {
        self.is_idle()
    }

    fn active_voices(&self) -> usize {
        self.voices().active().len()
    }

    fn stolen_voices(&self) -> u64 {
        self.voices().stolen
    }

    fn failed_voices(&self) -> u64 {
        self.voices().failed
    }
}
