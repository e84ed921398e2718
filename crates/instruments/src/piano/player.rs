//! The playing piano: it keeps the keys, and answers the engine.

mod sympathy;

use super::bank::{Bank, Bridge};
use super::board::{Board, FADE_CHUNKS};
use super::description::Piano;
use super::key::Key;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use super::stroke::Stroke;
use crate::{Expression, Instrument, MAX_NOTES, Note, NoteId, RUNAWAY_PEAK, Setup};
use pipa_dsp::lanes::{Kernel, LANES, Simd};
use pipa_dsp::{CHUNK_FRAMES, SILENCE, StereoChunk, with_kernel};

const KEYS: usize = 128;

/// Levels are measured over this time, which holds a period of the lowest string.
const WINDOW_S: f32 = 0.08;

/// -100 dB, as a mean square.
const SILENT_POWER: f32 = 1e-10;

/// Tuning a key takes thousands of instructions, so a change to all of them is spread over chunks.
const TUNED_IN_A_CHUNK: usize = 6;

/// A key's place among the lanes, such that the usual 88 fill eleven banks.
const fn place_of(key: u8) -> usize {
    (key as usize + 3) % KEYS
}

const fn key_at(place: usize) -> u8 {
    ((place + KEYS - 3) % KEYS) as u8
}

/// A set of places, which iterates from the lowest.
#[derive(Clone, Copy, Default, PartialEq)]
struct Places(u128);

impl Places {
    const ALL: Self = Self(u128::MAX);

    fn has(self, place: usize) -> bool {
        self.0 >> place & 1 == 1
    }

    fn set(&mut self, place: usize, member: bool) {
        self.0 = self.0 & !(1 << place) | u128::from(member) << place;
    }
}

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = (self.0 != 0).then(|| self.0.trailing_zeros() as usize % KEYS)?;
        self.0 &= self.0 - 1;
        Some(place)
    }
}

pub struct Player {
    kernel: Kernel,
    scale: Scale,
    keys: Vec<Key>,
    banks: Vec<Bank>,
    bridge: Box<Bridge>,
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
    next_to_tune: usize,
    /// Whether it must be decided anew which strings answer which.
    roles_are_stale: bool,
    /// Those of `ringing` that answer others now.
    answering: Places,
    window_chunks: usize,
    /// Rendered so far.
    chunks: usize,
    strokes: u64,
    stolen: u64,
    failed: u64,
}

/// The middle of one note of `piano`, held for `frames` with no other string answering. This designs only the
/// one string, so a fit can afford thousands. `piano` must be within the limits of a file.
pub fn audition(piano: &Piano, rate_hz: u32, key: u8, velocity: f32, frames: usize) -> Vec<f32> {
    let mut values = Values::new(&[]);
    values.set(P::Humanize as usize, 0.0);
    values.set(P::Sympathy as usize, 0.0);
    let semitone = key.clamp(*PITCHES.start(), *PITCHES.end());
    let mut player =
        Player::at_rest(Scale::new(piano, values, rate_hz as f32, semitone..=semitone), Kernel::detect());
    player.note_on(&Note { key, pitch: key.into(), velocity, ..Note::default() });
    let (mut sound, mut chunk) = (Vec::with_capacity(frames + CHUNK_FRAMES), [SILENCE; 2]);
    while sound.len() < frames {
        player.render(&mut chunk);
        sound.extend(chunk[0].iter().zip(&chunk[1]).map(|(left, right)| 0.5 * (left + right)));
    }
    sound.truncate(frames);
    sound
}

impl Player {
    pub fn new(piano: &Piano, setup: &Setup) -> Self {
        Self::tuned(Scale::new(piano, Values::new(setup.values), setup.rate_hz as f32, PITCHES), setup.kernel)
    }

    pub(super) fn tuned(scale: Scale, kernel: Kernel) -> Self {
        let mut player = Self::at_rest(scale, kernel);
        Places::ALL.for_each(|place| player.tune_key(place));
        player
    }

    fn at_rest(scale: Scale, kernel: Kernel) -> Self {
        let mut player = Self {
            kernel,
            keys: (0..KEYS).map(|place| Key::new(place % LANES)).collect(),
            banks: (0..KEYS / LANES).map(|_| Bank::new(scale.max_delay())).collect(),
            bridge: Box::default(),
            board: Board::new(&scale.piano.soundboard, scale.rate_hz, scale.values[P::Width]),
            place_of_note: vec![0; MAX_NOTES],
            pitches: std::array::from_fn(|key| key as f32),
            pedal_damping: 1.0,
            idle_gain: 1.0,
            ringing: Places::default(),
            struck: Places::default(),
            moving: Places::default(),
            out_of_tune: Places::ALL,
            next_to_tune: 0,
            roles_are_stale: false,
            answering: Places::default(),
            window_chunks: (WINDOW_S * scale.rate_hz) as usize / CHUNK_FRAMES,
            chunks: 0,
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

    fn tune_key(&mut self, place: usize) {
        self.keys[place].tune(&self.scale, &mut self.banks[place / LANES]);
        self.out_of_tune.set(place, false);
        self.moving.set(place, true);
    }

    /// A silent key takes the string that suits the pitch, and a ringing one bends to it.
    fn aim(&mut self, place: usize, pitch: f32) {
        let key = &mut self.keys[place];
        let has_changed = if self.ringing.has(place) {
            std::mem::replace(&mut key.pitch, pitch) != pitch
        } else {
            key.restring(&self.scale, pitch)
        };
        self.out_of_tune.0 |= u128::from(has_changed) << place;
    }

    /// Gives the key the damper that its notes ask for, and with no note its own pitch too.
    fn follow_holders(&mut self, place: usize) {
        let key = &mut self.keys[place];
        // A note that has died matters only while it keeps the damper up.
        if !self.ringing.has(place) {
            key.holders.retain(|holder| holder.is_down || holder.damping < self.pedal_damping);
        }

        if key.holders.latest().is_none() && !self.struck.has(place) && key.fading == 0 {
            (key.wanted_gain, key.release) = (self.idle_gain, 1.0);
            self.aim(place, self.pitches[usize::from(key_at(place))]);
        }
        let key = &mut self.keys[place];
        let has_damper = key.design(&self.scale).semitone <= f32::from(self.scale.piano.dampers.last_key);
        // Felt only brushes the strings over most of the pedal's travel.
        let travel = key.holders.damping().unwrap_or(self.pedal_damping);
        key.damping = if has_damper { travel.powi(3) } else { 0.0 };
        self.moving.set(place, true);
        self.roles_are_stale = true;
    }

    fn start(&mut self, place: usize) {
        self.keys[place].start(&self.scale, &mut self.banks[place / LANES]);
        self.ringing.set(place, true);
    }

    fn stop(&mut self, place: usize) {
        self.banks[place / LANES].stop(place % LANES);
        self.keys[place].fading = 0;
        for places in [&mut self.ringing, &mut self.struck, &mut self.answering] {
            places.set(place, false);
        }
        self.follow_holders(place);
    }

    /// Forgets the key's notes, and fades its strings.
    fn fade(&mut self, place: usize) {
        let key = &mut self.keys[place];
        key.holders.retain(|_| false);
        if self.ringing.has(place) && key.fading == 0 {
            (key.fading, key.strength) = (FADE_CHUNKS, 0.0);
        }
        self.struck.set(place, false);
        self.follow_holders(place);
    }

    /// Fades the quietest voice, and one whose key is up before any other.
    fn steal(&mut self) {
        let worth = |place: usize| {
            let key = &self.keys[place];
            let is_down = key.holders.latest().is_some_and(|holder| holder.is_down);
            (is_down, key.power.unwrap_or(key.strength + 1.0).to_bits())
        };
        if let Some(place) = self.struck.min_by_key(|&place| worth(place)) {
            self.stolen += 1;
            self.fade(place);
        }
    }

    fn set_idle_gain(&mut self, gain: f32) {
        if std::mem::replace(&mut self.idle_gain, gain) != gain {
            for place in self.ringing.filter(|&place| !self.struck.has(place)) {
                self.keys[place].wanted_gain = gain;
            }
            (self.moving, self.roles_are_stale) = (Places::ALL, true);
        }
    }

    /// Brings the keys' tuning, dampers and gains up to date.
    fn advance(&mut self) {
        for _ in 0..TUNED_IN_A_CHUNK.min(self.out_of_tune.0.count_ones() as usize) {
            let skipped = self.out_of_tune.0.rotate_right(self.next_to_tune as u32).trailing_zeros() as usize;
            let place = (self.next_to_tune + skipped) % KEYS;
            self.next_to_tune = (place + 1) % KEYS;
            self.tune_key(place);
            self.roles_are_stale |= self.out_of_tune.0 == 0;
        }
        if std::mem::take(&mut self.roles_are_stale) {
            self.cast_roles();
        }
        self.moving.0 &= self.ringing.0;
        for place in self.moving {
            let is_moving = self.keys[place].advance(&self.scale, &mut self.banks[place / LANES]);
            self.moving.set(place, is_moving);
        }
    }

    /// Ends the fades that are over, and stops the strings of one bank that have died away.
    fn retire(&mut self) {
        for place in Places(self.moving.0 & self.ringing.0) {
            match self.keys[place].fading {
                0 => {}
                1 => self.stop(place),
                _ => self.keys[place].fading -= 1,
            }
        }
        self.chunks = (self.chunks + 1) % self.window_chunks.max(self.banks.len());
        let Some(bank) = self.banks.get_mut(self.chunks) else { return };
        let (energies, frames) =
            (std::mem::take(&mut bank.filters.energy), (self.window_chunks * CHUNK_FRAMES) as f32);
        for place in Places(self.ringing.0 & 0xFF << (self.chunks * LANES)) {
            let key = &mut self.keys[place];
            let to_output = (key.design(&self.scale).gain * self.board.peak_gain()).powi(2);
            let is_touched = self.banks[place / LANES].wires[place % LANES].hammer.is_some();
            let is_new = key.power.is_none() || is_touched;
            let least = if is_new { 0.0 } else { 0.1 * SILENT_POWER / to_output };
            let frames_a_radian = key.period_frames(&self.scale) / std::f32::consts::TAU;
            let mean_square = energies[place % LANES] / frames * frames_a_radian * frames_a_radian;
            let power = to_output * (mean_square + key.unison.power(least));
            key.power = Some(power);
            key.strength *= (-frames * (0.5 * key.decay(&self.scale) + key.damper_decay(&self.scale))).exp();
            self.roles_are_stale |= self.struck.has(place);
            let has_run_away = power.is_nan() || power > RUNAWAY_PEAK * RUNAWAY_PEAK;
            self.failed += u64::from(has_run_away);
            if has_run_away || (power < SILENT_POWER && !is_new && !self.answering.has(place)) {
                self.stop(place);
            }
        }
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoChunk) {
        let mut ringing = self.ringing.0;
        for (bank, keys) in self.banks.iter_mut().zip(self.keys.as_chunks_mut::<LANES>().0) {
            let lanes = Places(ringing & 0xFF);
            ringing >>= LANES;
            if lanes.0 == 0 {
                continue;
            }
            let gains_before = bank.filters.gain.now;
            bank.process(simd, &mut self.bridge);
            for lane in lanes.map(|lane| lane % LANES) {
                let (key, wire) = (&mut keys[lane], &mut bank.wires[lane]);
                let gains = [gains_before[lane], bank.filters.gain.now[lane]];
                let Some(hammer) = &wire.hammer else {
                    key.unison.process(simd, None, key.kept, gains, &mut self.bridge.mixer);
                    continue;
                };
                let kept = key.kept_in_contact(&self.scale);
                key.unison.process(simd, Some(&wire.force), kept, gains, &mut self.bridge.mixer);
                let gain = key.design(&self.scale).knock_gain * self.scale.values[P::Knock] * key.gain;
                self.board.knocks.iter_mut().zip(&wire.force).for_each(|(sum, force)| *sum += gain * force);
                if hammer.has_left() {
                    wire.hammer = None;
                }
            }
        }
        self.bridge.heard = self.bridge.told.take(simd, CHUNK_FRAMES);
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
        if self.active_voices() > 0 {
            self.steal();
        }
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

    fn render(&mut self, out: &mut StereoChunk) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        self.advance();
        with_kernel!(self.kernel, simd => self.render_with(simd, out));
        self.retire();
        if self.board.end_fade() {
            self.bridge.mixer.clear();
        }
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.place(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.ringing.0 == 0 && self.board.is_silent()
    }

    fn active_voices(&self) -> usize {
        self.struck.0.count_ones() as usize
    }

    fn stolen_voices(&self) -> u64 {
        self.stolen
    }

    fn failed_voices(&self) -> u64 {
        self.failed
    }
}
