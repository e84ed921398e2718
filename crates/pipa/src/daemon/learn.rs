//! Turning the next control that moves into a mapping.

use super::control::Daemon;
use anyhow::ensure;
use pipa_core::protocol::Learned;
use pipa_engine::{Control, Mapping, Message, Target};
use pipa_patch::{ACTIONS, canonical_name, control_name};

/// An action, or else a parameter.
pub fn target_named(name: &str) -> Target {
    let name = canonical_name(name);
    let action = ACTIONS.iter().find(|(known, _)| *known == name);
    action.map_or(Target::Param(name), |(_, action)| action.clone())
}

pub fn describe(mapping: &Mapping) -> Learned {
    let action = ACTIONS.iter().find(|(_, action)| *action == mapping.target);
    Learned {
        from: control_name(mapping.control).unwrap_or_default(),
        to: match &mapping.target {
            Target::Param(name) => name.clone(),
            _ => action.map(|(name, _)| (*name).into()).unwrap_or_default(),
        },
        channel: mapping.channel.map(|channel| channel + 1),
        device: mapping.device.clone(),
    }
}

/// A `learn` that is waiting for a control to move.
#[derive(Clone)]
pub struct MidiLearn {
    target: Target,
    /// The counts when it began.
    moves: u64,
    events: u64,
}

impl MidiLearn {
    pub fn begin(daemon: &mut Daemon, name: &str) -> anyhow::Result<Self> {
        daemon.sync();
        let target = target_named(name);
        if let Target::Param(name) = &target {
            let is_live = daemon.session.preset().get(name)?.iter().any(|setting| !setting.is_structural());
            ensure!(is_live, "a control cannot move {name}; choose one that `pipa params` shows as live");
        }
        daemon.devices.sensors.begin_learn();
        Ok(Self {
            target,
            moves: daemon.session.controller.report().meters.move_count,
            events: daemon.history.count(),
        })
    }

    /// Maps the control that has moved since the beginning, if one has. An action takes a key too.
    pub fn try_finish(self, daemon: &mut Daemon) -> Option<Learned> {
        let sensed = daemon.devices.sensors.learned(!matches!(self.target, Target::Param(_)));
        let sensed = sensed.map(|id| Mapping::new(Control::Sensor(id), self.target.clone()));
        let mapping = sensed.or_else(|| self.midi_mapping(daemon))?;
        let learned = describe(&mapping);
        daemon.session.learn(mapping);
        Some(learned)
    }

    fn midi_mapping(self, Daemon { session, devices, history, .. }: &Daemon) -> Option<Mapping> {
        let meters = session.controller.report().meters;
        let is_midi = |control| !matches!(control, Control::Sensor(_)) && control_name(control).is_some();
        let moved =
            meters.last_move.filter(|moved| meters.move_count != self.moves && is_midi(moved.control));
        let moved = moved.map(|moved| (moved.control, moved.channel, devices.inputs.name_of(moved.source)));
        let mut new_events = history.recent().rev().take((history.count() - self.events) as usize);
        let key = new_events.find_map(|(_, input, message)| match (message, &self.target) {
            (_, Target::Param(_)) => None,
            (&Message::NoteOn { channel, key, .. }, _) => Some((Control::Key(key), channel, input.clone())),
            _ => None,
        });
        let (control, channel, input) = key.or(moved)?;
        // A stream's path says nothing of the controller behind it, and may differ at the next start.
        let device = Some(input).filter(|input| devices.is_controller(input));
        Some(Mapping { channel: Some(channel), device, ..Mapping::new(control, self.target) })
    }
}
