//! The playing instrument: it keeps the voices, and answers the engine.

use super::circuit::Circuit;
use super::description::{Network, TrainedNote};
use super::params::{P, Values};
use super::voice::{Rig, Stream, Trained, Voice};
use crate::pool::Pool;
use crate::{Expression, Instrument, Note, NoteId, Setup};
use pipa_dsp::random::Random;
use pipa_dsp::sinc::SincFilters;
use pipa_dsp::units::{ease, hz_to_pitch};
use pipa_dsp::{BLOCK_FRAMES, RAMP, SILENCE, StereoBlock};

/// A voice that is cut short fades over this time.
const FADE_S: f32 = 0.003;

/// As many voices may fade as may sound, and never fewer than this.
const MIN_FADING: usize = 32;

/// The time constant of bends and other controls.
const FOLLOW_S: f32 = 0.004;

/// A network played far above its own pitch costs as much as many voices. Together they may make this many
/// samples a second for each of `voices`, counted as at least `MIN_VOICES_PAID`.
const COST_OF_VOICE: f32 = 150_000.0;
const MIN_VOICES_PAID: usize = 32;

/// The rails can hold a steady offset, which the pickups hear. A high-pass with this corner takes it out.
const OFFSET_HZ: f32 = 2.0;

/// -120 dB.
const SILENT: f32 = 1e-6;

/// A voice that was cut short. It keeps its stream until it has faded, and its slot takes a spare one.
struct Fading {
    voice: Voice,
    stream: Box<Stream>,
    blocks_left: usize,
}

pub struct Player {
    rig: Rig,
    pool: Pool,
    voices: Vec<Voice>,
    streams: Vec<Box<Stream>>,
    /// A ring, in which `next_fading` has faded longest.
    fading: Vec<Fading>,
    next_fading: usize,
    fade_blocks: usize,
    /// Until the last of them is over.
    fade_blocks_left: usize,
    offsets: [f32; 2],
    strokes: u64,
}

impl Player {
    pub fn new(network: &Network, setup: &Setup) -> Self {
        let (values, rate_hz) = (Values::new(setup.values), setup.rate_hz as f32);
        let pool = Pool::new(values[P::Voices] as usize);
        let block_s = BLOCK_FRAMES as f32 / rate_hz;
        let trained = |note: &TrainedNote| Trained {
            circuit: Circuit::new(note),
            pitch: hz_to_pitch(note.f1_hz),
            period: note.rate_hz / note.f1_hz,
            velocity: f32::from(note.velocity) / 127.0,
        };
        let at_rest = |_| Fading { voice: Voice::default(), stream: Box::new(Stream::new()), blocks_left: 0 };
        Self {
            rig: Rig {
                simd_level: setup.simd_level,
                rate_hz,
                trained: network.notes.iter().map(trained).collect(),
                widths: SincFilters::default(),
                values,
                level_db: network.level_db,
                follow: 1.0 - (-block_s / FOLLOW_S).exp(),
            },
            voices: vec![Voice::default(); pool.capacity()],
            streams: (0..pool.capacity()).map(|_| Box::new(Stream::new())).collect(),
            fading: (0..pool.capacity().max(MIN_FADING)).map(at_rest).collect(),
            pool,
            next_fading: 0,
            fade_blocks: (FADE_S / block_s).ceil().max(2.0) as usize,
            fade_blocks_left: 0,
            offsets: [0.0; 2],
            strokes: 0,
        }
    }

    fn nearest(&self, note: &Note) -> usize {
        // Recordings of one key differ by some cents, which must not outweigh their velocities.
        let distance = |trained: &Trained| {
            (trained.pitch.round() - note.pitch).abs() + 0.9 * (trained.velocity - note.velocity).abs()
        };
        let distances = self.rig.trained.iter().map(distance).enumerate();
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index)
    }

    /// A slot for a voice of this cost, after stealing as many as need be.
    fn make_room(&mut self, cost: f32) -> usize {
        let budget = COST_OF_VOICE * self.pool.capacity().max(MIN_VOICES_PAID) as f32;
        loop {
            let spent: f32 = self.pool.used().map(|slot| self.voices[slot].cost).sum();
            match self.pool.free_slot() {
                Some(slot) if spent + cost <= budget || self.pool.count() == 0 => return slot,
                _ => {
                    let slot = self.pool.steal(|slot| self.voices[slot].worth());
                    self.end(slot);
                }
            }
        }
    }

    /// Fades a voice that may be loud.
    fn end(&mut self, slot: usize) {
        if self.voices[slot].has_sounded() {
            let fading = &mut self.fading[self.next_fading];
            std::mem::swap(&mut fading.stream, &mut self.streams[slot]);
            (fading.voice, fading.blocks_left) = (self.voices[slot].clone(), self.fade_blocks);
            self.next_fading = (self.next_fading + 1) % self.fading.len();
            self.fade_blocks_left = self.fade_blocks;
        }
        self.pool.free(slot);
    }

    fn fade(&mut self, out: &mut StereoBlock) {
        self.fade_blocks_left -= 1;
        for fading in self.fading.iter_mut().filter(|fading| fading.blocks_left > 0) {
            let mut sound = [SILENCE; 2];
            fading.voice.render(&self.rig, &mut fading.stream, &mut sound);
            for (sums, samples) in out.iter_mut().zip(sound) {
                for frame in 0..BLOCK_FRAMES {
                    let left = (fading.blocks_left as f32 - RAMP[frame]) / self.fade_blocks as f32;
                    sums[frame] += samples[frame] * ease(left);
                }
            }
            fading.blocks_left -= 1;
        }
    }

    fn remove_offsets(&mut self, out: &mut StereoBlock) {
        let step = std::f32::consts::TAU * OFFSET_HZ / self.rig.rate_hz;
        for frame in 0..BLOCK_FRAMES {
            for (channel, offset) in out.iter_mut().zip(&mut self.offsets) {
                channel[frame] -= *offset;
                *offset += step * channel[frame];
            }
        }
    }
}

impl Instrument for Player {
    fn note_on(&mut self, note: &Note) {
        let legato = note.glide.and_then(|glide| Some((self.pool.slot(glide.legato_from?)?, glide.seconds)));
        let is_same_string = |voice: &Voice| {
            voice.note.player == note.player && (voice.note.channel == note.channel || !voice.held)
        };
        for slot in self.pool.of_key(note.key).subset(|slot| is_same_string(&self.voices[slot])) {
            if legato.is_none_or(|(from, _)| from != slot) {
                self.end(slot);
            }
        }
        if let Some((slot, seconds)) = legato {
            self.voices[slot].glide_to(note, seconds);
            self.pool.assign(slot, note.key, Some(note.id));
            return;
        }
        let mut random = Random::new(self.rig.values[P::Seed] as u64, self.strokes);
        self.strokes += 1;
        let trained = self.nearest(note);
        let voice = Voice::new(&self.rig, trained, note, &mut random);
        let slot = self.make_room(voice.cost);
        self.voices[slot] = voice;
        self.streams[slot].restart(&self.rig.trained[trained].circuit);
        self.pool.assign(slot, note.key, Some(note.id));
    }

    fn key_up(&mut self, id: NoteId, _velocity: f32) {
        if let Some(slot) = self.pool.slot(id) {
            self.voices[slot].held = false;
        }
    }

    fn damp(&mut self, id: NoteId, amount: f32) {
        if let Some(slot) = self.pool.slot(id) {
            self.voices[slot].damper = amount;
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
            let slot = self.pool.steal(|slot| self.voices[slot].worth());
            self.end(slot);
        }
    }

    fn keyswitch(&mut self, _index: u8, _down: bool) {}

    fn set_param(&mut self, index: usize, value: f32) {
        self.rig.values.set(index, value);
    }

    fn tune(&mut self, _pitches: &[f32; 128]) {}

    fn render(&mut self, out: &mut StereoBlock) {
        *out = [SILENCE; 2];
        if self.is_silent() {
            return;
        }
        if self.fade_blocks_left > 0 {
            self.fade(out);
        }
        for slot in self.pool.used() {
            if !self.voices[slot].render(&self.rig, &mut self.streams[slot], out) {
                self.pool.free(slot);
            }
        }
        self.remove_offsets(out);
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.pool.slot(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.pool.count() == 0
            && self.fade_blocks_left == 0
            && self.offsets.iter().all(|offset| offset.abs() < SILENT)
    }

    fn active_voices(&self) -> usize {
        self.pool.count()
    }

    fn stolen_voices(&self) -> u64 {
        self.pool.stolen()
    }
}
