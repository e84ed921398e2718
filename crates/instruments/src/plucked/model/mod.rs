//! The plucked model: what a note does under each technique, and the order of work in a block.

mod legato;
mod melody;
mod sweeps;
mod switching;

use super::context::{Context, LOWEST_PITCH};
use super::description::Plucked;
use super::excitations::Excitations;
use super::fingering::{ChosenString, Fingering, slide_source};
use super::hands::Hands;
use super::neck::StringSet;
use super::noises::{Kind, Noises};
use super::params::{Direction, NoiseKind, P, Switch, Values};
use super::planes::PLANES;
use super::signal_path::SignalPath;
use super::soundboard::Soundboard;
use super::strum::Strum;
use super::sympathy::{LOOPS_PER_STRING, Playing, Sympathy};
use super::voice::{Voice, Voices};
use crate::common::keyswitches::Keyswitches;
use crate::common::manager::VoiceModel;
use crate::common::pitch::open_pitch;
use crate::common::stealing::StealingOrder;
use crate::common::voices::{BLOCKS_BETWEEN_SCANS, Slots, Status};
use crate::param::Indexed;
use crate::{Beat, BuildContext, Expression, MAX_VOICES, Note, Players};
use pipa_dsp::lanes::Simd;
use pipa_dsp::spectrum::Fft;
use pipa_dsp::units::pitch_to_hz;
use pipa_dsp::waveguide::plucked::StringLoops;
use pipa_dsp::{BLOCK_FRAMES, StereoBlock, with_simd};

pub struct PluckedModel {
    context: Context,
    path: SignalPath,
    voices: Voices,
    sympathy: Sympathy,
    keyswitches: Keyswitches<Hands>,
    string_keys: Keyswitches<ChosenString>,
    fingering: Fingering,
    /// When the technique passes to the note under a lifted top one.
    succession_block: Option<u64>,
    /// When a slide goes back to the key that it covered.
    pull_off_block: Option<u64>,
    strum: Strum,
    last_was_back: bool,
    /// Whether any note has had a technique that repeats, since the last time that none sounded.
    has_repeated: bool,
    stealing: StealingOrder,
    /// The strummed wheels whose next stroke begins a round, and has yet to be planned.
    sweeping: Slots,
    /// The voices whose dampers are mostly off.
    undamped: Slots,
    /// The strings that have had a note since the last time that none sounded.
    sounding_strings: StringSet,
    /// A parameter or the tuning has changed what the loops' filters should be.
    stale: bool,
    /// A note has begun, or its expression has changed.
    gains_changed: bool,
}

impl PluckedModel {
    pub fn new(instrument: &Plucked, build: &BuildContext) -> Self {
        let (values, rate_hz) = (Values::new(build.values), build.rate_hz as f32);
        let voices = Voices::new(values.whole(P::Voices));
        let (voice_loops, strings) = (voices.capacity() * PLANES, instrument.strings.len());
        let (loop_count, max_delay) =
            (voice_loops + strings * LOOPS_PER_STRING, rate_hz / pitch_to_hz(LOWEST_PITCH));
        let mut loops = StringLoops::new(loop_count, max_delay, instrument.interpolation_order);
        loops.bridge = instrument.bridge.as_ref().map(|bridge| bridge.admittance(rate_hz));
        let mut fft = Fft::default();
        let board = Soundboard::new(instrument, build, values[P::Width]);
        let excitations = Excitations::new(instrument, build, &board, &mut fft);
        let mut path =
            SignalPath { loops, noises: Noises::new(instrument, build, &board.body, &mut fft), board };
        path.resize(values[P::BodySize]);
        Self {
            keyswitches: Keyswitches::new(Hands::from_params(&values)),
            string_keys: Keyswitches::new(ChosenString(values.whole(P::ChosenString))),
            succession_block: None,
            pull_off_block: None,
            context: Context::new(instrument, build, values, excitations),
            path,
            voices,
            sympathy: Sympathy::new(voice_loops, strings, instrument.sympathy_db),
            fingering: Fingering::default(),
            strum: Strum::default(),
            last_was_back: true,
            has_repeated: false,
            stealing: StealingOrder::default(),
            sweeping: Slots::NONE,
            undamped: Slots::NONE,
            sounding_strings: StringSet::NONE,
            stale: false,
            gains_changed: false,
        }
    }

    /// Whether the next stroke moves back, by one of the parameters that set a [`Direction`].
    fn next_is_back(&mut self, param: P) -> bool {
        self.last_was_back = match self.context.values.choice(param) {
            Direction::Forward => false,
            Direction::Back => true,
            Direction::Alternate => !self.last_was_back,
        };
        self.last_was_back
    }

    fn is_tap(&self, note: &Note) -> bool {
        match self.context.values.choice(P::NoiseKind) {
            NoiseKind::ByKey => self.context.neck.strings.iter().any(|string| note.key < string.open_note),
            kind => kind == NoiseKind::Tap,
        }
    }

    /// Finds a voice for `note` and puts both hands on it, with no stroke planned yet.
    fn prepare(&mut self, note: &Note, string: usize, hands: Hands) -> usize {
        self.has_repeated |= hands.repeat().is_some();
        let left = hands.left_hand(&self.context, note, string);
        if hands.bend().is_some() {
            self.sympathy.linger(&self.context, &mut self.path, string, left.pitch);
        }
        if let Some(slot) = self.clear_string(note, string) {
            if self.voices[slot].is_fingered_as(&self.context, string, hands, &left) {
                self.voices.release_followers(slot);
                self.voices[slot].finger(&self.context, note, hands, left);
                self.voices[slot].meet_nail(&self.context, &mut self.path);
                return slot;
            }
            self.end(slot);
        }
        let slot = self.allocate();
        self.sounding_strings.set(string, true);
        self.voices[slot].finger(&self.context, note, hands, left);
        self.voices[slot].start(&self.context, &mut self.path.loops, slot, string, hands);
        slot
    }

    /// Ends what cannot sound beside `note`, but returns the voice of the same key.
    fn clear_string(&mut self, note: &Note, string: usize) -> Option<usize> {
        if self.context.is_free() {
            return self.voices.of_key(note.key).find(|&slot| self.voices[slot].is_same_key(note));
        }
        let mut same_key = None;
        for slot in self.voices.subset(|voice| voice.string == string) {
            match same_key {
                None if self.voices[slot].is_same_key(note) => same_key = Some(slot),
                _ => self.end(slot),
            }
        }
        same_key
    }

    /// Finds `note` a string, and plans its first stroke.
    fn start_stroke(&mut self, note: &Note, hands: Hands, is_under: bool) {
        self.gains_changed = true;
        let (played, chosen) = match is_under {
            true => (hands.under_top(), ChosenString::default()),
            false => (hands, self.string_keys.technique(note.player)),
        };
        let may_be_passed = self.context.is_top_only() && !is_under;
        if may_be_passed {
            self.make_way_for(note);
        }
        let string = self.fingering.choose_string(&self.context, &mut self.voices, note, played, chosen);
        let slot = self.prepare(note, string, played);
        self.voices.assign(slot);
        (self.voices[slot].hands, self.voices[slot].is_under) = (hands, is_under);
        if played.right == Switch::Strum {
            return self.join_strum(slot, note);
        }
        // What cannot be taken back waits for the rest of the chord, in which a higher note may come.
        let waits = may_be_passed && hands.shapes_first_stroke(&self.context.values);
        let wait = if waits { self.context.frames(1e-3 * self.context.values[P::StrumWait]) } else { 0 };
        self.voices[slot].right.back = self.next_is_back(P::Direction);
        self.voices[slot].right.due_frames = Some(note.frame as u32 + wait);
        self.spread(slot);
    }

    /// Visits the voices that have changed or are busy, and those whose turn it is to be scanned.
    #[inline(always)]
    fn advance_voices<S: Simd>(&mut self, simd: S) {
        let (turn, mut due) = (self.context.block as usize % BLOCKS_BETWEEN_SCANS, self.voices.changed);
        (turn..self.voices.capacity()).step_by(BLOCKS_BETWEEN_SCANS).for_each(|slot| due.set(slot, true));
        let mut sweeping = Slots::NONE;
        for slot in due & self.voices.active() {
            let voice = &mut self.voices[slot];
            self.undamped.set(slot, voice.note.damper < 0.5);
            if voice.is_busy() && voice.advance(simd, &self.context, &mut self.path) {
                sweeping.set(slot, voice.right.begins_sweep(&self.context));
            }
            let is_turn = slot % BLOCKS_BETWEEN_SCANS == turn;
            let status = if is_turn { voice.scan(&self.context, &self.path.loops) } else { Status::Sounding };
            let is_busy = voice.is_busy();
            // A leader stays for as long as its followers, whose key it has.
            if status == Status::Sounding
                || (status == Status::Finished && !self.voices.followers(slot).is_empty())
            {
                self.voices.changed.set(slot, is_busy);
            } else {
                if status == Status::Finished {
                    self.keep_faded_key(slot);
                }
                self.stop(slot);
                self.voices.retire(slot, status);
            }
        }
        self.sweeping = sweeping;
    }

    fn follow_loudest_gain(&mut self) {
        let gains = self.voices.active().map(|slot| self.voices[slot].note.expression.gain);
        let loudest = gains.fold(f32::MIN_POSITIVE, f32::max);
        if std::mem::replace(&mut self.context.loudest_gain, loudest) != loudest {
            self.voices.active().for_each(|slot| self.voices[slot].moving = true);
        }
    }

    fn stop(&mut self, slot: usize) {
        self.voices.release_followers(slot);
        self.voices[slot].stop(&mut self.path.loops);
    }

    /// What the hands have put off until this block.
    #[inline(always)]
    fn do_what_is_due(&mut self) {
        if let Some(chord) = self.strum.advance() {
            self.sweep(chord);
        }
        if self.pull_off_block.take_if(|block| *block <= self.context.block).is_some() {
            self.pull_off();
        }
        if self.succession_block.is_some_and(|block| block <= self.context.block) {
            self.rank_notes();
            self.wake_faded(Players::All, false);
        }
        for slot in self.sweeping {
            if self.voices.active().contains(slot) && self.voices[slot].right.begins_sweep(&self.context) {
                self.plan_sweep(slot);
            }
        }
    }

    #[inline(always)]
    fn render_with<S: Simd>(&mut self, simd: S, out: &mut StereoBlock) {
        if self.context.follow_stiffness() | std::mem::take(&mut self.stale) {
            self.voices.active().for_each(|slot| self.voices[slot].redesign());
            self.sympathy.redesign(&self.context, &mut self.path.loops);
        }
        self.do_what_is_due();
        let active = self.voices.active();
        let is_due = std::mem::take(&mut self.gains_changed)
            || self.context.block.is_multiple_of(BLOCKS_BETWEEN_SCANS as u64);
        if is_due && self.context.bridge.is_some() {
            self.follow_loudest_gain();
        }
        self.advance_voices(simd);
        let (context, path, mut occupied) = (&self.context, &mut self.path, StringSet::NONE);
        self.sounding_strings = if active.is_empty() { StringSet::NONE } else { self.sounding_strings };
        self.has_repeated &= !active.is_empty();
        self.stealing.forget();
        if !context.is_free() {
            active.for_each(|slot| occupied.set(self.voices[slot].string, true));
        }
        let playing =
            Playing { any: !active.is_empty(), any_undamped: !(active & self.undamped).is_empty(), occupied };
        let answering = self.sympathy.drive(simd, context, &mut path.loops, playing);
        path.loops.process(simd, &mut path.board.buses);
        self.sympathy.listen(simd, &path.board.buses);
        if context.values[P::Phantom] > 0.0 {
            for slot in self.voices.active() {
                self.voices[slot].add_phantom_partials(context, path);
            }
        }
        path.noises.add_to(simd, &mut path.board.direct);
        path.board.radiate(simd, self.sounding_strings | answering, context.values[P::Width], out);
        self.context.block += 1;
    }
}

impl VoiceModel for PluckedModel {
    type Voice = Voice;

    fn voices(&self) -> &Voices {
        &self.voices
    }

    fn voices_mut(&mut self) -> &mut Voices {
        &mut self.voices
    }

    fn start_note(&mut self, note: &Note, legato_from: Option<usize>) {
        self.gains_changed = true;
        if self.is_idle() {
            self.context.stiffness = self.context.values[P::Stiffness];
        }
        self.keyswitches.note_on(note.player);
        self.string_keys.note_on(note.player);
        self.forget_cover(note.id);
        let (context, hands) = (&self.context, self.hands_in_force(note.player));
        let note =
            &Note { pitch: context.range.fold(note.pitch), frame: note.frame.min(BLOCK_FRAMES - 1), ..*note };
        let is_under = self.is_under(note.player, note.pitch);
        if hands.right == Switch::Noise && !is_under && self.is_tap(note) {
            let level = context.level(note.velocity) * context.values[P::Force];
            let gain = self.path.noises.tap_gain * level * note.expression.gain;
            return self.path.noises.start(Kind::Knock, gain, context.values[P::BodySize], note.frame);
        }
        let slides_from =
            || (hands.left == Switch::Slide).then(|| slide_source(context, &self.voices, note))?;
        if let Some(slot) = legato_from {
            self.take_over(slot, note, hands);
        } else if let Some(slot) = slides_from() {
            self.slide_over(slot, note, hands);
        } else {
            self.start_stroke(note, hands, is_under);
        }
    }

    fn steal_priority(&self, slot: usize) -> impl PartialOrd {
        self.voices[slot].steal_priority(&self.context)
    }

    fn least_needed(&mut self) -> Option<usize> {
        let priority = |slot: usize| self.voices[slot].steal_priority(&self.context);
        with_simd!(self.context.simd_level, _simd => self.stealing.first(self.voices.active(), priority))
    }

    fn fade_out(&mut self, slot: usize) {
        self.voices[slot].fade_out(&self.context, &mut self.path);
        self.stop(slot);
    }

    fn render_block(&mut self, out: &mut StereoBlock) {
        with_simd!(self.context.simd_level, simd => self.render_with(simd, out));
    }

    fn has_tail(&self) -> bool {
        !(self.path.board.is_silent() && self.path.noises.is_silent() && self.sympathy.is_silent())
    }

    fn set_param(&mut self, index: usize, value: f32) {
        let has_changed = self.context.values.set(index, value);
        match P::from_index(index) {
            Some(P::Technique | P::TechniqueWith) => {
                let mut before = [Switch::Pluck; MAX_VOICES];
                self.voices.active().for_each(|slot| before[slot] = self.hands_on(slot).left);
                self.keyswitches.latch(Hands::from_params(&self.context.values));
                self.change_hands(Players::All, |slot, hands| hands.left != before[slot]);
                self.wake_faded(Players::All, false);
            }
            Some(P::ChosenString) => {
                self.string_keys.latch(ChosenString(self.context.values.whole(P::ChosenString)))
            }
            _ if !has_changed => {}
            Some(P::TechniqueHeld) => {
                let held: Switch = self.context.values.choice(P::TechniqueHeld);
                self.change_hands(Players::All, |_, hands| hands.left == held);
                self.wake_faded(Players::All, held == Switch::HalfWheel);
            }
            Some(P::TechniqueNotes) => self.rank_notes(),
            Some(P::BodySize) => {
                self.path.resize(self.context.values[P::BodySize]);
                self.stale |= self.context.bridge.is_some();
            }
            Some(P::Decay | P::Brightness | P::StopDamping) => self.stale = true,
            Some(P::Release | P::Vibrato | P::VibratoPressure | P::VibratoInWheel | P::Endless) => {
                self.voices.active().for_each(|slot| self.voices[slot].moving = true);
            }
            _ => {}
        }
    }

    /// The note's followers pass to another key of its chord that is still down, or else lift with it.
    fn key_lifted(&mut self, slot: usize, _velocity: f32) {
        self.stealing.forget();
        self.voices.pass_followers(&self.context, slot);
        self.set_repeat(slot, None);
        self.voices.followers(slot).for_each(|follower| self.voices[follower].note.key_down = false);
        self.voices[slot].right.leave_sweep();
        self.expect_pull_off(slot);
        let hands = self.hands_on(slot);
        // Finding it takes a look at every voice.
        let needs_next = hands.left == Switch::SlideOut || self.context.is_top_only() || self.has_repeated;
        let next = if needs_next { self.successor(slot) } else { None };
        if hands.left == Switch::SlideOut && next.is_none() {
            self.voices[slot].slide_out(&self.context);
        }
        if self.context.is_top_only() && !self.voices[slot].is_under {
            self.pass_on_top(next);
        }
        if let Some(next) = next {
            self.restore_open_strings(slot, next);
        }
    }

    fn set_damper(&mut self, slot: usize, amount: f32) {
        self.stealing.forget();
        self.voices.change_with_followers(slot, |voice| voice.note.damper = amount);
    }

    fn set_expression(&mut self, slot: usize, expression: &Expression) {
        self.gains_changed |= expression.gain != self.voices[slot].note.expression.gain;
        self.voices.change_with_followers(slot, |voice| {
            let bend_semitones = if voice.leader.is_some() { 0.0 } else { expression.bend_semitones };
            voice.note.expression = Expression { bend_semitones, ..*expression };
        });
    }

    fn silence_note(&mut self, slot: usize) {
        self.voices.followers(slot).for_each(|follower| self.end(follower));
        self.end(slot);
    }

    fn silence_tail(&mut self) {
        if self.has_tail() {
            self.sympathy.silence(&self.context, &mut self.path);
            self.path.silence_body();
            self.strum = Strum::default();
        }
    }

    fn keyswitch(&mut self, index: u8, down: bool, players: Players) {
        self.press_or_lift(index, down, players);
    }

    fn unlatch_keyswitches(&mut self, players: Players) {
        self.keyswitches.unlatch(players, Hands::from_params(&self.context.values));
        self.string_keys.unlatch(players, ChosenString(self.context.values.whole(P::ChosenString)));
        self.change_hands(players, |_, _| false);
    }

    fn switched_values(&self, report: &mut dyn FnMut(usize, f32)) {
        for (param, switch) in self.keyswitches.latest_technique().to_params(&self.context.values) {
            report(param as usize, switch as usize as f32);
        }
        report(P::ChosenString as usize, self.string_keys.latest_technique().0 as f32);
    }

    fn set_beat(&mut self, beat: Beat) {
        self.context.beat = beat;
    }

    fn tune(&mut self, pitches: &[f32; 128]) {
        for string in &mut self.context.neck.strings {
            string.open_pitch = open_pitch(string.open_note, pitches);
        }
        self.stale = true;
    }
}

#[cfg(test)]
mod tests;
