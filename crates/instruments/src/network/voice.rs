//! One note: a circuit at the speed of its pitch, then its tone, its level and its place.

use super::circuit::{Circuit, Progress};
use super::params::{P, Values};
use crate::Note;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::random::Random;
use pipa_dsp::sinc::{MAX_REACH, SincFilters};
use pipa_dsp::units::{NEPERS_IN_60_DB, db_to_gain, ease, pitch_to_hz, semitones_to_ratio};
use pipa_dsp::{BLOCK_FRAMES, Block, RAMP, SILENCE, StereoBlock};
use std::f32::consts::TAU;

/// In samples of the network for each frame. Only a note far above the keyboard could need more.
const MAX_SPEED: f32 = 512.0;

/// Holds what one frame needs at the greatest speed, with room to go on.
const BUFFER: usize = 4 * MAX_REACH;

/// -100 dB.
const SILENT: f32 = 1e-5;

/// A note has died if it was silent for this long, which outlasts half a wave of any pitch.
const LISTEN_S: f32 = 0.08;

/// Notes grow duller under this share of the velocity that their network was trained on.
const FULL_TONE: f32 = 0.7;

/// The least time of a change of pitch in legato.
const HAMMER_S: f32 = 0.005;

/// A trained note, and what chooses it.
pub struct Trained {
    pub circuit: Circuit,
    pub pitch: f32,
    /// In samples of the network.
    pub period: f32,
    pub velocity: f32,
}

impl Trained {
    fn cost_at(&self, pitch: f32) -> f32 {
        self.period * 440.0 * semitones_to_ratio(pitch - 69.0)
    }
}

/// What all the voices share.
pub struct Rig {
    pub simd_level: SimdLevel,
    pub rate_hz: f32,
    pub trained: Vec<Trained>,
    pub widths: SincFilters,
    pub values: Values,
    pub level_db: f32,
    /// The share of a step in a control that is followed in one block.
    pub follow: f32,
}

/// What glides through a block.
#[derive(Clone, Copy, Default)]
struct Mix {
    gains: [f32; 2],
    /// What is added of the high partials; 0 leaves the sound as it was trained.
    treble: f32,
}

/// A circuit's sound, as far as it has been made.
pub struct Stream {
    progress: Progress,
    samples: [f32; BUFFER],
    made: usize,
    place: f64,
}

impl Stream {
    pub fn new() -> Self {
        // Not zero, so that every page is mapped now, and not by a fault on the audio thread.
        Self { progress: Progress::default(), samples: [f32::MIN_POSITIVE; BUFFER], made: 0, place: 0.0 }
    }

    pub fn restart(&mut self, circuit: &Circuit) {
        circuit.restart(&mut self.progress);
        self.samples[..MAX_REACH].fill(0.0);
        (self.made, self.place) = (MAX_REACH, MAX_REACH as f64);
    }

    fn read(&mut self, rig: &Rig, circuit: &Circuit, speed: f64, out: &mut [f32]) {
        let width = rig.widths.at(speed);
        for frames in out.chunks_mut(((MAX_REACH as f64 / speed) as usize).clamp(1, BLOCK_FRAMES)) {
            let ahead = (speed * frames.len() as f64) as usize + width.reach() + 2;
            if self.place as usize + ahead + BLOCK_FRAMES > BUFFER {
                let spent = self.place as usize - MAX_REACH;
                self.samples.copy_within(spent..self.made, 0);
                (self.made, self.place) = (self.made - spent, self.place - spent as f64);
            }
            while self.made < self.place as usize + ahead {
                let Some(block) = self.samples[self.made..].first_chunk_mut() else { return };
                circuit.run(rig.simd_level, &mut self.progress, block);
                self.made += BLOCK_FRAMES;
            }
            self.place = width.read(rig.simd_level, &self.samples[..self.made], self.place, speed, frames);
        }
    }
}

#[derive(Clone, Default)]
pub struct Voice {
    pub note: Note,
    pub held: bool,
    pub damper: f32,
    /// The samples that its network makes in a second.
    pub cost: f32,
    trained: usize,
    /// From the note's pitch, where its glide began.
    glide_semitones: f32,
    glide_s: f32,
    glided_s: f32,
    bend_semitones: f32,
    vibrato: f32,
    vibrato_turns: f32,
    expression_gain: f32,
    timbre: f32,
    /// The stroke's force, less what the damper has taken.
    level: f32,
    hardness: f32,
    pan: f32,
    /// `None` until the first block.
    mix: Option<Mix>,
    bass: f32,
    bass_step: f32,
    /// The greatest magnitudes in the last spell of listening, and so far in this one.
    peaks: [f32; 2],
    listened_s: f32,
}

impl Voice {
    pub fn new(rig: &Rig, trained: usize, note: &Note, random: &mut Random) -> Self {
        let (values, expression) = (&rig.values, note.expression);
        let velocity = note.velocity * (1.0 - 0.25 * note.soft);
        let level_db =
            rig.level_db - values[P::Dynamics] * (1.0 - velocity) + values[P::Humanize] * random.signed();
        let hardness = (velocity / (FULL_TONE * rig.trained[trained].velocity)).clamp(0.1, 1.0);
        let corner_hz = (2.0 * pitch_to_hz(note.pitch)).max(500.0);
        let (glide_semitones, glide_s) =
            note.glide.map_or((0.0, 0.0), |glide| (glide.from_pitch - note.pitch, glide.seconds));
        Self {
            note: *note,
            held: true,
            cost: rig.trained[trained].cost_at(note.pitch + expression.bend_semitones),
            glide_semitones,
            glide_s,
            trained,
            bend_semitones: expression.bend_semitones,
            expression_gain: expression.gain,
            timbre: expression.timbre,
            level: db_to_gain(level_db),
            hardness: hardness * db_to_gain(0.5 * values[P::Humanize] * random.signed()),
            pan: ((note.pitch - 60.0) / 160.0).clamp(-0.25, 0.25),
            bass_step: 1.0 - (-TAU * corner_hz / rig.rate_hz).exp(),
            peaks: [1.0, 0.0],
            ..Self::default()
        }
    }

    /// Goes on as `note`, with no new stroke.
    pub fn glide_to(&mut self, note: &Note, seconds: f32) {
        self.glide_semitones = self.pitch() - note.pitch;
        (self.glide_s, self.glided_s) = (seconds.max(HAMMER_S), 0.0);
        (self.note, self.held, self.damper) = (Note { frame: 0, ..*note }, true, 0.0);
    }

    fn pitch(&self) -> f32 {
        let to_go = if self.glided_s < self.glide_s { ease(1.0 - self.glided_s / self.glide_s) } else { 0.0 };
        self.note.pitch + self.glide_semitones * to_go
    }

    pub fn has_sounded(&self) -> bool {
        self.mix.is_some()
    }

    pub fn worth(&self) -> f32 {
        self.level * self.peaks[0].max(self.peaks[1]) * if self.held { 4.0 } else { 1.0 }
    }

    /// Adds the next block to `out`. Returns whether the note still sounds.
    pub fn render(&mut self, rig: &Rig, stream: &mut Stream, out: &mut StereoBlock) -> bool {
        let block_s = BLOCK_FRAMES as f32 / rig.rate_hz;
        let trained = &rig.trained[self.trained];
        let speed = trained.period * self.next_hz(rig, block_s) / rig.rate_hz;
        self.cost = trained.cost_at(self.note.pitch + self.bend_semitones);
        let mut sound = SILENCE;
        let first = std::mem::take(&mut self.note.frame).min(BLOCK_FRAMES);
        if speed > 0.0 {
            stream.read(rig, &trained.circuit, speed.min(MAX_SPEED).into(), &mut sound[first..]);
        }
        self.listen(&sound, block_s);

        let to = self.next_mix(rig, block_s);
        let from = self.mix.replace(to).unwrap_or(to);
        if from.treble != 0.0 || to.treble != 0.0 {
            let kept = 1.0 - self.bass_step;
            for (sample, ramp) in sound.iter_mut().zip(RAMP) {
                self.bass = kept * self.bass + self.bass_step * *sample;
                *sample += (*sample - self.bass) * (from.treble + ramp * (to.treble - from.treble));
            }
        }
        for (channel, (from, to)) in out.iter_mut().zip(from.gains.into_iter().zip(to.gains)) {
            for frame in 0..BLOCK_FRAMES {
                channel[frame] += sound[frame] * (from + RAMP[frame] * (to - from));
            }
        }
        self.level * self.peaks[0].max(self.peaks[1]) > SILENT
    }

    fn next_hz(&mut self, rig: &Rig, block_s: f32) -> f32 {
        let (values, expression) = (&rig.values, &self.note.expression);
        let amount =
            values[P::Vibrato] + expression.vibrato + values[P::VibratoPressure] * expression.pressure;
        self.vibrato += rig.follow * (amount.min(1.0) * values[P::VibratoDepth] / 200.0 - self.vibrato);
        self.bend_semitones += rig.follow * (expression.bend_semitones - self.bend_semitones);
        self.glided_s += block_s;
        let mut pitch = self.pitch() + self.bend_semitones;
        if self.vibrato > 1e-5 {
            self.vibrato_turns = (self.vibrato_turns + values[P::VibratoRate] * block_s).fract();
            pitch += self.vibrato * (TAU * self.vibrato_turns).sin();
        }
        440.0 * semitones_to_ratio(pitch - 69.0)
    }

    fn next_mix(&mut self, rig: &Rig, block_s: f32) -> Mix {
        let (values, expression) = (&rig.values, &self.note.expression);
        // The network is linear, so a loss on every path is the same as this gain after it.
        if self.damper > 0.0 {
            self.level *= (-NEPERS_IN_60_DB * block_s * self.damper * self.damper / values[P::Release]).exp();
        }
        self.expression_gain += rig.follow * (expression.gain - self.expression_gain);
        self.timbre += rig.follow * (expression.timbre - self.timbre);
        let (gain, side) = (self.level * self.expression_gain, self.pan * values[P::Width]);
        let treble = self.hardness * values[P::Brightness] * semitones_to_ratio(18.0 * self.timbre) - 1.0;
        Mix { gains: [gain * (1.0 - side), gain * (1.0 + side)], treble }
    }

    fn listen(&mut self, sound: &Block, block_s: f32) {
        // Magnitudes order as their bits do, and whole numbers compare in vectors.
        let bits =
            sound.iter().fold(self.peaks[1].to_bits(), |peak, sample| sample.abs().to_bits().max(peak));
        self.peaks[1] = f32::from_bits(bits);
        self.listened_s += block_s;
        if self.listened_s > LISTEN_S {
            (self.peaks, self.listened_s) = ([self.peaks[1], 0.0], 0.0);
        }
    }
}
