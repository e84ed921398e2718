//! Which key is meant, and sets of channels across devices.

use crate::event::Source;

/// One key of one channel of one device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Key {
    pub source: Source,
    pub channel: u8,
    /// A MIDI key, or from 128 up a finger on a sensor.
    pub number: u8,
}

/// The same channels on each of some sources, as bit masks.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ChannelSet {
    pub sources: u64,
    pub channels: u16,
}

impl ChannelSet {
    pub const ALL: Self = Self { sources: u64::MAX, channels: u16::MAX };

    pub fn of(source: Source, channels: u16) -> Self {
        Self { sources: 1 << source.0, channels }
    }

    pub fn extend(&mut self, other: Self) {
        self.sources |= other.sources;
        self.channels |= other.channels;
    }

    /// Key 0 of each channel.
    pub fn first_keys(self) -> impl Iterator<Item = Key> {
        let sources = (0..u64::BITS as u8).filter(move |source| self.sources >> source & 1 == 1).map(Source);
        let keys = sources.flat_map(|source| (0..16).map(move |channel| Key { source, channel, number: 0 }));
        keys.filter(move |key| self.contains(*key))
    }

    pub fn contains(self, key: Key) -> bool {
        self.sources >> key.source.0 & 1 == 1 && self.channels >> key.channel & 1 == 1
    }
}
