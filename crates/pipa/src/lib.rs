//! A physical-modelling synthesizer: load a preset, feed it MIDI, pull samples.
//!
//! ```
//! let mut synth = pipa::Synth::new("pipa", 48_000)?;
//! synth.midi(&[0x90, 69, 100]);
//!
//! let (mut left, mut right) = ([0.0; 4800], [0.0; 4800]);
//! synth.render(&mut left, &mut right);
//! assert!(left.iter().any(|sample| sample.abs() > 0.01));
//! # Ok::<(), pipa::Error>(())
//! ```

#![warn(missing_docs)]

use pipa_engine::{
    Controls, ControlsSpec, Engine, Event, LOOKAHEAD_FRAMES, Message, Options, Parser, Source,
};
use pipa_files::Folders;
use pipa_patch::{MAX_RATE_HZ, MIN_RATE_HZ};
use std::collections::VecDeque;
use std::fmt;

/// Past this many waiting messages, the oldest acts early.
const MAX_WAITING: usize = 1024;

/// One preset, playing.
///
/// Only [`new`](Self::new) and dropping allocate, free or block, so the rest can run on an audio thread.
pub struct Synth {
    engine: Box<Engine>,
    parser: Parser,
    /// Each with the frame on which it acts.
    waiting: VecDeque<(u64, Event)>,
}

impl Synth {
    /// Loads a preset by its name, as `pipa presets` lists it, or by the path of its file.
    ///
    /// # Errors
    /// If there is no such preset, if one of its files has a fault, or if the rate is not from 8000 to
    /// 192000 Hz.
    pub fn new(preset: &str, rate_hz: u32) -> Result<Self, Error> {
        if !(MIN_RATE_HZ..=MAX_RATE_HZ).contains(&rate_hz) {
            return Err(Error(format!("cannot play at {rate_hz} Hz; use {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")));
        }
        let preset = Folders::find().loader().preset(preset).map_err(|error| Error(error.to_string()))?;
        let simd_level = pipa_files::simd_level();
        let program = preset.program(0, rate_hz, simd_level, &[]);
        let options = Options { rate_hz, simd_level, dry: false };
        Ok(Self {
            engine: Box::new(Engine::new(options, program, Controls::new(ControlsSpec::default()))),
            parser: Parser::default(),
            waiting: VecDeque::with_capacity(MAX_WAITING),
        })
    }

    /// Takes MIDI 1.0 bytes, as from a cable: any number of messages, cut anywhere.
    ///
    /// A note starts [`latency_frames`](Self::latency_frames) after the frames rendered so far. To place one
    /// inside a block, render up to that place first. Program changes are ignored.
    pub fn midi(&mut self, bytes: &[u8]) {
        let frame = self.engine.frame() + self.latency_frames() as u64;
        self.parser.feed(bytes, |message: Message| {
            if self.waiting.len() == MAX_WAITING
                && let Some((frame, event)) = self.waiting.pop_front()
            {
                self.engine.play(frame, event);
            }
            self.waiting.push_back((frame, Event { source: Source::default(), message }));
        });
    }

    /// Overwrites both channels with the next frames, which stay within ±1. The sound does not depend on
    /// how it is cut into blocks.
    ///
    /// # Panics
    /// If the two differ in length.
    pub fn render(&mut self, left: &mut [f32], right: &mut [f32]) {
        assert_eq!(left.len(), right.len(), "the two channels must have the same length");
        self.engine.render(left, right, |engine| {
            while let Some((frame, event)) =
                self.waiting.pop_front_if(|(frame, _)| *frame < engine.due_before())
            {
                engine.play(frame, event);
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
        f.debug_struct("Synth").field("rate_hz", &self.engine.rate_hz()).finish_non_exhaustive()
    }
}

/// Why a preset cannot be played. It shows as one line with the file, the place and the cure.
#[derive(Clone, Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
