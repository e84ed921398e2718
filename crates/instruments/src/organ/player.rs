//! The playing organ: it keeps the keys and the stops, and answers the engine.

use super::case::{Case, Setting};
use super::chest::Chest;
use super::description::{Organ, Pipe};
use super::design::{Design, NOTES};
use super::params::{P, Stops, Values};
use super::pipe::{CENT, CYCLE, Conditions, Speech, Supply};
use super::temperament;
use crate::pool::Pool;
use crate::{Expression, Instrument, Note, NoteId, Setup};
use pipa_dsp::lanes::{Simd, SimdLevel};
use pipa_dsp::random::Random;
use pipa_dsp::units::{db_to_gain, semitones_to_ratio};
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock, with_simd};
use std::f32::consts::TAU;

/// The most that a pipe is out of tune, and that one sounding differs from the next, at `humanize` 1.
const MISTUNING_CENTS: f32 = 0.7;
const PARTIAL_SPREAD: f32 = 0.04;
const PACE_SPREAD: f32 = 0.08;
const CHIFF_SPREAD: f32 = 0.2;

/// However briefly a key is touched, its pallet takes this long to open and close.
const SHORTEST_S: f32 = 0.025;
const EXPRESSION_SMOOTHING_S: f32 = 0.006;

/// How long the case rings after the last pipe.
const TAIL_S: f32 = 0.004;

/// The notes of the pipes in the middle of the row, and from there to its ends.
const MIDDLE_NOTE: f32 = 66.0;
const HALF_ROW_NOTES: f32 = 36.0;

const STRAYS: usize = 256;

/// A stop's row of pipes.
struct Row {
    stop: usize,
    /// Of its rank, in `Player::designs`.
    first_design: usize,
    ratio: f32,
    semitones: f32,
    level: f32,
    top_note: f32,
}

#[derive(Clone, Copy, Default)]
struct Voice {
    note: Note,
    /// These follow the note's expression. The bend includes the temperament.
    bend_semitones: f32,
    gain: f32,
    tremulant: f32,
    /// What is left of a portamento, and how much of it passes in a block.
    glide_semitones: f32,
    glide_step: f32,
    age_blocks: u32,
    is_lifted: bool,
    is_released: bool,
}

impl Voice {
    /// The lifted keys go first, and of equals the oldest.
    fn worth(&self) -> f32 {
        f32::from(!self.is_lifted) + 1.0 / (2.0 + self.age_blocks as f32)
    }
}

pub struct Player {
    simd_level: SimdLevel,
    rate_hz: f32,
    block_s: f32,
    smoothing: f32,
    values: Values,
    designs: Vec<Design>,
    rows: Vec<Row>,
    temperament: [f32; 12],
    /// From -1 to 1. Each sounding takes a run of them for its partials.
    strays: Vec<f32>,
    pool: Pool,
    voices: Vec<Voice>,
    stops: Stops,
    chest: Chest,
    conditions: Conditions,
    case: Case,
    tremulant_cycles: f32,
    soundings: u64,
    tail_s: f32,
}

impl Player {
    pub fn new(organ: &Organ, setup: &Setup) -> Self {
        let (rate_hz, values) = (setup.rate_hz as f32, Values::new(setup.values));
        let block_s = BLOCK_FRAMES as f32 / rate_hz;
        let designs =
            organ.ranks.iter().flat_map(|rank| (0..NOTES).map(|note| Design::new(rank, note, rate_hz)));
        let rows = organ.stops.iter().enumerate().flat_map(|(stop, given)| {
            given.rows.iter().map(move |row| Row {
                stop,
                first_design: NOTES * organ.ranks.iter().position(|rank| rank.name == row.rank).unwrap_or(0),
                ratio: 8.0 / row.feet,
                semitones: 12.0 * (8.0 / row.feet).log2(),
                level: db_to_gain(organ.level_db + row.level_db),
                top_note: row.top_note.map_or(f32::INFINITY, |note| f32::from(note) + 0.5),
            })
        });
        let (rows, pool) = (rows.collect::<Vec<_>>(), Pool::new(values.whole(P::Voices)));
        let mut random = Random::new(0, 0);
        Self {
            simd_level: setup.simd_level,
            rate_hz,
            block_s,
            smoothing: 1.0 - (-block_s / EXPRESSION_SMOOTHING_S).exp(),
            designs: designs.collect(),
            temperament: temperament::offsets(values.whole(P::Temperament)),
            strays: (0..STRAYS + Pipe::MAX_PARTIALS).map(|_| random.signed()).collect(),
            stops: Stops::new(organ, setup.values),
            voices: vec![Voice::default(); pool.capacity()],
            chest: Chest::new(pool.capacity(), rows.len()),
            conditions: Conditions::new(block_s),
            case: Case::new(rate_hz),
            tremulant_cycles: 0.0,
            soundings: 0,
            tail_s: 0.0,
            values,
            rows,
            pool,
        }
    }

    /// Makes a row's pipe speak for a voice, from `frame` of the next block.
    fn open(&mut self, slot: usize, row: usize, frame: usize) {
        with_simd!(self.simd_level, _simd => self.open_in_vectors(slot, row, frame));
    }

    #[inline(always)]
    fn open_in_vectors(&mut self, slot: usize, row: usize, frame: usize) {
        let (humanize, name) =
            (self.values[P::Humanize], 128 * row + usize::from(self.voices[slot].note.key));
        // A pipe's mistuning is its own; all else is drawn anew for each sounding.
        let mut random = Random::new(0, name as u64);
        let mistuning = 1.0 + MISTUNING_CENTS * CENT * humanize * random.signed();
        if humanize > 0.0 {
            self.soundings += 1;
            random = Random::new(self.values[P::Seed] as u64, self.soundings);
        }
        let pace = (1.0 + PACE_SPREAD * humanize * random.signed()) / self.values[P::Attack];
        let chiff = 1.0 + CHIFF_SPREAD * humanize * random.signed();
        let (first, second) = (random.next_u64(), random.next_u64());

        self.release(slot, row);
        let place = match self.chest.place(slot, row) {
            Some(place) => place,
            None => self.chest.add(slot, self.speech(slot, row, frame, mistuning, first)),
        };
        let Some(strays) = self.strays[(second >> 32) as usize % STRAYS..].first_chunk() else { return };
        let (pipe, winds) = self.chest.pipe_and_winds(place);
        let (design, wait_blocks) = (&self.designs[pipe.speech.design], frame as f32 / BLOCK_FRAMES as f32);
        let wind_left = pipe.blow(self.stops.drawn(self.rows[row].stop));
        pipe.partials.start(&design.partials, pace, wait_blocks, strays, PARTIAL_SPREAD * humanize);
        winds.start(place, &design.wind, [pace, chiff, wind_left], second as u32);
    }

    /// Which pipe of a row a voice has, and where it stands.
    #[inline(always)]
    fn speech(&self, slot: usize, row_index: usize, frame: usize, mistuning: f32, random: u64) -> Speech {
        let (row, note) = (&self.rows[row_index], &self.voices[slot].note);
        let (mut ratio, mut semitones) = (row.ratio, row.semitones);
        while f32::from(note.key) + semitones > row.top_note && ratio > 3.99 {
            (ratio, semitones) = (ratio / 2.0, semitones - 12.0);
        }
        let pipe_note = ((note.pitch + semitones + 0.5) as usize).min(NOTES - 1);
        let (design, ratio) = (row.first_design + pipe_note, ratio * mistuning);
        let from_middle = ((pipe_note as f32 - MIDDLE_NOTE) / HALF_ROW_NOTES).clamp(-1.0, 1.0);
        let place = match self.values.whole(P::Layout) {
            0 => from_middle,
            _ => (0.6 - 0.4 * from_middle) * if note.key.is_multiple_of(2) { -1.0 } else { 1.0 },
        };
        let silent_cycles =
            440.0 / self.rate_hz * semitones_to_ratio(note.pitch - 69.0) * ratio * frame as f32;
        Speech {
            voice: Some(slot as u8),
            row: row_index as u8,
            design,
            ratio,
            level: row.level * self.designs[design].level,
            drawn: self.stops.drawn(row.stop),
            place,
            silent_frames: frame,
            phase: (random as u32).wrapping_sub((silent_cycles * CYCLE) as u64 as u32),
            random: (random >> 32) as u32,
        }
    }

    fn release(&mut self, slot: usize, row: usize) {
        if let Some(pipe) = self.chest.pipe(slot, row) {
            pipe.release(&self.designs[pipe.speech.design], self.values[P::Release].recip());
        }
    }

    /// Fades a voice's pipes, and frees its slot at once.
    fn end(&mut self, slot: usize) {
        self.chest.fade(slot);
        self.pool.free(slot);
    }

    fn steal(&mut self) -> usize {
        let slot = self.pool.steal(|slot| self.voices[slot].worth());
        self.end(slot);
        slot
    }

    fn lift(&mut self, slot: usize) {
        self.voices[slot].is_lifted = true;
        self.pool.assign(slot, self.voices[slot].note.key, None);
    }

    /// A key has one pipe in each row, so a repeated note takes over those that still sound, if they can stay
    /// at their pitch.
    fn slot_for(&mut self, note: &Note, is_gliding: bool) -> usize {
        let mut own = None;
        for slot in self.pool.of_key(note.key).subset(|slot| self.voices[slot].note.player == note.player) {
            own = own.or((self.voices[slot].note.pitch == note.pitch && !is_gliding).then_some(slot));
            self.lift(slot);
        }
        own.or_else(|| self.pool.free_slot()).unwrap_or_else(|| self.steal())
    }

    fn move_stop(&mut self, stop: usize, earlier: f32) {
        let drawn = self.stops.drawn(stop);
        for row in 0..self.rows.len() {
            if self.rows[row].stop != stop {
                continue;
            }
            for slot in self.pool.used() {
                if drawn == 0.0 {
                    self.release(slot, row);
                } else if earlier == 0.0 && !self.voices[slot].is_lifted {
                    self.open(slot, row, 0);
                } else if let Some(pipe) = self.chest.pipe(slot, row).filter(|pipe| !pipe.is_released) {
                    pipe.speech.drawn = drawn;
                }
            }
        }
    }

    /// Works out what each key gives its pipes in the next block, and closes the pallets of lifted keys.
    #[inline(always)]
    fn supply(&mut self) {
        let values = &self.values;
        self.tremulant_cycles += values[P::TremulantRate] * self.block_s;
        self.tremulant_cycles -= f32::from(self.tremulant_cycles >= 1.0);
        let swing = 0.5 * (TAU * self.tremulant_cycles).sin();
        // Six decibels double a level, as twelve semitones do a frequency.
        let (pitch_swing, level_swing) =
            (swing * values[P::TremulantPitch] / 100.0, swing * values[P::TremulantLevel] * 12.0 / 6.02);
        let (a4_cycles, tremulant) = (440.0 / self.rate_hz, values[P::Tremulant]);
        for slot in self.pool.used() {
            let voice = &mut self.voices[slot];
            let Expression { bend_semitones, gain, vibrato, .. } = voice.note.expression;
            let bend_semitones = bend_semitones + self.temperament[usize::from(voice.note.key % 12)];
            let smoothing = if voice.age_blocks == 0 { 1.0 } else { self.smoothing };
            voice.bend_semitones += smoothing * (bend_semitones - voice.bend_semitones);
            voice.gain += smoothing * (gain - voice.gain);
            voice.tremulant += smoothing * ((vibrato + tremulant).min(1.0) - voice.tremulant);
            voice.glide_semitones -= voice.glide_semitones.min(voice.glide_step).max(-voice.glide_step);
            voice.age_blocks = voice.age_blocks.saturating_add(1);

            let moved = voice.bend_semitones + voice.glide_semitones + voice.tremulant * pitch_swing;
            let shaken =
                if voice.tremulant > 0.0 { semitones_to_ratio(voice.tremulant * level_swing) } else { 1.0 };
            self.chest.pallets[slot].supply = Supply {
                cycles: a4_cycles * semitones_to_ratio(voice.note.pitch - 69.0 + moved),
                gain: voice.gain * shaken,
            };
            let rows = self.chest.pallets[slot].rows;
            if voice.is_released && rows.is_empty() {
                self.pool.free(slot);
            } else if voice.is_lifted
                && !voice.is_released
                && voice.age_blocks as f32 * self.block_s > SHORTEST_S
            {
                voice.is_released = true;
                rows.for_each(|row| self.release(slot, row));
            }
        }
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        self.supply();
        let (values, mut buses) = (&self.values, [SILENCE; 2]);
        self.conditions.humanize = values[P::Humanize];
        self.tail_s = if self.chest.is_empty() { self.tail_s - self.block_s } else { TAIL_S };
        let noise = [values[P::Wind], values[P::Chiff]];
        self.chest.render(simd, &self.designs, &self.conditions, noise, &mut buses);
        let setting =
            Setting { swell: values[P::Swell], range_db: values[P::SwellRange], width: values[P::Width] };
        self.case.radiate(buses, setting, out);
    }
}

impl Instrument for Player {
    fn note_on(&mut self, note: &Note) {
        if self.is_silent() {
            self.case.clear();
            self.tremulant_cycles = 0.0;
        }
        // Each key has its own pipes, so a legato is one key's release under the next one's attack.
        if let Some(slot) = note.glide.and_then(|glide| self.pool.slot(glide.legato_from?)) {
            self.lift(slot);
        }
        let (glide_semitones, glide_step) = match note.glide.filter(|glide| glide.seconds > 0.0) {
            Some(glide) => {
                let semitones = glide.from_pitch - note.pitch;
                (semitones, semitones.abs() * (self.block_s / glide.seconds).min(1.0))
            }
            None => (0.0, 0.0),
        };
        let slot = self.slot_for(note, glide_semitones != 0.0);
        self.pool.assign(slot, note.key, Some(note.id));
        self.voices[slot] = Voice { note: *note, glide_semitones, glide_step, ..Voice::default() };
        for row in 0..self.rows.len() {
            if self.stops.drawn(self.rows[row].stop) > 0.0 {
                self.open(slot, row, note.frame);
            }
        }
    }

    fn key_up(&mut self, _id: NoteId, _velocity: f32) {}

    fn damp(&mut self, id: NoteId, amount: f32) {
        if let Some(slot) = self.pool.slot(id) {
            // A pallet is open or shut, and the pedal holds it from CC 64 = 64 up.
            self.voices[slot].is_lifted |= amount > 0.405;
        }
    }

    fn express(&mut self, id: NoteId, expression: &Expression) {
        if let Some(slot) = self.pool.slot(id) {
            self.voices[slot].note.expression = *expression;
        }
    }

    fn silence(&mut self, id: NoteId) {
        if let Some(slot) = self.pool.slot(id) {
            self.end(slot);
        }
    }

    fn silence_all(&mut self) {
        self.pool.used().for_each(|slot| self.end(slot));
    }

    fn shed(&mut self) {
        if self.pool.count() > 0 {
            self.steal();
        }
    }

    fn keyswitch(&mut self, _index: u8, _down: bool) {}

    fn set_param(&mut self, index: usize, value: f32) {
        self.values.set(index, value);
        if let Some((stop, earlier)) = self.stops.set(index, value) {
            self.move_stop(stop, earlier);
        } else if index == P::Temperament as usize {
            self.temperament = temperament::offsets(self.values.whole(P::Temperament));
        }
    }

    fn tune(&mut self, _pitches: &[f32; 128]) {}

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        with_simd!(self.simd_level, simd => self.render_with(simd, out));
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.pool.slot(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.tail_s <= 0.0 && self.chest.is_empty() && self.pool.count() == 0
    }

    fn active_voices(&self) -> usize {
        self.pool.count()
    }

    fn stolen_voices(&self) -> u64 {
        self.pool.stolen()
    }
}
