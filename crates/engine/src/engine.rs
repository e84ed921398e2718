//! The engine as a host sees it.

use crate::event::{DeviceName, Event, MAX_SOURCES, ProgramChange, Source};
use crate::gain::peak;
use crate::mapping::Controls;
use crate::master::MasterBus;
use crate::meters::Meters;
use crate::midi_dispatch::MidiDispatcher;
use crate::params::{ParamKey, ParamReading};
use crate::program::{Program, ProgramBank};
use pipa_dsp::denormals::FlushDenormals;
use pipa_dsp::lanes::SimdLevel;
use pipa_dsp::{BLOCK_FRAMES, SILENCE, StereoBlock};

/// How far past the end of a host's buffer its events must be known: the rest of the control block, and one
/// more for the limiter. If every buffer is a multiple of [`BLOCK_FRAMES`], that many are enough.
pub const LOOKAHEAD_FRAMES: usize = 2 * BLOCK_FRAMES - 1;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub rate_hz: u32,
    pub simd_level: SimdLevel,
    /// Leaves out the reverb, as if `reverb.mix` stayed 0.
    pub dry: bool,
}

/// Events in, samples out. Only [`new`](Self::new) and dropping allocate or free.
pub struct Engine {
    dispatcher: MidiDispatcher,
    master: MasterBus,
    /// The block that is being copied out to the host.
    output: StereoBlock,
    /// How many frames the host has had.
    frame: u64,
    peak: [f32; 2],
    /// Only its counts of voices are kept up to date.
    counts: Meters,
}

impl Engine {
    pub fn new(options: Options, program: Box<Program>, controls: Box<Controls>) -> Self {
        Self {
            dispatcher: MidiDispatcher::new(options.rate_hz, program, controls),
            master: MasterBus::new(options.rate_hz as f32, options.simd_level, options.dry),
            output: [SILENCE; 2],
            frame: 0,
            peak: [0.0; 2],
            counts: Meters::default(),
        }
    }

    pub fn rate_hz(&self) -> u32 {
        self.dispatcher.state.rate_hz
    }

    /// How many frames [`render`](Self::render) has given out.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The end of the block that is computed next. Events before this frame are due.
    pub fn due_before(&self) -> u64 {
        self.dispatcher.state.block_start + BLOCK_FRAMES as u64
    }

    /// Overwrites `left` and `right`, of any equal length, with the next frames.
    ///
    /// `feed` is called before each block is computed, and should [`play`](Self::play) every event before
    /// [`due_before`](Self::due_before). A note then starts on exactly its frame of the output, with no
    /// latency to allow for, and the samples do not depend on the lengths of the buffers. The engine runs up
    /// to [`LOOKAHEAD_FRAMES`] ahead of its output, so a live host adds that to its events' frames.
    pub fn render(&mut self, left: &mut [f32], right: &mut [f32], mut feed: impl FnMut(&mut Self)) {
        let _flush = FlushDenormals::begin();
        let frames = left.len().min(right.len());
        let mut done = 0;
        while done < frames {
            // The limiter gives a block out when the one after it is known.
            while self.dispatcher.state.block_start <= self.frame + BLOCK_FRAMES as u64 {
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
    pub fn play(&mut self, frame: u64, event: Event) -> Option<ProgramChange> {
        if usize::from(event.source.0) >= MAX_SOURCES {
            return None;
        }
        let offset = frame.saturating_sub(self.dispatcher.state.block_start).min(BLOCK_FRAMES as u64 - 1);
        let effects = self.dispatcher.handle_message(event, offset as usize);
        if effects.clear_reverb {
            self.master.clear_reverb();
        }
        effects.program_change
    }

    /// Names a source for the routes, mappings and device settings that ask for one. Comes before its events.
    pub fn connect(&mut self, source: Source, name: DeviceName) {
        if usize::from(source.0) < MAX_SOURCES {
            self.dispatcher.reset_device(source, name);
        }
    }

    /// Gives new notes to `program`, with its values, and lets the old one ring out. A persistent parameter
    /// that was [`set`](Self::set) keeps its value.
    ///
    /// # Errors
    /// Hands the program back if a part with no instrument finds none to take over (a program of the bank
    /// gives none up), or if dozens of retired programs have not been taken.
    pub fn swap(&mut self, program: Box<Program>) -> Result<(), Box<Program>> {
        self.dispatcher.programs.swap(program)?;
        self.after_swap();
        Ok(())
    }

    /// A program that has rung out, to be dropped off the audio thread. Ask after each render.
    pub fn take_retired(&mut self) -> Option<Box<Program>> {
        self.dispatcher.programs.take_retired()
    }

    /// Returns the old bank, to be dropped off the audio thread. What plays goes on.
    #[must_use]
    pub fn replace_bank(&mut self, bank: Box<ProgramBank>) -> Box<ProgramBank> {
        self.dispatcher.programs.replace_bank(bank)
    }

    /// Swaps to a program of the bank, even one that is still ringing out, with the values that it was
    /// built with. False if there is no such entry.
    pub fn select(&mut self, index: usize) -> bool {
        if !self.dispatcher.programs.select(index) {
            return false;
        }
        self.after_swap();
        true
    }

    /// Returns the old controls, to be dropped off the audio thread.
    #[must_use]
    pub fn replace_controls(&mut self, controls: Box<Controls>) -> Box<Controls> {
        self.dispatcher.replace_controls(controls)
    }

    /// Sets a live parameter to the nearest value in its range. False if the program has no such one.
    pub fn set(&mut self, key: ParamKey, value: f32) -> bool {
        let mut found = false;
        if !value.is_nan() {
            self.dispatcher.programs.current.for_each_values(|values| found |= values.set(key, value));
        }
        if found {
            self.dispatcher.programs.current.mappings.suspend(key);
            self.dispatcher.controls.mappings.suspend(key);
        }
        found
    }

    /// Lets the next program have its own value of a persistent parameter.
    pub fn unset(&mut self, key: ParamKey) {
        self.dispatcher.programs.current.globals.unset(key);
    }

    /// Every parameter: the global ones, then for each part its model's and then its own.
    pub fn readings(&self) -> impl Iterator<Item = ParamReading> {
        let program = &self.dispatcher.programs.current;
        let parts =
            program.parts.iter().flat_map(|part| part.model_values.readings().chain(part.values.readings()));
        program.globals.readings().chain(parts)
    }

    /// The first parameter that `key` matches.
    pub fn get(&self, key: ParamKey) -> Option<ParamReading> {
        self.readings().find(|reading| key.matches(reading.key))
    }

    /// Releases every key and pedal of every source.
    pub fn release_all(&mut self) {
        self.dispatcher.release(u64::MAX);
    }

    /// Releases every key and pedal, resets the controllers, and fades all sound within milliseconds.
    pub fn panic(&mut self) {
        self.dispatcher.panic();
        self.master.clear_reverb();
    }

    /// Fades `count` voices to save processor time, each from the part whose voices are the quietest. For a host
    /// that has a deadline: the engine never does this by itself.
    pub fn shed(&mut self, count: usize) {
        let _flush = FlushDenormals::begin();
        for _ in 0..count {
            let slots = self.dispatcher.programs.iter_mut().flat_map(Program::slots_mut);
            let sounding = slots.filter_map(|slot| match slot.notes.instrument.active_voices() {
                0 => None,
                voices => Some((slot.loudness() / voices as f32, slot)),
            });
            let Some((_, quietest)) = sounding.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
            self.counts.voices_stolen += quietest.take_stolen();
            quietest.notes.instrument.shed();
            self.counts.voices_shed += quietest.take_stolen();
        }
    }

    /// Fades the output to nothing, for good. [`is_silent`](Self::is_silent) tells when it is over.
    pub fn fade_out(&mut self, seconds: f32) {
        self.master.fade_out(seconds);
    }

    /// Whether the output is all zeros from here until the next note.
    pub fn is_silent(&self) -> bool {
        self.master.has_faded()
            || self.master.is_idle() && self.dispatcher.programs.iter().all(Program::is_silent)
    }

    pub fn meters(&self) -> Meters {
        let slots = self.dispatcher.programs.iter().flat_map(Program::slots);
        Meters {
            voices_active: slots.map(|slot| slot.notes.instrument.active_voices()).sum(),
            limiter_gain: self.master.limiter_gain(),
            last_move: self.dispatcher.last_move,
            move_count: self.dispatcher.move_count,
            ..self.counts
        }
    }

    /// The greatest magnitude on the left and on the right since the last call.
    pub fn take_peak(&mut self) -> [f32; 2] {
        std::mem::take(&mut self.peak)
    }

    fn after_swap(&mut self) {
        // The program may have another tuning.
        self.dispatcher.state.tuning.invalidate();
        self.dispatcher.apply_mappings(true);
    }

    fn compute_block(&mut self) {
        self.dispatcher.begin_block(self.master.smoothing_ms());
        let (mut mix, block_ms) = ([SILENCE; 2], self.master.block_ms());
        let (mut sounding, mut voices) = (false, 0);
        self.dispatcher.programs.for_each_part(&self.dispatcher.state, |part, _, context| {
            if part.render(&mut mix, block_ms, context)
                && let Some(slot) = &mut part.slot
            {
                sounding = true;
                voices += slot.notes.instrument.active_voices();
                self.counts.voices_stolen += slot.take_stolen();
                self.counts.voices_failed += slot.take_failed();
            }
        });
        self.counts.voices_peak = self.counts.voices_peak.max(voices);
        self.dispatcher.programs.retire_silent();

        self.master.process(
            &mut mix,
            sounding,
            &self.dispatcher.programs.current.globals,
            self.dispatcher.master_volume,
        );
        self.peak = [0, 1].map(|side| self.peak[side].max(peak(&mix[side])));
        self.output = mix;
        self.dispatcher.state.block_start += BLOCK_FRAMES as u64;
    }
}
