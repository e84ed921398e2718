//! The state of one device: its channels, its MPE zones and its registered parameters.

use crate::channel::{Channel, ChannelExpression, cc};
use crate::event::DeviceName;
use crate::spec::DeviceSpec;
use crate::sysex::join_14_bit;
use pipa_instruments::Expression;

/// How many fingers a sensor can have down. Higher numbers wrap around.
pub(crate) const MAX_FINGERS: usize = 32;

// The manager channels of the two MPE zones.
const LOWER_MANAGER: u8 = 0;
const UPPER_MANAGER: u8 = 15;

const RPN_BEND_RANGE: u16 = 0;
const RPN_FINE_TUNING: u16 = 1;
const RPN_COARSE_TUNING: u16 = 2;
const RPN_MPE_ZONE: u16 = 6;

/// The settings that a device starts with.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct DeviceSettings {
    lower_members: u8,
    upper_members: u8,
    bend_semitones: f32,
    member_bend_semitones: f32,
    reversed: u128,
}

impl From<&DeviceSpec> for DeviceSettings {
    fn from(spec: &DeviceSpec) -> Self {
        let range = |semitones: f32| if semitones.is_finite() { semitones.clamp(-128.0, 128.0) } else { 0.0 };
        Self {
            lower_members: spec.mpe_lower,
            upper_members: spec.mpe_upper,
            bend_semitones: range(spec.bend_semitones),
            member_bend_semitones: range(spec.mpe_bend_semitones),
            reversed: spec.reversed,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Device {
    pub name: DeviceName,
    /// Where each finger on a sensor last was, in keys.
    pub finger_positions: [f32; MAX_FINGERS],
    /// A bit for each channel that plays notes, and not only keyswitches.
    pub playing_channels: u16,
    /// For each channel, a bit for each key that a file has announced.
    pub keys_ahead: [u128; 16],
    settings: DeviceSettings,
    /// How many member channels each zone has now.
    lower_members: u8,
    upper_members: u8,
    channels: [Channel; 16],
}

impl Device {
    pub fn new(name: DeviceName, settings: DeviceSettings) -> Self {
        let mut device = Self { name, settings, channels: [Channel::new(); 16], ..Self::default() };
        device.apply_settings();
        device
    }

    /// Unchanged settings leave alone what the device's own messages have set.
    pub fn configure(&mut self, settings: DeviceSettings) {
        if std::mem::replace(&mut self.settings, settings) != settings {
            self.apply_settings();
        }
    }

    fn apply_settings(&mut self) {
        for channel in &mut self.channels {
            channel.bend_range_semitones = self.settings.bend_semitones;
        }
        self.set_zone(UPPER_MANAGER, self.settings.upper_members);
        self.set_zone(LOWER_MANAGER, self.settings.lower_members);
    }

    fn set_zone(&mut self, manager: u8, members: u8) {
        let were_members = self.members();
        let (zone, other) = match manager {
            LOWER_MANAGER => (&mut self.lower_members, &mut self.upper_members),
            UPPER_MANAGER => (&mut self.upper_members, &mut self.lower_members),
            _ => return,
        };
        *zone = members.min(15);
        if *zone > 0 {
            *other = (*other).min(14_u8.saturating_sub(*zone));
        }
        let freed = were_members & !self.members();
        let own = if members > 0 { self.affected_channels(manager) } else { 0 };
        self.set_bend_range(freed | own, self.settings.bend_semitones);
        self.set_bend_range(own & self.members(), self.settings.member_bend_semitones);
    }

    fn set_bend_range(&mut self, channels: u16, semitones: f32) {
        for channel in channels_in(channels) {
            self.channel_mut(channel).bend_range_semitones = semitones;
        }
    }

    pub fn is_reversed(&self, controller: u8) -> bool {
        self.settings.reversed >> (controller & 0x7F) & 1 == 1
    }

    pub fn channel(&self, channel: u8) -> &Channel {
        &self.channels[usize::from(channel & 15)]
    }

    pub fn channel_mut(&mut self, channel: u8) -> &mut Channel {
        &mut self.channels[usize::from(channel & 15)]
    }

    pub fn channels_mut(&mut self) -> &mut [Channel; 16] {
        &mut self.channels
    }

    /// The manager of the zone that `channel` is a member of.
    pub fn manager(&self, channel: u8) -> Option<u8> {
        if (1..=self.lower_members).contains(&channel) {
            Some(LOWER_MANAGER)
        } else {
            (15 - self.upper_members..15).contains(&channel).then_some(UPPER_MANAGER)
        }
    }

    fn members(&self) -> u16 {
        channels_in(u16::MAX)
            .filter(|&channel| self.manager(channel).is_some())
            .map(|channel| 1 << channel)
            .sum()
    }

    /// A bit for each channel that a message on `channel` acts on: itself, and any that it manages.
    pub fn affected_channels(&self, channel: u8) -> u16 {
        match channel {
            LOWER_MANAGER => u16::MAX >> (15 - self.lower_members),
            UPPER_MANAGER => u16::MAX << (15 - self.upper_members),
            _ => 1 << channel,
        }
    }

    /// Whether `channel`, or its manager, is among the bits of `channels`.
    pub fn is_in(&self, channel: u8, channels: u16) -> bool {
        channels & (1 << channel | self.manager(channel).map_or(0, |manager| 1 << manager)) != 0
    }

    /// The channel, and then its manager if it has one.
    pub fn with_manager(&self, channel: u8) -> impl Iterator<Item = &Channel> {
        [Some(channel), self.manager(channel)].into_iter().flatten().map(|channel| self.channel(channel))
    }

    pub fn is_on(&self, channel: u8, switch: u8) -> bool {
        self.with_manager(channel).any(|channel| channel.controllers.is_on(switch))
    }

    pub fn max_position(&self, channel: u8, controller: u8) -> f32 {
        self.with_manager(channel).map(|channel| channel.controllers.position(controller)).fold(0.0, f32::max)
    }

    /// How firmly a released key is damped. Sostenuto holds no fingers, whose numbers start at 128.
    pub fn damping(&self, channel: u8, key: u8) -> f32 {
        if self.channel(channel).sostenuto_keys.unbounded_shr(key.into()) & 1 == 1 {
            return 0.0;
        }
        self.sustain_damping(channel)
    }

    /// The same for the sustain pedal alone.
    pub fn sustain_damping(&self, channel: u8) -> f32 {
        self.with_manager(channel).map(Channel::damping).fold(1.0, f32::min)
    }

    /// A note's expression: `own`, from its channel, combined with that of the channel's manager.
    pub fn expression(&self, channel: u8, own: ChannelExpression, gain: f32) -> Expression {
        let shared =
            self.manager(channel).map(|manager| self.channel(manager).expression()).unwrap_or_default();
        Expression {
            bend_semitones: own.bend_semitones + shared.bend_semitones,
            gain,
            pressure: own.pressure.max(shared.pressure),
            vibrato: self.max_position(channel, cc::MODULATION),
            timbre: (own.timbre + shared.timbre).clamp(-1.0, 1.0),
        }
    }

    /// Gives a controller its usual meaning. The caller updates the notes.
    pub fn control_change(&mut self, channel: u8, controller: u8, value: u8) {
        let affected = self.affected_channels(channel);
        let state = self.channel_mut(channel);
        let was_on = state.controllers.is_on(controller);
        state.controllers.set(controller, value);
        match controller {
            cc::SOSTENUTO if value >= 64 && !was_on => {
                for member in channels_in(affected) {
                    let state = self.channel_mut(member);
                    state.sostenuto_keys |= state.held_keys;
                }
            }
            _ if controller & !cc::LSB_OFFSET == cc::PORTAMENTO_TIME => {
                state.portamento_s = Some(2.0 * state.controllers.position(cc::PORTAMENTO_TIME).powi(2));
            }
            cc::PORTAMENTO_FROM => state.portamento_from = Some(value),
            cc::RPN | cc::RPN_LSB => state.rpn_selected = true,
            cc::NRPN | cc::NRPN_LSB => state.rpn_selected = false,
            cc::DATA | cc::DATA_LSB | cc::INCREMENT | cc::DECREMENT => {
                self.data_entry(channel, controller, value)
            }
            cc::RESET => {
                channels_in(affected).for_each(|member| self.channel_mut(member).reset_controllers())
            }
            cc::MONO | cc::POLY => state.mono = controller == cc::MONO,
            _ => {}
        }
        if matches!(controller, cc::SOSTENUTO | cc::RESET) {
            self.release_sostenuto(affected);
        }
    }

    /// Undoes whatever a controller was doing.
    pub fn reset_controller(&mut self, channel: u8, controller: u8) {
        self.channel_mut(channel).reset(controller);
        if controller == cc::SOSTENUTO {
            self.release_sostenuto(self.affected_channels(channel));
        }
    }

    fn release_sostenuto(&mut self, channels: u16) {
        for channel in channels_in(channels) {
            if !self.is_on(channel, cc::SOSTENUTO) {
                self.channel_mut(channel).sostenuto_keys = 0;
            }
        }
    }

    fn data_entry(&mut self, channel: u8, controller: u8, value: u8) {
        let state = self.channel_mut(channel);
        let entered = |current: u16, step: u16| match controller {
            cc::DATA => join_14_bit(value, 0),
            cc::DATA_LSB => join_14_bit((current >> 7) as u8, value),
            cc::INCREMENT => (current + step).min(0x3FFF),
            _ => current.saturating_sub(step),
        };
        match state.rpn() {
            Some(RPN_BEND_RANGE) => {
                let current = state.bend_range_semitones.abs();
                let semitones = match controller {
                    cc::DATA => f32::from(value),
                    cc::DATA_LSB => current.floor() + f32::from(value.min(99)) / 100.0,
                    cc::INCREMENT => (current + 0.01).min(128.0),
                    _ => (current - 0.01).max(0.0),
                };
                let zone =
                    self.manager(channel).map(|manager| self.affected_channels(manager) & !(1 << manager));
                self.set_bend_range(zone.unwrap_or(1 << channel), semitones);
            }
            Some(RPN_FINE_TUNING) => state.fine_tuning = entered(state.fine_tuning, 1),
            Some(RPN_COARSE_TUNING) => {
                state.coarse_tuning = (entered(join_14_bit(state.coarse_tuning, 0), 128) >> 7) as u8;
            }
            Some(RPN_MPE_ZONE) if controller == cc::DATA => self.set_zone(channel, value),
            _ => {}
        }
    }

    /// How many member channels the lower and the upper zone have.
    pub fn zones(&self) -> (u8, u8) {
        (self.lower_members, self.upper_members)
    }

    pub fn release_keys_and_pedals(&mut self) {
        for channel in &mut self.channels {
            channel.release_pedals();
            (channel.held_keys, channel.sostenuto_keys) = (0, 0);
        }
    }
}

/// The channels whose bits are set.
pub(crate) fn channels_in(channels: u16) -> impl Iterator<Item = u8> {
    (0..16).filter(move |channel| channels >> channel & 1 == 1)
}
