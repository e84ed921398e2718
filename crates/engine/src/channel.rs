//! The state of one MIDI channel of one device.

use crate::sysex::join_14_bit;
use smart_default::SmartDefault;

/// Controller numbers.
pub(crate) mod cc {
    pub const BANK: u8 = 0;
    pub const MODULATION: u8 = 1;
    pub const PORTAMENTO_TIME: u8 = 5;
    pub const DATA: u8 = 6;
    pub const VOLUME: u8 = 7;
    pub const PAN: u8 = 10;
    pub const EXPRESSION: u8 = 11;
    /// A controller below this number has its least significant bits (LSB) this much higher.
    pub const LSB_OFFSET: u8 = 32;
    pub const DATA_LSB: u8 = 38;
    pub const SUSTAIN: u8 = 64;
    pub const PORTAMENTO: u8 = 65;
    pub const SOSTENUTO: u8 = 66;
    pub const SOFT: u8 = 67;
    pub const LEGATO: u8 = 68;
    pub const TIMBRE: u8 = 74;
    pub const PORTAMENTO_FROM: u8 = 84;
    pub const VELOCITY_LSB: u8 = 88;
    pub const INCREMENT: u8 = 96;
    pub const DECREMENT: u8 = 97;
    pub const NRPN_LSB: u8 = 98;
    pub const NRPN: u8 = 99;
    pub const RPN_LSB: u8 = 100;
    pub const RPN: u8 = 101;
    pub const ALL_SOUND_OFF: u8 = 120;
    pub const RESET: u8 = 121;
    pub const ALL_NOTES_OFF: u8 = 123;
    pub const MONO: u8 = 126;
    pub const POLY: u8 = 127;

    /// Whether it is the volume or the expression, or the LSB of one.
    pub fn is_level(controller: u8) -> bool {
        matches!(controller & !LSB_OFFSET, VOLUME | EXPRESSION)
    }

    pub const PEDALS: std::ops::RangeInclusive<u8> = SUSTAIN..=LEGATO;

    /// Whether it carries a part of another message, and so is no control for MIDI learn.
    pub fn is_protocol(controller: u8) -> bool {
        matches!(controller, BANK | LSB_OFFSET | DATA | DATA_LSB | VELOCITY_LSB | INCREMENT..=RPN | 120..)
    }
}

/// The centre of a 14-bit value.
pub(crate) const CENTRE: u16 = 8192;

/// From -1 to 1 for a 14-bit value, with both ends reached.
pub(crate) fn bipolar(value: u16) -> f32 {
    let offset = f32::from(value & 0x3FFF) - f32::from(CENTRE);
    offset / if offset > 0.0 { 8191.0 } else { 8192.0 }
}

/// A 14-bit fine tuning, in semitones.
pub(crate) fn fine_semitones(value: u16) -> f32 {
    f32::from(value & 0x3FFF) / f32::from(CENTRE) - 1.0
}

/// The value of each of the 128 controllers.
#[derive(Clone, Copy, SmartDefault)]
pub(crate) struct Controllers(#[default([0; 128])] [u8; 128]);

impl Controllers {
    pub fn get(&self, controller: u8) -> u8 {
        self.0[usize::from(controller & 0x7F)]
    }

    pub fn set(&mut self, controller: u8, value: u8) {
        self.0[usize::from(controller & 0x7F)] = value;
        if controller < cc::LSB_OFFSET {
            self.0[usize::from(controller + cc::LSB_OFFSET)] = 0;
        }
    }

    /// The reverse of [`position`](Self::position), for a controller that has an LSB.
    pub fn set_position(&mut self, controller: u8, position: f32) {
        let value = (position * 127.0 * 128.0).round() as u16;
        self.set(controller, (value >> 7) as u8 & 0x7F);
        self.set(controller + cc::LSB_OFFSET, value as u8 & 0x7F);
    }

    pub fn is_on(&self, controller: u8) -> bool {
        self.get(controller) >= 64
    }

    /// From 0 to 1. An MSB of 127 gives 1 whatever the LSB, so that a 7-bit controller reaches it.
    pub fn position(&self, controller: u8) -> f32 {
        let lsb = if controller < cc::LSB_OFFSET { self.get(controller + cc::LSB_OFFSET) } else { 0 };
        (f32::from(join_14_bit(self.get(controller), lsb)) / (127.0 * 128.0)).min(1.0)
    }

    /// From -1 to 1, with 0 at 64.
    pub fn centred(&self, controller: u8) -> f32 {
        ((f32::from(self.get(controller)) - 64.0) / 63.0).max(-1.0)
    }
}

/// A channel's bend, pressure and timbre. On an MPE member channel they belong to one note.
#[derive(Clone, Copy, Default)]
pub(crate) struct ChannelExpression {
    pub bend_semitones: f32,
    pub pressure: f32,
    pub timbre: f32,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Channel {
    /// The controllers that had their usual meaning.
    pub controllers: Controllers,
    /// Every controller, also those that a mapping consumed.
    pub received: Controllers,
    /// The last controller that could be an MSB, and its frame.
    last_msb: Option<(u8, u64)>,
    /// A bit for each controller that has been seen with an LSB.
    paired: u32,
    pub bend: f32,
    pub pressure: f32,
    pub bend_range_semitones: f32,
    pub fine_tuning: u16,
    pub coarse_tuning: u8,
    pub mono: bool,
    /// Whether data entry goes to the selected RPN, and not to an NRPN.
    pub rpn_selected: bool,
    pub portamento_s: Option<f32>,
    /// The key that CC 84 named for the next note to glide from.
    pub portamento_from: Option<u8>,
    pub last_key: Option<u8>,
    /// A bit for each key that is down.
    pub held_keys: u128,
    /// A bit for each key that the sostenuto pedal holds.
    pub sostenuto_keys: u128,
}

impl Channel {
    pub fn new() -> Self {
        let mut channel = Self { fine_tuning: CENTRE, coarse_tuning: 64, ..Self::default() };
        for controller in [cc::VOLUME, cc::PAN, cc::TIMBRE] {
            channel.reset(controller);
        }
        channel.reset_controllers();
        channel
    }

    /// Sets a controller to the value at which it has no effect.
    pub fn reset(&mut self, controller: u8) {
        let value = match controller {
            cc::VOLUME | cc::EXPRESSION | cc::RPN | cc::RPN_LSB => 127,
            cc::PAN | cc::TIMBRE => 64,
            _ => 0,
        };
        self.controllers.set(controller, value);
    }

    pub fn release_pedals(&mut self) {
        for pedal in cc::PEDALS {
            self.reset(pedal);
            self.received.set(pedal, 0);
        }
    }

    /// CC 121. Volume, pan, timbre, bank, bend range and tuning stay.
    pub fn reset_controllers(&mut self) {
        self.release_pedals();
        for controller in [cc::MODULATION, cc::EXPRESSION, cc::VELOCITY_LSB, cc::RPN, cc::RPN_LSB] {
            self.reset(controller);
        }
        (self.bend, self.pressure, self.portamento_from) = (0.0, 0.0, None);
    }

    /// What CC 121 leaves that changes the pitch or the number of notes.
    pub fn reset_settings(&mut self) {
        (self.fine_tuning, self.coarse_tuning, self.mono) = (CENTRE, 64, false);
    }

    /// The controller whose LSB `controller` is. Many keyboards use 32 to 63 as knobs of their own, so one
    /// counts as an LSB only once it has followed its MSB within `window_frames`.
    pub fn paired_msb(&mut self, controller: u8, frame: u64, window_frames: u64) -> Option<u8> {
        if controller < cc::LSB_OFFSET {
            self.last_msb = Some((controller, frame));
        }
        let msb = controller.checked_sub(cc::LSB_OFFSET).filter(|&msb| msb < cc::LSB_OFFSET)?;
        if self.last_msb.is_some_and(|(last, then)| last == msb && frame.wrapping_sub(then) <= window_frames)
        {
            self.paired |= 1 << msb;
        }
        (self.paired >> msb & 1 == 1).then_some(msb)
    }

    pub fn rpn(&self) -> Option<u16> {
        self.rpn_selected
            .then(|| join_14_bit(self.controllers.get(cc::RPN), self.controllers.get(cc::RPN_LSB)))
    }

    pub fn bank(&self) -> u16 {
        join_14_bit(self.controllers.get(cc::BANK), self.controllers.get(cc::BANK + cc::LSB_OFFSET))
    }

    pub fn expression(&self) -> ChannelExpression {
        ChannelExpression {
            bend_semitones: self.bend * self.bend_range_semitones,
            pressure: self.pressure,
            timbre: self.controllers.centred(cc::TIMBRE),
        }
    }

    pub fn tuning_semitones(&self) -> f32 {
        fine_semitones(self.fine_tuning) + f32::from(self.coarse_tuning) - 64.0
    }

    /// From 0 with the sustain pedal down to 1 with it up; the model applies its own curve. The travel stops
    /// short of 0 and 127, which a worn pedal does not reach.
    pub fn damping(&self) -> f32 {
        const TRAVEL: f32 = 80.0;
        // MIDI counts a switch as on from 64 up.
        const DOWN: f32 = 64.0 + pipa_instruments::HALF_PEDAL * TRAVEL;
        ((DOWN - f32::from(self.controllers.get(cc::SUSTAIN))) / TRAVEL).clamp(0.0, 1.0)
    }
}
