//! One sounding string, and the hands on it.

use super::context::Context;
use super::endless::{Endless, MOVING_DB_PER_S};
use super::friction::Friction;
use super::hands::{Hands, Rattle};
use super::left_hand::{Bend, LeftHand};
use super::noises::Kind;
use super::params::{P, SlideStyle, Switch};
use super::planes::Planes;
use super::pluck::{Excitation, Pluck};
use super::right_hand::{CONTACT_S, RightHand};
use super::signal_path::SignalPath;
use super::soundboard::Soundboard;
use super::string::Touch;
use super::tension::Stretch;
use crate::Note;
use crate::common::smoothing::Smoothed;
use crate::common::voices::{self, ActiveNote, BLOCKS_BETWEEN_SCANS, Status, VoicePool};
use pipa_dsp::lanes::Simd;
use pipa_dsp::units::{approach, db_to_gain};
use pipa_dsp::waveguide::plucked::{Contact, StringLoops, TAIL_FRAMES};
use pipa_dsp::{BLOCK_FRAMES, Block, SILENCE, with_simd};
use std::f32::consts::TAU;

/// A ringing string is plucked again, not started afresh, if it is this near its new pitch.
const SAME_PITCH_SEMITONES: f32 = 0.1;

/// The loss to a finger that rubs along the neck.
const SLIDING_DB_PER_S: f32 = 12.0;

/// How long a slapped string goes on striking the frets.
const SLAP_RATTLES_S: f32 = 0.12;

/// The levels, relative to a slap, of a string striking the thumbnail that stops it, and of a moving string
/// striking the next nail of a wheel or a roll.
const SNAP_IN_CLICK: f32 = 0.6;
const SNAP_IN_WHEEL: f32 = 0.16;

/// The same for the hardest stroke, which strikes the frets.
const SNAP_ON_FRETS: f32 = 0.25;

/// The bridge passes on the change in the lengthwise force, which has a gain of 1 at this frequency.
const PHANTOM_HZ: f32 = 4000.0;

/// 12 dB over full scale. A string that is bent far into the top octave swells while its filters follow,
/// and the square of that would have the engine end every note of the part.
const MAX_PHANTOM: f32 = 4.0;

pub type Voices = VoicePool<Voice>;

#[derive(Clone, Copy, Default)]
pub struct Voice {
    pub note: ActiveNote,
    /// The string that it occupies. If a chord moves it to another, it keeps the sound that it began with.
    pub string: usize,
    pub left: LeftHand,
    pub right: RightHand,
    /// An open string that a strum or a wheel crosses is a follower: it obeys the key and the pedals of the
    /// note in this slot.
    pub leader: Option<usize>,
    pub has_followers: bool,
    pub waits_for_strum: bool,
    /// The technique that its note began with.
    pub hands: Hands,
    /// Only the top note takes the technique, and this is not it.
    pub is_under: bool,
    /// Its key has lifted, and the finger keeps it sounding until the end of a slide.
    slides_out: bool,
    /// Its pitch, damping or gain may change, so its loops must be updated.
    pub moving: bool,
    start_block: u64,
    planes: Planes,
    rattle: Rattle,
    stretch: Stretch,
    excitations: [Excitation; 2],
    is_excited: bool,
    friction: Friction,
    /// How firmly the hand damps it, on the way to the note's `damper`.
    damping: f32,
    gain: Smoothed,
    /// The greatest magnitude at the last scan.
    peak: f32,
}

impl voices::Voice for Voice {
    fn note(&self) -> &ActiveNote {
        &self.note
    }

    fn note_mut(&mut self) -> &mut ActiveNote {
        &mut self.note
    }
}

impl Voice {
    /// Whether `note` is this voice's key again. An open string that follows a chord yields to any channel.
    pub fn is_same_key(&self, note: &Note) -> bool {
        (self.note.player, self.note.key) == (note.player, note.key)
            && (self.leader.is_some() || self.note.yields_to(note))
    }

    /// Whether a note with these hands would pluck this string as it rings.
    pub fn is_fingered_as(&self, context: &Context, string: usize, hands: Hands, left: &LeftHand) -> bool {
        let (touch, rattle, _) = hands.articulation(&context.values);
        (self.left.pitch - left.pitch).abs() < SAME_PITCH_SEMITONES
            && (self.string, self.planes.touch, self.rattle) == (string, touch, rattle)
    }

    /// Puts both hands on the string for `note`, with no stroke planned yet.
    pub fn finger(&mut self, context: &Context, note: &Note, hands: Hands, left: LeftHand) {
        let (_, rattle, hardness) = hands.articulation(&context.values);
        self.right = RightHand::new(note, hardness, hands.repeat(), context.random());
        (self.left, self.rattle, self.leader, self.waits_for_strum) = (left, rattle, None, false);
        self.set_note(context, note, hands);
    }

    fn set_note(&mut self, context: &Context, note: &Note, hands: Hands) {
        (self.hands, self.is_under, self.slides_out) = (hands, false, false);
        (self.note, self.moving, self.start_block) = (ActiveNote::new(note), true, context.block);
    }

    /// Starts the fingered string from rest.
    pub fn start(
        &mut self,
        context: &Context,
        loops: &mut StringLoops,
        slot: usize,
        string: usize,
        hands: Hands,
    ) {
        let (mut random, (touch, ..)) = (context.random(), hands.articulation(&context.values));
        let twist_semitones = if let Rattle::Twist(semitones) = self.rattle { Some(semitones) } else { None };
        self.string = string;
        self.planes = Planes::new(context, slot, string, touch, twist_semitones, &mut random);
        self.planes.start(context, loops, &self.left, self.note.expression.gain);
        (self.excitations, self.damping, self.stretch) = Default::default();
        self.gain = Smoothed::new(self.note.expression.gain);
        self.friction = Friction::new(random, self.finger_pitch(context), context.level(self.note.velocity));
    }

    /// The finger moves to `note` on the ringing string.
    pub fn slide_to(&mut self, context: &Context, board: &Soundboard, note: &Note, hands: Hands) {
        let by_frets_s = self.left.frets_to(note.pitch) / context.values[P::SlideSpeed];
        let (seconds, fretted) = match (hands.left, context.values.choice(P::SlideStyle)) {
            (Switch::Slide, SlideStyle::Frets) => (by_frets_s, context.neck.frets > 0),
            (Switch::Slide, SlideStyle::Hammer) => (0.0, false),
            (Switch::Slide, SlideStyle::Smooth) => (by_frets_s, false),
            _ => (note.glide.map_or(0.0, |glide| glide.seconds), false),
        };
        if seconds == 0.0 {
            // A finger that hammers drives the string a little, and one that pulls off plucks it.
            let force = note.velocity * if note.pitch > self.note.pitch { 0.3 } else { 0.45 };
            let level = context.level(force) * context.values[P::Force];
            let pluck = Pluck { force, level, position: 0.3, hardness: 0.3, snap: 0.0, is_harmonic: false };
            self.excite(context, board, &pluck, note.frame);
        }
        self.left.slide(note.pitch, seconds, fretted, context.block_s);
        if let Some(params) = hands.bend() {
            self.left.start_bend(Bend::new(&context.values, params, 0.0));
        }
        self.set_note(context, note, hands);
    }

    /// The finger leaves the note along the string, and damps it at the end.
    pub fn slide_out(&mut self, context: &Context) {
        let end = context.along_neck(self.string, self.note.pitch, context.values[P::SlideOut]);
        if end != self.left.finger {
            self.left.slide_along_neck(context, end);
            (self.slides_out, self.moving) = (true, true);
        }
    }

    /// A parameter or the tuning has changed what its filters should be.
    pub fn redesign(&mut self) {
        (self.planes.stale, self.moving) = (true, true);
    }

    /// With no frets, every change of pitch is a move along the string.
    fn finger_pitch(&self, context: &Context) -> f32 {
        if context.neck.frets == 0 { self.left.pitch } else { self.left.finger }
    }

    /// Starts a push or a pull on a ringing note. Returns whether the finger was free to.
    pub fn start_bend(&mut self, context: &Context, params: [P; 5]) -> bool {
        let age_s = self.age_s(context).max(f32::MIN_POSITIVE);
        let has_started = self.left.start_bend(Bend::new(&context.values, params, age_s));
        self.moving |= has_started;
        has_started
    }

    /// The nail meets the ringing string. Its stroke is due at once, so it has no time to lie there first.
    pub fn meet_nail(&mut self, context: &Context, path: &mut SignalPath) {
        let kept = db_to_gain(-context.values[P::NailDamping]);
        with_simd!(context.simd_level, simd => self.planes.cut(simd, context, path, kept, None));
    }

    /// Runs the string ahead, with what is left of its excitations, into a tail that fades.
    pub fn fade_out(&mut self, context: &Context, path: &mut SignalPath) {
        with_simd!(context.simd_level, simd => {
            let mut input = [0.0; TAIL_FRAMES];
            for block in input.as_chunks_mut::<BLOCK_FRAMES>().0 {
                self.add_excitations(simd, context, block);
            }
            self.planes.cut(simd, context, path, 0.0, self.is_excited.then_some(&input));
        });
    }

    pub fn stop(&self, loops: &mut StringLoops) {
        self.planes.loops().into_iter().for_each(|index| loops.stop(index));
    }

    /// Plucks the string at `frame` of the next block.
    fn excite(&mut self, context: &Context, board: &Soundboard, pluck: &Pluck, frame: usize) {
        let older = usize::from(self.excitations[1].frames_left() < self.excitations[0].frames_left());
        let pitch = context.range.clamp(self.left.pitch);
        self.excitations[older] = Excitation::new(context, board, self.planes.string, pitch, pluck, frame);
        self.planes.aim(context, pitch);
        (self.peak, self.is_excited) = (1.0, true);
    }

    fn strike(&mut self, context: &Context, path: &mut SignalPath, frame: u32) {
        let mut pluck = self.right.strike(context, &self.note.expression, frame);
        pluck.is_harmonic = self.planes.touch == Touch::Harmonic;
        self.excite(context, &path.board, &pluck, frame as usize);
        let level = pluck.level.abs() * self.note.expression.gain;
        let fret = context.neck.fret(self.planes.string, self.left.pitch);
        let knock = context.values[P::Knock]
            * context.excitations.knock_gain(self.planes.string, fret)
            * if pluck.is_harmonic { 0.1 } else { pluck.force };
        // A slap has a glide and a rattle of its own, and a string that is touched swings too little.
        let swings_freely = self.rattle == Rattle::None && self.planes.touch == Touch::Plain;
        let on_frets = if swings_freely { self.stretch.strike(context, pluck.force) } else { 0.0 };
        self.moving |= self.stretch.is_settling() || self.stretch.is_buzzing();
        let snap = match (self.rattle, self.planes.touch) {
            (Rattle::Slap, _) if self.right.strokes == 1 => 1.0,
            (Rattle::None, Touch::Muted(_)) => SNAP_IN_CLICK,
            _ if self.right.repeat.is_some() && !pluck.is_harmonic => SNAP_IN_WHEEL * pluck.snap,
            _ => 0.0,
        };
        path.noises.start(Kind::Knock, level * knock, context.values[P::BodySize], frame as usize);
        let snap = f32::max(snap, SNAP_ON_FRETS * on_frets);
        path.noises.start(Kind::Slap, level * snap, context.values[P::BodySize], frame as usize);
    }

    pub fn age_blocks(&self, context: &Context) -> f32 {
        (context.block - self.start_block) as i64 as f32
    }

    pub fn age_s(&self, context: &Context) -> f32 {
        self.age_blocks(context) * context.block_s
    }

    /// Whether it is one of the notes of that player's chord.
    pub fn is_in_chord(&self, context: &Context, player: u16) -> bool {
        context.is_one_hand(self.note.player, player)
            && (self.note.key_down || self.waits_for_strum)
            && self.leader.is_none()
    }

    fn expects_stroke(&self) -> bool {
        self.waits_for_strum || self.right.due_frames.is_some()
    }

    pub fn steal_priority(&self, context: &Context) -> f32 {
        let loudness = if self.expects_stroke() { 1.0 } else { self.peak } * (1.05 - self.note.damper);
        loudness * if self.note.key_down { 4.0 } else { 1.0 } / (1.0 + 1e-3 * self.age_blocks(context))
    }

    /// If not, it only rings, and needs nothing but a scan now and then.
    #[inline(always)]
    pub fn is_busy(&self) -> bool {
        self.moving | self.is_excited | self.stretch.is_settling() | self.right.due_frames.is_some()
    }

    /// Measures the string's level.
    #[inline(always)]
    pub fn scan(&mut self, context: &Context, loops: &StringLoops) -> Status {
        self.peak = loops.peak(self.planes.first_loop) + loops.peak(self.planes.first_loop + 1);
        // A note that has yet to gather its strength must not be the first to be stolen.
        if self.age_blocks(context) < BLOCKS_BETWEEN_SCANS as f32 {
            self.peak = self.peak.max(1.0);
        }
        Status::of(self.peak, self.is_excited || self.expects_stroke())
    }

    /// Prepares the loops of a busy voice for a block. Returns whether it made a stroke.
    #[inline(always)]
    pub fn advance<S: Simd>(&mut self, simd: S, context: &Context, path: &mut SignalPath) -> bool {
        self.right.keep_time(context);
        let touching = self.right.is_touching(context);
        if self.stretch.settle(context) || self.moving || touching {
            self.update_loops(context, &mut path.loops, touching);
        }
        let stroke = self.right.due_frames.filter(|&due| due < BLOCK_FRAMES as u32);
        if let Some(frame) = stroke {
            self.strike(context, path, frame);
        }
        if let Some(due) = &mut self.right.due_frames {
            *due -= BLOCK_FRAMES as u32;
        }
        if self.is_excited || self.friction.is_heard() {
            let mut input = SILENCE;
            self.is_excited = self.add_excitations(simd, context, &mut input);
            if self.friction.is_heard() {
                self.friction.add_to(context, 1.0 - self.damping, &mut input);
            }
            self.planes.drive(simd, &mut path.loops, input);
        }
        stroke.is_some()
    }

    /// Returns whether there were any.
    #[inline(always)]
    fn add_excitations<S: Simd>(&mut self, simd: S, context: &Context, input: &mut Block) -> bool {
        let mut any = false;
        for excitation in &mut self.excitations {
            if excitation.frames_left() > 0 {
                excitation.add_to(simd, input, &context.excitations);
                any = true;
            }
        }
        any
    }

    #[inline(always)]
    fn update_loops(&mut self, context: &Context, loops: &mut StringLoops, touching: bool) {
        let (expression, values) = (self.note.expression, &context.values);
        let vibrato = match (self.leader, self.is_under, self.right.is_repeating()) {
            (Some(_), ..) => 0.0,
            (None, true, _) => expression.vibrato,
            (None, false, true) => (values[P::Vibrato] + expression.vibrato) * values[P::VibratoInWheel],
            _ => values[P::Vibrato] + expression.vibrato + expression.pressure * values[P::VibratoPressure],
        };
        let pitch_moves = self.left.advance(context, expression.bend_semitones, vibrato.min(1.0));
        if values[P::Friction] > 0.0 || self.friction.is_heard() {
            let finger = self.finger_pitch(context);
            self.friction.follow(context, finger, context.neck.fret(self.planes.string, finger));
        }
        let damper = if self.slides_out { f32::from(!self.left.is_sliding()) } else { self.note.damper };
        let fading = self.damping != damper || !self.gain.is_at(expression.gain);
        if fading {
            approach(&mut self.damping, damper, context.smoothing, 1e-3);
            let gain = self.gain.follow(expression.gain, context.smoothing);
            self.planes.loops().into_iter().for_each(|index| loops.set_level(index, gain));
        }
        let mut db_per_s = if self.left.is_sliding() { SLIDING_DB_PER_S } else { 0.0 };
        if self.damping > 0.0 {
            // A half pedal lets the note ring several times longer.
            db_per_s += self.damping.powi(3) * 60.0 / values[P::Release];
        }
        if touching {
            db_per_s += values[P::NailDamping] / CONTACT_S;
        }
        let mut settling = false;
        if values[P::Endless] > 0.0 || self.planes.endless != Endless::default() {
            settling = self.follow_endless(context, damper == 0.0, pitch_moves);
            db_per_s += if pitch_moves { MOVING_DB_PER_S * self.planes.endless.undamped } else { 0.0 };
        }
        let lagging =
            self.planes.follow(context, loops, &self.left, pitch_moves, self.stretch.semitones, db_per_s);
        self.planes.couple(context, loops, self.left.pitch, self.gain.value());
        let rattles =
            (self.rattle != Rattle::None || self.stretch.is_buzzing()) && self.collide(context, loops);
        self.moving =
            pitch_moves || lagging || touching || rattles || fading || settling || self.friction.is_heard();
    }

    /// Takes the string towards ringing without end, or back. Returns whether there is more to come.
    fn follow_endless(&mut self, context: &Context, is_undamped: bool, pitch_moves: bool) -> bool {
        let values = &context.values;
        let may_ring =
            values[P::Endless] > 0.0 && is_undamped && !matches!(self.planes.touch, Touch::Muted(_));
        let waits = self.expects_stroke() || self.right.since_stroke_s(context) < values[P::EndlessAfter];
        let next = self.planes.endless.next(may_ring && !waits, pitch_moves, context.block_s);
        let has_changed = std::mem::replace(&mut self.planes.endless, next) != next;
        self.planes.stale |= has_changed;
        has_changed || (may_ring && waits)
    }

    /// The gap follows the swing, because the hand keeps the string against what it strikes.
    fn collide(&mut self, context: &Context, loops: &mut StringLoops) -> bool {
        let (swing, lifted) = (loops.peak(self.planes.first_loop), self.age_s(context) / SLAP_RATTLES_S);
        let contact = match self.rattle {
            Rattle::None => self.stretch.frets(swing),
            Rattle::Twist(_) => Some(Contact { gap: 0.2 * swing, bounce: 0.98, mutual: true }),
            _ if lifted < 1.0 => {
                Some(Contact { gap: (0.3 + 0.7 * lifted) * swing, bounce: 0.8, mutual: false })
            }
            _ => None,
        };
        loops.set_contact(self.planes.first_loop, contact);
        contact.is_some()
    }

    /// Stretching makes a lengthwise force that goes as the square of the motion, and so has the sums of the
    /// partials' frequencies (Bank and Sujbert 2005). Call it after the loops have run.
    #[inline(always)]
    pub fn add_phantom_partials(&self, context: &Context, path: &mut SignalPath) {
        let motion = path.loops.last_frames(self.planes.first_loop);
        let gain = context.values[P::Phantom] * self.gain.value() * context.rate_hz / (TAU * PHANTOM_HZ);
        for (frame, sum) in path.board.direct.iter_mut().enumerate() {
            *sum +=
                (gain * (motion[frame + 1].powi(2) - motion[frame].powi(2))).clamp(-MAX_PHANTOM, MAX_PHANTOM);
        }
    }
}
