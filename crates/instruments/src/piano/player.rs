//! The playing piano: it answers the engine, and renders what rings.

mod sympathy;
mod upkeep;

use super::bank::{Bank, Bridge, Workspace};
use super::board::Board;
use super::description::Piano;
use super::key::Key;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use super::stroke::Stroke;
use crate::{Expression, Instrument, MAX_NOTES, Note, NoteId, Setup};
use pipa_dsp::lanes::{LANES, Simd, add_scaled};
use pipa_dsp::slots::Slots;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock, with_simd};

const KEYS: usize = 128;

/// Levels are measured over this time, which holds a period of the lowest string.
const WINDOW_S: f32 = 0.08;

/// A key's place among the lanes, such that the usual 88 fill eleven banks.
const fn place_of(key: u8) -> usize {
    (key as usize + 3) % KEYS
}

const fn key_at(place: usize) -> u8 {
    ((place + KEYS - 3) % KEYS) as u8
}

type Places = Slots<{ KEYS / 64 }>;

pub struct Player {
    scale: Scale,
    keys: Vec<Key>,
    banks: Vec<Bank>,
    bridge: Box<Bridge>,
    workspace: Box<Workspace>,
    board: Board,
    /// Where each note was last put. It is still there if that key's holders have it.
    place_of_note: Vec<u8>,
    /// What the tuning gives each key.
    pitches: [f32; KEYS],
    /// The dampers of the keys that no note holds.
    pedal_damping: f32,
    /// The gain of the strings that no note holds: the latest note's.
    idle_gain: f32,
    ringing: Places,
    /// Those of `ringing` that were struck, and count as voices.
    struck: Places,
    /// Their pitch, damper or gain is on its way somewhere.
    moving: Places,
    out_of_tune: Places,
    /// Those that are tuned before any other, so that a key which keeps moving cannot hold the rest up.
    next_to_tune: Places,
    /// Whether it must be decided anew which strings answer which.
    roles_are_stale: bool,
    /// Those of `ringing` that answer others now.
    answering: Places,
    window_blocks: usize,
    /// The block of the window, which is also the bank whose levels are measured in it.
    turn: usize,
    strokes: u64,
    stolen: u64,
    failed: u64,
}

impl Player {
    pub fn new(piano: &Piano, setup: &Setup) -> Self {
        Self::tuned(Scale::new(
            piano,
            Values::new(setup.values),
            setup.rate_hz as f32,
            setup.simd_level,
            PITCHES,
        ))
    }

    pub(super) fn tuned(scale: Scale) -> Self {
        let mut player = Self::at_rest(scale);
        Places::ALL.for_each(|place| player.tune_key(place));
        player
    }

    /// With no key tuned yet.
    pub(super) fn at_rest(scale: Scale) -> Self {
        let mut player = Self {
            keys: (0..KEYS).map(|place| Key::new(place % LANES)).collect(),
            banks: (0..KEYS / LANES).map(|_| Bank::new(scale.rate_hz, scale.max_delay())).collect(),
            bridge: Box::default(),
            workspace: Box::default(),
            board: Board::new(&scale.piano.soundboard, scale.rate_hz, scale.values[P::Width]),
            place_of_note: vec![0; MAX_NOTES],
            pitches: std::array::from_fn(|key| key as f32),
            pedal_damping: 1.0,
            idle_gain: 1.0,
            ringing: Places::NONE,
            struck: Places::NONE,
            moving: Places::NONE,
            out_of_tune: Places::ALL,
            next_to_tune: Places::NONE,
            roles_are_stale: false,
            answering: Places::NONE,
            window_blocks: (WINDOW_S * scale.rate_hz) as usize / BLOCK_FRAMES,
            turn: 0,
            strokes: 0,
            stolen: 0,
            failed: 0,
            scale,
        };
        Places::ALL.for_each(|place| player.follow_holders(place));
        player
    }

    fn place(&self, id: NoteId) -> Option<usize> {
        let place = usize::from(*self.place_of_note.get(usize::from(id.0))?);
        self.keys[place].holders.has(id).then_some(place)
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        for (bank, keys) in self.banks.iter_mut().zip(self.keys.as_chunks_mut::<LANES>().0) {
            if bank.ringing.is_empty() {
                continue;
            }
            let (gains_before, thrown) = (bank.filters.gain.now, bank.hammers.thrown);
            bank.process(simd, &mut self.bridge, &mut self.workspace);
            let gains = |lane: usize| [gains_before[lane], bank.filters.gain.now[lane]];
            for lane in (bank.ringing & !thrown).map(|lane| lane % LANES) {
                let key = &mut keys[lane];
                key.unison.ring(simd, key.kept, gains(lane), &mut self.bridge.mixer);
            }
            for lane in thrown.map(|lane| lane % LANES) {
                let (key, force) = (&mut keys[lane], &mut self.workspace.forces[lane]);
                let knock = key.design(&self.scale).knock_gain * self.scale.values[P::Knock] * key.gain;
                add_scaled(simd, &mut self.board.knocks, force, knock);
                let kept = key.kept_in_contact(&self.scale);
                key.unison.drive(simd, force, kept, gains(lane), &mut self.bridge.mixer);
            }
            if !thrown.is_empty() {
                bank.hammers.catch_rebounds();
            }
        }
        self.bridge.heard = self.bridge.told.take(simd, BLOCK_FRAMES);
        let strings = self.bridge.mixer.take(simd);
        self.board.radiate(simd, strings, self.scale.values[P::Width], out);
    }
}

impl Instrument for Player {
    fn note_on(&mut self, note: &Note) {
        // Hammers cannot slur, so a legato is a new stroke as the earlier key comes up.
        if let Some(earlier) = note.glide.and_then(|glide| glide.legato_from) {
            self.key_up(earlier, 0.5);
            self.damp(earlier, 1.0);
        }
        let (place, pitch) = (place_of(note.key), note.pitch + note.expression.bend_semitones);
        if !self.struck.has(place) && self.active_voices() >= self.scale.values[P::Voices] as usize {
            self.steal();
        }
        // A ringing string is struck as it moves, unless it is the wrong string for the pitch.
        let bearable_semitones = if self.struck.has(place) { 5.0 } else { 0.6 };
        if self.keys[place].semitones_to(&self.scale, pitch) > bearable_semitones {
            self.ringing.set(place, false);
        }
        self.aim(place, pitch);
        if self.out_of_tune.has(place) {
            self.tune_key(place);
        }
        self.set_idle_gain(note.expression.gain);
        if let Some(known) = self.place_of_note.get_mut(usize::from(note.id.0)) {
            *known = place as u8;
        }
        let key = &mut self.keys[place];
        key.holders.add(note);
        (key.note_pitch, key.damping, key.wanted_gain) = (note.pitch, 0.0, note.expression.gain);
        if !self.ringing.has(place) {
            self.start(place);
        }
        self.board.fade(false);
        self.strokes += 1;
        let key = &mut self.keys[place];
        let stroke = Stroke::new(key.design(&self.scale), &self.scale.values, note, self.strokes);
        key.strike(&self.scale, &mut self.banks[place / LANES], &stroke, note.frame);
        self.struck.set(place, true);
        self.moving.set(place, true);
        self.roles_are_stale = true;
    }

    fn key_up(&mut self, id: NoteId, velocity: f32) {
        let Some(key) = self.place(id).map(|place| &mut self.keys[place]) else { return };
        // Many keyboards send 0 for every release, and mean nothing by it.
        key.release = if velocity > 0.0 { (2.0 * (velocity.min(1.0) - 0.5)).exp2() } else { 1.0 };
        if let Some(holder) = key.holders.find(id) {
            holder.is_down = false;
        }
    }

    fn damp(&mut self, id: NoteId, amount: f32) {
        let Some(place) = self.place(id) else { return };
        if let Some(holder) = self.keys[place].holders.find(id) {
            holder.damping = amount.clamp(0.0, 1.0);
        }
        self.follow_holders(place);
    }

    fn sustain(&mut self, damping: f32) {
        if std::mem::replace(&mut self.pedal_damping, damping) != damping {
            Places::ALL.for_each(|place| self.follow_holders(place));
        }
    }

    fn express(&mut self, id: NoteId, expression: &Expression) {
        let Some(place) = self.place(id) else { return };
        let key = &mut self.keys[place];
        if key.holders.latest().is_some_and(|holder| holder.id == id) {
            let (before, pitch) = (key.wanted_gain, key.note_pitch + expression.bend_semitones);
            key.wanted_gain = expression.gain;
            self.moving.set(place, true);
            self.aim(place, pitch);
            if before == self.idle_gain {
                self.set_idle_gain(expression.gain);
            }
        }
    }

    fn silence(&mut self, id: NoteId) {
        let Some(place) = self.place(id) else { return };
        self.keys[place].holders.retain(|holder| holder.id != id);
        if self.keys[place].holders.latest().is_none() {
            self.fade(place)
        } else {
            self.follow_holders(place)
        }
    }

    fn silence_all(&mut self) {
        if !self.is_silent() {
            self.board.fade(true);
        }
        Places::ALL.for_each(|place| self.fade(place));
    }

    fn shed(&mut self) {
        self.steal();
    }

    fn keyswitch(&mut self, _index: u8, _down: bool) {}

    fn set_param(&mut self, index: usize, value: f32) {
        let is = |params: &[P]| params.iter().any(|&param| param as usize == index);
        if !is(&[P::Voices, P::Stiffness]) && self.scale.values.set(index, value) {
            if is(&[P::Decay, P::Stretch, P::Detune]) {
                self.out_of_tune = Places::ALL;
            } else if is(&[P::DamperTime]) {
                self.moving = Places::ALL;
            }
            self.roles_are_stale = true;
        }
    }

    fn tune(&mut self, pitches: &[f32; KEYS]) {
        self.pitches =
            std::array::from_fn(|key| if pitches[key].is_finite() { pitches[key] } else { key as f32 });
        Places::ALL.for_each(|place| self.follow_holders(place));
    }

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        self.advance();
        with_simd!(self.scale.simd_level, simd => self.render_with(simd, out));
        self.retire();
        if self.board.end_fade() {
            self.bridge.mixer.clear();
        }
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.place(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.ringing.is_empty() && self.board.is_silent()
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
