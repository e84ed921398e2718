//! The playing instrument: it keeps the voices, and answers the engine.

use super::body::Body;
use super::covered::Covered;
use super::description::Violin;
use super::params::P;
use super::rig::Rig;
use super::stroke::Style;
use super::sympathy::Sympathy;
use super::voice::Voice;
use crate::keyswitches::{Keyswitches, Technique};
use crate::pool::Pool;
use crate::tuning::open_pitch;
use crate::{Expression, Instrument, Note, NoteId, Setup};
use pipa_dsp::lanes::{Simd, SimdLevel};
use pipa_dsp::{SILENCE, StereoBlock, with_simd};

pub struct Player {
    simd_level: SimdLevel,
    pub(super) rig: Rig,
    pub(super) pool: Pool,
    pub(super) voices: Vec<Voice>,
    pub(super) covered: Covered,
    pub(super) keyswitches: Keyswitches<Style>,
    /// Since a held note last ended.
    pub(super) since_release_s: f32,
    sympathy: Sympathy,
    body: Body,
}

impl Player {
    pub fn new(violin: &Violin, setup: &Setup) -> Self {
        let rig = Rig::new(violin, setup);
        let (pool, mut keyswitches) = (Pool::new(rig.values.whole(P::Voices)), Keyswitches::new());
        keyswitches.latch(Style::default().with(rig.values.whole(P::Technique)));
        Self {
            simd_level: setup.simd_level,
            voices: vec![Voice::default(); pool.capacity()],
            pool,
            covered: Covered::new(),
            keyswitches,
            since_release_s: f32::MAX,
            sympathy: Sympathy::new(violin, setup.rate_hz),
            body: Body::new(&violin.body, setup.rate_hz),
            rig,
        }
    }

    fn end(&mut self, slot: usize) {
        self.rig.lanes.stop(slot);
        self.pool.free(slot);
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        self.since_release_s += self.rig.block_s;
        if let Some(note) = self.covered.wait(self.rig.block_s, self.rig.values[P::Overlap] / 1000.0) {
            self.sound_covered(&note);
        }
        let mut stopped_strings = 0;
        for slot in self.pool.used() {
            let voice = &mut self.voices[slot];
            stopped_strings |= u8::from(voice.is_held()) << voice.string;
            if !voice.advance(&mut self.rig, slot) {
                self.pool.failed += u64::from(voice.has_run_away());
                self.end(slot);
            }
        }
        self.rig.lanes.process(simd, out);
        let is_played = self.pool.count() > 0;
        let stopped_strings = if self.rig.is_solo() { stopped_strings } else { 0 };
        self.sympathy.answer(simd, &self.rig, is_played, stopped_strings, &mut out[0]);
        self.body.radiate(simd, is_played || !self.sympathy.is_silent(), out);
    }
}

impl Instrument for Player {
    fn note_on(&mut self, note: &Note) {
        self.play(note);
    }

    fn key_up(&mut self, id: NoteId, _velocity: f32) {
        self.lift_key(id);
    }

    fn damp(&mut self, id: NoteId, amount: f32) {
        let Some(voice) = self.pool.slot(id).map(|slot| &mut self.voices[slot]) else { return };
        // A pedal cannot put the bow back.
        let least = if voice.stroke.style.sustains() && !voice.is_held() { 0.5 } else { 0.0 };
        if voice.is_held() && amount >= 0.5 {
            self.since_release_s = 0.0;
        }
        voice.damper = amount.max(least);
    }

    fn express(&mut self, id: NoteId, expression: &Expression) {
        if let Some(slot) = self.pool.slot(id) {
            self.voices[slot].express(expression);
        } else if let Some(note) = self.covered.note_mut(id) {
            note.expression = *expression;
        }
    }

    fn silence(&mut self, id: NoteId) {
        match self.pool.slot(id) {
            Some(slot) => self.end(slot),
            None => self.covered.forget(|note| note.id == id),
        }
    }

    fn silence_all(&mut self) {
        self.pool.used().for_each(|slot| self.end(slot));
        self.covered.forget(|_| true);
        self.sympathy.silence();
    }

    fn shed(&mut self) {
        if self.pool.count() > 0 {
            let slot = self.pool.steal(|slot| self.voices[slot].worth());
            self.end(slot);
        }
    }

    fn keyswitch(&mut self, index: u8, down: bool) {
        if down {
            self.keyswitches.press(index.into());
        } else {
            self.keyswitches.lift(index.into(), 0);
        }
    }

    fn set_param(&mut self, index: usize, value: f32) {
        if index == P::Voices as usize || index == P::StringChoice as usize {
            return;
        }
        self.rig.values.set(index, value);
        if index == P::Technique as usize {
            self.keyswitches.latch(Style::default().with(self.rig.values.whole(P::Technique)));
        }
    }

    fn tune(&mut self, pitches: &[f32; 128]) {
        for string in &mut self.rig.strings {
            string.open_pitch = open_pitch(string.open_note, pitches);
        }
    }

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        with_simd!(self.simd_level, simd => self.render_with(simd, out));
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.pool.slot(id).is_some() || self.covered.has(id)
    }

    fn is_silent(&self) -> bool {
        self.body.is_silent() && self.pool.count() == 0
    }

    fn active_voices(&self) -> usize {
        self.pool.count()
    }

    fn stolen_voices(&self) -> u64 {
        self.pool.stolen()
    }

    fn failed_voices(&self) -> u64 {
        self.pool.failed
    }
}
