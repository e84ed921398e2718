//! One sounding string: two loops, which are its two planes of motion, and the hands on it.

use super::friction::Friction;
use super::left_hand::LeftHand;
use super::noises::Kind;
use super::params::P;
use super::rig::{INAUDIBLE, Rig};
use super::right_hand::{CONTACT_S, RightHand};
use super::soundboard::BUSES_PER_STRING;
use super::string::{Plane, Touch};
use super::stroke::{Pluck, Stroke};
use super::voices::BLOCKS_BETWEEN_SCANS;
use crate::Note;
use crate::RUNAWAY_PEAK;
use pipa_dsp::lanes::{Simd, add_scaled};
use pipa_dsp::units::approach;
use pipa_dsp::units::{db_to_gain, semitones_to_ratio};
use pipa_dsp::waveguide::plucked::design::Design;
use pipa_dsp::waveguide::plucked::{Contact, TAIL_FRAMES};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE, with_simd};
use std::f32::consts::TAU;

pub const LOOPS_PER_VOICE: usize = 2;

/// The filters follow the pitch by this much a block, since a greater step would click.
const REDESIGN_STEP_SEMITONES: f32 = 0.05;

/// While the pitch moves within this of the filters' own, only the line follows it.
const REDESIGN_BEYOND_SEMITONES: f32 = 1.0;

/// What a finger that rubs along the neck takes.
const SLIDING_DB_PER_S: f32 = 12.0;

/// How long a slapped string goes on striking the frets.
const SLAP_RATTLES_S: f32 = 0.12;

/// The string striking the thumbnail that stops it, against a slap.
const SNAP_IN_CLICK: f32 = 0.6;

/// A moving string striking the next nail of a wheel or a roll, against a slap.
const SNAP_IN_WHEEL: f32 = 0.16;

/// The bridge passes on the change in the lengthwise force, which has a gain of 1 here.
const PHANTOM_HZ: f32 = 4000.0;

/// 12 dB over full scale. A string that is bent far into the top octave swells while its filters follow,
/// and the square of that would have the engine end every note of the part.
const MAX_PHANTOM: f32 = 4.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Rattle {
    #[default]
    None,
    /// On the frets.
    Slap,
    /// The second loop is another string, this many semitones away.
    Twist(f32),
}

#[derive(Clone, Copy, Default)]
pub struct Voice {
    /// Something may change, so the loops must be steered.
    pub moving: bool,
    /// A stroke may still be going in.
    is_driven: bool,
    /// When its note began.
    pub first_block: u64,
    /// From 0, ringing, to 1.
    pub damper: f32,
    pub string: usize,
    pub right: RightHand,
    slot: usize,
    pub note: Note,
    pub touch: Touch,
    pub rattle: Rattle,
    pub left: LeftHand,
    pub held: bool,
    /// For an open string that a strum or a wheel crosses: the slot of the note whose key and pedals it follows.
    pub leader: Option<usize>,
    pub has_followers: bool,
    /// It waits for its strum.
    pub waiting: bool,
    /// A parameter of the filters has changed.
    pub stale: bool,
    /// The greatest magnitude at the last scan.
    peak: f32,
    strokes: [Stroke; 2],
    friction: Friction,
    /// Of the strokes, in each plane.
    shares: [f32; 2],
    /// Of each plane, in semitones and as a multiple of the period.
    detunes: [(f32, f32); 2],
    designed_stop: f32,
    designed_pitch: f32,
    lags: [f32; 2],
    damper_now: f32,
    gain_now: f32,
}

impl Voice {
    pub fn new(slot: usize) -> Self {
        Self { slot, ..Self::default() }
    }

    fn loop_index(&self, plane: usize) -> usize {
        self.slot * LOOPS_PER_VOICE + plane
    }

    /// Sets the string at rest, at the left hand's pitch.
    pub fn start(&mut self, rig: &mut Rig) {
        let mut random = rig.random();
        let mut vary = |size: f32| size * rig.values[P::Humanize] * random.signed();
        let (second, detunes) = match self.rattle {
            Rattle::Twist(semitones) => (0.8, [0.0, semitones]),
            _ => {
                let second = db_to_gain(rig.polarisation.level_db + vary(1.0));
                let apart = 0.01 * rig.polarisation.detune_cents * (1.0 + vary(0.2));
                // The pair is heard at its mean pitch, weighted by amplitude.
                let first = vary(0.003) - apart * second / (1.0 + second);
                (second, [first, first + apart])
            }
        };
        self.shares = [1.0, second].map(|share| share / (1.0 + second));
        self.detunes = detunes.map(|semitones| (semitones, semitones_to_ratio(-semitones)));
        (self.designed_stop, self.designed_pitch) = (self.left.stop_pitch, rig.reachable(self.left.pitch));
        (self.strokes, self.damper_now, self.gain_now) = (Default::default(), 0.0, self.note.expression.gain);
        self.friction = Friction::new(random, self.finger_pitch(rig), rig.level(self.note.velocity));
        let period = rig.strings[self.string].period(self.designed_pitch);
        for (plane, Design { filters, lag }) in self.designs(rig).into_iter().enumerate() {
            let bus = self.string * BUSES_PER_STRING + plane;
            rig.loops.start(
                self.loop_index(plane),
                &filters,
                period * self.detunes[plane].1 - lag,
                bus,
                self.gain_now,
            );
            self.lags[plane] = lag;
        }
    }

    fn designs(&self, rig: &Rig) -> [Design; LOOPS_PER_VOICE] {
        rig.strings[self.string].design_both(&[self.plane(rig, 0), self.plane(rig, 1)])
    }

    fn plane(&self, rig: &Rig, plane: usize) -> Plane {
        let detune = self.detunes[plane].0;
        let first = rig.plane(self.designed_pitch + detune);
        let mut this = Plane { stop_pitch: self.designed_stop + detune, touch: self.touch, ..first };
        if self.touch != Touch::Harmonic {
            // A finger that has only just left the nut takes nothing yet.
            let stopped = (self.designed_stop - rig.strings[self.string].open_pitch).clamp(0.0, 1.0);
            let damping = stopped * rig.values[P::StopDamping];
            this.low_t60_ratio /= 1.0 + 2.0 * damping;
            this.high_t60_ratio /= 1.0 + 3.0 * damping;
        }
        if plane == 1 {
            this.low_t60_ratio *= rig.polarisation.t60_ratio;
            this.high_t60_ratio *= rig.polarisation.high_t60_ratio;
        }
        this
    }

    /// With no frets, every change of pitch is a move along the string.
    fn finger_pitch(&self, rig: &Rig) -> f32 {
        if rig.frets == 0 { self.left.pitch } else { self.left.finger }
    }

    /// Stretching makes a lengthwise force that goes as the square of the motion, and so has the sums of the
    /// partials' frequencies (Bank and Sujbert 2005). Call it after the loops have run.
    #[inline(always)]
    pub fn add_phantom_partials(&self, rig: &mut Rig) {
        let motion = rig.loops.last_frames(self.loop_index(0));
        let gain = rig.values[P::Phantom] * self.gain_now * rig.rate_hz / (TAU * PHANTOM_HZ);
        for (frame, sum) in rig.board.direct.iter_mut().enumerate() {
            *sum +=
                (gain * (motion[frame + 1].powi(2) - motion[frame].powi(2))).clamp(-MAX_PHANTOM, MAX_PHANTOM);
        }
    }

    /// Leaves `kept` of the string's motion, and fades the rest. With nothing kept the voice is over.
    pub fn cut(&mut self, rig: &mut Rig, kept: f32) {
        with_simd!(rig.simd_level, simd => {
            let mut strokes = [0.0; TAIL_FRAMES];
            if kept == 0.0 {
                for block in strokes.as_chunks_mut::<BLOCK_FRAMES>().0 {
                    self.add_strokes(simd, rig, block);
                }
            }
            for plane in 0..LOOPS_PER_VOICE {
                let mut input = [0.0; TAIL_FRAMES];
                add_scaled(simd, &mut input, &strokes, self.shares[plane]);
                let tail = rig.loops.cut(rig.simd_level, self.loop_index(plane), kept, &input);
                rig.board.fade(Some(self.string * BUSES_PER_STRING + plane), &tail);
            }
        });
    }

    pub fn stop(&self, rig: &mut Rig) {
        (0..LOOPS_PER_VOICE).for_each(|plane| rig.loops.stop(self.loop_index(plane)));
    }

    /// Sends a stroke into the string at `frame` of the next block.
    pub fn excite(&mut self, rig: &Rig, pluck: &Pluck, frame: usize) {
        let older = usize::from(self.strokes[1].frames_left() < self.strokes[0].frames_left());
        self.strokes[older] = Stroke::new(rig, self.string, rig.reachable(self.left.pitch), pluck, frame);
        (self.peak, self.is_driven) = (1.0, true);
    }

    fn strike(&mut self, rig: &mut Rig, frame: u32) {
        let mut pluck = self.right.strike(rig, &self.note.expression, frame);
        pluck.is_harmonic = self.touch == Touch::Harmonic;
        self.excite(rig, &pluck, frame as usize);
        let (level, speed) = (pluck.level.abs() * self.note.expression.gain, rig.values[P::BodySize].recip());
        let knock = rig.values[P::Knock] * if pluck.is_harmonic { 0.1 } else { pluck.force };
        rig.noises.start(Kind::Knock, level * knock, speed, frame as usize);
        let snap = match (self.rattle, self.touch) {
            (Rattle::Slap, _) if self.right.strokes == 1 => 1.0,
            (Rattle::None, Touch::Muted(_)) => SNAP_IN_CLICK,
            _ if self.right.repeat.is_some() && !pluck.is_harmonic => SNAP_IN_WHEEL,
            _ => 0.0,
        };
        rig.noises.start(Kind::Slap, level * snap, speed, frame as usize);
    }

    pub fn age_blocks(&self, rig: &Rig) -> f32 {
        (rig.blocks - self.first_block) as i64 as f32
    }

    /// What would be lost by stealing it.
    pub fn worth(&self, rig: &Rig) -> f32 {
        let is_due = self.waiting || self.right.due_frames.is_some();
        let loudness = if is_due { 1.0 } else { self.peak } * (1.05 - self.damper);
        loudness * if self.held { 4.0 } else { 1.0 } / (1.0 + 1e-3 * self.age_blocks(rig))
    }

    #[inline(always)]
    pub fn is_played(&self) -> bool {
        self.moving | self.is_driven | self.right.due_frames.is_some()
    }

    /// Prepares the loops for a block. Returns false once there is nothing left to hear.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, rig: &mut Rig) -> bool {
        if self.is_played() {
            self.play(simd, rig);
        }
        if rig.blocks as usize % BLOCKS_BETWEEN_SCANS != self.slot % BLOCKS_BETWEEN_SCANS {
            return true;
        }
        self.peak = rig.loops.peak(self.loop_index(0)) + rig.loops.peak(self.loop_index(1));
        // A note that has yet to gather its strength must not be the first to be stolen.
        if self.age_blocks(rig) < BLOCKS_BETWEEN_SCANS as f32 {
            self.peak = self.peak.max(1.0);
        }
        let is_due = self.is_driven || self.waiting || self.right.due_frames.is_some();
        !self.has_run_away() && (self.peak > INAUDIBLE || is_due)
    }

    #[inline(always)]
    fn play<S: Simd>(&mut self, simd: S, rig: &mut Rig) {
        let touching = self.right.is_touching(rig);
        if self.moving || touching {
            self.steer(rig, touching);
        }
        if let Some(frame) = self.right.due_frames.filter(|&due| due < BLOCK_FRAMES as u32) {
            self.strike(rig, frame);
        }
        if let Some(due) = &mut self.right.due_frames {
            *due -= BLOCK_FRAMES as u32;
        }
        if !self.is_driven && !self.friction.is_heard() {
            return;
        }
        let mut input = SILENCE;
        self.is_driven = self.add_strokes(simd, rig, &mut input);
        if self.friction.is_heard() {
            self.friction.add_to(rig, 1.0 - self.damper_now, &mut input);
        }
        for plane in 0..LOOPS_PER_VOICE {
            rig.loops.drive(self.loop_index(plane), &input, self.shares[plane]);
        }
    }

    pub fn has_run_away(&self) -> bool {
        self.peak > RUNAWAY_PEAK
    }

    #[inline(always)]
    fn add_strokes<S: Simd>(&mut self, simd: S, rig: &Rig, input: &mut Block) -> bool {
        let mut any = false;
        for stroke in &mut self.strokes {
            if stroke.frames_left() > 0 {
                stroke.add_to(simd, input, &rig.excitations);
                any = true;
            }
        }
        any
    }

    #[inline(always)]
    fn steer(&mut self, rig: &mut Rig, touching: bool) {
        let (expression, values) = (self.note.expression, &rig.values);
        let pressure =
            if self.right.repeat.is_some() { 0.0 } else { expression.pressure * values[P::VibratoPressure] };
        let vibrato =
            if self.leader.is_some() { 0.0 } else { values[P::Vibrato] + expression.vibrato + pressure };
        let pitch_moves = self.left.advance(rig, expression.bend_semitones, vibrato.min(1.0));
        let pitch = rig.reachable(self.left.pitch);
        if rig.values[P::Friction] > 0.0 || self.friction.is_heard() {
            let finger = self.finger_pitch(rig);
            self.friction.follow(rig, finger, finger - rig.strings[self.string].open_pitch);
        }
        let leeway = if pitch_moves { REDESIGN_BEYOND_SEMITONES } else { 0.0 };
        let lagging =
            (pitch - self.designed_pitch).abs() > leeway || self.designed_stop != self.left.stop_pitch;
        if lagging || self.stale {
            self.redesign(rig, pitch);
        }

        let fading = self.damper_now != self.damper || self.gain_now != expression.gain;
        if fading {
            approach(&mut self.damper_now, self.damper, rig.smoothing, 1e-3);
            approach(&mut self.gain_now, expression.gain, 0.5 * rig.smoothing, 1e-5);
            (0..LOOPS_PER_VOICE).for_each(|plane| rig.loops.set_level(self.loop_index(plane), self.gain_now));
        }
        let mut db_per_s = if self.left.is_sliding() { SLIDING_DB_PER_S } else { 0.0 };
        if self.damper_now > 0.0 {
            // A half pedal lets the note ring several times longer.
            db_per_s += self.damper_now.powi(3) * 60.0 / rig.values[P::Release];
        }
        if touching {
            db_per_s += rig.values[P::NailDamping] / CONTACT_S;
        }
        let period = rig.strings[self.string].period(pitch);
        let trip_gain = rig.trip_gain(db_per_s, period);
        for plane in 0..LOOPS_PER_VOICE {
            rig.loops.set_target(
                self.loop_index(plane),
                period * self.detunes[plane].1 - self.lags[plane],
                trip_gain,
            );
        }
        let rattles = self.rattle != Rattle::None && self.collide(rig);
        self.moving = pitch_moves || lagging || touching || rattles || fading || self.friction.is_heard();
    }

    fn redesign(&mut self, rig: &mut Rig, pitch: f32) {
        let step = |from: f32, to: f32| {
            // Filters that lag by more than an octave would take the note's energy.
            let step = REDESIGN_STEP_SEMITONES + 0.1 * ((to - from).abs() - 12.0).max(0.0);
            to.max(from - step).min(from + step)
        };
        self.designed_pitch = step(self.designed_pitch, pitch);
        self.designed_stop = step(self.designed_stop, self.left.stop_pitch);
        self.stale = false;
        for (plane, Design { filters, lag }) in self.designs(rig).into_iter().enumerate() {
            rig.loops.set_filters(self.loop_index(plane), &filters);
            self.lags[plane] = lag;
        }
    }

    /// The gap follows the swing, because the hand keeps the string against what it strikes.
    fn collide(&self, rig: &mut Rig) -> bool {
        let swing = rig.loops.peak(self.loop_index(0));
        let lifted = self.age_blocks(rig) * rig.block_s / SLAP_RATTLES_S;
        let contact = match self.rattle {
            Rattle::Twist(_) => Some(Contact { gap: 0.2 * swing, bounce: 0.98, mutual: true }),
            _ if lifted < 1.0 => {
                Some(Contact { gap: (0.3 + 0.7 * lifted) * swing, bounce: 0.8, mutual: false })
            }
            _ => None,
        };
        rig.loops.set_contact(self.loop_index(0), contact);
        contact.is_some()
    }
}
