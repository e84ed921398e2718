use super::controller::{Controller, ParamId};
use super::error::Error;
use super::preset::Preset;
use pipa_core::{DesiredState, Input, Processor};
use pipa_engine::{Event, LOOKAHEAD_FRAMES, Message, ParamKey, Parser, Source};
use pipa_patch::{MAX_RATE_HZ, MIN_RATE_HZ};
use std::collections::VecDeque;
use std::fmt;

/// Past this many waiting events, the earliest acts at once.
const MAX_WAITING: usize = 1024;

/// One preset, playing.
///
/// Only making and dropping one allocate, free or block, so the rest can run on an audio thread.
pub struct Synth {
    controller: Controller,
    parser: Parser,
    queue: Queue,
}

#[derive(Clone, Copy)]
enum Action {
    Play(Message),
    Set(ParamKey, f32),
}

impl Action {
    fn apply(self, frame: u64, input: &mut Input) {
        match self {
            Self::Play(message) => input.play(frame, Event { source: Source::default(), message }),
            Self::Set(key, value) => _ = input.set(key, value),
        }
    }
}

struct Queue {
    processor: Processor,
    /// In the order of the frames on which they act.
    waiting: VecDeque<(u64, Action)>,
}

impl Queue {
    fn push(&mut self, offset_frames: usize, action: Action) {
        if self.waiting.len() == MAX_WAITING
            && let Some((frame, earliest)) = self.waiting.pop_front()
        {
            self.processor.with_input(|input| earliest.apply(frame, input));
        }
        let frame =
            (self.processor.engine().frame() + LOOKAHEAD_FRAMES as u64).saturating_add(offset_frames as u64);
        self.waiting.insert(self.waiting.partition_point(|&(other, _)| other <= frame), (frame, action));
    }
}

impl Synth {
    /// Plays what [`Preset::load`] finds.
    ///
    /// # Errors
    /// If there is no such preset, if one of its files has a fault, or if the rate is not from 8000 to
    /// 192000 Hz.
    pub fn new(preset: &str, rate_hz: u32) -> Result<Self, Error> {
        Self::with_preset(Preset::load(preset)?, rate_hz)
    }

    /// Plays a preset that has been read already.
    ///
    /// # Errors
    /// If the rate is not from 8000 to 192000 Hz.
    pub fn with_preset(preset: Preset, rate_hz: u32) -> Result<Self, Error> {
        if !(MIN_RATE_HZ..=MAX_RATE_HZ).contains(&rate_hz) {
            return Err(Error::new(format!(
                "cannot play at {rate_hz} Hz; use {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )));
        }
        let options = pipa_files::engine_options(rate_hz);
        let (controller, processor) = pipa_core::Controller::new(options, DesiredState::new(preset.0));
        let queue = Queue { processor, waiting: VecDeque::with_capacity(MAX_WAITING) };
        Ok(Self { controller: Controller::new(controller), parser: Parser::default(), queue })
    }

    /// For another thread, which can then change the preset and its values, and take its state.
    pub fn controller(&self) -> Controller {
        self.controller.clone()
    }

    /// Takes MIDI 1.0 bytes, as from a cable: any number of messages, cut anywhere.
    ///
    /// A note starts [`latency_frames`](Self::latency_frames) after the frames rendered so far. Program changes
    /// are ignored.
    pub fn midi(&mut self, bytes: &[u8]) {
        self.midi_at(0, bytes);
    }

    /// As [`midi`](Self::midi), but `offset_frames` later. That may be beyond the next render, and in any order.
    ///
    /// A note starts on exactly its frame. Any other message acts up to 31 frames early.
    pub fn midi_at(&mut self, offset_frames: usize, bytes: &[u8]) {
        self.parser.feed(bytes, |message| self.queue.push(offset_frames, Action::Play(message)));
    }

    /// Sets a live parameter to the nearest value in its range, timed as for [`midi_at`](Self::midi_at). If the
    /// preset has no such parameter, nothing happens.
    pub fn set_at(&mut self, offset_frames: usize, id: ParamId, value: f32) {
        self.queue.push(offset_frames, Action::Set(id.0, value));
    }

    /// Overwrites both channels with the next frames, which stay within ±1. The sound does not depend on
    /// how it is cut into blocks.
    ///
    /// # Panics
    /// If the two differ in length.
    pub fn render(&mut self, left: &mut [f32], right: &mut [f32]) {
        assert_eq!(left.len(), right.len(), "the two channels must have the same length");
        let Queue { processor, waiting } = &mut self.queue;
        processor.render(left, right, |input| {
            while let Some((frame, action)) = waiting.pop_front_if(|(frame, _)| *frame < input.due_before()) {
                action.apply(frame, input);
            }
        });
    }

    /// The constant delay from [`midi`](Self::midi) to its sound.
    pub fn latency_frames(&self) -> usize {
        LOOKAHEAD_FRAMES
    }
}

impl fmt::Debug for Synth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Synth")
            .field("rate_hz", &self.queue.processor.engine().rate_hz())
            .finish_non_exhaustive()
    }
}
