//! Turning the next control that moves into a mapping.

use super::Daemon;
use crate::socket::protocol::Learned;
use anyhow::ensure;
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

/// A `learn` that is waiting.
#[derive(Clone)]
pub struct Lesson {
    target: Target,
    /// The counts when it began.
    moves: u64,
    events: u64,
}

impl Daemon {
    pub(super) fn begin_lesson(&mut self, name: &str) -> anyhow::Result<Lesson> {
        self.sound.catch_up();
        self.listen_to_the_player();
        let target = target_named(name);
        if let Target::Param(name) = &target {
            let is_live = self.sound.playing.get(name)?.iter().any(|setting| !setting.is_structural());
            ensure!(is_live, "a control cannot move {name}; choose one that `pipa params` shows as live");
        }
        self.devices.sensors.begin_learn();
        Ok(Lesson { target, moves: self.sound.link.snapshot.meters.move_count, events: self.history.count() })
    }

    /// Maps the control that has moved since the lesson began, if one has. An action takes a key too.
    pub(super) fn finish_lesson(&mut self, lesson: Lesson) -> Option<Learned> {
        let sensed = self.devices.sensors.learned(!matches!(lesson.target, Target::Param(_)));
        let sensed = sensed.map(|id| Mapping::new(Control::Sensor(id), lesson.target.clone()));
        let mapping = sensed.or_else(|| self.midi_mapping(lesson))?;
        let learned = describe(&mapping);
        self.sound.learn(mapping);
        Some(learned)
    }

    fn midi_mapping(&self, lesson: Lesson) -> Option<Mapping> {
        let meters = self.sound.link.snapshot.meters;
        let is_midi = |control| !matches!(control, Control::Sensor(_)) && control_name(control).is_some();
        let moved =
            meters.last_move.filter(|moved| meters.move_count != lesson.moves && is_midi(moved.control));
        let moved =
            moved.map(|moved| (moved.control, moved.channel, self.devices.inputs.name_of(moved.source)));
        let new_events = self.history.recent().rev().take((self.history.count() - lesson.events) as usize);
        let mut keys = new_events.filter_map(|(_, input, message)| match (message, &lesson.target) {
            (_, Target::Param(_)) => None,
            (&Message::NoteOn { channel, key, .. }, _) => Some((Control::Key(key), channel, input.clone())),
            _ => None,
        });
        let (control, channel, input) = keys.next().or(moved)?;
        drop(keys);
        // A stream's path says nothing of the controller behind it, and may differ at the next start.
        let device = Some(input).filter(|input| self.devices.is_controller(input));
        Some(Mapping { channel: Some(channel), device, ..Mapping::new(control, lesson.target) })
    }
}
