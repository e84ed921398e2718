//! The piano at run time: which notes hold which keys, and what that does to their hammers and dampers.

use super::board::Board;
use super::description::Piano;
use super::halo::Halo;
use super::noises::Noises;
use super::params::{P, Values};
use super::scale::{PITCHES, Scale};
use super::strike::HammerStrike;
use super::strings::{KEYS, KeySet, Strings};
use super::sympathy::Sympathy;
use crate::common::body::BodyFilter;
use crate::common::fade::Fade;
use crate::common::manager::VoiceModel;
use crate::common::voices::{ActiveNote, Status, VoicePool};
use crate::param::Indexed;
use crate::{BuildContext, Expression, Note};
use pipa_dsp::{StereoBlock, with_simd};

/// The speed of a loud note's hammer.
const LOUD_M_PER_S: f32 = 4.0;

pub struct PianoModel {
    strings: Strings,
    sympathy: Sympathy,
    halo: Halo,
    board: Board,
    noises: Noises,
    /// A slot for each key. It is active while strings that were struck still ring.
    voices: VoicePool<ActiveNote>,
    /// The pitch of each key while no note holds it.
    tuning: [f32; KEYS],
    /// The dampers of the keys that no note holds.
    pedal_damping: f32,
    /// The gain of the strings that no note holds: the latest note's.
    idle_gain: f32,
    strikes: u64,
}

impl PianoModel {
    pub fn new(piano: &Piano, build: &BuildContext) -> Self {
        let values = Values::new(build.values);
        let scale = |pitches| Scale::new(piano, values, build.rate_hz as f32, build.simd_level, pitches);
        match build.only_key.map(|key| key.clamp(*PITCHES.start(), *PITCHES.end())) {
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
            board: Board::new(&scale),
            noises: Noises::new(&scale),
            halo: Halo::new(&scale),
            strings: Strings::new(scale),
            sympathy: Sympathy::default(),
            voices: VoicePool::new(KEYS),
            tuning: std::array::from_fn(|key| key as f32),
            pedal_damping: 1.0,
            idle_gain: 1.0,
            strikes: 0,
        };
        KeySet::ALL.for_each(|slot| model.update_key(slot));
        model
    }

    /// Sets the key's damper from its holders and the pedal. An idle key also returns to its own pitch.
    fn update_key(&mut self, slot: usize) {
        let is_struck = self.voices.active().contains(slot);
        let (holders, strings) = (&mut self.voices.holders, &mut self.strings);
        // A note that has died away matters only while it keeps the damper up.
        if !strings.ringing.contains(slot) {
            holders.remove(slot, |holder| !holder.key_down && holder.damper >= self.pedal_damping);
        }
        let key = &mut strings.keys[slot];
        if holders.of(slot).is_empty() && !is_struck && !key.fade.is_running() {
            (key.target_gain, key.release_speed) = (self.idle_gain, 1.0);
            strings.set_pitch(slot, self.tuning[slot]);
        }
        let (key, scale) = (&mut strings.keys[slot], &strings.scale);
        let has_damper = key.design(scale).semitone <= f32::from(scale.piano.dampers.last_key);
        // Felt only brushes the strings over most of the pedal's travel.
        let travel = holders.damper(slot).unwrap_or(self.pedal_damping);
        let damping = if has_damper { travel.powi(3) } else { 0.0 };
        let fall = damping - std::mem::replace(&mut key.target_damping, damping);
        if is_struck && fall > 0.0 {
            let loudness = (key.strength / LOUD_M_PER_S).sqrt();
            self.noises.drop_damper(fall * key.release_speed * loudness * key.target_gain);
        }
        strings.moving.set(slot, true);
        self.sympathy.is_stale = true;
    }

    fn stop(&mut self, slot: usize) {
        self.strings.stop(slot);
        self.voices.deactivate(slot);
        self.sympathy.receivers.set(slot, false);
        self.update_key(slot);
    }

    fn set_idle_gain(&mut self, gain: f32) {
        if std::mem::replace(&mut self.idle_gain, gain) != gain {
            let idle = self.strings.ringing.subset(|slot| !self.voices.active().contains(slot));
            idle.for_each(|slot| self.strings.keys[slot].target_gain = gain);
            (self.strings.moving, self.sympathy.is_stale) = (self.strings.moving | idle, true);
        }
    }

    /// Stops the strings that have faded out, died away or run away.
    fn stop_finished(&mut self) {
        self.strings.advance_fades().for_each(|slot| self.stop(slot));
        let (mut finished, struck) = (KeySet::NONE, self.voices.active());
        self.strings.measure(self.board.body.response.peak, |slot, status| {
            self.sympathy.is_stale |= struck.contains(slot);
            self.voices.failed += u64::from(status == Status::RanAway);
            let has_died = status == Status::Finished && !self.sympathy.receivers.contains(slot);
            finished.set(slot, has_died || status == Status::RanAway);
        });
        finished.for_each(|slot| self.stop(slot));
    }
}

impl VoiceModel for PianoModel {
    type Voice = ActiveNote;

    fn voices(&self) -> &VoicePool<ActiveNote> {
        &self.voices
    }

    fn voices_mut(&mut self) -> &mut VoicePool<ActiveNote> {
        &mut self.voices
    }

    /// Hammers cannot slur, so a legato is a new strike.
    fn start_note(&mut self, note: &Note, _legato_from: Option<usize>) {
        let (slot, pitch) = (usize::from(note.key) % KEYS, note.pitch + note.expression.bend_semitones);
        let is_voice = self.voices.active().contains(slot);
        if !is_voice && self.voices.active().len() >= self.strings.scale.values.whole(P::Voices) {
            self.steal();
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
        self.voices[slot] = ActiveNote::new(note);
        self.voices.share(slot);
        let key = &mut self.strings.keys[slot];
        (key.target_damping, key.target_gain) = (0.0, note.expression.gain);
        if !self.strings.ringing.contains(slot) {
            self.strings.start(slot);
        }
        (self.board.mute.is_on, self.noises.is_muted) = (false, false);
        self.strikes += 1;
        let (key, scale) = (&self.strings.keys[slot], &self.strings.scale);
        let strike = HammerStrike::new(key.design(scale), &scale.values, note, self.strikes);
        self.strings.strike(slot, &strike, note.frame);
        self.sympathy.is_stale = true;
    }

    /// The quietest goes first, and one whose key is up before any other.
    fn steal_priority(&self, slot: usize) -> impl PartialOrd {
        let key = &self.strings.keys[slot];
        (self.voices[slot].key_down, key.power.unwrap_or(key.strength + 1.0))
    }

    fn fade_out(&mut self, slot: usize) {
        self.voices.free(slot);
        let key = &mut self.strings.keys[slot];
        if self.strings.ringing.contains(slot) && !key.fade.is_running() {
            (key.fade, key.strength) = (Fade::START, 0.0);
        }
        self.update_key(slot);
    }

    fn render_block(&mut self, out: &mut StereoBlock) {
        self.sympathy.is_stale |= self.strings.tune_some();
        self.halo.tune_some(&self.strings.scale);
        self.sympathy.route(&mut self.strings, &mut self.halo, &self.voices, self.idle_gain);
        self.strings.advance();
        let knocks = &mut self.board.body.knocks;
        let simd_level = self.strings.scale.simd_level;
        if !self.noises.is_silent() {
            with_simd!(simd_level, simd => self.noises.add_to(simd, &self.strings.scale, self.idle_gain, knocks));
        }
        *out = with_simd!(simd_level, simd => self.strings.process(simd, knocks));
        let gains = [self.idle_gain, self.board.body.response.peak];
        with_simd!(simd_level, simd => self.halo.add_to(simd, &self.strings.scale, self.strings.sent(), gains, out));
        let pull = with_simd!(simd_level, simd => self.strings.take_pull(simd));
        self.board.radiate(&self.strings.scale, pull, out);
        self.stop_finished();
        if self.board.mute.is_complete() {
            self.board.clear();
            self.strings.clear_output();
            self.halo.clear();
        }
    }

    fn has_tail(&self) -> bool {
        let is_still = self.strings.ringing.is_empty()
            && self.halo.is_silent()
            && self.board.body.is_silent()
            && self.noises.is_silent();
        !is_still || self.board.mute.is_on
    }

    fn set_param(&mut self, index: usize, value: f32) {
        if self.strings.scale.values.set(index, value) {
            match P::from_index(index) {
                Some(P::Decay | P::Stretch) => {
                    [self.strings.out_of_tune, self.halo.out_of_tune] = [KeySet::ALL; 2]
                }
                Some(P::Detune) => self.strings.out_of_tune = KeySet::ALL,
                Some(P::DamperTime) => self.strings.moving = KeySet::ALL,
                _ => {}
            }
            self.sympathy.is_stale = true;
        }
    }

    fn tune(&mut self, pitches: &[f32; KEYS]) {
        self.tuning =
            std::array::from_fn(|key| if pitches[key].is_finite() { pitches[key] } else { key as f32 });
        self.halo.set_pitches(&self.strings.scale, &self.tuning);
        KeySet::ALL.for_each(|slot| self.update_key(slot));
    }

    fn key_lifted(&mut self, slot: usize, velocity: f32) {
        // Many keyboards send 0 for every release, and mean nothing by it.
        let speed = if velocity > 0.0 { (2.0 * (velocity.min(1.0) - 0.5)).exp2() } else { 1.0 };
        self.strings.keys[slot].release_speed = speed;
        self.sympathy.is_stale = true;
    }

    fn set_damper(&mut self, slot: usize, _amount: f32) {
        self.update_key(slot);
    }

    fn sustain(&mut self, damping: f32) {
        if std::mem::replace(&mut self.pedal_damping, damping) != damping {
            self.noises.move_pedal(damping);
            KeySet::ALL.for_each(|slot| self.update_key(slot));
        }
    }

    fn set_expression(&mut self, slot: usize, expression: &Expression) {
        let before = std::mem::replace(&mut self.strings.keys[slot].target_gain, expression.gain);
        self.strings.moving.set(slot, true);
        self.strings.set_pitch(slot, self.voices[slot].pitch + expression.bend_semitones);
        if before == self.idle_gain {
            self.set_idle_gain(expression.gain);
        }
    }

    fn silence_tail(&mut self) {
        self.board.mute.is_on = self.has_tail();
        self.noises.mute();
        self.halo.fade_out();
        KeySet::ALL.for_each(|slot| self.fade_out(slot));
    }
}
