//! The piano at run time: which notes hold which keys, and what that does to their hammers and dampers.

use super::board::{Board, FADE_BLOCKS};
use super::description::Piano;
use super::holders::Holders;
use super::key::Level;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use super::strike::HammerStrike;
use super::strings::{KEYS, KeySet, Strings, key_at, slot_of};
use super::sympathy::Sympathy;
use crate::param::Indexed;
use crate::{BuildContext, Expression, Instrument, MAX_NOTES, Note, NoteId};
use pipa_dsp::{SILENCE, StereoBlock, with_simd};

pub struct PianoModel {
    strings: Strings,
    sympathy: Sympathy,
    board: Board,
    /// For each slot: the notes that hold it, and the unbent pitch of its latest note-on.
    holders: Vec<Holders>,
    note_pitches: [f32; KEYS],
    /// Each note's latest slot. It is still there if that slot's holders have it.
    slot_of_note: Vec<u8>,
    /// The pitch of each key while no note holds it.
    tuning: [f32; KEYS],
    /// The dampers of the keys that no note holds.
    pedal_damping: f32,
    /// The gain of the strings that no note holds: the latest note's.
    idle_gain: f32,
    /// The ringing keys that were struck, and so count as voices.
    struck: KeySet,
    strikes: u64,
    stolen: u64,
    failed: u64,
}

impl PianoModel {
    pub fn new(piano: &Piano, setup: &BuildContext) -> Self {
        let values = Values::new(setup.values);
        let scale = |pitches| Scale::new(piano, values, setup.rate_hz as f32, setup.simd_level, pitches);
        match setup.only_key.map(|key| key.clamp(*PITCHES.start(), *PITCHES.end())) {
            Some(key) => Self::untuned(scale(key..=key)),
            None => Self::tuned(scale(PITCHES)),
        }
    }

    pub(super) fn tuned(scale: Scale) -> Self {
        let mut model = Self::untuned(scale);
        KeySet::ALL.for_each(|slot| model.strings.tune(slot));
        model
    }

    /// Each key is tuned when it is first needed.
    fn untuned(scale: Scale) -> Self {
        let mut model = Self {
            board: Board::new(&scale.piano.soundboard, scale.rate_hz, scale.values[P::Width]),
            strings: Strings::new(scale),
            sympathy: Sympathy::default(),
            holders: (0..KEYS).map(|_| Holders::default()).collect(),
            note_pitches: [0.0; KEYS],
            slot_of_note: vec![0; MAX_NOTES],
            tuning: std::array::from_fn(|key| key as f32),
            pedal_damping: 1.0,
            idle_gain: 1.0,
            struck: KeySet::NONE,
            strikes: 0,
            stolen: 0,
            failed: 0,
        };
        KeySet::ALL.for_each(|slot| model.update_key(slot));
        model
    }

    fn slot(&self, id: NoteId) -> Option<usize> {
        let slot = usize::from(*self.slot_of_note.get(usize::from(id.0))?);
        self.holders[slot].has(id).then_some(slot)
    }

    /// Sets the key's damper from its holders and the pedal. An idle key also returns to its own pitch.
    fn update_key(&mut self, slot: usize) {
        let (holders, strings) = (&mut self.holders[slot], &mut self.strings);
        // A note that has died away matters only while it keeps the damper up.
        if !strings.ringing.contains(slot) {
            holders.retain(|holder| holder.is_down || holder.damping < self.pedal_damping);
        }
        let key = &mut strings.keys[slot];
        if holders.latest().is_none() && !self.struck.contains(slot) && key.fade_blocks == 0 {
            (key.target_gain, key.release_speed) = (self.idle_gain, 1.0);
            strings.set_pitch(slot, self.tuning[usize::from(key_at(slot))]);
        }
        let (key, scale) = (&mut strings.keys[slot], &strings.scale);
        let has_damper = key.design(scale).semitone <= f32::from(scale.piano.dampers.last_key);
        // Felt only brushes the strings over most of the pedal's travel.
        let travel = holders.damping().unwrap_or(self.pedal_damping);
        key.target_damping = if has_damper { travel.powi(3) } else { 0.0 };
        strings.moving.set(slot, true);
        self.sympathy.is_stale = true;
    }

    fn stop(&mut self, slot: usize) {
        self.strings.stop(slot);
        self.struck.set(slot, false);
        self.sympathy.receivers.set(slot, false);
        self.update_key(slot);
    }

    /// Forgets the key's notes, and fades its strings out.
    fn fade(&mut self, slot: usize) {
        self.holders[slot] = Holders::default();
        let key = &mut self.strings.keys[slot];
        if self.strings.ringing.contains(slot) && key.fade_blocks == 0 {
            (key.fade_blocks, key.strength) = (FADE_BLOCKS, 0.0);
        }
        self.struck.set(slot, false);
        self.update_key(slot);
    }

    fn set_idle_gain(&mut self, gain: f32) {
        if std::mem::replace(&mut self.idle_gain, gain) != gain {
            let idle = self.strings.ringing & !self.struck;
            idle.for_each(|slot| self.strings.keys[slot].target_gain = gain);
            (self.strings.moving, self.sympathy.is_stale) = (self.strings.moving | idle, true);
        }
    }

    /// Stops the strings that have faded out, died away or run away.
    fn stop_finished(&mut self) {
        self.strings.advance_fades().for_each(|slot| self.stop(slot));
        let mut finished = KeySet::NONE;
        self.strings.measure(self.board.peak_gain(), |slot, level| {
            self.sympathy.is_stale |= self.struck.contains(slot);
            self.failed += u64::from(level == Level::Runaway);
            let has_died = level == Level::Silent && !self.sympathy.receivers.contains(slot);
            finished.set(slot, has_died || level == Level::Runaway);
        });
        finished.for_each(|slot| self.stop(slot));
    }
}

impl Instrument for PianoModel {
    fn note_on(&mut self, note: &Note) {
        // Hammers cannot slur, so a legato is a new strike as the earlier key comes up.
        if let Some(earlier) = note.glide.and_then(|glide| glide.legato_from) {
            self.note_off(earlier, 0.5);
            self.set_damper(earlier, 1.0);
        }
        let (slot, pitch) = (slot_of(note.key), note.pitch + note.expression.bend_semitones);
        let is_voice = self.struck.contains(slot);
        if !is_voice && self.active_voices() >= self.strings.scale.values[P::Voices] as usize {
            self.shed();
        }
        // A ringing string is struck as it moves, unless it is the wrong string for the pitch.
        let max_semitones = if is_voice { 5.0 } else { 0.6 };
        if self.strings.keys[slot].semitones_to(&self.strings.scale, pitch) > max_semitones {
            self.strings.ringing.set(slot, false);
        }
        self.strings.set_pitch(slot, pitch);
        if self.strings.out_of_tune.contains(slot) {
            self.strings.tune(slot);
        }
        self.set_idle_gain(note.expression.gain);
        if let Some(known) = self.slot_of_note.get_mut(usize::from(note.id.0)) {
            *known = slot as u8;
        }
        self.holders[slot].add(note);
        self.note_pitches[slot] = note.pitch;
        let key = &mut self.strings.keys[slot];
        (key.target_damping, key.target_gain) = (0.0, note.expression.gain);
        if !self.strings.ringing.contains(slot) {
            self.strings.start(slot);
        }
        self.board.fade(false);
        self.strikes += 1;
        let (key, scale) = (&self.strings.keys[slot], &self.strings.scale);
        let strike = HammerStrike::new(key.design(scale), &scale.values, note, self.strikes);
        self.strings.strike(slot, &strike, note.frame);
        self.struck.set(slot, true);
        self.sympathy.is_stale = true;
    }

    fn note_off(&mut self, id: NoteId, velocity: f32) {
        let Some(slot) = self.slot(id) else { return };
        // Many keyboards send 0 for every release, and mean nothing by it.
        let speed = if velocity > 0.0 { (2.0 * (velocity.min(1.0) - 0.5)).exp2() } else { 1.0 };
        self.strings.keys[slot].release_speed = speed;
        if let Some(holder) = self.holders[slot].find(id) {
            holder.is_down = false;
        }
    }

    fn set_damper(&mut self, id: NoteId, amount: f32) {
        let Some(slot) = self.slot(id) else { return };
        if let Some(holder) = self.holders[slot].find(id) {
            holder.damping = amount.clamp(0.0, 1.0);
        }
        self.update_key(slot);
    }

    fn sustain(&mut self, damping: f32) {
        if std::mem::replace(&mut self.pedal_damping, damping) != damping {
            KeySet::ALL.for_each(|slot| self.update_key(slot));
        }
    }

    fn set_expression(&mut self, id: NoteId, expression: &Expression) {
        let Some(slot) = self.slot(id) else { return };
        if self.holders[slot].latest().is_some_and(|holder| holder.id == id) {
            let before = std::mem::replace(&mut self.strings.keys[slot].target_gain, expression.gain);
            self.strings.moving.set(slot, true);
            self.strings.set_pitch(slot, self.note_pitches[slot] + expression.bend_semitones);
            if before == self.idle_gain {
                self.set_idle_gain(expression.gain);
            }
        }
    }

    fn silence(&mut self, id: NoteId) {
        let Some(slot) = self.slot(id) else { return };
        self.holders[slot].retain(|holder| holder.id != id);
        if self.holders[slot].latest().is_none() { self.fade(slot) } else { self.update_key(slot) }
    }

    fn silence_all(&mut self) {
        if !self.is_silent() {
            self.board.fade(true);
        }
        KeySet::ALL.for_each(|slot| self.fade(slot));
    }

    /// Steals the quietest voice, and one whose key is up before any other.
    fn shed(&mut self) {
        let steal_priority = |&slot: &usize| {
            let key = &self.strings.keys[slot];
            let is_down = self.holders[slot].latest().is_some_and(|holder| holder.is_down);
            (is_down, key.power.unwrap_or(key.strength + 1.0).to_bits())
        };
        if let Some(slot) = self.struck.min_by_key(steal_priority) {
            self.stolen += 1;
            self.fade(slot);
        }
    }

    fn keyswitch(&mut self, _index: u8, _down: bool) {}

    fn set_param(&mut self, index: usize, value: f32) {
        if self.strings.scale.values.set(index, value) {
            match P::from_index(index) {
                Some(P::Decay | P::Stretch | P::Detune) => self.strings.out_of_tune = KeySet::ALL,
                Some(P::DamperTime) => self.strings.moving = KeySet::ALL,
                _ => {}
            }
            self.sympathy.is_stale = true;
        }
    }

    fn tune(&mut self, pitches: &[f32; KEYS]) {
        self.tuning =
            std::array::from_fn(|key| if pitches[key].is_finite() { pitches[key] } else { key as f32 });
        KeySet::ALL.for_each(|slot| self.update_key(slot));
    }

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        self.sympathy.is_stale |= self.strings.tune_some();
        self.sympathy.route(&mut self.strings, self.struck, &self.holders, self.idle_gain);
        self.strings.advance();
        with_simd!(self.strings.scale.simd_level, simd => {
            let sound = self.strings.process(simd, &mut self.board.knocks);
            self.board.radiate(simd, sound, self.strings.scale.values[P::Width], out);
        });
        self.stop_finished();
        if self.board.end_fade() {
            self.strings.clear_output();
        }
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.slot(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.strings.ringing.is_empty() && self.board.is_silent()
    }

    fn active_voices(&self) -> usize {
        self.struck.len()
    }

    fn stolen_voices(&self) -> u64 {
        self.stolen
    }

    fn failed_voices(&self) -> u64 {
        self.failed
    }
}
