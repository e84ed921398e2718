//! The playing instrument: it keeps the voices, and answers the engine.

use super::description::Plucked;
use super::hands::Hands;
use super::left_hand::Bend;
use super::neck::Choice;
use super::params::{P, Values};
use super::rig::Rig;
use super::sweeps::Strum;
use super::sympathy::{LOOPS_PER_STRING, Playing, Sympathy};
use super::voice::{LOOPS_PER_VOICE, Voice};
use super::voices::Voices;
use crate::keyswitches::{Keyswitches, Technique};
use crate::pool::{Pool, Slots};
use crate::tuning::open_pitch;
use crate::{Expression, Instrument, Note, NoteId, Setup};
use pipa_dsp::lanes::{Fallback, Simd};
use pipa_dsp::waveguide::plucked::TAIL_FRAMES;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock, with_simd};

/// A keyswitch that takes hold of ringing notes latches only if it lifts within this time.
const TAP_S: f32 = 0.4;

/// A lifted note that the hand lets last this long can still be bent.
const RINGING_T60_S: f32 = 1.5;

pub struct Player {
    pub(super) rig: Rig,
    pub(super) pool: Pool,
    pub(super) voices: Voices,
    pub(super) sympathy: Sympathy,
    pub(super) keyswitches: Keyswitches<Hands>,
    pub(super) strum: Strum,
    /// The fret under the first finger.
    pub(super) hand_fret: f32,
    pub(super) last_was_back: bool,
    /// The voices whose dampers are mostly off.
    undamped: Slots,
    /// A parameter or the tuning has changed what the loops' filters should be.
    stale: bool,
}

impl Player {
    pub fn new(instrument: &Plucked, setup: &Setup) -> Self {
        let values = Values::new(setup.values);
        let pool = Pool::new(values.whole(P::Voices));
        let (voice_loops, strings) = (pool.capacity() * LOOPS_PER_VOICE, instrument.strings.len());
        let mut player = Self {
            rig: Rig::new(instrument, setup, values, voice_loops + strings * LOOPS_PER_STRING),
            voices: Voices::new(pool.capacity()),
            pool,
            sympathy: Sympathy::new(voice_loops, strings, instrument.sympathy_db),
            keyswitches: Keyswitches::new(),
            strum: Strum::default(),
            hand_fret: 0.0,
            last_was_back: true,
            undamped: Slots::NONE,
            stale: false,
        };
        player.latch_technique();
        player
    }

    /// A slot with no voice in it, stolen if need be.
    pub(super) fn free_slot(&mut self) -> usize {
        self.pool.free_slot().unwrap_or_else(|| {
            let slot = self.pool.steal(|slot| self.voices[slot].worth(&self.rig));
            self.end(slot);
            slot
        })
    }

    /// Fades a voice that may be loud.
    pub(super) fn end(&mut self, slot: usize) {
        self.voices[slot].cut(&mut self.rig, 0.0);
        self.retire(slot);
    }

    fn retire(&mut self, slot: usize) {
        self.release_followers(slot);
        self.voices[slot].stop(&mut self.rig);
        self.pool.free(slot);
    }

    pub(super) fn each_follower(&mut self, leader: usize, mut change: impl FnMut(&mut Voice)) {
        if self.voices[leader].has_followers {
            for slot in self.pool.used() {
                if self.voices[slot].leader == Some(leader) {
                    change(&mut self.voices[slot]);
                }
            }
        }
    }

    pub(super) fn with_followers(&mut self, slot: usize, mut change: impl FnMut(&mut Voice)) {
        change(&mut self.voices[slot]);
        self.each_follower(slot, change);
    }

    /// No key will lift for them now, so they are damped.
    pub(super) fn release_followers(&mut self, leader: usize) {
        self.each_follower(leader, |voice| {
            (voice.leader, voice.held, voice.damper, voice.moving) = (None, false, 1.0, true);
            (voice.right.repeat, voice.right.due_frames) = (None, None);
        });
        self.voices[leader].has_followers = false;
    }

    fn latch_technique(&mut self) {
        let values = &self.rig.values;
        let hands = Hands::default().with(values.whole(P::Technique));
        let other = values.whole(P::TechniqueWith);
        self.keyswitches.latch(if other == 0 { hands } else { hands.with(other) });
    }

    /// Lets the technique take hold of the notes that ring, or let go of them. Returns whether it took any.
    fn change_hands(&mut self, may_bend: bool) -> bool {
        let hands = self.keyswitches.technique();
        let mut took_hold = false;
        for slot in self.pool.used() {
            let voice = &mut self.voices[slot];
            let rings = voice.held || voice.damper.powi(3) * RINGING_T60_S < self.rig.values[P::Release];
            // A wheel that spreads may have ended this voice since the loop began.
            if !self.pool.is_used(slot) || voice.leader.is_some() || voice.waiting || !rings {
                continue;
            }
            if let Some(params) = hands.bend().filter(|_| may_bend) {
                let age_s = (voice.age_blocks(&self.rig) * self.rig.block_s).max(f32::MIN_POSITIVE);
                if voice.left.start_bend(Bend::new(&self.rig.values, params, age_s)) {
                    self.sympathy.linger(&mut self.rig, voice.string, voice.left.pitch);
                    (voice.moving, took_hold) = (true, true);
                }
            }
            if voice.held {
                took_hold |= self.follow_right_hand(slot, hands.repeat());
            }
        }
        took_hold
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        if self.rig.follow_stiffness() | std::mem::take(&mut self.stale) {
            self.pool
                .used()
                .for_each(|slot| (self.voices[slot].stale, self.voices[slot].moving) = (true, true));
            self.sympathy.redesign(&mut self.rig);
        }
        self.advance_strum();
        let used = self.pool.used();
        for slot in used & self.voices.due(self.rig.blocks) {
            let voice = &mut self.voices[slot];
            self.undamped.set(slot, voice.damper < 0.5);
            if voice.advance(simd, &mut self.rig) || (!voice.has_run_away() && self.still_leads(slot)) {
                self.voices.let_rest(slot);
            } else {
                self.pool.failed += u64::from(self.voices[slot].has_run_away());
                self.retire(slot);
            }
        }
        let mut playing =
            Playing { any: !used.is_empty(), any_undamped: !(used & self.undamped).is_empty(), occupied: 0 };
        if self.choice() != Choice::Free {
            used.for_each(|slot| playing.occupied |= 1 << self.voices[slot].string);
        }
        let rig = &mut self.rig;
        self.sympathy.drive(simd, rig, playing);
        rig.loops.process(simd, &mut rig.board.buses);
        self.sympathy.listen(simd, &rig.board.buses);
        if rig.values[P::Phantom] > 0.0 {
            for slot in self.pool.used() {
                self.voices[slot].add_phantom_partials(rig);
            }
        }
        rig.noises.add_to(simd, &mut rig.board.direct);
        rig.board.radiate(simd, rig.values[P::Width], out);
        rig.blocks += 1;
    }

    fn still_leads(&self, leader: usize) -> bool {
        self.voices[leader].has_followers
            && self.pool.used().any(|slot| self.voices[slot].leader == Some(leader))
    }
}

impl Instrument for Player {
    fn note_on(&mut self, note: &Note) {
        if self.is_silent() {
            self.rig.stiffness = self.rig.values[P::Stiffness];
        }
        self.play(note);
    }

    fn key_up(&mut self, id: NoteId, _velocity: f32) {
        if let Some(slot) = self.pool.slot(id) {
            self.hand_over_followers(slot);
            self.follow_right_hand(slot, None);
            self.with_followers(slot, |voice| voice.held = false);
        }
    }

    fn damp(&mut self, id: NoteId, amount: f32) {
        if let Some(slot) = self.pool.slot(id) {
            self.with_followers(slot, |voice| (voice.damper, voice.moving) = (amount, true));
        }
    }

    fn express(&mut self, id: NoteId, expression: &Expression) {
        if let Some(slot) = self.pool.slot(id) {
            self.with_followers(slot, |voice| {
                let bend_semitones = if voice.leader.is_some() { 0.0 } else { expression.bend_semitones };
                (voice.note.expression, voice.moving) = (Expression { bend_semitones, ..*expression }, true);
            });
        }
    }

    fn silence(&mut self, id: NoteId) {
        let Some(leader) = self.pool.slot(id) else { return };
        for slot in self.pool.used() {
            if self.voices[slot].leader == Some(leader) {
                self.end(slot);
            }
        }
        self.end(leader);
    }

    fn silence_all(&mut self) {
        if self.is_silent() {
            return;
        }
        self.pool.used().for_each(|slot| self.end(slot));
        self.sympathy.silence(&mut self.rig);
        let mut noises = [0.0; TAIL_FRAMES];
        for block in noises.as_chunks_mut::<BLOCK_FRAMES>().0 {
            self.rig.noises.add_to(Fallback::new(), block);
        }
        self.rig.noises.clear();
        self.rig.board.fade(None, &noises);
        self.strum = Strum::default();
    }

    fn shed(&mut self) {
        if self.pool.count() > 0 {
            let slot = self.pool.steal(|slot| self.voices[slot].worth(&self.rig));
            self.end(slot);
        }
    }

    fn keyswitch(&mut self, index: u8, down: bool) {
        let switch = usize::from(index);
        if down {
            self.keyswitches.press(switch);
        } else {
            self.keyswitches.lift(switch, self.rig.blocks);
        }
        if self.change_hands(down && Hands::default().with(switch).bend().is_some()) && down {
            self.keyswitches.limit_tap(self.rig.blocks + (TAP_S / self.rig.block_s) as u64);
        }
    }

    fn set_param(&mut self, index: usize, value: f32) {
        let is = |params: &[P]| params.iter().any(|&param| param as usize == index);
        let before = self.keyswitches.technique();
        let has_changed = self.rig.values.set(index, value);
        if is(&[P::Technique, P::TechniqueWith]) {
            self.latch_technique();
            self.change_hands(self.keyswitches.technique().left != before.left);
        } else if has_changed && is(&[P::BodySize]) {
            self.rig.board.resize(self.rig.values[P::BodySize]);
        } else if has_changed && is(&[P::Decay, P::Brightness, P::StopDamping]) {
            self.stale = true;
        } else if has_changed && is(&[P::Release, P::Vibrato, P::VibratoPressure]) {
            self.pool.used().for_each(|slot| self.voices[slot].moving = true);
        }
    }

    fn tune(&mut self, pitches: &[f32; 128]) {
        for string in &mut self.rig.strings {
            string.open_pitch = open_pitch(string.open_note, pitches);
        }
        self.stale = true;
    }

    fn render(&mut self, out: &mut StereoBlock) {
        if self.is_silent() {
            *out = [SILENCE; 2];
            return;
        }
        with_simd!(self.rig.simd_level, simd => self.render_with(simd, out));
    }

    fn is_sounding(&self, id: NoteId) -> bool {
        self.pool.slot(id).is_some()
    }

    fn is_silent(&self) -> bool {
        self.rig.board.is_silent()
            && self.pool.count() == 0
            && self.rig.noises.is_silent()
            && self.sympathy.is_silent()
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{RUNAWAY_PEAK, Sound};
    use pipa_dsp::lanes::SimdLevel;

    #[test]
    fn a_string_that_runs_away_is_ended_alone_and_counted() {
        let text = include_str!("../../../../config/instruments/pipa.json");
        let file: serde_json::Value = serde_json::from_str(text).unwrap();
        let pipa: Plucked = serde_json::from_value(file["model"]["plucked"].clone()).unwrap();
        let click = Sound { rate_hz: 48_000, samples: vec![1.0, -1.0] };
        let sounds = pipa.sound_files().into_iter().map(|name| (name.into(), click.clone())).collect();
        let values: Vec<f32> = pipa.params().iter().map(|param| param.default).collect();
        let setup =
            Setup { rate_hz: 48_000, simd_level: SimdLevel::detect(), values: &values, sounds: &sounds };
        for fault in [8.0 * RUNAWAY_PEAK, f32::NAN] {
            let (mut player, mut out) = (Player::new(&pipa, &setup), [SILENCE; 2]);
            for (id, key) in [(0, 50), (1, 57)] {
                player.note_on(&Note {
                    id: NoteId(id),
                    key,
                    pitch: key.into(),
                    velocity: 0.8,
                    ..Note::default()
                });
            }
            // Until then the stroke drives the loop.
            (0..100).for_each(|_| player.render(&mut out));
            let slot = player.pool.slot(NoteId(0)).unwrap();
            player.rig.loops.drive(slot * LOOPS_PER_VOICE, &[fault; BLOCK_FRAMES], 1.0);
            (0..300).for_each(|_| player.render(&mut out));
            assert_eq!([0, 1].map(|id| player.is_sounding(NoteId(id))), [false, true], "{fault}");
            assert_eq!(player.failed_voices(), 1);
            assert!(out[0].iter().all(|sample| sample.is_finite()) && out[0] != SILENCE);
        }
    }
}
