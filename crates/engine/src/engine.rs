//! The engine as a host sees it.

mod meaning;

use crate::device::{Device, each};
use crate::event::{DeviceName, Event, MAX_SOURCES, Source};
use crate::gain::peak;
use crate::mapping::Controls;
use crate::master::Master;
use crate::master_tuning::MasterTuning;
use crate::meters::{Meters, Moved};
use crate::notes::Notes;
use crate::params::{self, ParamKey, Reading};
use crate::part::Part;
use crate::program::{Program, SetList};
use crate::scene::{Scene, Scope};
use crate::stage::Stage;
use crate::values::Values;
use meaning::FINGERS;
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

/// How far past the end of a block its events must be known: the rest of the block, and one more for the
/// limiter. If every block is a multiple of [`BLOCK_FRAMES`], that many are enough.
pub const LOOKAHEAD_FRAMES: usize = 2 * BLOCK_FRAMES - 1;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub rate_hz: u32,
    pub simd_level: SimdLevel,
    /// Leaves out the reverb, as if `reverb.mix` stayed 0.
    pub dry: bool,
}

/// A wish for another program. The host grants it with [`Engine::select`] or [`Engine::swap`], or ignores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// `bank` is 128 times CC 0 plus CC 32. Both count from 0.
    Program {
        bank: u16,
        program: u8,
    },
    Next,
    Previous,
}

/// Events in, samples out. Only [`new`](Self::new) and dropping allocate or free.
pub struct Engine {
    options: Options,
    stage: Stage,
    controls: Box<Controls>,
    /// These two have a place for each source.
    devices: Vec<Device>,
    fingers: Vec<[f32; FINGERS]>,
    /// A bit for each source that may be using active sensing.
    sensing: u64,
    tuning: MasterTuning,
    master: Master,
    /// The channels whose controls have moved since their notes were last told.
    stale: Scope,
    request: Option<Request>,
    /// The master gain that was set live, until a swap brings another.
    set_gain_db: Option<f32>,
    /// The first frame of the block that is computed next.
    block_start: u64,
    /// The block that is being given out, and how many frames have been in all.
    output: StereoBlock,
    frame: u64,
    peak: [f32; 2],
    voices_peak: usize,
    voices_stolen: u64,
    voices_shed: u64,
    voices_failed: u64,
    moved: Option<Moved>,
    moves: u64,
}

impl Engine {
    pub fn new(options: Options, program: Box<Program>, controls: Box<Controls>) -> Self {
        let name = DeviceName::default();
        Self {
            options,
            stage: Stage::new(program),
            devices: vec![Device::new(name, controls.device(&name).into()); MAX_SOURCES],
            controls,
            fingers: vec![[0.0; FINGERS]; MAX_SOURCES],
            sensing: 0,
            tuning: MasterTuning::new(),
            master: Master::new(options),
            stale: Scope::default(),
            request: None,
            set_gain_db: None,
            block_start: 0,
            output: [SILENCE; 2],
            frame: 0,
            peak: [0.0; 2],
            voices_peak: 0,
            voices_stolen: 0,
            voices_shed: 0,
            voices_failed: 0,
            moved: None,
            moves: 0,
        }
    }

    pub fn rate_hz(&self) -> u32 {
        self.options.rate_hz
    }

    /// How many frames [`render`](Self::render) has given out.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The end of the block that is computed next. Events before this frame are due.
    pub fn due_before(&self) -> u64 {
        self.block_start + BLOCK_FRAMES as u64
    }

    /// Overwrites `left` and `right`, of any equal length, with the next frames.
    ///
    /// `feed` is called before each block is computed, and should [`play`](Self::play) every event before
    /// [`due_before`](Self::due_before). A note then starts on exactly its frame of the output, with no
    /// latency to allow for, and the samples do not depend on the lengths of the blocks. The engine runs up
    /// to [`LOOKAHEAD_FRAMES`] ahead of its output, so a live host adds that to its events' frames.
    pub fn render(&mut self, left: &mut [f32], right: &mut [f32], mut feed: impl FnMut(&mut Self)) {
        let _flush = FlushDenormals::begin();
        let frames = left.len().min(right.len());
        let mut done = 0;
        while done < frames {
            // The limiter gives a block out when the one after it is known.
            while self.block_start <= self.frame + BLOCK_FRAMES as u64 {
                feed(self);
                self.compute_block();
            }
            let from = (self.frame % BLOCK_FRAMES as u64) as usize;
            let count = (BLOCK_FRAMES - from).min(frames - done);
            left[done..][..count].copy_from_slice(&self.output[0][from..][..count]);
            right[done..][..count].copy_from_slice(&self.output[1][from..][..count]);
            done += count;
            self.frame += count as u64;
        }
    }

    /// Acts on an event in the block that is computed next, from `feed` or between renders. A note starts on
    /// `frame`, or as near as that block allows, so 0 means at once. All else acts from the block's start.
    pub fn play(&mut self, frame: u64, event: Event) -> Option<Request> {
        if usize::from(event.source.0) < MAX_SOURCES {
            let within = frame.saturating_sub(self.block_start).min(BLOCK_FRAMES as u64 - 1);
            self.act(event.source, event.message, within as usize);
        }
        self.request.take()
    }

    /// Names a source for the routes, mappings and device settings that ask for one. Comes before its events.
    pub fn connect(&mut self, source: Source, name: DeviceName) {
        if usize::from(source.0) < MAX_SOURCES {
            self.start_over(source, name);
        }
    }

    /// Gives new notes to `program`, with its values, and lets the old one ring out.
    ///
    /// # Errors
    /// Hands the program back if a part with no instrument finds none to take over (a program of the set list
    /// gives none up), or if dozens of retired programs have not been taken.
    pub fn swap(&mut self, program: Box<Program>) -> Result<(), Box<Program>> {
        self.stage.swap(program)?;
        // A host carries a live gain over by building the program with it.
        let built_gain_db = self.get(master_gain()).map(|gain| gain.set);
        self.set_gain_db = self.set_gain_db.filter(|&gain_db| Some(gain_db) == built_gain_db);
        self.after_swap();
        Ok(())
    }

    /// A program that has rung out, to be dropped off the audio thread. Ask after each render.
    pub fn take_retired(&mut self) -> Option<Box<Program>> {
        self.stage.take_retired()
    }

    /// Returns the old list, to be dropped off the audio thread. What plays goes on.
    #[must_use]
    pub fn replace_set_list(&mut self, list: Box<SetList>) -> Box<SetList> {
        self.stage.replace_set_list(list)
    }

    /// Swaps to a program of the set list, even one that is still ringing out, with the values that it was
    /// built with. A `master.gain_db` that was [`set`](Self::set) stays. False if there is no such place.
    pub fn select(&mut self, place: usize) -> bool {
        if !self.stage.select(place) {
            return false;
        }
        if let Some(gain_db) = self.set_gain_db {
            self.stage.current.globals.set(master_gain(), gain_db);
        }
        self.after_swap();
        true
    }

    /// Returns the old controls, to be dropped off the audio thread.
    #[must_use]
    pub fn replace_controls(&mut self, mut controls: Box<Controls>) -> Box<Controls> {
        controls.mappings.inherit(&self.controls.mappings);
        for device in &mut self.devices {
            device.configure(controls.device(&device.name).into());
        }
        self.stale = Scope::ALL;
        let old = std::mem::replace(&mut self.controls, controls);
        self.stage.current.each_values(Values::forget_controls);
        self.steer(true);
        old
    }

    /// Sets a live parameter to the nearest value in its range. False if the program has no such one.
    pub fn set(&mut self, key: ParamKey, value: f32) -> bool {
        let mut found = false;
        if !value.is_nan() {
            self.stage.current.each_values(|values| found |= values.set(key, value));
        }
        if found {
            self.stage.current.mappings.overrule(key);
            self.controls.mappings.overrule(key);
            if key == master_gain() {
                self.set_gain_db = self.get(key).map(|gain| gain.set);
            }
        }
        found
    }

    /// Every parameter: the global ones, then for each part its model's and then its own.
    pub fn readings(&self) -> impl Iterator<Item = Reading> {
        let program = &self.stage.current;
        let parts =
            program.parts.iter().flat_map(|part| part.model_values.readings().chain(part.values.readings()));
        program.globals.readings().chain(parts)
    }

    /// The first parameter that `key` reaches.
    pub fn get(&self, key: ParamKey) -> Option<Reading> {
        self.readings().find(|reading| key.reaches(reading.key))
    }

    /// Lifts every key and pedal of every source.
    pub fn release_all(&mut self) {
        self.release(u64::MAX);
    }

    /// Lifts every key and pedal, resets the controllers, and fades all sound within milliseconds.
    pub fn panic(&mut self) {
        self.each_notes(|notes, _| notes.silence(Scope::ALL));
        self.release_all();
        for device in &mut self.devices {
            each(u16::MAX).for_each(|channel| device.channel_mut(channel).reset_controllers());
        }
        self.master.hush_reverb();
    }

    /// Fades `count` voices to save their time, each from the part whose voices are the quietest. For a host
    /// that has a deadline: the engine never does this by itself.
    pub fn shed(&mut self, count: usize) {
        let _flush = FlushDenormals::begin();
        for _ in 0..count {
            let players = self.stage.programs_mut().flat_map(Program::players_mut);
            let sounding = players.filter_map(|player| match player.notes.instrument.active_voices() {
                0 => None,
                voices => Some((player.loudness() / voices as f32, player)),
            });
            let Some((_, quietest)) = sounding.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            self.voices_stolen += quietest.take_stolen();
            quietest.notes.instrument.shed();
            self.voices_shed += quietest.take_stolen();
        }
    }

    /// Fades the output to nothing, for good. [`is_silent`](Self::is_silent) tells when it is over.
    pub fn fade_out(&mut self, seconds: f32) {
        self.master.fade_out(seconds);
    }

    /// Whether the output is all zeros from here until the next note.
    pub fn is_silent(&self) -> bool {
        self.master.has_faded() || self.master.is_idle() && self.stage.programs().all(Program::is_silent)
    }

    pub fn meters(&self) -> Meters {
        Meters {
            program: self.stage.current.id(),
            selected: self.stage.current.home,
            voices_active: self.voices_active(),
            voices_peak: self.voices_peak,
            voices_stolen: self.voices_stolen,
            voices_shed: self.voices_shed,
            voices_failed: self.voices_failed,
            limiter_gain: self.master.limiter_gain(),
            moved: self.moved,
            moves: self.moves,
        }
    }

    /// The greatest magnitude on the left and on the right since the last call.
    pub fn take_peak(&mut self) -> [f32; 2] {
        std::mem::take(&mut self.peak)
    }

    fn voices_active(&self) -> usize {
        self.stage
            .programs()
            .flat_map(Program::players)
            .map(|player| player.notes.instrument.active_voices())
            .sum()
    }

    fn after_swap(&mut self) {
        // The program may have another tuning.
        self.tuning.edit();
        self.steer(true);
    }

    /// Passes on what the mappings have just heard, or `again` all that they remember. The player's also
    /// reach the programs that ring out.
    fn steer(&mut self, again: bool) {
        let Program { mappings, globals, parts, .. } = &mut *self.stage.current;
        mappings.steer(again, |steer| {
            steer(globals);
            for part in parts.iter_mut() {
                steer(&mut part.model_values);
                steer(&mut part.values);
            }
        });
        self.controls
            .mappings
            .steer(again, |steer| self.stage.programs_mut().for_each(|program| program.each_values(steer)));
    }

    fn advance_globals(&mut self, elapsed_ms: f32) {
        let globals = &mut self.stage.current.globals;
        globals.advance(elapsed_ms, |_, _| {});
        self.tuning.follow_a4(globals.now(params::A4_HZ));
    }

    /// Visits every part on stage, and says whether it takes new notes.
    fn each_part(&mut self, mut visit: impl FnMut(&mut Part, bool, &Scene)) {
        let portamento_s = self.stage.current.globals.now(params::PORTAMENTO_S);
        for (place, program) in self.stage.programs_mut().enumerate() {
            let scene = Scene {
                devices: &self.devices,
                master: &self.tuning,
                tuning: &program.tuning,
                frame: self.block_start,
                rate_hz: self.options.rate_hz as f32,
                portamento_s,
            };
            program.parts.iter_mut().for_each(|part| visit(part, place == 0, &scene));
        }
    }

    fn each_notes(&mut self, mut visit: impl FnMut(&mut Notes, &Scene)) {
        self.each_part(|part, _, scene| {
            if let Some(player) = &mut part.player {
                visit(&mut player.notes, scene);
            }
        });
    }

    fn compute_block(&mut self) {
        if self.sensing != 0 {
            self.watch_sensing();
        }
        self.advance_globals(self.master.smoothing_ms());
        let stale = std::mem::take(&mut self.stale);
        if stale != Scope::default() {
            self.each_notes(|notes, scene| notes.follow_controls(stale, scene));
        }

        let (mut mix, block_ms) = ([SILENCE; 2], self.master.block_ms());
        let (mut sounding, mut voices, mut stolen, mut failed) = (false, 0, 0, 0);
        self.each_part(|part, _, scene| {
            if part.render(&mut mix, block_ms, scene)
                && let Some(player) = &mut part.player
            {
                sounding = true;
                voices += player.notes.instrument.active_voices();
                stolen += player.take_stolen();
                failed += player.take_failed();
            }
        });
        self.voices_peak = self.voices_peak.max(voices);
        self.voices_stolen += stolen;
        self.voices_failed += failed;
        self.stage.retire_silent();

        self.master.process(&mut mix, sounding, &self.stage.current.globals);
        self.peak = [0, 1].map(|side| self.peak[side].max(peak(&mix[side])));
        self.output = mix;
        self.block_start += BLOCK_FRAMES as u64;
    }
}

fn master_gain() -> ParamKey {
    ParamKey::named(&params::GLOBAL_PARAMS[params::MASTER_GAIN_DB].name)
}
