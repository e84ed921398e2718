//! How long the engine takes over each block of a hard passage.

use pipa_core::{Controller, DesiredState, SetList};
use pipa_dsp::{BLOCK_FRAMES, SILENCE};
use pipa_engine::{Event, Message, Source};
use pipa_patch::{Preset, SetListEntry};
use std::ops::Range;
use std::time::Instant;

pub const RATE_HZ: u32 = 48_000;
const SECOND: usize = RATE_HZ as usize / BLOCK_FRAMES;

/// Each block keeps its best time of these, so that other programs do not count.
const RUNS: usize = 3;

/// The keys of one channel.
const LOWEST_KEY: usize = 36;
const KEYS: usize = 64;

const PIANO_KEYS: Range<u8> = 21..109;
const SUSTAIN: u8 = 64;
const PROGRAM_CHANGE: Message = Message::Program { channel: 0, program: 0 };

/// What is played, and in which block.
pub struct Passage {
    messages: Vec<(usize, Message)>,
    /// The blocks that count. It ends with them.
    timed: Range<usize>,
}

/// Of velocity 0, it lifts the key. Successive notes are far apart, as in real playing.
fn note(index: usize, velocity: u8) -> Message {
    let (channel, key) = ((index / KEYS) as u8, (LOWEST_KEY + (index * 27) % KEYS) as u8);
    Message::NoteOn { channel, key, velocity }
}

fn strike(block: usize, notes: Range<usize>) -> impl Iterator<Item = (usize, Message)> {
    notes.flat_map(move |index| [(block, note(index, 0)), (block, note(index, 100))])
}

impl Passage {
    /// Holds `held` keys, and strikes `again` of them again in one block, which costs more than at rest.
    pub fn burst(held: usize, again: usize) -> Self {
        Self {
            messages: strike(0, 0..held).chain(strike(SECOND, 0..again)).collect(),
            timed: SECOND..2 * SECOND,
        }
    }

    /// A ten-note chord on a new preset, while the old one holds its notes.
    pub fn preset_change(held: usize) -> Self {
        let changed = [(SECOND, PROGRAM_CHANGE)].into_iter().chain(strike(SECOND, held..held + 10));
        Self { messages: strike(0, 0..held).chain(changed).collect(), timed: SECOND..2 * SECOND }
    }

    /// The pedal lifts from all the keys of a piano.
    pub fn pedal_lift() -> Self {
        let pedal = |value| Message::Control { channel: 0, controller: SUSTAIN, value };
        let keys = |block, velocity| {
            PIANO_KEYS.map(move |key| (block, Message::NoteOn { channel: 0, key, velocity }))
        };
        let messages = [(0, pedal(127))].into_iter().chain(keys(0, 100)).chain(keys(SECOND / 2, 0));
        Self { messages: messages.chain([(SECOND, pedal(0))]).collect(), timed: SECOND..2 * SECOND }
    }

    /// Of `notes`, only every `step`th is left sounding.
    pub fn thinned(notes: usize, step: usize) -> Self {
        let lifted = (0..notes).filter(|index| index % step != 0).map(|index| (SECOND / 10, note(index, 0)));
        let again = (0..notes).step_by(step).flat_map(|index| strike(2 * SECOND, index..index + 1));
        Self {
            messages: strike(0, 0..notes).chain(lifted).chain(again).collect(),
            timed: 3 * SECOND..4 * SECOND,
        }
    }

    /// A chord and the minute after it. Its keys lift after a second, unless they are `held`.
    pub fn tail(notes: usize, held: bool) -> Self {
        let lifted = (0..notes).filter(|_| !held).map(|index| (SECOND, note(index, 0)));
        Self { messages: strike(0, 0..notes).chain(lifted).collect(), timed: 0..61 * SECOND }
    }

    /// With the reverb.
    pub fn time(&self, preset: &Preset) -> Timing {
        let options = pipa_files::engine_options(RATE_HZ);
        let mut timing = Timing { voices: 0, block_ns: vec![f64::MAX; self.timed.len()] };
        let [mut left, mut right] = [SILENCE; 2];
        for _ in 0..RUNS {
            let (mut controller, mut processor) = Controller::new(options, DesiredState::new(preset.clone()));
            if self.messages.iter().any(|&(_, message)| message == PROGRAM_CHANGE) {
                controller.set_set_list(rebuilt(preset));
                controller.build_set_list();
            }
            let mut messages = self.messages.iter().peekable();
            for block in 0..self.timed.end {
                let start = Instant::now();
                processor.render(&mut left, &mut right, |input| {
                    while let Some(&(_, message)) = messages.next_if(|(due, _)| *due == block) {
                        input.play(0, Event { source: Source::default(), message });
                    }
                });
                if let Some(best_ns) = block.checked_sub(self.timed.start).map(|at| &mut timing.block_ns[at])
                {
                    *best_ns = best_ns.min(start.elapsed().as_nanos() as f64);
                }
            }
            timing.voices = processor.engine().meters().voices_peak;
        }
        timing
    }
}

/// A set list with the same sound from instruments of its own, which do not take over the first one's notes.
fn rebuilt(preset: &Preset) -> SetList {
    let mut other = preset.clone();
    other.set("voices", &127.0.into()).expect("every model has that parameter");
    [(SetListEntry { preset: other.reference.clone(), program: 0, bank: None }, other.into())]
        .into_iter()
        .collect()
}

pub struct Timing {
    /// The most that sounded at once.
    pub voices: usize,
    block_ns: Vec<f64>,
}

impl Timing {
    /// The mean of each second. 1 is all the time that there is.
    pub fn loads(&self) -> Vec<f64> {
        self.block_ns.chunks(SECOND).map(|blocks| 1e-9 * blocks.iter().sum::<f64>()).collect()
    }

    /// 1 is all the time that a period has.
    pub fn slowest_load(&self, period_frames: usize) -> f64 {
        let periods = self.block_ns.windows(period_frames / BLOCK_FRAMES).map(|blocks| blocks.iter().sum());
        periods.fold(0.0, f64::max) * 1e-9 * f64::from(RATE_HZ) / period_frames as f64
    }
}
