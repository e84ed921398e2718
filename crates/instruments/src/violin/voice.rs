//! One string under the bow and the fingers, a block at a time.

use super::bow::{Bow, Target};
use super::ear::Ear;
use super::left_hand::LeftHand;
use super::params::{DEFAULT_POSITION, P};
use super::rig::{INAUDIBLE, Rig, Tick};
use super::stroke::{Stroke, Style};
use crate::{Expression, Note, RUNAWAY_PEAK};
use pipa_dsp::random::Random;
use pipa_dsp::units::{NEPERS_IN_60_DB, approach};
use pipa_dsp::waveguide::bowed::{Controls, Onset, Pluck, Slips};

/// How a steady player wavers: in pitch, in the bow's speed and in the pace of vibrato and tremolo.
const WAVER: [f32; 3] = [0.022, 0.07, 0.07];
const WAVER_S: f32 = 0.18;

/// A string that a new note needs is stopped in this time.
const CHOKE_T60_S: f32 = 0.07;

/// A hand that leaves for another string damps this much sooner, which keeps a fast line clear.
const LEFT_BEHIND_HASTE: f32 = 3.0;

/// A string that has died away costs as much as any, so it is looked at this often.
const REVIEW_S: f32 = 0.015;

/// From this age a note's controls change slowly enough for long ticks.
const SETTLES_S: f32 = 0.04;

/// A note that no control has moved for this long is steered less often still.
const CALM_S: f32 = 0.15;

/// A twist comes back in about this share of a period.
const TWIST_PERIODS: f32 = 0.15;

/// The share of a wave that passes the light finger of a flautato.
const FLAUTATO_PASSES: f32 = 0.4;

/// The share of a period over which that finger and the light bow spread a corner.
const FLAUTATO_SPREAD: f32 = 0.045;

const PLUCK_POSITION: f32 = 0.21;

/// How far from the middle the players of a section sit.
const SECTION_PAN: f32 = 0.6;

/// What a change of string, or of the player's wishes, must reach without a step.
#[derive(Clone, Copy, Default)]
struct Tone {
    level: f32,
    side: f32,
    rounding: f32,
    nepers_per_s: f32,
}

#[derive(Clone, Copy, Default)]
pub struct Voice {
    pub note: Note,
    pub string: usize,
    pub key_is_down: bool,
    /// From 0, while a key or a pedal holds the note, to 1.
    pub damper: f32,
    /// A later note has taken the string.
    pub choked: bool,
    /// The player has gone on to another string.
    pub left_behind: bool,
    /// Since the note began, with or without a stroke.
    pub age_s: f32,
    /// Since that, or since a control last moved it.
    calm_s: f32,
    pub stroke: Stroke,
    left: LeftHand,
    bow: Bow,
    ear: Ear,
    tone: Option<Tone>,
    seat: f32,
    /// Whether a light finger at the middle of a string of twice the length makes the note.
    harmonic: bool,
    changes_finger: bool,
    /// Until the controls are next set.
    idle_blocks: u8,
    random: Random,
    waver: [f32; 3],
    waver_aims: [f32; 3],
    waver_in_s: f32,
    /// Until the string is asked whether it still sounds.
    review_in_s: f32,
    peak: f32,
}

impl Voice {
    pub fn start(&mut self, rig: &mut Rig, lane: usize, note: &Note, style: Style, string: usize) {
        let (pitch, mut random) = (rig.playable(note.pitch), rig.random(note.key));
        let glide = note.glide.filter(|glide| glide.seconds > 0.0);
        let from_pitch = glide.map_or(pitch, |glide| glide.from_pitch + pitch - note.pitch);
        let waver = WAVER.map(|most| most * rig.values[P::Humanize] * random.signed());
        *self = Self {
            stroke: Stroke::new(style.of_the_bow(), note.velocity, rig),
            left: LeftHand::new(from_pitch, note.expression.bend_semitones, rig),
            // The golden ratio seats neighbouring keys far apart.
            seat: if rig.is_solo() { 0.0 } else { 2.0 * (f32::from(note.key) * 0.618_034).fract() - 1.0 },
            harmonic: style == Style::Flautato
                && 2.0 * rig.period(pitch.min(from_pitch)) < 1.01 * rig.max_period,
            random,
            waver,
            waver_aims: waver,
            waver_in_s: WAVER_S,
            peak: f32::MAX,
            ..Self::default()
        };
        self.review_in_s = self.review_s(rig);
        self.take(rig, note, string);
        if let Some(glide) = glide {
            self.left.shift(pitch, glide.seconds);
        }
        // A copy looks ahead, so that the string begins where the first block will take it.
        let controls = Controls {
            bow_speed: 0.0,
            bow_force: 0.0,
            noise_level: 0.0,
            ..{ *self }.controls(rig, &rig.short_tick, Slips::default())
        };
        let pluck = (style == Style::Pizzicato).then(|| Pluck {
            speed: 0.9 * self.bow.note_speed / DEFAULT_POSITION,
            width_steps: PLUCK_POSITION * self.left.period,
            edge_steps: ((0.5 - 0.33 * note.velocity) * 1e-3 / rig.step_s).min(0.3 * self.left.period),
        });
        let noise_seed = self.random.next_u64() as u32;
        rig.lanes.start(lane, &controls, &Onset { frame: note.frame, noise_seed, pluck });
    }

    /// Starts as the string that the bow of `left` has crossed to.
    pub fn cross(&mut self, rig: &mut Rig, lane: usize, note: &Note, string: usize, left: &Self) {
        self.start(rig, lane, note, left.stroke.style, string);
        (self.stroke, self.seat) = (left.stroke.crossed(), left.seat);
    }

    /// The bow goes on to another string.
    pub fn leave(&mut self) {
        (self.key_is_down, self.damper, self.left_behind, self.idle_blocks) = (false, 1.0, true, 0);
        self.stroke.lift();
    }

    pub fn express(&mut self, expression: &Expression) {
        (self.note.expression, self.calm_s) = (*expression, 0.0);
    }

    /// Goes on to `note` under the same bow. With no `shift_s`, another finger stops it.
    pub fn join(&mut self, rig: &Rig, note: &Note, string: usize, shift_s: Option<f32>) {
        let pitch = rig.playable(note.pitch);
        // A harmonic needs both fingers.
        match shift_s.or(self.harmonic.then_some(0.02)) {
            Some(seconds) => self.left.shift(pitch, seconds),
            None => {
                self.left.change_finger(pitch, note.expression.bend_semitones);
                self.changes_finger = true;
            }
        }
        self.bow.press();
        self.take(rig, note, string);
    }

    fn take(&mut self, rig: &Rig, note: &Note, string: usize) {
        (self.note, self.string, self.calm_s) = (*note, string, 0.0);
        (self.key_is_down, self.damper, self.age_s, self.idle_blocks) = (true, 0.0, 0.0, 0);
        self.bow.set_velocity(note.velocity * (1.0 - 0.3 * note.soft), note.pitch, rig);
    }

    /// Whether a key or a pedal keeps the finger on the string.
    pub fn is_held(&self) -> bool {
        self.damper < 0.5 && !self.choked
    }

    pub fn pitch(&self) -> f32 {
        self.left.pitch
    }

    /// The least is stolen first: a dying note before a held one, and of held ones the oldest.
    pub fn worth(&self) -> f32 {
        if self.is_held() && !self.stroke.is_over() {
            1e3 + 1e3 / (1.0 + self.age_s)
        } else {
            self.peak.min(1e2)
        }
    }

    /// Returns whether the voice still sounds.
    #[inline(always)]
    pub fn advance(&mut self, rig: &mut Rig, lane: usize) -> bool {
        self.age_s += rig.block_s;
        self.ear.wait(rig.block_steps);
        if self.idle_blocks > 0 {
            self.idle_blocks -= 1;
            return true;
        }
        let tick = self.next_tick(rig);
        self.calm_s += tick.seconds;
        self.idle_blocks = tick.blocks - 1;
        self.review_in_s -= tick.seconds;
        if self.review_in_s < 0.0 && !self.review(rig, lane) {
            return false;
        }
        self.waver_in_s -= tick.seconds;
        if self.waver_in_s < 0.0 {
            self.waver_anew(rig);
        }
        let controls = self.controls(rig, &tick, rig.lanes.slips(lane));
        if std::mem::take(&mut self.changes_finger) {
            rig.lanes.switch_neck_tap(lane, controls.neck_delays[0]);
        }
        rig.lanes.set_target(lane, &controls, tick.blocks);
        true
    }

    #[inline(always)]
    fn next_tick(&self, rig: &Rig) -> Tick {
        if self.age_s < SETTLES_S || !self.left.is_steady() {
            rig.short_tick
        } else if self.calm_s > CALM_S && self.stroke.is_even() {
            rig.calm_tick
        } else {
            rig.long_tick
        }
    }

    #[cold]
    fn waver_anew(&mut self, rig: &Rig) {
        self.waver_in_s = WAVER_S * (0.9 + 0.4 * self.random.signed());
        self.waver_aims = WAVER.map(|most| most * rig.values[P::Humanize] * self.random.signed());
    }

    /// Long enough for all of the string's motion to pass the bridge, a harmonic's too.
    fn review_s(&self, rig: &Rig) -> f32 {
        REVIEW_S.max(2.5 * self.left.period * rig.step_s)
    }

    #[cold]
    fn review(&mut self, rig: &mut Rig, lane: usize) -> bool {
        self.review_in_s = self.review_s(rig);
        self.peak = rig.lanes.take_peak(lane) * rig.strings[self.string].level;
        !self.has_run_away() && (self.peak > INAUDIBLE || !self.stroke.is_over())
    }

    pub fn has_run_away(&self) -> bool {
        self.peak.is_nan() || self.peak > RUNAWAY_PEAK
    }

    #[inline(always)]
    fn controls(&mut self, rig: &Rig, tick: &Tick, slips: Slips) -> Controls {
        let (values, string, asked) = (&rig.values, &rig.strings[self.string], self.note.expression);
        let [off_semitones, hurry, pace] = std::array::from_fn(|at| {
            approach(&mut self.waver[at], self.waver_aims[at], tick.seconds * (1.0 / WAVER_S), 0.0)
        });
        let was_steady = self.left.is_steady() && self.tone.is_some();
        self.left.advance(rig, tick, &asked, off_semitones, 1.0 + pace);
        let (period, style) = (self.left.period, self.stroke.style);
        let (period_s, tick_periods) = (period * rig.step_s, tick.steps / period);
        let mut gesture = self.stroke.advance(rig, tick, tick_periods, self.is_held(), 1.0 + pace);
        gesture.speed *= 1.0 + hurry;
        if gesture.contact > 0.0
            && self.ear.judge(rig, tick, slips, period, was_steady)
            && values[P::Guard] > 0.5
        {
            self.bow.press();
        }

        let height = self.left.finger_pitch() - string.open_pitch;
        let is_open = string.is_open_at(self.left.pitch) && !self.left.bends_or_shakes();
        let (finger_nepers, finger_rounding) =
            if is_open { (0.0, 0.0) } else { (rig.finger_nepers, rig.finger_rounding) };
        let (hair_rounding, breath) = match style {
            Style::Flautato => ((FLAUTATO_SPREAD * period).powi(2), 3.0),
            _ => (rig.hair_rounding * (1.8 - self.bow.velocity).powi(2), 1.0),
        };
        let release_s = values[P::Release] * if self.left_behind { 1.0 / LEFT_BEHIND_HASTE } else { 1.0 };
        let hand_t60_s = if self.choked { CHOKE_T60_S } else { release_s };
        let hand = if self.choked || style == Style::Spiccato { 1.0 } else { self.damper.powi(3) };
        let level = string.level * asked.gain;
        let wanted = Tone {
            level,
            side: level * 0.5 * values[P::Width] * (string.pan + SECTION_PAN * self.seat),
            // The string's own losses lie along its length, which is about this share of the whole.
            rounding: string.rounding / (1.0 + height.max(0.0) * (1.0 / 12.0))
                + finger_rounding
                + hair_rounding * gesture.contact,
            nepers_per_s: string.nepers_per_s + finger_nepers / period_s,
        };
        let tone = self.tone.get_or_insert(wanted);
        let levels = [
            approach(&mut tone.level, wanted.level, tick.smoothing, 0.0),
            approach(&mut tone.side, wanted.side, tick.smoothing, 0.0),
        ];
        let rounding =
            approach(&mut tone.rounding, wanted.rounding, tick.smoothing, 0.0).min(0.004 * period * period);
        let nepers = period_s * approach(&mut tone.nepers_per_s, wanted.nepers_per_s, tick.smoothing, 0.0);
        let damping_per_s =
            gesture.nepers_per_s + (1.0 - gesture.contact) * hand * NEPERS_IN_60_DB / hand_t60_s;
        let lost = nepers + period_s * damping_per_s;

        let bowing =
            self.bow.advance(rig, tick, &asked, &gesture, &Target { tick_periods, height, nepers, style });
        // The one-pole low-pass of this variance delays by `lag`.
        let lag = (0.25 + rounding).sqrt() - 0.5;
        let bridge_delay = (bowing.position * period).max(1.0);
        let spent = bridge_delay + lag + values[P::Guard] * self.ear.lateness(bowing.load, lag + 0.4);
        let (other_period, second_tap) = if self.harmonic {
            (2.0 * period, if 2.0 * period < 1.01 * rig.max_period { FLAUTATO_PASSES } else { 0.0 })
        } else {
            (self.left.other_period, self.left.other_share())
        };
        Controls {
            bow_speed: bowing.speed_m_s,
            bow_force: bowing.force,
            bridge_delay,
            neck_delays: [period - spent, other_period - spent],
            second_tap,
            gain: (1.0 + lost + 0.5 * lost * lost).recip(),
            pole: lag / (1.0 + lag),
            torsion_decay: (1.0 / TWIST_PERIODS / period).min(0.5),
            noise_level: bowing.force
                * rig.hiss
                * breath
                * values[P::Noise]
                * (2.0 * gesture.speed.abs()).min(1.0),
            levels,
        }
    }
}
