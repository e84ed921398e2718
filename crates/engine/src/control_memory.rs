//! Where the player has left each control. It outlasts a preset and an unplugged device, and a host carries it over
//! to a fresh engine.

use crate::channel::cc;
use crate::event::{DeviceName, Role, Source};
use crate::spec::Control;

/// Past this many, the one that has stood still longest is forgotten.
pub const MAX_POSITIONS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ControlPosition {
    pub device: DeviceName,
    /// `None` while the device is not connected.
    pub source: Option<Source>,
    pub channel: u8,
    pub control: Control,
    /// From 0 to 1.
    pub position: f32,
    /// Whether a mapping has had a parameter follow it.
    pub is_mapped: bool,
    /// Whether that parameter has been set since, so that it no longer follows.
    pub is_overridden: bool,
}

impl ControlPosition {
    /// Whether it is a channel's volume or expression.
    pub fn is_channel_level(&self) -> bool {
        matches!(self.control, Control::Cc(cc::VOLUME | cc::EXPRESSION))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ControlMemory {
    /// The latest to move comes last.
    pub positions: Vec<ControlPosition>,
    /// MIDI's master volume, as an amplitude.
    pub master_volume: f32,
    /// The device that set it, since the start.
    pub master_volume_from: Option<DeviceName>,
}

impl Default for ControlMemory {
    fn default() -> Self {
        Self { positions: Vec::new(), master_volume: 1.0, master_volume_from: None }
    }
}

impl ControlMemory {
    /// Does not allocate if there is room for [`MAX_POSITIONS`].
    pub fn copy_from(&mut self, other: &Self) {
        self.positions.clear();
        self.positions.extend(other.positions.iter().take(MAX_POSITIONS));
        (self.master_volume, self.master_volume_from) = (other.master_volume, other.master_volume_from);
    }

    /// What matters after a restart: the player's own levels, and the controls that a mapping follows.
    pub fn lasting(&self) -> Self {
        let lasts = |known: &&ControlPosition| {
            known.device.role == Role::Controller && (known.is_mapped || known.is_channel_level())
        };
        let positions =
            self.positions.iter().filter(lasts).map(|&known| ControlPosition { source: None, ..known });
        let is_players = self.master_volume_from.is_none_or(|device| device.role == Role::Controller);
        Self {
            positions: positions.collect(),
            master_volume: if is_players { self.master_volume } else { 1.0 },
            master_volume_from: None,
        }
    }

    /// Whether a control stays where it is left. Pedals, keys, bends and pressure spring back.
    pub(crate) fn holds(control: Control) -> bool {
        match control {
            Control::Cc(number) => !cc::PEDALS.contains(&number) && !cc::is_protocol(number),
            other => matches!(other, Control::Sensor(_)),
        }
    }

    pub(crate) fn take(&mut self, source: Source, channel: u8, control: Control) -> Option<ControlPosition> {
        let is_it = |known: &ControlPosition| {
            (known.source, known.channel, known.control) == (Some(source), channel, control)
        };
        Some(self.positions.remove(self.positions.iter().rposition(is_it)?))
    }

    pub(crate) fn push(&mut self, position: ControlPosition) {
        if self.positions.len() == MAX_POSITIONS {
            let is_spare = |known: &ControlPosition| !known.is_mapped && !known.is_channel_level();
            self.positions.remove(self.positions.iter().position(is_spare).unwrap_or(0));
        }
        self.positions.push(position);
    }

    /// `source` is now the device `name`, and gets what is known of that.
    pub(crate) fn connect(&mut self, source: Source, name: DeviceName) {
        self.positions.retain_mut(|known| {
            let has_gone = known.source.take_if(|old| *old == source).is_some();
            !has_gone || known.device.role == Role::Controller && !known.device.as_bytes().is_empty()
        });
        let own = self.positions.iter_mut().filter(|known| known.source.is_none() && known.device == name);
        own.for_each(|known| known.source = Some(source));
    }

    /// A device has sent a reset, which undoes its own levels and no other's.
    pub(crate) fn reset(&mut self, source: Source, name: DeviceName) {
        self.forget_levels(|known| known.source == Some(source));
        if self.master_volume_from == Some(name) {
            self.master_volume = 1.0;
        }
    }

    /// For after a reset. A mapped control is no channel's level, and stays.
    pub(crate) fn forget_levels(&mut self, is_meant: impl Fn(&ControlPosition) -> bool) {
        self.positions.retain(|known| known.is_mapped || !known.is_channel_level() || !is_meant(known));
    }
}
