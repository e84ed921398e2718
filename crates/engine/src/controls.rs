//! The player's controls: their mappings, their devices' settings, and where each has been left.

use crate::active_programs::ActivePrograms;
use crate::channel::cc;
use crate::context::MidiState;
use crate::control_memory::{ControlMemory, ControlPosition, MAX_POSITIONS};
use crate::device::Device;
use crate::event::{DeviceName, Message};
use crate::mapping::{Mappings, Outcome};
use crate::meters::{ControlMove, MoveLog};
use crate::params::ParamKey;
use crate::program::Program;
use crate::spec::{Control, ControlsSpec, DeviceSpec};
use crate::values::ParamValues;

/// A [`ControlsSpec`], ready for the audio thread.
pub struct Controls {
    pub(crate) mappings: Mappings,
    /// Its mappings have been taken.
    pub(crate) spec: ControlsSpec,
    unlisted_device: DeviceSpec,
    pub(crate) memory: ControlMemory,
    pub(crate) moves: MoveLog,
}

impl Controls {
    pub fn new(mut spec: ControlsSpec) -> Box<Self> {
        Box::new(Self {
            mappings: Mappings::new(std::mem::take(&mut spec.mappings)),
            spec,
            unlisted_device: DeviceSpec::default(),
            memory: ControlMemory {
                positions: Vec::with_capacity(MAX_POSITIONS),
                ..ControlMemory::default()
            },
            moves: MoveLog::default(),
        })
    }

    pub(crate) fn device(&self, name: &DeviceName) -> &DeviceSpec {
        let listed = self.spec.devices.iter().find(|spec| name.matches(spec.device.as_deref()));
        listed.unwrap_or(&self.unlisted_device)
    }

    pub(crate) fn inherit(&mut self, old: &Self) {
        self.mappings.inherit(&old.mappings);
        self.memory.copy_from(&old.memory);
        self.moves = old.moves;
    }

    /// Passes a move through the current program's mappings and then the player's, and remembers it. `before` is
    /// the control's previous position, which every controller has but an LSB.
    pub(crate) fn receive(
        &mut self,
        moved: ControlMove,
        before: Option<f32>,
        programs: &mut ActivePrograms,
        midi: &MidiState,
    ) -> Outcome {
        let ControlMove { source, channel, control, position } = moved;
        let device = &midi.devices[usize::from(source.0)];
        let (now_ms, mut outcome) =
            (1000.0 * midi.block_start as f64 / f64::from(midi.rate_hz), Outcome::default());
        programs.current_mut().mappings.receive(moved, before, device, now_ms, &mut outcome);
        self.mappings.receive(moved, before, device, now_ms, &mut outcome);
        self.apply(programs, false);

        // An MPE member channel's controls belong to its note, and an LSB has been counted with its MSB.
        let is_lsb = matches!(control, Control::Cc(_)) && before.is_none();
        if is_lsb
            || device.manager(channel).is_some()
            || control.is_of_note()
            || matches!(control, Control::Key(_))
        {
            return outcome;
        }
        let mut before = before;
        if ControlMemory::holds(control) {
            let known = self.memory.take(source, channel, control);
            before = known.map(|known| known.position);
            let is_overridden = !outcome.is_followed && known.is_some_and(|known| known.is_overridden);
            let is_mapped =
                outcome.is_followed || outcome.consumed && known.is_some_and(|known| known.is_mapped);
            let known = ControlPosition {
                device: device.name,
                source: Some(source),
                channel,
                control,
                position,
                is_mapped,
                is_overridden,
            };
            // An encoder's or a switch's last value is no position.
            if is_mapped || !outcome.consumed {
                self.memory.push(known);
            }
        }
        if !matches!(control, Control::Cc(number) if cc::is_protocol(number)) {
            self.moves.push(moved, before);
        }
        outcome
    }

    /// Applies the controls that have just moved, or with `all` every one that has a position. The player's
    /// own mappings also reach the programs that ring out.
    pub(crate) fn apply(&mut self, programs: &mut ActivePrograms, all: bool) {
        programs.current_mut().apply_mappings(all);
        self.mappings
            .apply(all, |apply| programs.iter_mut().for_each(|program| program.for_each_values(apply)));
    }

    /// Puts each control where it was left, for a new program, device or mapping. A preset's mappings follow only
    /// devices that are connected, so that one left at home cannot hold it silent.
    pub(crate) fn recall(&mut self, programs: &mut ActivePrograms, midi: &mut MidiState) {
        let has_notes = !programs.iter().all(Program::is_silent);
        for known in self.memory.positions.iter_mut().rev() {
            let device = known.source.map(|source| &mut midi.devices[usize::from(source.0)]);
            let mut consumed = self.mappings.recall(known, device.as_deref());
            if let Some(device) = device {
                consumed |= programs.current_mut().mappings.recall(known, Some(device));
                if let Control::Cc(number) = known.control
                    && known.is_channel_level()
                    && !(consumed && has_notes)
                {
                    // A mapping takes over the level, but that must not lift notes that sound.
                    let position = if consumed { 1.0 } else { known.position };
                    device.channel_mut(known.channel).controllers.set_position(number, position);
                }
                known.is_mapped = consumed || known.is_mapped && !known.is_channel_level();
            } else {
                known.is_mapped |= consumed;
            }
        }
        self.apply(programs, true);
    }

    /// For a panic: resets every controller, and every volume and tuning unless the player wants those kept.
    pub(crate) fn clear_messages(&mut self, midi: &mut MidiState) {
        let clears_settings = !self.spec.panic_keeps_settings;
        for channel in midi.devices.iter_mut().flat_map(Device::channels_mut) {
            channel.reset_controllers();
            if clears_settings {
                channel.reset_settings();
            }
        }
        self.memory.forget_levels(|known| clears_settings || known.control == Control::Cc(cc::EXPRESSION));
        if clears_settings {
            midi.tuning.handle_message(Message::Reset);
            self.memory.master_volume = 1.0;
        }
    }

    /// A parameter that an encoder has turned, and its new value.
    pub(crate) fn take_turn(&mut self, programs: &mut ActivePrograms) -> Option<(ParamKey, f32)> {
        let program = programs.current_mut();
        loop {
            let (key, steps, ends) = program.mappings.take_turn().or_else(|| self.mappings.take_turn())?;
            let mut turned = None;
            program.for_each_values(|values: &mut ParamValues| {
                turned = turned.or_else(|| values.turned(key, steps, ends))
            });
            if let Some(value) = turned {
                return Some((key, value));
            }
        }
    }

    /// Sets a live parameter, which then stands until its control moves. False if the program has no such one.
    pub(crate) fn set(&mut self, key: ParamKey, value: f32, programs: &mut ActivePrograms) -> bool {
        let mut found = false;
        programs.current_mut().for_each_values(|values| found |= values.set(key, value));
        if found {
            programs.iter_mut().skip(1).for_each(|program| program.globals.lower_persistent(key, value));
            programs.current_mut().mappings.suspend(key, &mut self.memory.positions);
            self.mappings.suspend(key, &mut self.memory.positions);
        }
        found
    }
}
