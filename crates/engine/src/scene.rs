//! What the parts are told: keys, strokes, and the state of the devices around them.

use crate::channel::Channel;
use crate::describe::Tuning;
use crate::device::Device;
use crate::event::Source;
use crate::master_tuning::MasterTuning;

/// 4 Hz. No tuning or bend takes a note lower, where it would reach a speaker as an offset.
pub(crate) const LOWEST_PITCH: f32 = -12.0;

/// All that a note's sound depends on, outside its part.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub devices: &'a [Device],
    pub master: &'a MasterTuning,
    pub tuning: &'a Tuning,
    /// The start of the next block.
    pub frame: u64,
    pub rate_hz: f32,
    /// For channels that have had no CC 5.
    pub portamento_s: f32,
}

impl Scene<'_> {
    pub fn device(&self, key: Key) -> &Device {
        &self.devices[usize::from(key.source.0)]
    }

    pub fn pitch(&self, key: Key, transposed: u8) -> Option<f32> {
        let detune: f32 = self.device(key).chain(key.channel).map(Channel::tuning_semitones).sum();
        Some((self.master.pitch(self.tuning, key.channel, transposed)? + detune).max(LOWEST_PITCH))
    }

    pub fn player(&self, key: Key) -> u16 {
        u16::from(key.source.0) << 4 | u16::from(self.device(key).manager(key.channel).unwrap_or(key.channel))
    }
}

/// What a player holds down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    pub source: Source,
    pub channel: u8,
    /// A MIDI key, or from 128 up a finger on a sensor.
    pub number: u8,
}

/// Some channels of some sources, as bits.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Scope {
    pub sources: u64,
    pub channels: u16,
}

impl Scope {
    pub const ALL: Self = Self { sources: u64::MAX, channels: u16::MAX };

    pub fn of(source: Source, channels: u16) -> Self {
        Self { sources: 1 << source.0, channels }
    }

    pub fn widen(&mut self, other: Self) {
        self.sources |= other.sources;
        self.channels |= other.channels;
    }

    pub fn has(self, key: Key) -> bool {
        self.sources >> key.source.0 & 1 == 1 && self.channels >> key.channel & 1 == 1
    }
}

/// A key going down, as one part sees it.
#[derive(Clone, Copy)]
pub(crate) struct Stroke {
    pub key: Key,
    /// The key whose pitch it has.
    pub transposed: u8,
    /// A finger's distance from that key.
    pub offset_semitones: f32,
    pub velocity: f32,
    /// Where in the next block it falls.
    pub frame: usize,
    /// Whether the part itself asks for one note at a time, and for portamento between joined ones.
    pub mono: bool,
    pub glides: bool,
}

impl Stroke {
    /// A finger between two keys lies between their pitches, so a slide ends where a landing would in any
    /// tuning. Beside a silent key it moves in semitones.
    pub fn pitch(&self, scene: &Scene) -> Option<f32> {
        let own = scene.pitch(self.key, self.transposed)?;
        if self.offset_semitones == 0.0 {
            return Some(own);
        }
        let place = (f32::from(self.transposed) + self.offset_semitones).clamp(0.0, 127.0);
        let sides = [place.floor(), place.ceil()].map(|key| scene.pitch(self.key, key as u8));
        let [Some(below), Some(above)] = sides else { return Some(own + self.offset_semitones) };
        Some(below + (above - below) * place.fract())
    }
}
