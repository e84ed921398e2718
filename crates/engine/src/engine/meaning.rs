//! What each message does.

use super::{Engine, Moved, Request};
use crate::channel::{bipolar, cc, fine_semitones};
use crate::curve::unit;
use crate::describe::Control;
use crate::device::{Device, each};
use crate::event::{DeviceName, MAX_SOURCES, Message, Source};
use crate::mapping::Outcome;
use crate::master_tuning::Sent;
use crate::notes::PLAIN_RELEASE;
use crate::part::Press;
use crate::scene::{Key, Scope};

/// MIDI allows 300 ms between bytes. The rest is for a late thread.
const SENSING_TIMEOUT_S: f32 = 0.33;

/// How many fingers a source can have down. Higher numbers wrap around.
pub(super) const FINGERS: usize = 32;

fn seventh(value: u8) -> f32 {
    f32::from(value & 0x7F) / 127.0
}

impl Engine {
    fn device(&mut self, source: Source) -> &mut Device {
        &mut self.devices[usize::from(source.0)]
    }

    /// `frame` is a place in the next block.
    pub(super) fn act(&mut self, source: Source, message: Message, frame: usize) {
        let key = |channel: u8, number: u8| Key { source, channel: channel & 15, number: number & 0x7F };
        let now = self.block_start;
        if message == Message::ActiveSensing || self.device(source).sensed_at.is_some() {
            self.device(source).sensed_at = Some(now);
            self.sensing |= 1 << source.0;
        }
        match message {
            Message::NoteOn { channel, key: number, velocity } if velocity & 0x7F == 0 => {
                self.note_off(key(channel, number), PLAIN_RELEASE, frame);
            }
            Message::NoteOn { channel, key: number, velocity } => {
                self.note_on(key(channel, number), velocity & 0x7F, frame);
            }
            Message::NoteOff { channel, key: number, velocity } => {
                self.note_off(key(channel, number), seventh(velocity), frame);
            }
            Message::KeyPressure { channel, key: number, value } => {
                let taken = self.expressive(source, channel & 15, Control::Pressure, seventh(value));
                self.press(key(channel, number), if taken { 0.0 } else { seventh(value) }, 0.0);
            }
            Message::ChannelPressure { channel, value } => {
                let taken = self.expressive(source, channel & 15, Control::Pressure, seventh(value));
                self.device(source).channel_mut(channel).pressure = if taken { 0.0 } else { seventh(value) };
            }
            Message::Bend { channel, value } => {
                let taken = self.expressive(source, channel & 15, Control::Bend, 0.5 + 0.5 * bipolar(value));
                self.device(source).channel_mut(channel).bend = if taken { 0.0 } else { bipolar(value) };
            }
            Message::Control { channel, controller, value } => {
                self.control(source, channel & 15, controller & 0x7F, value & 0x7F);
            }
            Message::Program { channel, program } => {
                let bank = self.device(source).channel(channel).bank();
                self.request = Some(Request::Program { bank, program: program & 0x7F });
            }
            Message::Sensor { id, value } => {
                self.expressive(source, 0, Control::Sensor(id), unit(value));
            }
            Message::TouchOn { finger, .. }
            | Message::TouchMove { finger, .. }
            | Message::TouchLift { finger }
            | Message::TouchOff { finger } => {
                self.touch(source, usize::from(finger) % FINGERS, message, frame);
            }
            Message::Reset => {
                let name = self.device(source).name;
                self.start_over(source, name);
                *self.tuning.edit() = Sent::NOTHING;
                self.master.volume = 1.0;
            }
            Message::Gone => self.start_over(source, DeviceName::default()),
            Message::ActiveSensing => {}
            Message::MasterVolume(value) => {
                self.master.volume = (f32::from(value & 0x3FFF) / 16383.0).powi(2)
            }
            Message::MasterFineTuning(value) => self.tuning.edit().fine_semitones = fine_semitones(value),
            Message::MasterCoarseTuning(value) => {
                self.tuning.edit().coarse_semitones = f32::from(value & 0x7F) - 64.0;
            }
            Message::KeyTuning { key, semitone, fraction } => {
                let pitch = f32::from(semitone & 0x7F) + f32::from(fraction & 0x3FFF) / 16384.0;
                self.tuning.edit().keys[usize::from(key & 0x7F)] = Some(pitch);
            }
            Message::OctaveTuning { channels, pitch_class, cents }
                if pitch_class < 12 && cents.abs() <= 100.0 =>
            {
                let octaves = &mut self.tuning.edit().octave_semitones;
                for channel in each(channels) {
                    octaves[usize::from(channel)][usize::from(pitch_class)] = cents / 100.0;
                }
            }
            Message::OctaveTuning { .. } => {}
        }
    }

    /// Passes a move through the mappings. True if one of them takes the control's usual meaning away.
    fn map(&mut self, moved: Moved, before: Option<f32>) -> bool {
        let device = &self.devices[usize::from(moved.source.0)];
        let mut outcome = Outcome::default();
        self.stage.current.mappings.hear(moved, before, device, &mut outcome);
        self.controls.mappings.hear(moved, before, device, &mut outcome);
        self.steer(false);
        if outcome.panic {
            let heard = self.device(moved.source).channel(moved.channel).heard;
            self.panic();
            // The foot is still on the pedal that asked for this.
            self.device(moved.source).channel_mut(moved.channel).heard = heard;
        }
        if outcome.next != outcome.previous {
            self.request = Some(if outcome.next { Request::Next } else { Request::Previous });
        }
        outcome.taken
    }

    fn note_move(&mut self, moved: Moved) {
        // A member channel's streams come with every note, and would drown the control that is to be learned.
        if self.device(moved.source).manager(moved.channel).is_none() {
            self.moved = Some(moved);
            self.moves += 1;
        }
    }

    /// A bend, a pressure or a sensor has moved. True if a mapping takes it.
    fn expressive(&mut self, source: Source, channel: u8, control: Control, position: f32) -> bool {
        let moved = Moved { source, channel, control, position };
        self.note_move(moved);
        self.mark_stale(source, channel);
        self.map(moved, None)
    }

    fn mark_stale(&mut self, source: Source, channel: u8) {
        let reach = self.device(source).reach(channel);
        self.stale.widen(Scope::of(source, reach));
    }

    fn note_on(&mut self, key: Key, velocity: u8, frame: usize) {
        let Key { source, channel, number } = key;
        if self.map(Moved { source, channel, control: Control::Key(number), position: 1.0 }, Some(0.0)) {
            return;
        }
        let state = self.device(source).channel_mut(channel);
        let low_bits = f32::from(state.controllers.get(cc::VELOCITY_LOW)) / 128.0;
        state.rest(cc::VELOCITY_LOW);
        state.held |= 1 << number;
        self.strike(key, f32::from(number), (f32::from(velocity) + low_bits) / 127.0, frame);

        let is_keyswitch = self.stage.current.parts.iter().any(|part| part.keyswitch(number).is_some());
        let device = self.device(source);
        device.channel_mut(channel).portamento_from = None;
        if !is_keyswitch {
            device.channel_mut(device.manager(channel).unwrap_or(channel)).last_key = Some(number);
        }
    }

    fn strike(&mut self, key: Key, place: f32, velocity: f32, frame: usize) {
        let Key { source, channel, .. } = key;
        let name = &self.devices[usize::from(source.0)].name;
        let velocity = self.controls.device(name).velocity_curve.at(velocity);
        for (control, position) in [(Control::Velocity, velocity), (Control::Pitch, place / 127.0)] {
            self.map(Moved { source, channel, control, position }, Some(0.0));
        }
        self.advance_globals(0.0);
        self.each_part(|part, is_current, scene| match &mut part.player {
            _ if is_current => part.press(Press { key, place, velocity, frame }, scene),
            Some(player) => player.notes.lift(key, PLAIN_RELEASE, frame, scene),
            None => {}
        });
    }

    fn note_off(&mut self, key: Key, velocity: f32, frame: usize) {
        let Key { source, channel, number } = key;
        self.map(Moved { source, channel, control: Control::Key(number), position: 0.0 }, Some(1.0));
        let state = self.device(source).channel_mut(channel);
        state.rest(cc::VELOCITY_LOW);
        state.held &= !(1 << number);
        self.each_notes(|notes, scene| notes.lift(key, velocity, frame, scene));
    }

    fn press(&mut self, key: Key, pressure: f32, slid_semitones: f32) {
        self.each_notes(|notes, _| notes.press(key, pressure, slid_semitones));
        self.mark_stale(key.source, key.channel);
    }

    fn touch(&mut self, source: Source, finger: usize, message: Message, frame: usize) {
        let key = Key { source, channel: 0, number: 128 + finger as u8 };
        let last_place = &mut self.fingers[usize::from(source.0)][finger];
        match message {
            Message::TouchOn { key: place, velocity, .. } if (0.0..=127.0).contains(&place) => {
                *last_place = place;
                self.strike(key, place, unit(velocity), frame);
            }
            Message::TouchMove { key: place, pressure, .. } if (0.0..=127.0).contains(&place) => {
                let slid_semitones = place - std::mem::replace(last_place, place);
                self.press(key, unit(pressure), slid_semitones);
            }
            Message::TouchLift { .. } => self.each_notes(|notes, _| notes.let_ring(key)),
            Message::TouchOff { .. } => {
                self.each_notes(|notes, scene| notes.lift(key, PLAIN_RELEASE, frame, scene))
            }
            _ => {}
        }
    }

    /// Passes a controller through the mappings. True if one takes it.
    fn map_controller(&mut self, source: Source, channel: u8, controller: u8, value: u8) -> bool {
        let (now, soon_frames) = (self.block_start, u64::from(self.options.rate_hz) / 50);
        let state = self.device(source).channel_mut(channel);
        let high = state.pair(controller, now, soon_frames);
        let whole = high.unwrap_or(controller);
        let before = state.heard.position(whole);
        state.heard.put(controller, value);
        let moved =
            Moved { source, channel, control: Control::Cc(whole), position: state.heard.position(whole) };
        let is_protocol = matches!(
            whole,
            cc::BANK | cc::LOW_BITS | cc::DATA | cc::DATA_LOW | cc::VELOCITY_LOW | cc::INCREMENT..=cc::RPN | 120..
        );
        if !is_protocol {
            self.note_move(moved);
        }
        // Low bits cannot press a switch again.
        let before = if high.is_some() { before.min(0.99) } else { before };
        let taken = self.map(moved, Some(before));
        let own = Moved { control: Control::Cc(controller), position: seventh(value), ..moved };
        taken | (high.is_some() && self.map(own, None))
    }

    fn control(&mut self, source: Source, channel: u8, controller: u8, value: u8) {
        let zones = self.device(source).zones();
        if self.map_controller(source, channel, controller, value) {
            // The mapping may be newer than the foot on the pedal.
            self.device(source).withdraw(channel, controller);
        } else {
            self.device(source).control(channel, controller, value);
            self.channel_mode(source, channel, controller);
        }
        let device = self.device(source);
        let scope = Scope::of(source, device.reach(channel));
        match controller {
            cc::SUSTAIN | cc::SOSTENUTO | cc::RESET => {
                self.each_notes(|notes, scene| notes.follow_pedals(scope, scene));
            }
            cc::PAN => {
                let pan = device.channel(channel).controllers.centred(cc::PAN);
                self.each_part(|part, _, _| part.pan(source, channel, pan));
            }
            cc::DATA if device.zones() != zones => self.release(1 << source.0),
            // A bend range on one member channel is for all of them.
            cc::DATA | cc::DATA_LOW | cc::INCREMENT | cc::DECREMENT => {
                self.stale.widen(Scope::of(source, u16::MAX))
            }
            _ => {}
        }
        self.stale.widen(scope);
    }

    fn channel_mode(&mut self, source: Source, channel: u8, controller: u8) {
        let scope = Scope::of(source, self.device(source).reach(channel));
        match controller {
            cc::RESET => return self.each_notes(|notes, _| notes.clear_key_pressure(scope)),
            cc::ALL_SOUND_OFF => self.each_notes(|notes, _| notes.silence(scope)),
            cc::ALL_NOTES_OFF.. => self.each_notes(|notes, scene| notes.lift_all(scope, scene)),
            _ => return,
        }
        each(scope.channels).for_each(|channel| self.device(source).channel_mut(channel).held = 0);
    }

    /// Lifts the keys and pedals of the sources with these bits.
    pub(super) fn release(&mut self, sources: u64) {
        for source in (0..MAX_SOURCES).filter(|source| sources >> source & 1 == 1) {
            self.devices[source].lift_keys_and_pedals();
        }
        let scope = Scope { sources, channels: u16::MAX };
        self.each_notes(|notes, scene| {
            notes.lift_all(scope, scene);
            notes.follow_pedals(scope, scene);
        });
        self.stage.current.mappings.release(sources);
        self.controls.mappings.release(sources);
        self.steer(false);
    }

    /// Ends a source's notes, and forgets all that it has sent.
    pub(super) fn start_over(&mut self, source: Source, name: DeviceName) {
        self.release(1 << source.0);
        self.each_notes(|notes, scene| notes.abandon(Scope::of(source, u16::MAX), scene));
        *self.device(source) = Device::new(name, self.controls.device(&name).into());
    }

    /// Releases each device that used active sensing and has fallen silent.
    pub(super) fn watch_sensing(&mut self) {
        let timeout_frames = (SENSING_TIMEOUT_S * self.options.rate_hz as f32) as u64;
        let mut unchecked = self.sensing;
        while unchecked != 0 {
            let source = unchecked.trailing_zeros();
            unchecked &= unchecked - 1;
            let sensed_at = &mut self.devices[source as usize].sensed_at;
            if sensed_at.take_if(|frame| self.block_start - *frame > timeout_frames).is_some() {
                self.release(1 << source);
            }
            if self.devices[source as usize].sensed_at.is_none() {
                self.sensing &= !(1 << source);
            }
        }
    }
}
